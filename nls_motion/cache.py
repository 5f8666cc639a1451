"""Keeps what is slow to make on disk: compiled code, and prepared shapes.

Each file is a NumPy archive, so one that is damaged fails its checksum, and is made anew.
"""

from __future__ import annotations

import hashlib
import os
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.files import replacing

MAX_BYTES = 256 << 20
MAX_AGE = 90 * 24 * 3600.0  # seconds since a file was last used
# The folder may be one that holds a user's files too.
OUR_FILES = re.compile(r"[0-9a-f]{16}/\w+\.[0-9a-f]{16}\.nbc|scenes/[0-9a-f]{32}\.npz")

Arrays = dict[str, Any]


def cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NLS_MOTION_CACHE") or Path(user_cache, "nls_motion"))


def digest_of(*contents: bytes) -> str:
    digests = (hashlib.sha256(each).digest() for each in contents)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:32]


@cache
def source_of(folder: Path) -> bytes:
    """A digest of its code, so that what other code has made is not used."""
    return digest_of(*(source.read_bytes() for source in sorted(folder.rglob("*.py")))).encode()


def load(file: Path) -> Arrays | None:
    """Return None if it is missing or damaged. It takes no lock, so a read-only cache serves."""
    try:
        with file.open("rb") as opened, np.load(opened) as archive:
            arrays = dict(archive)
    except Exception:  # whatever a missing, cut or damaged archive raises
        return None
    with suppress(OSError):
        os.utime(file)  # so it counts as in use
    return arrays


def store(file: Path, arrays: Arrays) -> None:
    """It raises OSError if the cache cannot be written."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with replacing(file) as partial, partial.open("wb") as opened:
        np.savez(opened, **arrays)
    _drop_old_files(keep=file)


def _drop_old_files(keep: Path) -> None:
    """The least recently used go first."""
    root = cache_root()
    found = []
    for file in root.glob("*/*"):
        if OUR_FILES.fullmatch(file.relative_to(root).as_posix()):
            with suppress(OSError):  # another process may have dropped it
                status = file.stat()
                found.append((status.st_mtime, status.st_size, file))
    total = 0
    for used_at, size, file in sorted(found, reverse=True):
        if file != keep and (total + size > MAX_BYTES or time.time() - used_at > MAX_AGE):
            with suppress(OSError):
                file.unlink()
        else:
            total += size
