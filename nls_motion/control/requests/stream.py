"""Chooses the smoothing that suits the rate at which targets arrive."""

from __future__ import annotations

import math
import statistics
from collections import deque

from nls_motion.tracking.reference.stream import continues

MARGIN = 0.02  # seconds on top of the interval, for jitter and for rounding the corners
CHANGE = 0.25  # a smaller relative change is not followed, as each one shows in the speed


class StreamRate:
    def __init__(self) -> None:
        self._arrived = -math.inf
        self._intervals: deque[float] = deque(maxlen=15)
        self.smoothing = 0.0

    @property
    def is_stream(self) -> bool:
        """Whether the newest target came soon after the one before."""
        return self.smoothing > 0.0

    def forget(self) -> None:
        """The next target is a lone one, however soon it comes."""
        self._arrived = -math.inf

    def new_target(self, now: float) -> None:
        interval = now - self._arrived
        self._arrived = now
        if not continues(interval, self.smoothing):
            self._intervals.clear()
            self.smoothing = 0.0
            return
        self._intervals.append(interval)
        suits = statistics.fmean(self._intervals) + MARGIN
        if abs(suits - self.smoothing) > CHANGE * self.smoothing:
            self.smoothing = suits
