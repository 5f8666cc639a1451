"""Where compiled code is kept, and whether it is there. It does not import numba."""

from __future__ import annotations

import hashlib
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).parent.parent
COMPILED_PARTS = ("jit", "solvers", "kinematics", "collision", "ik", "tracking")


def cache_folder() -> Path:
    """A folder named after the sources, since numba misses edits in a callee's file."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NLS_MOTION_CACHE") or Path(user_cache, "nls_motion"), _digest())


def receipt(entry: Callable[..., Any]) -> Path:
    """A file that is there once the entry's code is. Its name covers what numba's index does."""
    source = Path(entry.__code__.co_filename)
    stamp = f"{source} {source.stat().st_mtime} {_processor()}"
    return cache_folder() / f"{entry.__name__}.{hashlib.sha256(stamp.encode()).hexdigest()[:16]}"


def is_writable() -> bool:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


@cache
def _digest() -> str:
    digest = hashlib.sha256(f"{sys.version} {np.__version__}".encode())
    numba = find_spec("numba")
    versions = Path(numba.origin).parent.glob("_version.py") if numba and numba.origin else ()
    sources = (
        source for part in COMPILED_PARTS for source in sorted((PACKAGE / part).rglob("*.py"))
    )
    for source in (*versions, *sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _processor() -> str:
    if stated := os.environ.get("NUMBA_CPU_NAME"):
        return stated
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.processor()
