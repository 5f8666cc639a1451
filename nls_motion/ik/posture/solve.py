"""A solve that goes on from the last one, and ends in the posture that a person would expect."""

from __future__ import annotations

from nls_motion.ik.minimise import Direction, Solver, minimise
from nls_motion.ik.posture.branch import Branch, keep_branch, recall_branch
from nls_motion.ik.posture.departure import Departure, at_the_edge, keep_posture
from nls_motion.ik.posture.first_bend import (
    FirstBend,
    against_a_limit,
    try_other_bends,
)
from nls_motion.ik.posture.saddle import Saddle, leave_saddle
from nls_motion.ik.problem import Problem, is_singular, spare_joints, unwind
from nls_motion.ik.results import REACHED, UNREACHABLE
from nls_motion.jit import Floats, Struct, copy, jitable


class Posture(Struct):
    enabled: bool  # off in the papers' plain form, which only leaves saddles
    saddle: Saddle
    first_bend: FirstBend
    departure: Departure
    branch: Branch


@jitable
def start_posture(posture: Posture, problem: Problem, q: Floats) -> None:
    """After a reset, or for a new kind of target."""
    posture.first_bend.straight = is_singular(problem, q)
    problem.model.start.m = 0  # that linearisation was not a solve's
    copy(q, posture.departure.q, problem.point.n)
    posture.departure.away = posture.departure.holding = False
    recall_branch(posture.branch, problem, q)


@jitable
def solve_from(
    direction: Direction, solver: Solver, posture: Posture, start: Floats, target_moved: float
) -> int:
    """Solve from the problem's point, which is at or near the last solution, `start`."""
    problem, budget = solver.problem, solver.options.max_iterations
    straight = posture.enabled and posture.first_bend.straight
    redundant = posture.enabled and spare_joints(problem) > 0
    # A second opinion needs some of the budget: the most where it is the likelier to be taken.
    reserve = budget // 4 if redundant else 0
    limit = budget - (3 * (budget // 4) if straight or posture.departure.holding else reserve)

    status = minimise(direction, solver, limit)
    if straight and status != REACHED:
        if against_a_limit(problem):
            try_other_bends(direction, solver, posture.first_bend, start, budget - budget // 8)
        limit = budget - reserve
        status = minimise(direction, solver, limit)
    if status == UNREACHABLE:
        status = leave_saddle(direction, solver, posture.saddle, limit)
    if posture.enabled:
        unwind(problem, start)
        if status == REACHED and not (straight and posture.branch.noisy):
            status = keep_branch(direction, solver, posture.branch, start)
    if straight:
        posture.first_bend.straight = is_singular(problem, problem.point.x)
        copy(problem.point.x, posture.departure.q, problem.point.n)
    elif redundant and at_the_edge(posture.departure, problem, start, target_moved, status):
        status = keep_posture(direction, solver, posture.departure, start, status)
    return status
