"""Entry points, which Python calls, and whether they can be compiled."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from nls_motion.jit import allocate
from nls_motion.jit.cache import read_code

logger = logging.getLogger("nls_motion")

VECTOR = np.empty(1)  # stands for any vector, in an example of an entry point's arguments


class Entry:
    """A way in from Python, and example arguments; a Struct's class stands for its box.

    To be kept between runs, the function must be at a module's top level.
    """

    def __init__(self, function: Callable[..., Any], *example: Any, keep: bool = True) -> None:
        self.function, self.example, self._keep = function, example, keep
        self.loaded: Callable[..., Any] | None = None
        if keep:
            ENTRIES[function.__module__] = self

    def compiled(self) -> Callable[..., Any]:
        """It must be given exactly the example's types."""
        if self.loaded is None:
            from nls_motion.jit.compiler import compile_entry

            example = tuple(
                allocate(each, compiled=True) if isinstance(each, type) else each
                for each in self.example
            )
            self.loaded = compile_entry(self.function, example, keep=self._keep)
        return self.loaded

    def is_ready(self) -> bool:
        """Whether `compiled` will return without compiling."""
        return self.loaded is not None or (self._keep and bool(read_code(self.function)))


ENTRIES: dict[str, Entry] = {}  # by module


def why_no_numba() -> str:
    """Why nothing can be compiled, or nothing."""
    return "NUMBA_DISABLE_JIT is set" if jit_is_disabled() else _why_numba_fails()


def jit_is_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


@cache
def _why_numba_fails() -> str:
    try:
        import_module("nls_motion.jit.compiler").check_numba()
    except Exception as error:  # beside the wrong NumPy or coverage, it raises almost anything
        culprit = "filelock" if getattr(error, "name", "") == "filelock" else "numba"
        first_line = str(error).strip().partition("\n")[0]
        reason = f"{culprit} cannot be used ({type(error).__name__}: {first_line})"
        logger.warning(
            "%s, so nls_motion runs uncompiled; its README says how to add numba", reason
        )
        return reason
    return ""
