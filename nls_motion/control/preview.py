"""Commands for a trajectory controller: the next 50 ms, and then a way to stop.

The points are planned ahead and never changed, so each message carries on exactly where the
last one is, whenever it arrives. If no more come, the arm brakes along the last one's tail.

The controller joins points with velocities by cubics. These are the cubic B-spline of the commands,
whose velocity, acceleration and jerk are averages of theirs, and so keep the same limits.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.controller import Controller, Output
from nls_motion.control.states import State
from nls_motion.kinematics.arm import Arm, within_stops

SPACING, AHEAD = 0.01, 0.05  # seconds: between the points at the least, and to the last of them
TAIL_POINTS = 9  # on a straight line; each costs the node some microseconds
SOONEST = 1e-4  # seconds from the first point to the second, at the least


class TrajectoryPoint(NamedTuple):
    time: float
    q: list[float]
    velocity: list[float]  # empty for an arm with no acceleration limits


class Preview:
    """A point for time t is the controller's command for one spacing earlier."""

    def __init__(self, arm: Arm, controller: Controller, period: float) -> None:
        self._arm = arm
        self._controller = controller
        self.spacing = period * math.ceil(SPACING / period - 1e-6)
        self._ahead = self.spacing * max(round(AHEAD / self.spacing), 2)
        self._smooth = bool(np.isfinite(arm.max_acceleration).any())
        self._planned: deque[tuple[float, list[float]]] = deque()
        self._before: deque[list[float]] = deque(maxlen=2)  # the commands before those
        self._holding = False
        self._last: Output | None = None
        self.points: list[TrajectoryPoint] = []  # from now to rest; none if nothing is to be sent
        controller.transit = self.spacing if self._smooth else 0.0

    def tick(self, now: float) -> Output | None:
        return self.command(now) if self._controller.is_due(now) else None

    def command(self, now: float) -> Output | None:
        """Plan on, and return the newest command.

        A controller that has been switched off and on holds still until the next message. So none
        is sent while that may have happened. If it has not, the arm brakes along the last tail.
        """
        controller = self._controller
        planned = self._planned
        self.points = []
        if not controller.prepare(now):
            return None
        quiet = controller.yielding
        in_doubt = controller.supervisor.in_doubt
        if not planned or planned[-1][1] != controller.q or self._holding:
            self._start(now)
        while planned[-1][0] < now and controller.moving:  # the arm is on the last tail
            self._add(controller.brake(planned[-1][0], self.spacing))
        if planned[-1][0] < now - 2.0 * self.spacing:
            self._start(now)
        while planned[-1][0] < now - SOONEST:  # it has stood still since then
            planned.append((planned[-1][0] + self.spacing, controller.q))
        if in_doubt and controller.settings.max_lag:
            return None

        while planned[-1][0] < now + self._ahead - 0.5 * self.spacing:
            self._add(controller.advance(now, planned[-1][0], self.spacing))
        while planned[1][0] <= now + SOONEST:
            self._before.append(planned.popleft()[1])
        # Points that only hold the arm need not delay its next move.
        still = self._before[0] == planned[0][1] == planned[-1][1]
        self._holding = still and (controller.state is State.HOLDING or quiet)
        if not (quiet and controller.yielding):
            self.points = self._points(now)
        return self._last

    def _start(self, now: float) -> None:
        self._planned.clear()
        self._planned.append((now, self._controller.q))
        self._before.extend([self._controller.q] * 2)

    def _add(self, command: Output) -> None:
        self._last = command
        self._planned.append((self._planned[-1][0] + self.spacing, self._controller.q))

    def _points(self, now: float) -> list[TrajectoryPoint]:
        """The planned ones, and then some of those to which `Tracker.stop` would lead."""
        first = len(self._planned)
        spacing = self.spacing
        q = np.array([*self._before, *(each for _, each in self._planned)])
        if len(tail := self._controller.tracker.braking_path(spacing)):
            q = np.vstack([q, within_stops(self._arm, tail)])
            self._controller.supervisor.deviation.allow(q[-1].tolist())
        if self._smooth:
            q = np.vstack([q, q[-1], q[-1]])
            velocity = (q[2:] - q[:-2]) / (2.0 * spacing)
            q = q[1:-1] + np.diff(q, 2, axis=0) / 6.0
        else:
            velocity = np.empty((len(q) - 2, 0))
            q = q[2:]
        kept = self._thinned(q, velocity, first)
        times = self._planned[0][0] + spacing * kept
        q = q[kept]
        velocity = velocity[kept]
        if abs(now - times[0]) > 1e-9:  # a controller may start each message when it arrives
            q[0], velocity[0] = _between(q, velocity, times[1] - times[0], now - times[0])
            times[0] = now
        return list(map(TrajectoryPoint, times.tolist(), q.tolist(), velocity.tolist()))

    def _thinned(self, q: Array, velocity: Array, first: int) -> np.ndarray:
        """Leave out those of the tail without which the controller's cubics keep the limits."""
        stride = math.ceil((len(q) - first) / TAIL_POINTS) or 1
        keep = np.zeros(len(q), bool)
        keep[: first + 2] = keep[first + 1 :: stride] = keep[-4:] = True
        while stride > 1 and self._smooth:
            k = np.flatnonzero(keep)
            time = np.diff(k)[:, None] * self.spacing
            before = velocity[k[:-1]]
            after = velocity[k[1:]]
            skew = np.abs(6.0 * np.diff(q[k], axis=0) / time - 3.0 * (before + after))
            hardest = (np.abs(after - before) + skew) / time
            split = (hardest > (1.0 + 1e-6) * self._arm.max_acceleration).any(axis=1) & (
                np.diff(k) > 1
            )
            if not split.any():
                break
            keep[(k[1:] + k[:-1])[split] // 2] = True
        return np.flatnonzero(keep)


def _between(q: Array, velocity: Array, span: float, time: float) -> tuple[Array, Array]:
    """The joints and their velocity, so long after the first point."""
    mean = (q[1] - q[0]) / span
    s = time / span
    if not velocity.size:
        return q[0] + time * mean, velocity[0]
    start, end = velocity[0] - mean, velocity[1] - mean
    place = q[0] + time * (mean + (1.0 - s) * ((1.0 - s) * start - s * end))
    return place, mean + (1.0 - s) * (1.0 - 3.0 * s) * start + s * (3.0 * s - 2.0) * end
