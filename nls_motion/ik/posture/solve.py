"""A solve that goes on from the last one, and ends in the posture that a person would expect."""

from __future__ import annotations

from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.posture.branch import Branch, keep_branch, recall_branch
from nls_motion.ik.posture.departure import Departure, at_the_edge, keep_posture, keeps_holding
from nls_motion.ik.posture.first_bend import FirstBend, against_a_limit, try_other_bends
from nls_motion.ik.posture.priority import (
    Priority,
    can_lighten,
    lighten,
    position_miss,
    put_position_first,
    restore_weights,
)
from nls_motion.ik.posture.saddle import Saddle, leave_saddle
from nls_motion.ik.problem import (
    Problem,
    is_near_enough,
    is_singular,
    spare_joints,
    true_error,
    unwind,
)
from nls_motion.ik.results import REACHED, UNREACHABLE
from nls_motion.jit import Floats, Struct, copy, jitable


class Posture(Struct):
    enabled: bool  # off in the papers' plain form, which only leaves saddles
    priority: Priority
    saddle: Saddle
    first_bend: FirstBend
    departure: Departure
    branch: Branch


@jitable
def start_posture(posture: Posture, problem: Problem, q: Floats) -> None:
    """Call it after a reset, or for a new kind of target."""
    posture.first_bend.straight = is_singular(problem, q)
    problem.model.start.m = 0  # that linearisation was not a solve's
    copy(q, posture.departure.q, problem.point.n)
    posture.departure.away = posture.departure.holding = posture.priority.yielding = False
    posture.departure.wait = 0.0
    recall_branch(posture.branch, problem, q)


@jitable
def solve_from(
    direction_rule: DirectionRule,
    solver: Solver,
    posture: Posture,
    start: Floats,
    target_moved: float,
) -> int:
    """Solve from the problem's point, which is at or near the last solution, `start`."""
    problem = solver.problem
    budget = solver.options.max_iterations
    straight = posture.enabled and posture.first_bend.straight
    priority = posture.priority
    newton = solver.preconditioner.newton
    spare = spare_joints(problem)  # an arm that gives up orientation has joints to spare too
    redundant = posture.enabled and (spare > 0 or (spare == 0 and can_lighten(priority, problem)))
    # A second opinion needs some of the budget: the most where it is the likelier to be taken.
    reserve = budget // 4 if redundant else 0
    limit = budget - (3 * (budget // 4) if straight or posture.departure.holding else reserve)
    if keeps_holding(posture.departure, problem, priority.miss, target_moved):
        limit = 0

    if priority.yielding:
        lighten(priority, problem)
    status = minimise(direction_rule, solver, limit)
    if straight and status != REACHED:
        if against_a_limit(problem, problem.point.x):
            try_other_bends(direction_rule, solver, posture.first_bend, start, budget - budget // 8)
        limit = budget - reserve
        status = minimise(direction_rule, solver, limit)
    if status == UNREACHABLE and limit and not newton.convex:
        status = leave_saddle(direction_rule, solver, posture.saddle, limit)
    is_met = not priority.share and is_near_enough(problem)
    if newton.needed and limit and can_lighten(priority, problem) and not is_met:
        limit = limit if priority.yielding else budget - reserve
        status = put_position_first(direction_rule, solver, priority, status, limit)
    if status == REACHED:
        restore_weights(priority, problem)
    if posture.enabled:
        unwind(problem, start)
        if status == REACHED and not (straight and posture.branch.noisy):
            status = keep_branch(direction_rule, solver, posture.branch, start)
    if straight:
        posture.first_bend.straight = is_singular(problem, problem.point.x)
        copy(problem.point.x, posture.departure.q, problem.point.n)
    elif redundant and at_the_edge(posture.departure, problem, start, target_moved, status):
        status = keep_posture(
            direction_rule, solver, posture.departure, start, status, priority.share
        )
    priority.yielding = priority.share > 0.0 and status != REACHED
    priority.miss = position_miss(problem.point.residual)
    restore_weights(priority, problem)
    return REACHED if true_error(problem) <= problem.task.tolerance else status
