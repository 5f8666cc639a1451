"""Progress on standard error: live on a terminal, and now and then in a log."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

from tqdm import __version__, tqdm


def progress(what: str, total: int, unit: str, done: int = 0) -> Any:
    """A bar to use in a `with`. A job that is soon over shows none."""
    interval = 0.1 if sys.stderr.isatty() else 5.0
    timing: dict[str, Any] = {"mininterval": interval}
    if tuple(map(int, __version__.split(".")[:2])) >= (4, 60):  # Ubuntu 22.04's lacks it
        timing["delay"] = max(interval, 1.0)
    return tqdm(desc=what, total=total, unit=f" {unit}", initial=done, leave=False, **timing)


def batches(what: str, rows: int, size: int) -> Iterator[slice]:
    with progress(what, rows, "steps") as bar:
        for first in range(0, rows, size):
            yield slice(first, first + size)
            bar.update(min(size, rows - first))
