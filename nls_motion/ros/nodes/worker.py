"""Reads messages that may be so large that they would hold up a tick or a pause."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from nls_motion.children import ChildEnded, LazyChild

SWITCH = 2e-4  # seconds for which the thread may keep a tick waiting; Python's default is 5 ms
LARGE = 10_000  # bytes: rclpy stops every thread while it reads a message, so more go elsewhere
NICENESS = 5  # on a core that both processes share, a tick goes first
MOST = 256 << 20  # bytes that may wait at all


class Worker:
    """It takes serialised messages. Its thread calls `work` with what `read` makes of them.

    Large ones are read in another process, so `read` and its result must survive pickling.
    """

    def __init__(
        self, read: Callable[[list[Any]], list[Any]], work: Callable[[list[Any]], None]
    ) -> None:
        self._read = read
        self._work = work
        self._waiting: deque[tuple[Any, int]] = deque()
        self._wanted = threading.Event()
        self._closed = False
        self._failure: Exception | None = None
        self._child = LazyChild(NICENESS)
        self.is_starting = False  # whether a message waits for that process to start
        self.received = self.finished = 0  # bytes; each has one thread that writes it
        sys.setswitchinterval(SWITCH)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, message: Any, size: int) -> bool:
        """Return whether there was room for it."""
        if self.received - self.finished > MOST:
            return False
        self.received += size
        self._waiting.append((message, size))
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
        self._child.close()
        self._thread.join(1.0)

    def _run(self) -> None:
        try:
            while self._wanted.wait() and not self._closed:
                self._wanted.clear()
                batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
                messages = [message for message, _ in batch]
                size = sum(size for _, size in batch)
                self._work(self._read_elsewhere(messages) if size > LARGE else self._read(messages))
                self.is_starting = False
                self.finished += size
        except Exception as error:
            self._failure = error

    def _read_elsewhere(self, messages: list[Any]) -> list[Any]:
        self.is_starting = not self._child.is_running
        try:
            return list(self._child.submit(self._read, messages).result())
        except ChildEnded:  # a late command is better than a lost obstacle
            return [] if self._closed else self._read(messages)
