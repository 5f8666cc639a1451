"""The node's time: never backward, evenly ticking, and compared with the arm's."""

from __future__ import annotations

import math


class Timeline:
    """Seconds that only go forward, from a clock that may be set back."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._elapsed = 0

    def advance(self, nanoseconds: int) -> float:
        if self._last is not None and nanoseconds > self._last:
            self._elapsed += nanoseconds - self._last
        self._last = nanoseconds
        return self._elapsed * 1e-9


class TickSchedule:
    """When each tick was due, in nanoseconds, to keep a timer's jitter out of the commands."""

    def __init__(self, period: float) -> None:
        self._period = round(period * 1e9)
        self._due = 0

    def due(self, now: int, until_next: int) -> int:
        """Work that out from the timer's own countdown, which is read a moment after the clock."""
        estimate = now + min(until_next - self._period, 0)
        on_beat = self._due + round((estimate - self._due) / self._period) * self._period
        agrees = abs(estimate - on_beat) < self._period // 4 and on_beat <= now
        self._due = on_beat if agrees else estimate
        return self._due


class ClockCheck:
    """Whether the stamps on the joint states come from a clock that agrees with ours.

    The least age among the recent ones is the offset between the clocks, plus the latency.
    """

    # Seconds. A controller that is behind would start each trajectory from its measured joints,
    # and one that is ahead would use up the points.
    AHEAD = -0.02
    BEHIND = 0.01
    HYSTERESIS = 0.005
    MEMORY = 200  # a joint state counts until this many more have come, or twice as many
    # Stamps from the future count only after this many in a row, which is more than the queue
    # holds. Under simulated time they come whenever /clock is late.
    BURST = 25

    def __init__(self) -> None:
        self._least = self._least_before = math.inf
        self._heard = 0
        self._early = 0
        self._agrees = False

    def hear(self, age: float) -> None:
        self._early = self._early + 1 if age < self.AHEAD else 0
        if 0 < self._early <= self.BURST:
            return
        if self._heard % self.MEMORY == 0:
            self._least_before = self._least
            self._least = math.inf
        self._least = min(self._least, age)
        self._heard = self._heard + 1

    @property
    def offset(self) -> float:
        return min(self._least, self._least_before)

    def agrees(self) -> bool:
        slack = self.HYSTERESIS if self._agrees else 0.0
        self._agrees = self.AHEAD - slack <= self.offset <= self.BEHIND + slack
        return self._agrees
