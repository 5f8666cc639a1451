"""A thread for messages that are so large that reading one would hold up a tick or a pause."""

from __future__ import annotations

import gc
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.serialization import deserialize_message

SWITCH = 2e-4  # seconds for which the thread may keep a tick waiting; Python's default is 5 ms
BACKLOG = 200_000  # bytes that may wait, before those that newer ones replace are left out
MOST = 256 << 20  # bytes that may wait at all


class Worker:
    """It takes serialised messages, and calls `work` with those that have come, from its thread.

    `still_needed` picks from a backlog those that no newer one replaces.
    """

    def __init__(
        self,
        kind: Any,
        work: Callable[[list[Any]], None],
        still_needed: Callable[[list[bytes]], list[bytes]],
    ) -> None:
        self._kind = kind
        self._work = work
        self._still_needed = still_needed
        self._waiting: deque[bytes] = deque()
        self._wanted = threading.Event()
        self._closed = False
        self._failure: Exception | None = None
        self.received = self.finished = 0  # bytes; each has one thread that writes it
        sys.setswitchinterval(SWITCH)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, data: bytes) -> bool:
        """Return whether there was room for it."""
        if self.received - self.finished > MOST:
            return False
        self.received += len(data)
        self._waiting.append(data)
        self.wake()
        return True

    def wake(self) -> None:
        """A fault in the thread is raised here, as the node must not go on without it."""
        if self._failure:
            raise self._failure
        self._wanted.set()

    def close(self) -> None:
        self._closed = True
        self._wanted.set()
        self._thread.join(1.0)

    def _run(self) -> None:
        try:
            while self._wanted.wait() and not self._closed:
                self._wanted.clear()
                batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
                size = sum(map(len, batch))
                if size > BACKLOG:
                    batch = self._still_needed(batch)
                gc.disable()  # a pass over a large message's objects would stop every thread
                self._work([deserialize_message(data, self._kind) for data in batch])
                gc.enable()
                self.finished += size
        except Exception as error:
            self._failure = error
