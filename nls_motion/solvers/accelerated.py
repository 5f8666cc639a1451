"""Our own root-finding loop: cheap steps where they work, and the papers' step where not.

Each iteration takes the first of these that passes its test:

1. Now and then, an Anderson step, if it beats every recent residual. It is exact for a linear F
   within the span of the last steps, but a poor guess while F still curves.
2. The rule's own step, projected, if it beats the worst recent residual.
3. The hyperplane step, which brings x closer to every root of a monotone F.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from nls_motion.arrays import Array
from nls_motion.solvers.method import Accelerated, History, descending
from nls_motion.solvers.root_loops import PATIENCE, DirectionRule, hyperplane_step, land
from nls_motion.solvers.system import Sample, Stop, System

RECENT = 10  # residuals
FIRST, PERIOD = 6, 3  # iterations to an Anderson step, and between two; a failure doubles that
FAST = 0.1  # two iterations that leave less of the residual need no acceleration
BETTER, NO_WORSE = 0.9, 0.99995  # the factors in the first two tests
TRIALS = 4  # of the rule's step
RIDGE = 1e-10  # keeps the least-squares problem solvable when the pairs are dependent


def accelerated_loop(
    system: System, point: Sample, direction: DirectionRule, settings: Accelerated
) -> Iterator[Sample]:
    pairs: deque[tuple[Array, Array]] = deque(maxlen=settings.memory)
    norms = deque([point.norm], maxlen=RECENT)
    d = -point.F / max(np.abs(point.F).max(), 1.0)
    due = FIRST
    wait = PERIOD
    unmoved = 0
    while True:
        system.iterations += 1
        new = None
        if pairs and system.iterations >= due and norms[-1] > FAST * norms[-3]:
            trial = _sample(system, point, _anderson_step(pairs, point, d))
            new, wait = (trial, PERIOD) if trial.norm < BETTER * min(norms) else (None, 2 * wait)
            due = system.iterations + wait
        new = new or _shortened(system, point, d, NO_WORSE * max(norms))
        new = new or land(system, point, hyperplane_step(system, point, d, settings)[2])
        old = point
        point = new
        yield point

        norms.append(point.norm)
        unmoved = unmoved + 1 if point is old else 0
        if unmoved == PATIENCE:
            raise Stop("stalled")
        s, y = system.secant(old, point)
        if y.any():
            pairs.append((s, y))
        d = descending(direction(History(point.F, old.F, s, y, d)), point.F)


def _anderson_step(pairs: deque[tuple[Array, Array]], point: Sample, d: Array) -> Array:
    """d - (S - βY)γ, where γ minimises ‖F - Yγ‖ and d = -βF."""
    gram = np.array([[a.dot(b) for _, b in pairs] for _, a in pairs])
    if not (np.isfinite(gram).all() and gram.diagonal().all()):
        return d
    shares = np.linalg.solve(
        gram + RIDGE * np.diag(gram.diagonal()), [y.dot(point.F) for _, y in pairs]
    )
    mixing = -d.dot(point.F) / point.norm**2
    step = d.copy()
    for share, (s, y) in zip(shares, pairs, strict=True):
        step -= share * (s - mixing * y)
    return step


def _shortened(system: System, point: Sample, d: Array, ceiling: float) -> Sample | None:
    """The step d, cut toward the minimum of a parabola in ‖F‖² until it gets below the ceiling."""
    for _ in range(TRIALS):
        trial = _sample(system, point, d)
        if trial is not point and trial.norm <= ceiling:
            return trial
        ratio = min(trial.norm / point.norm, 3.0)
        d = d * min(1.0 / (1.0 + ratio * ratio), 0.5)
    return None


def _sample(system: System, point: Sample, step: Array) -> Sample:
    x = point.x + step
    return (
        system.sample(system.project(x), feasible=True, known=point)
        if np.isfinite(x).all()
        else point
    )
