"""Time that never runs backward."""

from __future__ import annotations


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
