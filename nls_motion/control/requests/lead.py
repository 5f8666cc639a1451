"""Aims ahead on a known path, so that a slow arm is on it at the right time."""

from __future__ import annotations

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.supervision.response import Delay
from nls_motion.paths.path import Path
from nls_motion.tracking.parts.servo import Servo
from nls_motion.tracking.tracker import Tracker

EASING = 0.2  # seconds, for each of two filters: a new delay must not jolt the aim
FASTEST = 0.1  # seconds a second: the most that a changing delay speeds the path up or down
SLIGHT_LAG = 0.004  # seconds: a shorter lag rounds a path off by microns


class Lead:
    def __init__(self, tracker: Tracker, delay: Delay) -> None:
        self._tracker = tracker
        self._solver: Servo | None = None  # a copy of the tracker's, for the targets ahead
        self._halfway = self.delay = delay

    def restart(self) -> None:
        """The arm may be in another posture now."""
        self._solver = None

    def approach(self, wanted: Delay, dt: float) -> None:
        if wanted != self.delay:
            self._halfway = _toward(self._halfway, wanted, dt)
            self.delay = _toward(self.delay, self._halfway, dt)

    def aim(self, path: Path, progress: float, rate: float) -> Array:
        """Return the target to aim at, for a clock that runs at `rate`.

        A lag also rounds the joints' motion off, by lag²/2 times their acceleration.
        That is undone with a second difference over ±2 lag, which cannot more than half again
        the acceleration, and never leads out of reach.
        """
        time = progress + rate * self.delay.total
        lag = rate * self.delay.lag
        if lag < SLIGHT_LAG or time - 2.0 * lag > path.duration:
            return path.at(time)
        arm = self._tracker.arm
        self._solver = self._solver or self._tracker.servo.copy_for_solving()
        targets = path.at(time + 2.0 * lag * np.array([-1.0, 0.0, 1.0]))
        run = self._solver.follow(targets, None)
        if (run.status != "reached").any():
            return targets[1]
        before, q, after = run.q
        sharpened = np.clip(q - (before - 2.0 * q + after) / 8.0, arm.lower, arm.upper)
        pose = arm.forward(sharpened)
        return pose if targets.ndim == 3 else pose[: targets.shape[1], 3]


def _toward(old: Delay, new: Delay, dt: float) -> Delay:
    gaps = [b - a for a, b in zip(old, new, strict=True)]
    if (largest := max(map(abs, gaps))) < 1e-9:
        return new
    share = min(dt / EASING, FASTEST * dt / largest, 1.0)
    return Delay(*(a + share * gap for a, gap in zip(old, gaps, strict=True)))
