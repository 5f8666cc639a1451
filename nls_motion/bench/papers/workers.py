"""Runs jobs on several cores, and outlives a worker that dies."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from nls_motion.children import Child, ChildEnded
from nls_motion.solvers.registry import load_plugin


def in_workers(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int, plugins: Sequence[str]
) -> Iterator[tuple[Any, Any]]:
    """Yield each job as it ends, with its result, or a text that says why there is none."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
    waiting = list(reversed(jobs))
    running: dict[Future[Any], tuple[Any, Child]] = {}
    idle: list[Child] = []
    started: list[Child] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                if not idle:
                    started.append(_start_worker(plugins))
                    idle.append(started[-1])
                job = waiting.pop()
                worker = idle.pop()
                running[worker.submit(function, job)] = job, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                error = future.exception()
                if isinstance(error, ChildEnded):
                    yield job, "its worker died, perhaps for lack of memory"
                else:
                    idle.append(worker)
                    yield job, f"{type(error).__name__}: {error}" if error else future.result()
    finally:
        for worker in started:
            worker.close()


def _start_worker(plugins: Sequence[str]) -> Child:
    worker = Child()
    for plugin in plugins:
        worker.submit(load_plugin, plugin)
    return worker
