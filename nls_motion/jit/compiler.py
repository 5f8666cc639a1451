"""Compiles entry points with numba, and keeps the machine code between runs."""

from __future__ import annotations

import gc
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.types import Function, Record
from numba.core.typing.templates import infer_global, make_overload_template

from nls_motion.jit import FUSED_FUNCTIONS, MARKED, clip, dot_n
from nls_motion.jit.cache import cache_folder, file_of, read_code, write_code
from nls_motion.jit.link_only import PIPELINE
from nls_motion.jit.overloads import FUSED
from nls_motion.jit.records import as_any_array, declared_type

OLDEST_NUMBA = (0, 60)
if numba.version_info.short < OLDEST_NUMBA:  # as in some distributions; the caller falls back
    raise ImportError(f"numba {numba.__version__} is older than 0.60")

logger = logging.getLogger("nls_motion")

# Division by zero gives inf or NaN, as in NumPy. No option here or in FUSED hides a NaN.
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# An entry point creates no arrays, so it need not count references to its arguments.
ENTRY_OPTIONS = {**OPTIONS, "_nrt": False}

_alive: list[CompileResult] = []  # machine code is freed with these


def compile_entry(
    entry: Callable[..., Any], example: tuple[Any, ...], *, nogil: bool, keep: bool
) -> Any:
    """Compile `entry` for arguments like `example`; with `keep`, through the disk cache.

    The result skips numba's type dispatch, so it must be given exactly those types.
    """
    with global_compiler_lock:
        if not keep:
            result = _compile(entry, example, nogil)
        elif not (result := _load(entry)):
            result = _compile_and_keep(entry, example, nogil)
    _alive.append(result)
    return result.entry_point


def check_numba() -> None:
    """Raise if this numba lacks any of the private parts that are used here."""
    if not _load(_sample):
        result = _compile(_sample, (np.zeros(1),), False, quietly=True)
        code = serialize.dumps(result._reduce())
        if _rebuild(code).entry_point(np.full(1, 2.0)) != 3.0:
            raise ArithmeticError("its code gives a wrong result")
        with suppress(OSError):
            write_code(_sample, code)


def _sample(x: Any) -> float:
    return clip(dot_n(x, x, 1), 0.0, 3.0)


def _compile_and_keep(
    entry: Callable[..., Any], example: tuple[Any, ...], nogil: bool
) -> CompileResult:
    result = None
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        # Processes that start together wait here for the first, then load its work.
        with _turn(FileLock(cache_folder() / f"{entry.__name__}.lock")):
            if not (result := _load(entry)):
                if file_of(entry).exists():
                    logger.warning("%s is damaged, so nls_motion makes it anew", file_of(entry))
                result = _compile(entry, example, nogil)
                write_code(entry, serialize.dumps(result._reduce()))
    except OSError as error:
        logger.warning(
            "nls_motion cannot keep its compiled code (%s); "
            "set NLS_MOTION_CACHE to a writable folder",
            error,
        )
    return result or _compile(entry, example, nogil)


def _load(entry: Callable[..., Any]) -> CompileResult | None:
    code = read_code(entry)
    return None if code is None else _rebuild(code)


def _rebuild(code: bytes) -> CompileResult:
    cpu_target.target_context.refresh()
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(code))


def _compile(
    entry: Callable[..., Any], example: tuple[Any, ...], nogil: bool, *, quietly: bool = False
) -> CompileResult:
    if not quietly:
        _announce()
    for function, inline in MARKED.items():
        _register(function, inline)
    signature = tuple(declared_type(numba.typeof(argument)) for argument in example)
    # An older numba keeps the settings that it first starts with, for the user's code too.
    cpu_target.target_context.codegen()
    dispatcher = numba.njit(entry, nogil=nogil, **ENTRY_OPTIONS)
    with _tuned():
        dispatcher.compile(signature)
    return dispatcher.overloads[signature]


@cache
def _announce() -> None:
    logger.warning("nls_motion is compiling this feature, once; that can take a minute or two")


@cache
def _register(function: Callable[..., Any], inline: bool) -> None:
    """As numba's `register_jitable` does, but with fewer types of argument to compile for."""
    options = {**OPTIONS, "no_cpython_wrapper": True, "_nrt": True, "pipeline_class": PIPELINE}
    if function in FUSED_FUNCTIONS:
        options |= FUSED
    template = make_overload_template(function, lambda *_, **__: function, options, False, "never")

    class Merging(template):  # type: ignore[misc,valid-type]
        def generic(self, given: Any, named: Any) -> Any:
            return super().generic(tuple(map(as_any_array, given)), named)

    infer_global(function, Function(Merging))
    if inline:
        # These attributes are how numba knows a function to inline before type inference.
        # numba's own option inlines after it, which takes four times as long.
        vars(function).update(targetoptions={"inline": "always"}, py_func=function)


@contextmanager
def _turn(lock: Any) -> Iterator[None]:
    try:
        lock.acquire(timeout=3.0)
    except Timeout:
        logger.warning("nls_motion is waiting for another process to compile its solvers")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _tuned() -> Iterator[None]:
    """Change three of the process's settings while compiling, and leave them as they were.

    Most loops are a few entries long, so vectorising them only adds code. The garbage collector
    would spend an eighth of the time on numba's objects, nearly all of which live on. And every
    pass describes its arguments for a log, which takes long for nested records.
    """
    vectorising = numba.config.LOOP_VECTORIZE
    collecting = gc.isenabled()
    describing = Record.__repr__
    numba.config.LOOP_VECTORIZE = 0
    Record.__repr__ = lambda record: record.name  # type: ignore[method-assign]
    gc.disable()
    try:
        yield
    finally:
        numba.config.LOOP_VECTORIZE, Record.__repr__ = vectorising, describing  # type: ignore[method-assign]
        if collecting:
            gc.enable()
