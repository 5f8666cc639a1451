"""Compiles entry points with numba, and keeps the machine code between runs."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from filelock import FileLock, Timeout
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from nls_motion.jit import FUSED_FUNCTIONS, MARKED
from nls_motion.jit.cache import cache_folder, receipt
from nls_motion.jit.link_only import PIPELINE
from nls_motion.jit.overloads import FUSED

OLDEST_NUMBA = (0, 59)
if numba.version_info.short < OLDEST_NUMBA:  # as in some distributions; the caller falls back
    raise ImportError(f"numba {numba.__version__} is older than 0.59")

logger = logging.getLogger("nls_motion")

# Division by zero gives inf or NaN, as in NumPy. No option here or in FUSED hides a NaN.
OPTIONS = {"error_model": "numpy"}
# An entry point creates no arrays, so it need not count references to its arguments.
ENTRY_OPTIONS = {**OPTIONS, "_nrt": False}


def compile_entry(entry: Callable[..., Any], example: tuple[Any, ...], *, keep: bool) -> Any:
    """Compile `entry` for arguments like `example`; with `keep`, through the disk cache.

    The result skips numba's type dispatch, so it must be given exactly those types.
    """
    for function, inline in MARKED.items():
        _register(function, inline)
    signature = tuple(numba.typeof(argument) for argument in example)
    # An older numba keeps the settings that it first starts with, for the user's code too.
    cpu_target.target_context.codegen()
    # Our loops are a few entries long, so vectorising them only adds code.
    settings = _numba_settings(LOOP_VECTORIZE=0)
    with global_compiler_lock, settings, event.install_listener("numba:compile", _Progress()):
        if keep:
            try:
                compiled = _compile_cached(entry, signature)
                receipt(entry).touch()
                return compiled
            except OSError as error:
                logger.warning(
                    "nls_motion cannot keep its compiled code (%s); "
                    "set NLS_MOTION_CACHE to a writable folder",
                    error,
                )
        return numba.njit(entry, **ENTRY_OPTIONS).compile(signature)


def _compile_cached(entry: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    folder = cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    # Processes that start together wait here for the first, then load its work.
    with _turn(FileLock(folder / f"{entry.__name__}.lock")), _numba_settings(CACHE_DIR=str(folder)):
        try:
            return numba.njit(entry, cache=True, **ENTRY_OPTIONS).compile(signature)
        except numba.NumbaError:
            raise
        except Exception:  # a damaged file can fail to unpickle in any way
            for damaged in folder.rglob("*.nb[ic]"):
                damaged.unlink()
            return numba.njit(entry, cache=True, **ENTRY_OPTIONS).compile(signature)


@cache
def _register(function: Callable[..., Any], inline: bool) -> None:
    options = {**OPTIONS, **FUSED} if function in FUSED_FUNCTIONS else OPTIONS
    register_jitable(**options, _nrt=True, pipeline_class=PIPELINE)(function)
    if inline:
        # These attributes are how numba knows a function to inline before type inference.
        # register_jitable's own option inlines after it, which takes four times as long.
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
def _numba_settings(**settings: Any) -> Iterator[None]:
    """Change numba's process-wide settings, and leave them as they were."""
    before = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(before)


class _Progress(event.Listener):
    """Explains the pause if numba really has to compile."""

    announced = False

    def on_start(self, _event: event.Event) -> None:
        if not _Progress.announced:
            _Progress.announced = True
            logger.warning("nls_motion is compiling its solvers, once; that takes about a minute")

    def on_end(self, _event: event.Event) -> None:
        pass
