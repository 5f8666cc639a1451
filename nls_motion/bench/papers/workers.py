"""Runs jobs on several cores, and outlives a worker that dies."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from nls_motion.solvers.registry import load_plugin


def in_workers(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int, plugins: Sequence[str]
) -> Iterator[tuple[Any, Any]]:
    """Each job as it ends, with its result, or a text that says why there is none.

    Each worker has a pool of its own, since a death breaks a whole pool and names no culprit.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
    waiting, others = list(reversed(jobs)), set(multiprocessing.active_children())
    running: dict[Future[Any], tuple[Any, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job, pool = waiting.pop(), idle.pop() if idle else _pool(plugins)
                running[_submit(pool, function, job)] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                if isinstance(error := future.exception(), BrokenProcessPool):
                    yield job, "its worker died, perhaps for lack of memory"
                else:
                    idle.append(pool)
                    yield job, f"{type(error).__name__}: {error}" if error else future.result()
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown()


def _pool(plugins: Sequence[str]) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _load, (plugins,))


def _submit(pool: ProcessPoolExecutor, function: Callable[[Any], Any], job: Any) -> Future[Any]:
    try:
        with _interrupts_held():
            return pool.submit(function, job)
    except BrokenProcessPool as error:  # it died between two jobs
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker that starts now inherits the mask, so Ctrl-C reaches only us, and we end it."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _load(plugins: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for plugin in plugins:
        load_plugin(plugin)
