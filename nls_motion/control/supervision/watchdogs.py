"""Checks on the measured joints, each of which notices one way for an arm to misbehave."""

from __future__ import annotations

import math
from collections.abc import Sequence


class DeviationWatchdog:
    """Where an obedient arm can be: between where it was, and where it was lately sent.

    However slow the arm is, it stays in here. Leaving means that something else moved it.
    """

    MEMORY = 0.5  # a command counts for at least this many seconds, and at most twice as many

    def __init__(self, q: Sequence[float], now: float) -> None:
        self._seen = list(q)
        self._low, self._high = list(q), list(q)  # of the commands since `_since`
        self._old_low = list(q)
        self._old_high = list(q)
        self._since = now
        self.commanded(list(q), now)

    def commanded(self, q: Sequence[float], now: float) -> None:
        self.command = q
        self._nearest = [math.inf] * len(q)
        if now - self._since > self.MEMORY:
            self._old_low = self._low
            self._old_high = self._high
            self._since = now
            self._low, self._high = list(q), list(q)
        else:
            self.allow(q)

    def allow(self, q: Sequence[float]) -> None:
        self._low, self._high = list(map(min, self._low, q)), list(map(max, self._high, q))

    def excursion(self, measured: Sequence[float]) -> float:
        """Take a measurement, and return how far outside it lies."""
        lows = map(min, self._seen, self._low, self._old_low)
        highs = map(max, self._seen, self._high, self._old_high)
        self._seen = list(map(min, highs, map(max, lows, measured)))
        return gap(self._seen, measured)

    def retreat(self, measured: Sequence[float]) -> float:
        """How much farther from the last command the arm is than it has been since."""
        away = [abs(x - y) for x, y in zip(measured, self.command, strict=True)]
        self._nearest = list(map(min, self._nearest, away))
        return gap(away, self._nearest)


class ConflictWatchdog:
    """Notices joints that leap to and fro, as when two publishers report one arm."""

    MEMORY = 0.5  # seconds

    def __init__(self, max_velocity: Sequence[float]) -> None:
        self._max_velocity = max_velocity
        self._q: Sequence[float] = ()
        self._time = self.until = -math.inf
        self._leaps: dict[tuple[int, bool], float] = {}  # a joint and a direction -> when

    def watch(self, q: Sequence[float], now: float, slack: float) -> None:
        for i, (new, old, speed) in enumerate(zip(q, self._q, self._max_velocity, strict=False)):
            leap = math.remainder(new - old, math.tau)
            if abs(leap) > slack + 2.0 * speed * (now - self._time):
                self._leaps[i, leap > 0.0] = now
                if now - self._leaps.get((i, leap < 0.0), -math.inf) < self.MEMORY:
                    self.until = now + self.MEMORY
        self._q = list(q)
        self._time = now


def gap(a: Sequence[float], b: Sequence[float]) -> float:
    """The largest difference in any joint."""
    return max([abs(x - y) for x, y in zip(a, b, strict=True)])


class StallWatchdog:
    """Notices an arm that stands still although its commands have moved on."""

    STILL = 0.0035  # radians: two steps of a coarse encoder, and a little
    NOTICEABLE = 0.006  # a move of the commands that has to show
    AHEAD = 0.015  # and one that must not go unanswered
    PATIENCE = 0.15  # seconds for an answer, enough for an arm with a delay of 0.1 s

    def __init__(self, q: Sequence[float], command: Sequence[float], now: float) -> None:
        self._command = command
        self._begin(q, now)

    def _begin(self, q: Sequence[float], now: float) -> None:
        self._q = list(q)
        self.still_since = now
        self.reference = self._command
        self.ignored_since = math.inf
        self._overdue = 0  # measurements

    def commanded(self, q: Sequence[float], time: float) -> None:
        self._command = q
        ignored = gap(q, self.reference) > self.NOTICEABLE
        self.ignored_since = min(self.ignored_since, time) if ignored else math.inf

    def watch(self, q: Sequence[float], time: float, patience: float) -> None:
        if gap(q, self._q) > self.STILL:
            self._begin(q, time)
        late = time - self.ignored_since > patience
        self._overdue = self._overdue + 1 if late else 0

    @property
    def overdue(self) -> bool:
        """One late measurement may only mean that its sender was held up."""
        return self._overdue > 1

    @property
    def stalled(self) -> bool:
        return self.overdue and gap(self._command, self.reference) > self.AHEAD


