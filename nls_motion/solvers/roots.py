"""`solve`: a root of a monotone system on a convex set, without derivatives or matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import NON_NEGATIVE, Interval, check_choice, check_vector
from nls_motion.errors import InputError
from nls_motion.solvers.accelerated import accelerated_loop
from nls_motion.solvers.method import Accelerated, DoubleStep, History, Projection
from nls_motion.solvers.registry import METHODS
from nls_motion.solvers.root_loops import double_step_loop, projection_loop
from nls_motion.solvers.system import Sample, Stop, System

LOOPS: dict[type, Any] = {
    Projection: projection_loop,
    DoubleStep: double_step_loop,
    Accelerated: accelerated_loop,
}
MESSAGES = {
    "converged": "x is feasible and ‖F(x)‖ meets the tolerance",
    "max_iterations": "the iterations ran out",
    "non_finite": "F gave NaN or overflowed, and no shorter step avoided it",
    "line_search_failed": "the line search stalled: F may be discontinuous, or tol too small",
    "stalled": "x stopped moving: the set may hold no root, or tol is too small",
    "not_monotone": "no root was found, and F is not monotone, as these methods require",
    "stopped": "the callback asked to stop",
}


@dataclass(frozen=True)
class Iterate:
    """What a callback sees after each iteration. `x` is its own copy."""

    x: Array
    norm: float
    iterations: int
    evaluations: int


@dataclass(frozen=True)
class Result(Iterate):
    """The feasible point with the least ‖F‖ that was seen, and why the solve ended."""

    status: str

    @property
    def success(self) -> bool:
        return self.status == "converged"

    @property
    def message(self) -> str:
        return MESSAGES[self.status]


def solve(
    F: Callable[[Array], ArrayLike],
    x0: ArrayLike,
    *,
    method: str = "isdfm",
    project: Callable[[Array], ArrayLike] | None = None,
    tol: float = 1e-6,
    max_iterations: int = 1000,
    options: Mapping[str, Any] | None = None,
    callback: Callable[[Iterate], object] | None = None,
) -> Result:
    """Find x in a convex set with ‖F(x)‖ ≤ tol.

    Args:
        F: Maps a vector to one of the same length. It is also called outside the set.
        x0: The start, which need not be feasible.
        method: A paper's method, our "anderson", or one from `register_method`.
        project: Returns the nearest point of the set. None means no constraint.
        tol: The bound on the Euclidean norm of F.
        max_iterations: The most line searches to run.
        options: The method's parameters, by name.
        callback: Sees each iteration, and may raise StopIteration to end the solve.
    """
    chosen = METHODS[check_choice("method", method, METHODS)]
    settings, parameters = chosen.configure({} if options is None else options)
    start = check_vector("x0", x0)
    budget = Interval(0, ends="[)", whole=True).check("max_iterations", max_iterations)
    for name, function in (("F", F), ("project", project), ("callback", callback)):
        if not callable(function) and (function is not None or name == "F"):
            raise InputError(f"{name} must be callable, not {function!r}")
    if isinstance(settings, DoubleStep) and project is not None:
        raise InputError(f"{method} has no projection step, so it cannot keep a constraint")

    def direction(history: History) -> Array:
        d = chosen.direction(history, **parameters)
        if not isinstance(d, np.ndarray) or d.shape != start.shape:
            raise InputError(f"the rule of {method} must return an array of shape {start.shape}")
        return d

    system = System(F, project, NON_NEGATIVE.check("tol", tol))
    loop = LOOPS[type(settings)]
    with np.errstate(all="ignore"):  # overflow at a trial point only fails that trial
        status = _iterate(
            system, start, lambda x: loop(system, x, direction, settings), budget, callback
        )
        if system.best is None:
            try:
                system.sample(system.project(start), feasible=True)
            except Stop as stop:
                status = stop.status
    if status not in ("converged", "stopped") and not system.monotone:
        status = "not_monotone"
    assert system.best is not None
    return Result(system.best.x, system.best.norm, system.iterations, system.evaluations, status)


def _iterate(
    system: System,
    start: Array,
    loop: Callable[[Sample], Any],
    budget: int,
    callback: Callable[[Iterate], object] | None,
) -> str:
    """Run the loop to its end, and return the status."""

    def report(point: Sample) -> None:
        if callback:
            callback(Iterate(point.x.copy(), point.norm, system.iterations, system.evaluations))

    reported = 0
    try:
        point = system.sample(start)
        if not 0.0 < point.norm < math.inf:  # an infeasible start that gives no direction
            point = system.sample(system.project(start), feasible=True)
        if point.norm == math.inf:
            return "non_finite"
        for reported, iterate in zip(range(1, budget + 1), loop(point), strict=False):  # noqa: B007
            report(iterate)
        return "max_iterations"
    except StopIteration:
        return "stopped"
    except Stop as stop:
        if system.best and system.iterations > reported:
            with suppress(StopIteration):
                report(system.best)
        return stop.status
