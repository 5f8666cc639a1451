"""Progress on standard error: live on a terminal, and now and then in a log."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from time import monotonic
from typing import Any

from tqdm import tqdm

LIVE, LOGGED = 0.1, 5.0  # seconds between updates
SOON = 1.0  # seconds: a job that is over by then shows nothing


class ProgressBar:
    """A bar to use in a `with`. It is made when it is due, as making one would slow a small job."""

    def __init__(self, what: str, total: int, unit: str, done: int = 0) -> None:
        self._interval = LIVE if sys.stderr and sys.stderr.isatty() else LOGGED
        self._due = monotonic() + (max(self._interval, SOON) if sys.stderr else math.inf)
        self._what = what
        self._total = total
        self._unit = unit
        self._done = done
        self._bar: Any = None

    def __enter__(self) -> ProgressBar:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, count: int = 1) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif monotonic() >= self._due:
            self._bar = tqdm(
                desc=self._what,
                total=self._total,
                unit=f" {self._unit}",
                initial=self._done,
                leave=False,
                mininterval=self._interval,
            )

    def say(self, line: str) -> None:
        """Print it above the bar."""
        tqdm.write(line, file=sys.stderr)


def batches(what: str, rows: int, size: int) -> Iterator[slice]:
    with ProgressBar(what, rows, "steps") as bar:
        for first in range(0, rows, size):
            yield slice(first, first + size)
            bar.update(min(size, rows - first))
