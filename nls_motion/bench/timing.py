"""Timing single calls."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable
from time import perf_counter_ns
from typing import Any

import numpy as np

from nls_motion.arrays import Array


def time_each(call: Callable[[Any], Any], inputs: Iterable[Any]) -> tuple[list[Any], Array]:
    """Each call's result, and its time in microseconds."""
    results = []
    times = []
    gc.disable()  # keeping the results would otherwise charge collections to the calls
    try:
        for value in inputs:
            started = perf_counter_ns()
            result = call(value)
            times.append(perf_counter_ns() - started)
            results.append(result)
    finally:
        gc.enable()
    return results, np.array(times) / 1e3
