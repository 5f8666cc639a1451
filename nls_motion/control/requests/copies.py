"""`Copies`: passes on once a message that comes by two subscriptions."""

from __future__ import annotations

from collections import deque


class Copies:
    """One of the two is *complete*: it gets all of a publisher's messages, in order.

    A copy comes within `window` seconds of the first.
    """

    def __init__(self, window: float) -> None:
        self._window = window
        self._unmatched: dict[bool, deque[tuple[float, int]]] = {True: deque(), False: deque()}

    def is_copy(self, data: bytes, now: float, *, complete: bool) -> bool:
        for heard in self._unmatched.values():
            while heard and heard[0][0] < now - self._window:
                heard.popleft()
        digest = hash(data)
        by_the_other = self._unmatched[not complete]
        for first in by_the_other:
            if first[1] == digest:
                by_the_other.remove(first)
                return True
        if complete:  # it may be older than those, which must then have the last word again
            by_the_other.clear()
        self._unmatched[complete].append((now, digest))
        return False
