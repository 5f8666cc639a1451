"""Commands for a trajectory controller: the next 50 ms, and then a way to stop.

The points are planned ahead and never changed, so each message carries on exactly where the
last one is, whenever it arrives. If no more come, the arm brakes along the last one's tail.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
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
        self._tail = self._braking(planned[-1], np.array(controller.driver.velocity))
        if self._tail:
            controller.supervisor.deviation.allow(self._tail[-1].q)
        return self._last

    def _add(self, command: Command) -> None:
        self._last = command
        self._planned.append(Point(self._planned[-1].time + self.spacing, self._controller.q))

    def _braking(self, start: Point, velocity: Array) -> list[Point]:
        """Where `Tracker.stop` would lead: all joints stop together, unless a limit is nearer."""
        arm, dt = self._arm, self.spacing
        duration = float((np.abs(velocity) / arm.max_acceleration).max())
        if duration <= dt:
            return []
        room = np.where(velocity > 0.0, arm.upper - start.q, start.q - arm.lower)
        stops = np.clip(2.0 * room / np.maximum(np.abs(velocity), 1e-300), 1e-300, duration)
        stride = math.ceil(duration / dt / TAIL_POINTS)
        steps = np.arange(stride, duration / dt + stride, stride)
        moving = np.minimum(steps[:, None], np.floor(stops / dt))  # the steps that each joint takes
        q = start.q + velocity * dt * moving * (1.0 - 0.5 * (moving + 1.0) * dt / stops)
        times = start.time + dt * steps
        return list(map(Point, times.tolist(), within_stops(arm, q).tolist()))
