"""Keeps shapes that were slow to prepare in the cache, under a digest of all that went in."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from functools import cache

from nls_motion.cache import Arrays, cache_root, load, store

logger = logging.getLogger("nls_motion")

WORTH_KEEPING = 0.02  # seconds that it took to prepare


def cached(digest: str, prepare: Callable[[], Arrays]) -> Arrays:
    file = cache_root() / "scenes" / f"{digest}.npz"
    if kept := load(file):
        return kept
    started = time.monotonic()
    prepared = prepare()
    if time.monotonic() - started > WORTH_KEEPING:
        try:
            store(file, prepared)
        except OSError:
            _warn_once(str(file.parent))
    return prepared


@cache
def _warn_once(folder: str) -> None:
    logger.warning(
        "nls_motion cannot keep its prepared shapes in %s; "
        "set NLS_MOTION_CACHE to a writable folder",
        folder,
    )
