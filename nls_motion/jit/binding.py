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

# In an example of an entry point's arguments, they stand for any contiguous vector or matrix.
VECTOR = np.empty(1)
INTEGERS = np.empty(1, np.int64)
ROWS = np.empty((2, 2))


class Entry:
    """A way in from Python, and example arguments; a Struct's class stands for its box.

    To be kept between runs, the function must be at a module's top level. One that `is_long` lets
    other threads run meanwhile, which would be a good share of a short one's time.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *example: Any,
        keep: bool = True,
        is_long: bool = False,
    ) -> None:
        self.function = function
        self.example = example
        self._keep = keep
        self._is_long = is_long
        self.loaded: Callable[..., Any] | None = None
        if keep:
            ENTRIES[self.name] = self

    @property
    def name(self) -> str:
        return f"{self.function.__module__}:{self.function.__name__}"

    def compiled(self) -> Callable[..., Any]:
        """It must be given exactly the example's types."""
        if self.loaded is None:
            from nls_motion.jit.compiler import compile_entry

            self.loaded = compile_entry(
                self.function, _boxed(self.example), nogil=self._is_long, keep=self._keep
            )
        return self.loaded

    def bound(self, compiled: bool, *, writes: bool = False) -> Callable[..., Any]:
        """Either way it takes NumPy arrays. Unless it `writes` to them, lists are quicker."""
        if compiled or writes:
            return self.compiled() if compiled else self.function
        return lambda *arguments: self.function(*map(_as_lists, arguments))

    def is_ready(self) -> bool:
        """Whether `compiled` will return without compiling."""
        return self.loaded is not None or (self._keep and bool(read_code(self.function)))


ENTRIES: dict[str, Entry] = {}  # by name


def _as_lists(argument: Any) -> Any:
    return argument.tolist() if type(argument) is np.ndarray else argument


def _boxed(example: Any) -> Any:
    if type(example) is tuple:
        return tuple(map(_boxed, example))
    return allocate(example, compiled=True) if isinstance(example, type) else example


def why_no_numba(*, tried: bool = True) -> str:
    """Why nothing can be compiled, or nothing. To have `tried` it takes a moment, once."""
    if jit_is_disabled():
        return "NUMBA_DISABLE_JIT is set"
    return _why_numba_fails(False) or (_why_numba_fails(True) if tried else "")


def in_one_line(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"


def jit_is_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


@cache
def _why_numba_fails(tried: bool) -> str:
    try:
        compiler = import_module("nls_motion.jit.compiler")
        if tried:
            compiler.check_numba()
    except Exception as error:  # beside the wrong NumPy or coverage, it raises almost anything
        culprit = "filelock" if getattr(error, "name", "") == "filelock" else "numba"
        reason = f"{culprit} cannot be used ({in_one_line(error)})"
        logger.warning(
            "%s, so nls_motion runs uncompiled; its README says how to add numba", reason
        )
        return reason
    return ""
