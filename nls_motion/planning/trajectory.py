"""`Trajectory`: a motion that is known from start to end."""

from __future__ import annotations

import math
import secrets
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE, check_numbers
from nls_motion.errors import InputError
from nls_motion.planning.limits import Limits
from nls_motion.planning.timing import JOINTS, LENGTH, PATH_ACCELERATION, SPEED, START, TIME

MAX_SAMPLES = 20_000_000
# Gauss and Legendre's three points are exact for a stretch, which is a quartic in time.
NODES, WEIGHTS = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5, 8, 5]) / 18


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A motion that a `Tracker` has planned. It starts and ends at rest, and never changes.

    `status` is "reached" if it ends at the goal, and `message` then says where a path is slower
    than was asked. Otherwise it stays at its start, `message` says why, and the status is
    "unreachable", "blocked", or "not_converged" if the search gave up. `choice` is the index of
    the target that it goes to, if it was planned to `one_of` several.
    """

    status: str
    message: str
    # These are for this package alone, as is all that the manual does not name.
    stretches: Array  # as `timing` fills them
    curves: Array  # as they are proved
    limits: Limits
    scene_version: int  # in which they were
    path_start: int | None = None  # the stretch with which a path begins
    choice: int | None = None
    junctions: tuple[float, ...] = ()  # the times at which the moves before the last one end
    move_starts: tuple[int, ...] = (0,)  # the stretch with which each move begins
    identity: int = field(default_factory=partial(secrets.randbits, 128))  # a pickled copy's too

    @property
    def duration(self) -> float:
        """The seconds from its start to its end."""
        end = float(self.stretches[-1, TIME])
        return end + self.limits.window if end else 0.0

    @property
    def ends(self) -> tuple[float, ...]:
        """The time at which each move ends: where it stops, or in the middle of its blend."""
        return () if self.has_failed else (*self.junctions, self.duration)

    @property
    def approach(self) -> float:
        """The seconds until it is at its first target."""
        return self.junctions[0] if self.junctions else self.duration

    def sample(self, dt: float) -> Array:
        """The joints every `dt` seconds, in rows, from the start until the end is included."""
        count = self.duration / POSITIVE.check("dt", dt)
        if count * len(self.limits.lower) > MAX_SAMPLES * 8:
            raise InputError(f"{self.duration:g} s at a dt of {dt:g} would be too many samples")
        return joints_at(self, dt * np.arange(math.ceil(count) + 1))

    def at(self, times: ArrayLike) -> tuple[Array, Array, Array]:
        """The joints' positions, velocities and accelerations: at one time, or in rows at many.

        They are exact. Before its start and after its end, it is at rest there.
        """
        given = check_numbers("times", times)
        if np.isnan(given).any():
            raise InputError("times must be numbers, not NaN")
        flat = given.ravel().clip(-1.0, self.duration + 1.0)
        shape = *given.shape, len(self.start)
        velocities, accelerations = _rates_at(self, flat)
        positions = joints_at(self, flat)
        return positions.reshape(shape), velocities.reshape(shape), accelerations.reshape(shape)

    @property
    def has_failed(self) -> bool:
        return self.status != "reached"

    @property
    def postures(self) -> Array:
        """The joints with which each stretch begins. The last row is the end."""
        return self.stretches[:, JOINTS : JOINTS + len(self.limits.lower)]

    @property
    def start(self) -> Array:
        return self.postures[0]

    @property
    def end(self) -> Array:
        return self.postures[-1]

    def __deepcopy__(self, _memo: object) -> Trajectory:
        return self

    def __repr__(self) -> str:
        return f"<Trajectory: {self.status}, {self.message or f'{self.duration:.3g} s'}>"


def failure(start: Array, limits: Limits, status: str, message: str) -> Trajectory:
    """It stays at its start."""
    row = np.concatenate((np.zeros(JOINTS), start, np.zeros(2 * len(start))))[None]
    return Trajectory(status, message, row, np.empty((0, 0)), limits, 0)


def parameter_at(trajectory: Trajectory, time: float) -> float:
    """The path's parameter at a time on the clock that plays it. It is 0 during the approach."""
    return float(_parameters(trajectory, np.array([time]))[0])


