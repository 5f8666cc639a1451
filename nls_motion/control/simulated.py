"""A simulated arm that takes time to do what it is told."""

from __future__ import annotations

import math

import numpy as np

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm


class SimulatedArm:
    """Like a position drive, it ramps to each command over one `period`.

    The joints follow that ramp with a first-order `lag` and within their velocity limits, so
    a smooth stream of commands is delayed by period + lag seconds.
    """

    def __init__(self, arm: Arm, start: Array, period: float, lag: float) -> None:
        self._arm, self._period, self._lag = arm, period, lag
        self.q, self.velocity = start, np.zeros_like(start)
        self._ramp = self._goal = start
        self._time = self._arrival = 0.0

    def command(self, q: Array, now: float) -> None:
        self.advance(now)
        self._goal, self._arrival = np.clip(q, self._arm.lower, self._arm.upper), now + self._period

    def advance(self, now: float) -> None:
        if self._time < self._arrival < now:
            self.advance(self._arrival)
        dt = now - self._time
        if dt <= 0.0:
            return
        share = dt / (self._arrival - self._time) if now < self._arrival else 1.0
        wanted = ramp = self._ramp + share * (self._goal - self._ramp)
        if self._lag > 0.0:  # the exact response to a ramp
            trail = self._lag * (ramp - self._ramp) / dt
            wanted = ramp - trail + (self.q - self._ramp + trail) * math.exp(-dt / self._lag)
        limit = self._arm.max_velocity
        self.velocity = np.clip((wanted - self.q) / dt, -limit, limit)
        self.q = np.clip(self.q + self.velocity * dt, self._arm.lower, self._arm.upper)
        self._ramp, self._time = ramp, now
