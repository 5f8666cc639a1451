"""`Trajectory`: a motion that is known from start to end."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE
from nls_motion.errors import InputError
from nls_motion.planning.timing import GAIN, JOINTS, LENGTH, SPEED, TIME

MAX_SAMPLES = 20_000_000
# Gauss and Legendre's three points are exact for a stretch, which is a quartic in time.
NODES, WEIGHTS = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5, 8, 5]) / 18


class Limits(NamedTuple):
    """Those that a motion is timed for, before the jerk limit averages it over `window`."""

    lower: Array
    upper: Array
    max_velocity: Array
    max_acceleration: Array
    max_tool_speed: float
    window: float

    def are_within(self, other: Limits) -> bool:
        rates = (
            np.r_[self.max_velocity, self.max_acceleration]
            <= np.r_[other.max_velocity, other.max_acceleration]
        )
        positions = (self.lower >= other.lower) & (self.upper <= other.upper)
        return bool(rates.all() and positions.all()) and (
            self.max_tool_speed <= other.max_tool_speed and self.window >= other.window
        )


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """From `Tracker.plan`. It starts and ends at rest, and never changes.

    `status` is "reached" if it ends at the goal. Otherwise it stays at its start, `message` says
    why, and the status is "unreachable", "blocked", or "not_converged" if the search gave up.
    """

    status: str
    message: str
    _stretches: Array  # as `timing` fills them
    _curves: Array  # as they are proved
    _limits: Limits
    _scene: int  # the state of the scene in which they were

    @property
    def duration(self) -> float:
        """In seconds."""
        end = float(self._stretches[-1, TIME])
        return end and end + self._limits.window

    @property
    def approach(self) -> float:
        """The seconds until it is at its first target."""
        return self.duration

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


def _on(rows: Array, since: Array) -> Array:
    s = np.minimum(since * (rows[:, SPEED] + 0.5 * since * rows[:, GAIN]), rows[:, LENGTH])[:, None]
    q, slope, bend = np.split(rows[:, JOINTS:], 3, axis=1)
    return q + s * (slope + 0.5 * s * bend)


def _area(rows: Array, since: Array, origin: Array) -> Array:
    heights = sum(w * (_on(rows, x * since) - origin) for x, w in zip(NODES, WEIGHTS, strict=True))
    return since[:, None] * heights