def progress_at(trajectory: Trajectory, time: float) -> tuple[int, float]:
    """The move that the clock is in at that time, and the share of its way that is done."""
    rows = trajectory.stretches
    k, since = _locate(rows, np.array([time]))
    move = bisect_right(trajectory.move_starts, k[0]) - 1
    first, end = rows[[*trajectory.move_starts, -1][move : move + 2], START]
    done = rows[k[0], START] + _travel(rows[k], since)[0] - first
    return move, float(done / (end - first)) if end > first else 1.0


def parameters_at(trajectory: Trajectory, times: Array) -> Array:
    """The same for the postures that `joints_at` gives, which lag with a jerk limit."""
    return _parameters(trajectory, times - 0.5 * trajectory.limits.window)


def _parameters(trajectory: Trajectory, times: Array) -> Array:
    rows = trajectory.stretches
    first = -1 if trajectory.path_start is None else trajectory.path_start
    k, since = _locate(rows, times)
    return np.maximum(rows[k, START] + _travel(rows[k], since) - rows[first, START], 0.0)


def joints_at(trajectory: Trajectory, times: Array) -> Array:
    """With a jerk limit it is a moving average, as the tracker's commands are."""
    rows = trajectory.stretches
    window = trajectory.limits.window
    start, end = trajectory.start, trajectory.end
    if window:
        areas = _area(rows[:-1], np.diff(rows[:, TIME]), start)
        before = np.vstack([0.0 * start, np.cumsum(areas, axis=0)])
        k, since = _locate(rows, times)
        q = before[k] + _area(rows[k], since, start)
        k, since = _locate(rows, times - window)
        q = start + (q - before[k] - _area(rows[k], since, start)) / window
    else:
        k, since = _locate(rows, times)
        q = _on(rows[k], since)
    q[times >= trajectory.duration] = end
    return q.clip(
        np.minimum(trajectory.limits.lower, start), np.maximum(trajectory.limits.upper, start)
    )


def _rates_at(trajectory: Trajectory, times: Array) -> tuple[Array, Array]:
    """A moving average changes by the difference between the two ends of its window."""
    window = trajectory.limits.window
    q, velocity, acceleration = _unfiltered_at(trajectory.stretches, times)
    if not window:
        return velocity, acceleration
    old_q, old_velocity, _ = _unfiltered_at(trajectory.stretches, times - window)
    return (q - old_q) / window, (velocity - old_velocity) / window


def _unfiltered_at(stretches: Array, times: Array) -> tuple[Array, Array, Array]:
    k, since = _locate(stretches, times)
    rows = stretches[k]
    _, slope, bend = np.split(rows[:, JOINTS:], 3, axis=1)
    tangent = slope + _travel(rows, since)[:, None] * bend
    gain = np.where(times < 0.0, 0.0, rows[:, PATH_ACCELERATION])[:, None]
    speed = rows[:, SPEED, None] + since[:, None] * gain
    return _on(rows, since), speed * tangent, gain * tangent + speed**2 * bend


def _locate(rows: Array, times: Array) -> tuple[Any, Array]:
    times = np.maximum(times, 0.0)
    k = np.searchsorted(rows[:, TIME], times, side="right") - 1
    return k, times - rows[k, TIME]


def _travel(rows: Array, since: Array) -> Array:
    return np.minimum(
        since * (rows[:, SPEED] + 0.5 * since * rows[:, PATH_ACCELERATION]), rows[:, LENGTH]
    )


def _on(rows: Array, since: Array) -> Array:
    s = _travel(rows, since)[:, None]
    q, slope, bend = np.split(rows[:, JOINTS:], 3, axis=1)
    return q + s * (slope + 0.5 * s * bend)


def _area(rows: Array, since: Array, origin: Array) -> Array:
    heights = sum(w * (_on(rows, x * since) - origin) for x, w in zip(NODES, WEIGHTS, strict=True))
    return since[:, None] * heights
