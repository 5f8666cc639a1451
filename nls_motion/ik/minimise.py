"""Minimises ½‖e‖² from the current point, in rounds.

A round linearises, lets the selected method move, and keeps the move if the cost fell. For
`lm` the move is the damped Gauss-Newton step. For a paper's method it is a run of the descent
loop, which on a smooth path reaches the target within the first round. When the target
turns out to be out of reach, Newton's model takes the place of Gauss-Newton's for both.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from nls_motion.arrays import Array
from nls_motion.ik.damped import copy_point, invert_free_part, missing_curvature, plan_step
from nls_motion.ik.newton import MOST_JOINTS, plan_newton_step
from nls_motion.ik.precondition import LONGEST_STEP, Preconditioner, finished, gradient, move
from nls_motion.ik.problem import Problem, within
from nls_motion.ik.results import NOT_CONVERGED, REACHED, UNREACHABLE
from nls_motion.ik.task import evaluate
from nls_motion.jit import Struct, jitable
from nls_motion.solvers.descent import DescentSettings, descend
from nls_motion.solvers.method import History

# The selected method's rule for the next search direction. It is an argument of every function that
# may solve, so that numba can compile a user's own rule in.
DirectionRule = Callable[[int, History], Array]

LM = -1  # the baseline, in place of a rule's index
# The most iterations on the first preconditioner, and on any other. A target that needs another is
# far off or out of reach, where a new linearisation gains more than a further iteration does.
ROUND, LATER_ROUND = 12, 2
LEAST_DAMPING = 1e-12  # times scale²; keeps J Jᵀ + λI invertible at a singularity
ROUNDING = 4e-16  # the relative error of a residual: two units in the last place
NEGLIGIBLE_ERROR = 1e-12  # times scale; so small a miss is the tolerance's fault, not the reach's
NEGLIGIBLE_GAIN = 1e-6  # of the cost; when the budget ends this near a minimum, it is the minimum
# Newton's model takes over when a step promises less than the first share of the cost, and gives
# way again at the second.
STALLING, VANISHING = 1e-3, 0.5
# What the damping is multiplied by, at the least, after each kind of round.
AFTER_SUCCESS, AFTER_FAILURE, AFTER_TOO_LONG = 0.3, 2.0, 4.0


class SolverSettings(Struct):
    search: DescentSettings  # the method
    max_iterations: int
    dead_end: float  # give up when a step promises less than this share of the cost


class Solver(Struct):
    """A problem, the method that works on it, and the iterations spent on this target."""

    problem: Problem
    options: SolverSettings
    preconditioner: Preconditioner
    iterations: int


@jitable
def minimise(direction_rule: DirectionRule, solver: Solver, limit: int) -> int:
    """Work until the target is reached, nothing can be gained, or iteration `limit`.

    The problem's point must be evaluated, and stays so. The damping is λ = ratio · ‖e‖. It
    starts at ½‖e‖², then follows the curvature that each round shows the model to lack.
    """
    problem = solver.problem
    preconditioner = solver.preconditioner
    point = problem.point
    model = problem.model
    scale = problem.task.scale
    newton = preconditioner.newton
    error = math.sqrt(2.0 * point.cost)
    ratio = 0.5 * min(error, scale)
    first = True
    newton.convex = preconditioner.curved = False
    while error > problem.task.tolerance:
        curved = newton.needed and preconditioner.enabled and point.n <= MOST_JOINTS
        if curved != preconditioner.curved:
            ratio = 1.0 if curved else 0.5 * min(error, scale)
            preconditioner.curved = curved
        if curved:
            gain = plan_newton_step(newton, problem, ratio)
        else:
            damping = ratio * error + LEAST_DAMPING * scale * scale
            gain = plan_step(model, point, problem.bounds, damping)
            newton.convex = False
        newton.needed = gain < (VANISHING if curved else STALLING) * point.cost
        noise = ROUNDING * error * (error + scale)
        if gain <= noise or gain <= solver.options.dead_end * point.cost:
            return UNREACHABLE if error > NEGLIGIBLE_ERROR * scale else NOT_CONVERGED
        if solver.iterations >= limit:
            return UNREACHABLE if gain <= NEGLIGIBLE_GAIN * point.cost else NOT_CONVERGED

        longest = 0.0
        for i in range(point.n):
            longest = max(longest, problem.periodic[i] * abs(model.step[i]))
        if longest > LONGEST_STEP:
            ratio *= AFTER_TOO_LONG
            continue
        if solver.options.search.rule == LM:
            _take_planned_step(problem)
            solver.iterations += 1
        else:
            gentle = first or curved
            null_space_gain = 0.0 if gentle else 1.0 / math.sqrt(model.damping + error * scale)
            preconditioner.null_space_gain = null_space_gain
            solver.iterations += _run_method(
                direction_rule, solver, noise, limit - solver.iterations
            )
        first = False

        new_error = math.sqrt(2.0 * point.cost)
        if new_error <= problem.task.tolerance:
            break
        needed = 0.0 if curved else missing_curvature(model, point) / new_error
        if new_error < error:
            ratio = max(needed, AFTER_SUCCESS * ratio * new_error / error)
            error = new_error
        else:
            ratio = max(needed, (AFTER_TOO_LONG if curved else AFTER_FAILURE) * ratio)
            copy_point(model.start, point)
    if preconditioner.curved:
        invert_free_part(model)
    newton.needed = False
    return REACHED


@jitable
def _take_planned_step(problem: Problem) -> None:
    point = problem.point
    for i in range(point.n):
        point.x[i] = within(problem.bounds, i, point.x[i] + problem.model.step[i])
    evaluate(problem.task, point, problem.task.tolerance)


@jitable
def _run_method(direction_rule: DirectionRule, solver: Solver, noise: float, budget: int) -> int:
    """One run of the descent loop. Return its iterations."""
    problem = solver.problem
    preconditioner = solver.preconditioner
    point = problem.point
    model = problem.model
    size = point.n
    most = budget
    if preconditioner.enabled:
        is_later = preconditioner.curved or preconditioner.null_space_gain > 0.0
        most = min(budget, LATER_ROUND if is_later else ROUND)
    if preconditioner.enabled and not preconditioner.curved:
        size = point.m + (point.n if preconditioner.null_space_gain else 0)

    pinned = False
    for i in range(point.n):
        if not model.free[i] and model.step[i] != 0.0:
            pinned = True
            point.x[i] = within(problem.bounds, i, point.x[i] + model.step[i])
    if pinned:
        evaluate(problem.task, point, 0.0)
    view = problem, preconditioner
    search = solver.options.search
    return descend(
        move, gradient, finished, view, direction_rule, search, size, point.cost, noise, most
    )
