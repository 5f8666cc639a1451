"""Turns an entry point into something that Python can call, compiled if numba is there."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

logger = logging.getLogger("nls_motion")

VECTOR = np.empty(1)  # stands for any vector, in an example of an entry point's arguments


def compiled_entry(entry: Callable[..., Any], *example: Any, keep: bool = True) -> Any:
    from nls_motion.jit.compiler import compile_entry

    return compile_entry(entry, example, keep=keep)


def why_no_numba() -> str:
    """Why nothing can be compiled, or nothing."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return "NUMBA_DISABLE_JIT is set"
    return _why_numba_fails()


@cache
def _why_numba_fails() -> str:
    try:
        import_module("nls_motion.jit.compiler")
    except Exception as error:  # beside the wrong NumPy or coverage, it raises almost anything
        reason = f"numba cannot be imported ({type(error).__name__}: {error})"
        logger.warning(
            "%s, so nls_motion runs uncompiled; its README says how to add numba", reason
        )
        return reason
    return ""
