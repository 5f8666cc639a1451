"""The tracker's solver, restarted until it succeeds."""

from __future__ import annotations

import math
from typing import Any

from nls_motion.ik.damped import Point, copy_point
from nls_motion.ik.minimise import Direction, Solver, minimise
from nls_motion.ik.posture.priority import (
    NEAR_ENOUGH,
    Priority,
    can_lighten,
    put_position_first,
    restore_weights,
)
from nls_motion.ik.problem import (
    Problem,
    go_to,
    is_near_enough,
    spare_joints,
    true_error,
    unwind,
    within,
)
from nls_motion.ik.results import REACHED, UNREACHABLE, Outcome
from nls_motion.ik.task import FINE, aim, target_fault
from nls_motion.jit import Floats, Struct, clip, copy, inlined, jitable
from nls_motion.kinematics.chain import Joints

STARTS = 300  # that are tried, unless told otherwise
DEAD_END = 1e-2  # an attempt ends when a step promises less than this share of the cost
ATTEMPTS_IN_BUDGET = 5  # an attempt that needs more of the budget is slower than a new one
FEWER = 10  # a position alone is met from this many times fewer starts than a pose
# Lehmer's generator gives the same numbers compiled and not.
MULTIPLIER, MODULUS = 48271, 2147483647


class Restarts(Struct):
    solver: Solver
    first: Joints  # the first start, which endless joints stay near
    nearest: Point  # the best miss so far
    priority: Priority


@inlined
def solve_cold(direction: Direction, box: Any, target: Floats, count: int, q: Floats) -> Outcome:
    """Solve from `q`, then from up to `count` other postures, and leave the answer in `q`."""
    fault = target_fault(target)
    if fault != FINE:
        return 0.0, 0, -fault
    restarts = box[0]
    solver = restarts.solver
    problem, point = solver.problem, solver.problem.point
    aim(problem.task, point, target)
    for i in range(point.n):
        restarts.first[i] = point.x[i] = within(problem.limits, i, float(q[i]))

    solver.iterations = 0
    outcome = _search(direction, restarts, count)
    is_met = outcome == REACHED or is_near_enough(problem)
    if not is_met and can_lighten(restarts.priority, problem):
        priority, budget = restarts.priority, solver.options.max_iterations
        put_position_first(direction, solver, priority, outcome, solver.iterations + budget)
        if priority.miss > NEAR_ENOUGH:  # another start may have the position in reach
            _search(direction, restarts, count // FEWER)
            put_position_first(direction, solver, priority, outcome, solver.iterations + budget)
        restore_weights(restarts.priority, problem)
        outcome = REACHED if true_error(problem) <= problem.task.tolerance else outcome

    if outcome == UNREACHABLE and is_near_enough(problem):
        outcome = REACHED
    unwind(problem, restarts.first)
    copy(point.x, q, point.n)
    return true_error(problem), solver.iterations, outcome


@jitable
def _search(direction: Direction, restarts: Restarts, count: int) -> int:
    """Restart until the target is met. If it never is, refine the nearest miss."""
    solver = restarts.solver
    problem, point, budget = solver.problem, solver.problem.point, solver.options.max_iterations
    solver.options.dead_end, seed = DEAD_END, 1
    for attempt in range(count + 1):
        go_to(problem, point.x)
        solver.preconditioner.newton.needed = False
        limit = solver.iterations + budget // ATTEMPTS_IN_BUDGET + 1
        if minimise(direction, solver, limit) == REACHED:
            return REACHED
        if attempt == 0 or point.cost < restarts.nearest.cost:
            copy_point(point, restarts.nearest)
        if spare_joints(problem) < 0 and is_near_enough(problem):  # it has no exact one to find
            break
        seed = scatter(problem, restarts.first, seed)
    solver.options.dead_end = 0.0
    copy_point(restarts.nearest, point)
    return minimise(direction, solver, solver.iterations + budget)


@jitable
def scatter(problem: Problem, near: Floats, seed: int) -> int:
    """Put the point at the next posture of a fixed sequence, and return the next seed."""
    for i in range(problem.point.n):
        seed = seed * MULTIPLIER % MODULUS
        low, high = problem.limits.lower[i], problem.limits.upper[i]
        if high - low > math.tau and (problem.periodic[i] or high - low == math.inf):
            low = clip(near[i] - math.pi, low, high - math.tau)
            high = low + math.tau
        problem.point.x[i] = low + (high - low) * seed / MODULUS
    return seed
