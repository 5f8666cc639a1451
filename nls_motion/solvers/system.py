"""The caller's F and convex set, behind a guard that counts, checks and remembers."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_numbers
from nls_motion.errors import InputError


class Sample(NamedTuple):
    """F at one point. The norm is infinite wherever F is not finite."""

    x: Array
    F: Array
    norm: float


class Stop(Exception):
    """Ends a solve from wherever in the loop the reason shows."""

    def __init__(self, status: str) -> None:
        self.status = status


class System:
    """Evaluates F, and stops the solve at the first feasible point that meets the tolerance."""

    def __init__(
        self, F: Callable[[Array], Any], project: Callable[[Array], Any] | None, tol: float
    ) -> None:
        self._F = F
        self._project = project
        self._tol = tol
        self._recent: deque[Sample] = deque(maxlen=4)
        self.evaluations = 0
        self.iterations = 0
        self.best: Sample | None = None  # the feasible sample with the least norm
        self.monotone = True  # until two samples prove otherwise

    def project(self, x: Array) -> Array:
        return x if self._project is None else _call("project", self._project, x)

    def sample(self, x: Array, *, feasible: bool = False, known: Sample | None = None) -> Sample:
        """F at x. `feasible` says that x is a projection; `known` is a sample it may equal."""
        sample = self._recall(x, known) or self._evaluate(x)
        improves = self.best is None or sample.norm < self.best.norm
        if improves and (feasible or np.array_equal(self.project(x), x)):
            self.best = sample
            if sample.norm <= self._tol:
                raise Stop("converged")
        return sample

    def secant(self, old: Sample, new: Sample) -> tuple[Array, Array]:
        """The step s and the change y in F between two samples."""
        s = new.x - old.x
        y = new.F - old.F
        if self.monotone and (slope := s.dot(y)) < 0.0:
            rounding = 1e-8 * math.sqrt(s.dot(s)) * (old.norm + new.norm)
            self.monotone = not slope < -rounding
        return s, y

    def _recall(self, x: Array, known: Sample | None) -> Sample | None:
        probe = slice(None, None, max(1, x.size // 16))  # rules out most samples cheaply
        for seen in (known, self.best, *self._recent):
            if seen and (seen.x[probe] == x[probe]).all() and np.array_equal(seen.x, x):
                return seen
        return None

    def _evaluate(self, x: Array) -> Sample:
        if not np.isfinite(x).all():
            return Sample(x, x, math.inf)
        self.evaluations += 1
        try:
            value = _call("F", self._F, x)
        except (OverflowError, FloatingPointError):
            value = np.full_like(x, math.inf)
        norm = math.sqrt(value.dot(value))
        sample = Sample(x, value, norm if math.isfinite(norm) else math.inf)
        self._recent.append(sample)
        return sample


def _call(name: str, function: Callable[[Array], Any], x: Array) -> Array:
    # Copies on both sides let the function change its argument and reuse its output.
    value = check_numbers(f"the result of {name}", function(x.copy()))
    if value.shape != x.shape:
        raise InputError(f"{name} returned shape {value.shape} for an x of shape {x.shape}")
    return value
