"""`Trajectory`: a motion that is known from start to end."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from uuid import UUID, uuid4

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.collision.proof import curve
from nls_motion.errors import InputError
from nls_motion.planning.limits import Limits
from nls_motion.planning.timing import GAIN, JOINTS, LENGTH, SPEED, START, TIME

MAX_SAMPLES = 20_000_000
# Gauss and Legendre's three points are exact for a stretch, which is a quartic in time.
NODES, WEIGHTS = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5, 8, 5]) / 18


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """From `Tracker.plan` or `plan_path`. It starts and ends at rest, and never changes.

    `status` is "reached" if it ends at the goal, and `message` then says where a path is slower
    than was asked. Otherwise it stays at its start, `message` says why, and the status is
    "unreachable", "blocked", or "not_converged" if the search gave up.
    """

    status: str
    message: str
    _stretches: Array  # as `timing` fills them
    _curves: Array  # as they are proved
    _limits: Limits
    _scene: int  # the state of the scene in which they were
    _first: int | None = None  # the stretch with which a path begins
    _identity: UUID = field(default_factory=uuid4)  # which a pickled copy keeps

    @property
    def duration(self) -> float:
        """In seconds."""
        end = float(self._stretches[-1, TIME])
        return end and end + self._limits.window

    @property
    def approach(self) -> float:
        """The seconds until it is at its first target."""
        return self.duration if self._first is None else float(self._stretches[self._first, TIME])

    def sample(self, dt: float) -> Array:
        """The joints every `dt` seconds, in rows, from the start until the end is included."""
        count = self.duration / POSITIVE.check("dt", dt)
        if count * len(self._limits.lower) > MAX_SAMPLES * 8:
            raise InputError(f"{self.duration:g} s at a dt of {dt:g} would be too many samples")
        return joints_at(self, dt * np.arange(math.ceil(count) + 1))

    @cached_property
    def _times(self) -> list[float]:
        return self._stretches[:, TIME].tolist()

    def __deepcopy__(self, _memo: object) -> Trajectory:
        return self

    def __repr__(self) -> str:
        return f"<Trajectory: {self.status}, {self.message or f'{self.duration:.3g} s'}>"


def failure(start: Array, limits: Limits, status: str, message: str) -> Trajectory:
    """It stays at its start."""
    row = np.concatenate((np.zeros(JOINTS), start, np.zeros(2 * len(start))))[None]
    return Trajectory(status, message, row, np.empty((0, 0)), limits, 0)


def joined(approach: Trajectory, stretches: Array, curves: Array, message: str) -> Trajectory:
    """The approach, and then a path. Its stretches and curves are shifted to where that ends."""
    before, first = approach._stretches, len(approach._stretches)
    stretches[:, TIME] += approach.duration
    stretches[:, START] += before[-1, START]
    curves[:, curve.START] += before[-1, START]
    whole = np.vstack([before, stretches]), np.vstack([approach._curves, curves])
    return Trajectory("reached", message, *whole, approach._limits, approach._scene, first)


def along_path(trajectory: Trajectory, position: float) -> float:
    """The path's parameter at a position on the route. It is 0 during the approach."""
    first = -1 if trajectory._first is None else trajectory._first
    return max(position - float(trajectory._stretches[first, START]), 0.0)


def parameters_at(trajectory: Trajectory, times: Array) -> Array:
    """`along_path`, for the postures that `joints_at` gives."""
    rows = trajectory._stretches
    k, since = _locate(rows, times - 0.5 * trajectory._limits.window)
    return np.maximum(rows[k, START] + _travel(rows[k], since) - rows[trajectory._first, START], 0)


def joints_at(trajectory: Trajectory, times: Array) -> Array:
    """With a jerk limit it is a moving average, as the tracker's commands are."""
    rows, window = trajectory._stretches, trajectory._limits.window
    start, end = ends_of(trajectory)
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
        np.minimum(trajectory._limits.lower, start), np.maximum(trajectory._limits.upper, start)
    )


def place_at(trajectory: Trajectory, time: float) -> tuple[float, Array]:
    """How far along the route it is at one time, and the joints before any averaging."""
    row = trajectory._stretches[bisect_right(trajectory._times, time) - 1]
    start, position, length, speed, gain = row[:JOINTS].tolist()
    s = min((time - start) * (speed + 0.5 * (time - start) * gain), length)
    return position + s, np.dot((1.0, s, 0.5 * s * s), row[JOINTS:].reshape(3, -1))


def ends_of(trajectory: Trajectory) -> tuple[Array, Array]:
    rows, n = trajectory._stretches, len(trajectory._limits.lower)
    return rows[0, JOINTS : JOINTS + n], rows[-1, JOINTS : JOINTS + n]


def _locate(rows: Array, times: Array) -> tuple[Any, Array]:
    times = np.maximum(times, 0.0)
    k = np.searchsorted(rows[:, TIME], times, side="right") - 1
    return k, times - rows[k, TIME]


def _travel(rows: Array, since: Array) -> Array:
    return np.minimum(since * (rows[:, SPEED] + 0.5 * since * rows[:, GAIN]), rows[:, LENGTH])


def _on(rows: Array, since: Array) -> Array:
    s = _travel(rows, since)[:, None]
    q, slope, bend = np.split(rows[:, JOINTS:], 3, axis=1)
    return q + s * (slope + 0.5 * s * bend)


def _area(rows: Array, since: Array, origin: Array) -> Array:
    heights = sum(w * (_on(rows, x * since) - origin) for x, w in zip(NODES, WEIGHTS, strict=True))
    return since[:, None] * heights
