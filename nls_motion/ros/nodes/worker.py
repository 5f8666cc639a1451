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
BACKLOG = 200_000  # bytes that may wait, before a message is left out for a newer one of its size
MOST = 1000  # messages that may wait


class Worker:
    """It takes serialised messages, and calls `work` with those that have come, from its thread."""

    def __init__(self, kind: Any, work: Callable[[list[Any]], None]) -> None:
        self._kind, self._work = kind, work
        self._waiting: deque[bytes] = deque(maxlen=MOST)
        self._wanted, self._closed = threading.Event(), False
        self._failure: Exception | None = None
        self.skipped = 0  # messages
        sys.setswitchinterval(SWITCH)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, data: bytes) -> None:
        self.skipped += len(self._waiting) == MOST
        self._waiting.append(data)
        self.wake()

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
                if sum(map(len, batch)) > BACKLOG:
                    newest = {len(data): data for data in batch}
                    kept = [d for d in batch if len(d) < 0.1 * BACKLOG or d is newest[len(d)]]
                    self.skipped, batch = self.skipped + len(batch) - len(kept), kept
                gc.disable()  # a pass over a large message's objects would stop every thread
                self._work([deserialize_message(data, self._kind) for data in batch])
                gc.enable()
        except Exception as error:
            self._failure = error
