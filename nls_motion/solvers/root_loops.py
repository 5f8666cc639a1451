"""The papers' two loops that find a root. Each yields its iterates until a `Stop` ends it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import TypeVar

import numpy as np

from nls_motion.arrays import Array
from nls_motion.solvers.line_search import double_step_accepts, double_step_length
from nls_motion.solvers.method import (
    LOOP_OPTIONS,
    DoubleStep,
    History,
    Projection,
    descending,
    inverse_square,
)
from nls_motion.solvers.system import Sample, Stop, System

DirectionRule = Callable[[History], Array]
Settings = TypeVar("Settings", Projection, DoubleStep)

SHORTEST_STEP = 1e-30
PATIENCE = 4  # iterations that leave x where it was; the last of them is a restart


def projection_loop(
    system: System, point: Sample, direction: DirectionRule, settings: Projection
) -> Iterator[Sample]:
    """Solodov and Svaiter's scheme: search along d, then project past a separating plane.

    For a monotone F, the plane through the trial point p with normal F(p) separates x from
    every root, so the step onto it (times a relaxation below 2) brings x closer to them all.
    """
    base = inertial = point
    d = -point.F
    unmoved = 0
    for k in count(1):
        system.iterations += 1
        d, trial, x = hyperplane_step(system, base, d, settings)
        old = point
        point = land(system, point, x)
        yield point
        unmoved = unmoved + 1 if point is old else 0
        if unmoved == PATIENCE:
            raise Stop("stalled")

        old_inertial = inertial
        inertial = _extrapolate(system, old, point, k, settings)
        pair = (base, trial) if settings.pair == "trial" else (old_inertial, inertial)
        old_base = base
        base = inertial if settings.search_from_inertial else point
        history = History(base.F, old_base.F, *system.secant(*pair), d)
        d = -base.F if unmoved == PATIENCE - 1 else descending(direction(history), base.F)


def double_step_loop(
    system: System, point: Sample, direction: DirectionRule, settings: DoubleStep
) -> Iterator[Sample]:
    """Steps straight to each accepted trial point, with no projection."""
    d = -point.F / settings.initial_curvature
    while True:
        old = point
        system.iterations += 1
        d, point = _search(system, _double_step_search, old, d, settings)
        yield point
        history = History(point.F, old.F, *system.secant(old, point), d)
        d = descending(direction(history), point.F)


def hyperplane_step(
    system: System, base: Sample, d: Array, settings: Projection
) -> tuple[Array, Sample, Array]:
    """The direction that was searched, the trial point, and the point past its plane."""
    d, trial = _search(system, _separating_search, base, d, settings)
    x = base.x
    if trial.norm > 0.0:
        x = x - settings.relaxation * trial.F.dot(x - trial.x) / trial.norm**2 * trial.F
    return d, trial, x


def land(system: System, old: Sample, x: Array) -> Sample:
    """Sample at the projection of x, or nearer to `old` if F is not finite there."""
    for _ in range(50):
        new = system.sample(system.project(x), feasible=True, known=old)
        if new.norm < math.inf:
            return new
        x = 0.5 * (old.x + new.x)
    raise Stop("non_finite")


def _extrapolate(system: System, old: Sample, new: Sample, k: int, settings: Projection) -> Sample:
    if settings.inertia == 0.0:
        return new
    step = new.x - old.x
    if callable(settings.inertia):
        weight = LOOP_OPTIONS["inertia"].check(f"inertia({k})", settings.inertia(k))
    else:
        weight = settings.weight(settings.inertia, k, math.sqrt(step.dot(step)))
    inertial = system.sample(new.x + weight * step, known=new)
    # Outside the set, F may be undefined, or have a root that gives no direction.
    return inertial if 0.0 < inertial.norm < math.inf else new


def _search(
    system: System,
    search: Callable[[System, Sample, Array, Settings], Sample | str],
    base: Sample,
    d: Array,
    settings: Settings,
) -> tuple[Array, Sample]:
    """Run one iteration's line search along d, and along -F if that fails."""
    found = search(system, base, d, settings)
    if isinstance(found, str) and not np.array_equal(d, -base.F):
        d = -base.F
        found = search(system, base, d, settings)
    if isinstance(found, str):
        raise Stop(found)
    return d, found


def _backtrack(
    system: System,
    base: Sample,
    d: Array,
    steps: Iterator[float],
    accepts: Callable[[int, float, Sample], bool],
) -> Sample | str:
    """The first accepted trial point, or the status that says why there is none."""
    failure = "line_search_failed"
    for index, step in enumerate(steps):
        trial = system.sample(base.x + step * d, known=base)
        if trial is base or step < SHORTEST_STEP:
            break
        if trial.norm < math.inf and accepts(index, step, trial):
            return trial
        failure = "line_search_failed" if trial.norm < math.inf else "non_finite"
    return failure


def _separating_search(system: System, base: Sample, d: Array, s: Projection) -> Sample | str:
    dd = d.dot(d)

    def accepts(index: int, step: float, trial: Sample) -> bool:
        if s.accept_last_trial and index == s.max_trials - 1:
            return True
        weight = min(s.norm_cap, trial.norm ** (1.0 / s.norm_root))
        return trial.norm > 0.0 and -trial.F.dot(d) >= s.decrease * step * dd * weight

    steps = (s.initial_step * s.shrink**j for j in range(s.max_trials))
    return _backtrack(system, base, d, steps, accepts)


def _double_step_search(system: System, base: Sample, d: Array, s: DoubleStep) -> Sample | str:
    k = system.iterations - 1
    dd = d.dot(d)
    if callable(s.slack):
        slack = LOOP_OPTIONS["slack"].check(f"slack({k})", s.slack(k))
    else:
        slack = inverse_square(s.slack, k)

    def accepts(_index: int, step: float, trial: Sample) -> bool:
        sizes = base.norm**2, trial.norm**2, step * step * dd, step / s.relaxation
        return double_step_accepts(*sizes, s.residual_decrease, s.step_decrease, slack)

    lengths = (double_step_length(s.shrink, s.second_shrink, m) for m in range(s.max_trials))
    return _backtrack(system, base, d, (s.relaxation * length for length in lengths), accepts)
