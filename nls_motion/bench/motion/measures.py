"""Running a request to its end, and the measures that several cases share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.ik.results import Run
from nls_motion.kinematics.arm import Arm
from nls_motion.tracking.tracker import Tracker

DT = 0.01
LONGEST = 30.0  # seconds, after which a request counts as endless
FINAL = ("reached", "unreachable", "blocked")
SWING = 0.1  # of the acceleration limit: a smaller reversal is not chatter

Scores = Iterator[tuple[str, float]]


@dataclass(frozen=True)
class MeasuredMove:
    q: Array  # from the start, until the arm is at rest with a final status
    errors: Array
    status: str
    ended: bool
    resumed: float  # radians that it moved after its first final status
    dt: float

    @property
    def seconds(self) -> float:
        return (len(self.q) - 1) * self.dt


def move_to(tracker: Tracker, target: Array, dt: float = DT) -> MeasuredMove:
    """Give one target until the arm has stood still for a second, with a final status."""
    q = [tracker.q[None]]
    second = round(1.0 / dt)
    ended = False
    runs: list[Run] = []
    while not ended and len(runs) < LONGEST:
        runs.append(run := tracker.follow(np.repeat(target[None], second, axis=0), dt))
        ended = bool(np.isin(run.status, FINAL).all() and (run.q == q[-1][-1]).all())
        q.append(run.q)
    joints = np.vstack(q)
    statuses = np.concatenate([run.status for run in runs])
    final = np.isin(statuses, FINAL)
    busy = np.flatnonzero(~final | np.diff(joints, axis=0).any(axis=1))
    end = busy[-1] + 2 if len(busy) else 2
    resumed = np.ptp(joints[np.argmax(final) + 1 :], axis=0).max() if final.any() else 0.0
    errors = np.concatenate([run.error for run in runs])[: end - 1]
    return MeasuredMove(joints[:end], errors, str(statuses[-1]), ended, float(resumed), dt)


def jog(tracker: Tracker, twist: ArrayLike, seconds: float) -> Array:
    """The commands, from the one before the jog."""
    twist = np.array(twist, float)
    return np.array([tracker.q, *(tracker.jog(twist, DT).q for _ in range(round(seconds / DT)))])


def chatter(arm: Arm, q: Array, dt: float = DT) -> float:
    """The steps at which some joint's acceleration reverses for the second time in a row."""
    a = np.diff(q, 2, axis=0) / (dt * dt * arm.max_acceleration)
    reverses = (a[1:] * a[:-1] < 0) & (np.minimum(np.abs(a[1:]), np.abs(a[:-1])) > SWING)
    return float((reverses[1:] & reverses[:-1]).any(axis=1).sum())


def off_the_line(places: Array, direction: Array) -> float:
    """The farthest that those places are from the line through the first, in millimetres."""
    unit = direction / max(float(np.linalg.norm(direction)), 1e-300)
    return 1e3 * float(np.linalg.norm(np.cross(places - places[0], unit), axis=1).max())


def travel(q: Array) -> float:
    """The widest range of any joint, in milliradians."""
    return 1e3 * float(np.ptp(q, axis=0).max())


def least_time(arm: Arm, move: Array) -> float:
    """Return the duration of a joint move from rest to rest, within the velocity and acceleration
    limits.
    """
    distance = np.abs(move)
    v = arm.max_velocity
    a = arm.max_acceleration
    cruising = distance * a > v * v
    return float(np.where(cruising, distance / v + v / a, 2 * np.sqrt(distance / a)).max())


def ending(move: MeasuredMove) -> Mapping[str, float]:
    return {
        "missed (%)": 100.0 * (move.status != "reached"),
        "endless (%)": 100.0 * (not move.ended),
        "moved after its final status (mrad)": 1e3 * move.resumed,
    }