class FreezeWatchdog:
    """Notices joints that stop dead, harder than any command asks: their controller has gone."""

    FLOWING = 3  # joint states in a row that must have changed, as a relay repeats stale ones
    SLOWEST = 0.25  # seconds between two changes that still belong to one motion

    def __init__(self, max_acceleration: Sequence[float], q: Sequence[float], now: float) -> None:
        self._max_acceleration = max_acceleration
        self._q = list(q)
        self._changed_at = now
        self._fast = [False, False]
        self._changes = 0
        self._is_repeat = False
        self.standstill = 0.0  # seconds since such a stop
        self.interval = 0.0  # between the last two changes

    def watch(self, q: Sequence[float], time: float) -> None:
        elapsed = time - self._changed_at
        repeated = self._is_repeat
        self._is_repeat = q == self._q
        if self._is_repeat:
            was_moving = any(self._fast) and self._changes >= self.FLOWING
            self.standstill = elapsed if was_moving else 0.0
            return
        hardest = (3.0 * a * elapsed * elapsed for a in self._max_acceleration)
        steps = zip(q, self._q, hardest, strict=True)
        fast = any(abs(new - old) > max(most, 0.3 * elapsed) for new, old, most in steps)
        self._fast = [self._fast[1], fast]
        self._changes = 1 if repeated else self._changes + 1
        self._q = list(q)
        self._changed_at = time
        self.standstill = 0.0
        self.interval = elapsed if elapsed < self.SLOWEST else 0.0


class Activity:
    """What the controller manager says of the arm's controller."""

    SETTLING = 0.1  # seconds that the arm must stand still, once that is active again

    def __init__(self) -> None:
        self.known = self.waiting = self._off = False
        self._q: Sequence[float] = ()
        self._still_since = 0.0

    def hear(self, active: bool) -> None:
        if active == self._off:
            self._off = not active
            self._q = ()
            self.waiting = True
        self.known = True

    def watch(self, q: Sequence[float], now: float) -> None:
        if self.waiting and not self._off:
            if not self._q or gap(q, self._q) > StallWatchdog.STILL:
                self._q = list(q)
                self._still_since = now
            self.waiting = now - self._still_since < self.SETTLING


class StuckWatchdog:
    """Notices a joint that is far from its command and comes no nearer, whatever the others do."""

    # Seconds of extra patience. A joint that stands gets more than one that still loses ground,
    # as a whole arm that stops does so joint by joint, and StallWatchdog judges that better.
    LOSING = 0.05
    STANDING = 0.25

    def __init__(self, q: Sequence[float], now: float) -> None:
        self._marks = [(now, position) for position in q]  # when each last gained, and where
        self._lost_at = [-math.inf] * len(q)

    def stuck(
        self, q: Sequence[float], command: Sequence[float], time: float, far: float, patience: float
    ) -> list[int]:
        found = []
        for i, (position, wanted) in enumerate(zip(q, command, strict=True)):
            since, mark = self._marks[i]
            gain = math.copysign(1.0, wanted - position) * (position - mark)
            extra = self.LOSING if time - self._lost_at[i] < patience else self.STANDING
            if abs(wanted - position) <= far or gain > StallWatchdog.STILL:
                self._marks[i] = time, position
            elif time - since > patience + extra:
                found.append(i)
            elif gain < -StallWatchdog.STILL:
                self._marks[i] = (since, position)
                self._lost_at[i] = time
        return found
