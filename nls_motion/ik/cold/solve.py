"""Solves from cold: restarts until the target is met, and else refines the nearest miss."""

from __future__ import annotations

from typing import Any

from nls_motion.arrays import Array
from nls_motion.ik.cold.restarts import NO_LIMIT, RAN_OUT, Restarts, begin_restarts, next_solution
from nls_motion.ik.engine import Routine, built_in
from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.posture.priority import (
    NEAR_ENOUGH,
    Priority,
    can_lighten,
    put_position_first,
    restore_weights,
)
from nls_motion.ik.problem import (
    go_to,
    is_beyond_reach,
    is_near_enough,
    spare_joints,
    true_error,
    unwind,
    within,
)
from nls_motion.ik.results import REACHED, UNREACHABLE, Outcome
from nls_motion.ik.task import FINE, aim, target_fault
from nls_motion.jit import Floats, Struct, copy, inlined, jitable
from nls_motion.jit.binding import VECTOR, Entry

ATTEMPTS_IN_BUDGET = 5  # an attempt that needs more of the budget is slower than a new one
FEWER = 10  # a position alone is met from this many times fewer starts than a pose
FOR_A_MISS = 8  # starts that find the nearest miss, where no start can find a solution
BEST = -1.0  # in place of an accepted error: look on for an exact solution, past any near miss

Starts = tuple[int, int, float]  # the first, the end, and the error that is accepted


class ColdSolver(Struct):
    solver: Solver
    restarts: Restarts
    priority: Priority
    next_start: int  # after the one that gave the answer


@inlined
def solve_cold(
    direction_rule: DirectionRule, box: Any, target: Floats, starts: Starts, q: Floats
) -> Outcome:
    """`q` is start 0, and gets the answer."""
    fault = target_fault(target)
    if fault != FINE:
        return 0.0, 0, -fault
    cold = box[0]
    solver = cold.solver
    restarts = cold.restarts
    priority = cold.priority
    problem = solver.problem
    budget = solver.options.max_iterations
    first, end, accepted = starts
    aim(problem.task, problem.point, target)
    for i in range(problem.point.n):
        restarts.near[i] = within(problem.limits, i, float(q[i]))
    restarts.iterations = budget // ATTEMPTS_IN_BUDGET + 1
    restarts.accepted = accepted
    # An arm with too few joints has no exact solution to look for.
    restarts.takes_near_misses = accepted != BEST or spare_joints(problem) < 0

    solver.iterations = 0
    others = (end - 1) // FEWER if accepted == BEST else 0  # starts for the position alone
    if accepted == BEST and is_beyond_reach(problem):
        end = min(end, FOR_A_MISS)
        others = end - 1
    status = _search(direction_rule, cold, restarts.near, first, end)
    cold.next_start = restarts.start
    is_met = status == REACHED or is_near_enough(problem)
    if not is_met and can_lighten(priority, problem):
        put_position_first(direction_rule, solver, priority, status, solver.iterations + budget)
        if priority.miss > NEAR_ENOUGH:  # another start may have the position in reach
            _search(direction_rule, cold, problem.point.x, 0, 1 + others)
            put_position_first(direction_rule, solver, priority, status, solver.iterations + budget)
        restore_weights(priority, problem)
        if true_error(problem) <= problem.task.tolerance:
            status = REACHED

    if status == UNREACHABLE and is_near_enough(problem):
        status = REACHED
    unwind(problem, restarts.near)
    copy(problem.point.x, q, problem.point.n)
    return true_error(problem), solver.iterations, status


@jitable
def _search(
    direction_rule: DirectionRule, cold: ColdSolver, q: Floats, first: int, end: int
) -> int:
    solver = cold.solver
    restarts = cold.restarts
    begin_restarts(restarts, q, solver.problem.point.n, first)
    if next_solution(direction_rule, solver, restarts, end, NO_LIMIT) == RAN_OUT:
        go_to(solver.problem, restarts.nearest)
    return minimise(direction_rule, solver, solver.iterations + solver.options.max_iterations)


def _solve_cold(box: Any, target: Any, starts: Any, q: Array) -> Any:
    return solve_cold(built_in, box, target, starts, q)


COLD = Routine(solve_cold, Entry(_solve_cold, ColdSolver, VECTOR, (0, 0, 0.0), VECTOR))
