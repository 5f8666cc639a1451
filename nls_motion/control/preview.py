"""Commands for a trajectory controller: the next 50 ms, and then a way to stop.

The points are planned ahead and never changed, so each message carries on exactly where the
last one is, whenever it arrives. If no more come, the arm brakes along the last one's tail.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from nls_motion.control.controller import Command, Controller
from nls_motion.control.states import State
from nls_motion.kinematics.arm import Arm, within_stops

SPACING, AHEAD = 0.01, 0.05  # seconds: between the points at the least, and to the last of them
TAIL_POINTS = 12  # the most; each costs the node some microseconds


class Point(NamedTuple):
    time: float
    q: list[float]


class Preview:
    """A point for time t is the controller's command for one spacing earlier."""

    def __init__(self, arm: Arm, controller: Controller, period: float) -> None:
        self._arm, self._controller = arm, controller
        self.spacing = period * math.ceil(SPACING / period - 1e-6)
        self._ahead = self.spacing * max(round(AHEAD / self.spacing), 2)
        self._planned: deque[Point] = deque()
        self._tail: list[Point] = []
        self._holding = False
        self._last: Command | None = None

    @property
    def points(self) -> list[Point]:
        """From the last that is not in the future, to rest."""
        return [*self._planned, *self._tail]

    def tick(self, now: float) -> Command | None:
        return self.command(now) if self._controller.is_due(now) else None

    def command(self, now: float) -> Command | None:
        """Plan on, and return the newest command if `points` are to be sent."""
        controller, planned = self._controller, self._planned
        if not controller.prepare(now):
            return None
        if not planned or planned[-1].q != controller.q or self._holding:
            planned.clear()
            planned.append(Point(now, controller.q))
        while planned[-1].time < now and controller.driver.moving:  # the arm is on the last tail
            self._add(controller.brake(planned[-1].time, self.spacing))
        if planned[-1].time < now:
            planned.append(Point(now, controller.q))

        while planned[-1].time < now + self._ahead - 0.5 * self.spacing:
            self._add(controller.advance(now, planned[-1].time, self.spacing))
        while planned[1].time <= now + 1e-9:
            planned.popleft()
        # Points that only hold the arm need not delay its next move.
        self._holding = controller.state is State.HOLDING and planned[0].q == planned[-1].q
        self._tail = self._braking(planned[-1])
        if self._tail:
            controller.supervisor.deviation.allow(self._tail[-1].q)
        return self._last

    def _add(self, command: Command) -> None:
        self._last = command
        self._planned.append(Point(self._planned[-1].time + self.spacing, self._controller.q))

    def _braking(self, start: Point) -> list[Point]:
        """Where `Tracker.stop` would lead."""
        q = self._controller.driver.braking(self.spacing)
        if not len(q):
            return []
        stride = math.ceil(len(q) / TAIL_POINTS)
        steps = np.arange(stride, len(q) + stride, stride)
        times, q = start.time + self.spacing * steps, q[np.minimum(steps, len(q)) - 1]
        return list(map(Point, times.tolist(), within_stops(self._arm, q).tolist()))
