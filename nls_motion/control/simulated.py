"""A simulated arm that takes time to do what it is told."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm, within_stops


class SimulatedArm:
    """Like a position drive, it ramps to each command over one `period`, or along a trajectory.

    The joints follow that ramp with a first-order `lag` and within their velocity limits, so
    a smooth stream of commands is delayed by period + lag seconds.
    """

    def __init__(self, arm: Arm, start: Array, period: float, lag: float) -> None:
        self._arm = arm
        self._period = period
        self._lag = lag
        self.q = start
        self.velocity = np.zeros_like(start)
        self._ramp = start
        self._time = 0.0
        self._points: deque[tuple[float, Array]] = deque()

    def command(self, q: Array, now: float) -> None:
        self.follow([(now + self._period, q)], now)

    def follow(self, points: Iterable[tuple[float, Array]], now: float) -> None:
        """Pass through each posture at its time. If all are past, the last is a command."""
        self.advance(now)
        inside = [(time, within_stops(self._arm, q)) for time, q in points]
        ahead = [point for point in inside if point[0] > now]
        self._points = deque(ahead or [(now + self._period, inside[-1][1])])

    def advance(self, now: float) -> None:
        while self._points and self._points[0][0] <= now:
            self._move(*self._points.popleft())
        arrival, goal = self._points[0] if self._points else (now, self._ramp)
        if now > self._time:
            share = (now - self._time) / (arrival - self._time)
            self._move(now, self._ramp + share * (goal - self._ramp))

    def _move(self, now: float, ramp: Array) -> None:
        if (dt := now - self._time) <= 0.0:
            return
        wanted = ramp
        if self._lag > 0.0:  # the exact response to a ramp
            trail = self._lag * (ramp - self._ramp) / dt
            wanted = ramp - trail + (self.q - self._ramp + trail) * math.exp(-dt / self._lag)
        limit = self._arm.max_velocity
        self.velocity = np.clip((wanted - self.q) / dt, -limit, limit)
        self.q = within_stops(self._arm, self.q + self.velocity * dt)
        self._ramp = ramp
        self._time = now
