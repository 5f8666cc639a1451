"""Minimises ½‖e‖² from the current point, in rounds.

A round linearises, lets the selected method move, and keeps the move if the cost fell. For
`lm` the move is the damped Gauss-Newton step. For a paper's method it is a run of the descent
loop, which on a smooth path reaches the target within the first round.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from nls_motion.arrays import Array
from nls_motion.ik.damped import copy_point, missing_curvature, plan_step
from nls_motion.ik.precondition import LONGEST_STEP, finished, gradient, move
from nls_motion.ik.state import LM, NOT_CONVERGED, REACHED, UNREACHABLE, State
from nls_motion.ik.task import evaluate
from nls_motion.jit import Floats, clip, copy, inlined, jitable
from nls_motion.solvers.descent import descend
from nls_motion.solvers.method import History

Direction = Callable[[int, History], Array]

ROUND = 12  # the most iterations on one preconditioner


@jitable
def minimise(direction: Direction, state: State, limit: int) -> int:
    """Work until the target is reached, nothing can be gained, or iteration `limit`.

    `state.point` must be evaluated, and stays so. The damping is λ = stiffness · ‖e‖. It
    starts at ½‖e‖², then follows the curvature that each round shows the model to lack.
    """
    point, model = state.point, state.model
    error = math.sqrt(2.0 * point.cost)
    stiffness = 0.5 * min(error, state.scale)
    first = True
    while error > state.tolerance:
        damping = stiffness * error + 1e-12 * state.scale * state.scale
        gain = plan_step(model, point, state.bounds, damping)
        noise = 4e-16 * error * (error + state.scale)
        if gain <= noise or gain <= state.give_up * point.cost:
            return UNREACHABLE if error > 1e-12 * state.scale else NOT_CONVERGED
        if state.iterations >= limit:
            return UNREACHABLE if gain <= 1e-6 * point.cost else NOT_CONVERGED

        longest = 0.0
        for i in range(point.n):
            longest = max(longest, state.periodic[i] * abs(model.step[i]))
        if longest > LONGEST_STEP:
            stiffness *= 4.0
            continue
        if state.search.rule == LM:
            _take_planned_step(state)
        else:
            state.spread = 0.0 if first else 1.0 / math.sqrt(damping + error * state.scale)
            _run_method(direction, state, noise, limit)
        first = False

        new_error = math.sqrt(2.0 * point.cost)
        if new_error <= state.tolerance:
            break
        needed = missing_curvature(model, point) / new_error
        if new_error < error:
            stiffness, error = max(needed, 0.3 * stiffness * new_error / error), new_error
        else:
            stiffness = max(needed, 2.0 * stiffness)
            copy_point(model.start, point)
    return REACHED


@jitable
def go_to(state: State, q: Floats) -> None:
    """Evaluate at q, always with the Jacobian."""
    copy(q, state.point.x, state.point.n)
    evaluate(state.task, state.point, 0.0)


@jitable
def unwind(state: State) -> None:
    """Take whole turns off each joint that can get nearer to the command that way."""
    x, changed = state.point.x, False
    for i in range(state.point.n):
        if state.periodic[i] and abs(x[i] - state.q[i]) > math.pi:
            nearest = x[i] - math.tau * math.floor((x[i] - state.q[i]) / math.tau + 0.5)
            if state.limits.lower[i] <= nearest <= state.limits.upper[i]:
                x[i], changed = nearest, True
    if changed:
        evaluate(state.task, state.point, 0.0)


@jitable
def _take_planned_step(state: State) -> None:
    point, bounds = state.point, state.bounds
    for i in range(point.n):
        point.x[i] = clip(point.x[i] + state.model.step[i], bounds.lower[i], bounds.upper[i])
    evaluate(state.task, point, state.tolerance)
    state.iterations += 1


@inlined
def _run_method(direction: Direction, state: State, noise: float, limit: int) -> None:
    point, model = state.point, state.model
    size, budget = point.n, limit - state.iterations
    if state.precondition:
        size, budget = point.m + (point.n if state.spread else 0), min(budget, ROUND)

    pinned = False
    for i in range(point.n):
        if not model.free[i] and model.step[i] != 0.0:
            pinned = True
            wanted = point.x[i] + model.step[i]
            point.x[i] = clip(wanted, state.bounds.lower[i], state.bounds.upper[i])
    if pinned:
        evaluate(state.task, point, 0.0)
    state.iterations += descend(
        move, gradient, finished, state, direction, state.search, size, point.cost, noise, budget
    )
