"""Where compiled code is kept, and whether it is there. It does not import numba."""

from __future__ import annotations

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

from nls_motion.cache import cache_root, digest_of, load, source_of, store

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


def cache_folder() -> Path:
    """A folder named after the sources, and the versions of Python, NumPy and numba."""
    return cache_root() / _digest()


def file_of(entry: Callable[..., Any]) -> Path:
    """Where the entry's machine code for this kind of processor is kept."""
    return cache_folder() / f"{entry.__name__}.{digest_of(_processor().encode())[:16]}.nbc"


def read_code(entry: Callable[..., Any]) -> bytes | None:
    """Return None if it is missing or damaged."""
    arrays = load(file_of(entry))
    return arrays["code"].tobytes() if arrays else None


def write_code(entry: Callable[..., Any], code: bytes) -> None:
    store(file_of(entry), {"code": np.frombuffer(code, np.uint8)})


def is_writable() -> bool:
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


@cache
def _digest() -> str:
    versions = f"{sys.version} {platform.machine()} {np.__version__}".encode()
    numba = find_spec("numba")
    files = Path(numba.origin).parent.glob("_version.py") if numba and numba.origin else ()
    sources = (source_of(PACKAGE / part) for part in COMPILED_PARTS)
    return digest_of(versions, *(file.read_bytes() for file in files), *sources)[:16]


@cache
def _processor() -> str:
    if stated := os.environ.get("NUMBA_CPU_NAME"):
        return f"{stated} {os.environ.get('NUMBA_CPU_FEATURES')}"
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.processor()
