"""The descent loop: the papers' methods in the form that minimises a smooth f ≥ 0.

The rule sees F = ∇f. There is no projection step and no inertia, as in the papers' own
motion-control algorithms.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.jit import Struct, dot, inlined
from nls_motion.solvers.line_search import double_step_accepts, double_step_length
from nls_motion.solvers.method import Armijo, DoubleStep, History, descending, inverse_square

MAX_TRIALS = 50
# The double step's own test looks only at ‖F‖, which also vanishes at a saddle or a maximum.
# So it must pass Armijo's too, with a decrease that rules out leaping over the nearest minimum.
DOUBLE_STEP_GUARD = 0.25


class DescentSettings(Struct):
    """A method's tracking settings, in a form that compiled code can read."""

    rule: int
    double_step: bool
    shrink: float
    decrease: float
    second_shrink: float
    relaxation: float
    residual_decrease: float
    step_decrease: float
    slack: float


def configure(search: DescentSettings, rule: int, settings: Armijo | DoubleStep) -> None:
    search.rule = rule
    search.double_step = isinstance(settings, DoubleStep)
    search.decrease = DOUBLE_STEP_GUARD
    for name in DescentSettings.__annotations__.keys() & vars(settings).keys():
        setattr(search, name, getattr(settings, name))


@inlined
def descend(
    move: Callable[[Any, Array], float],
    gradient: Callable[[Any, int], Array],
    finished: Callable[[Any, float], bool],
    problem: Any,
    direction: Callable[[int, History], Array],
    search: DescentSettings,
    size: int,
    f: float,
    noise: float,
    budget: int,
) -> int:
    """Minimise from u = 0, where the cost is f, and return the number of iterations.

    `move(problem, u)` goes to u and returns the cost. `gradient(problem, size)` and
    `finished(problem, previous_cost)` describe the place last moved to, which on return is
    the last accepted one. The loop also ends when no step can gain more than `noise`.
    """
    u = np.zeros(size)
    F = gradient(problem, size)
    d = -F
    for k in range(budget):
        slope = dot(F, d)
        length = 1.0
        accepted = False
        for trial in range(MAX_TRIALS):
            if search.double_step:
                length = double_step_length(search.shrink, search.second_shrink, trial)
                step = search.relaxation * length
            else:
                step = search.shrink**trial
            if not -step * slope > noise:
                break
            ceiling = f + search.decrease * step * slope  # Armijo's test
            if ceiling <= 0.0:
                continue
            s = step * d
            u_new = u + s
            f_new = move(problem, u_new)
            if not f_new < ceiling:
                continue
            needs_no_gradient = k + 1 == budget and not search.double_step
            if needs_no_gradient or finished(problem, f):
                return k + 1
            F_new = gradient(problem, size)
            y = F_new - F
            # Where f curves downward, ‖F‖ has to grow, and so says nothing about progress.
            accepted = (
                not search.double_step
                or dot(s, y) <= 0.0
                or double_step_accepts(
                    dot(F, F),
                    dot(F_new, F_new),
                    dot(s, s),
                    length,
                    search.residual_decrease,
                    search.step_decrease,
                    inverse_square(search.slack, k),
                )
            )
            if accepted:
                break
        if not accepted:
            move(problem, u)
            return k + 1
        d = descending(direction(search.rule, History(F_new, F, s, y, d)), F_new)
        u = u_new
        F = F_new
        f = f_new
    return budget
