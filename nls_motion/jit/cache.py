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

from nls_motion.files import replacing

PACKAGE = Path(__file__).parent.parent
COMPILED_PARTS = (
    "jit",
    "solvers",
    "kinematics",
    "collision",
    "ik",
    "motion",
    "planning",
    "tracking",
)
CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """A folder named after the sources, and the versions of Python, NumPy and numba."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NLS_MOTION_CACHE") or Path(user_cache, "nls_motion"), _digest())


def file_of(entry: Callable[..., Any]) -> Path:
    """Where the entry's machine code for this kind of processor is kept."""
    return cache_folder() / f"{entry.__name__}.{_checksum(_processor().encode()).hex()[:16]}.nbc"


def read_code(entry: Callable[..., Any]) -> bytes | None:
    """None if it is missing or damaged. Reading takes no lock, so a read-only cache serves."""
    try:
        data = file_of(entry).read_bytes()
    except OSError:
        return None
    checksum, code = data[:CHECKSUM_BYTES], data[CHECKSUM_BYTES:]
    return code if checksum == _checksum(code) else None


def write_code(entry: Callable[..., Any], code: bytes) -> None:
    with replacing(file_of(entry)) as partial:
        partial.write_bytes(_checksum(code) + code)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def is_writable() -> bool:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


@cache
def _digest() -> str:
    digest = hashlib.sha256(f"{sys.version} {platform.machine()} {np.__version__}".encode())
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
        return f"{stated} {os.environ.get('NUMBA_CPU_FEATURES')}"
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.processor()
