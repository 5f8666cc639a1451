"""Keeps what is slow to prepare on disk, under a digest of all that went into it."""

from __future__ import annotations

import hashlib
import logging
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.files import replacing
from nls_motion.jit.cache import cache_folder

logger = logging.getLogger("nls_motion")

WORTH_KEEPING = 0.02  # seconds that it took to prepare

Arrays = dict[str, Any]


def digest_of(*contents: bytes) -> str:
    digests = (hashlib.sha256(each).digest() for each in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:32]


@cache
def source_of(folder: Path) -> bytes:
    """What was prepared by other code is not used."""
    sources: Iterable[Path] = sorted(folder.rglob("*.py"))
    return digest_of(*(source.read_bytes() for source in sources)).encode()


def scene_folder() -> Path:
    return cache_folder().parent / "scenes"


def cached(digest: str, prepare: Callable[[], Arrays]) -> Arrays:
    """A file that is damaged fails its checksum, and is made anew."""
    file = scene_folder() / f"{digest}.npz"
    try:
        with file.open("rb") as opened, np.load(opened) as arrays:
            return dict(arrays)
    except Exception:  # whatever a missing, cut or damaged archive raises
        started = time.monotonic()
    prepared = prepare()
    if time.monotonic() - started > WORTH_KEEPING:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as partial:
                np.savez(partial, **prepared)
        except OSError as error:
            _cannot_keep(str(error.strerror))
    return prepared


@cache
def _cannot_keep(reason: str) -> None:
    logger.warning(
        "nls_motion cannot keep its prepared shapes in %s (%s); "
        "set NLS_MOTION_CACHE to a writable folder",
        scene_folder(),
        reason,
    )
