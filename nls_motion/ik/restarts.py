"""Inverse kinematics from cold: the tracker's solver, restarted until it succeeds."""

from __future__ import annotations

import math

from nls_motion.ik.damped import Point, copy_point
from nls_motion.ik.minimise import Direction, Solver, minimise
from nls_motion.ik.problem import Problem, go_to, true_error, unwind, within
from nls_motion.ik.results import REACHED, Outcome
from nls_motion.ik.task import FINE, aim, target_fault
from nls_motion.jit import Floats, Struct, clip, copy, inlined, jitable
from nls_motion.kinematics.chain import Joints

DEAD_END = 1e-2  # an attempt ends when a step promises less than this share of the cost
ATTEMPTS_IN_BUDGET = 5  # an attempt that needs more of the budget is slower than a new one
# Lehmer's generator gives the same numbers compiled and not.
MULTIPLIER, MODULUS = 48271, 2147483647


class Restarts(Struct):
    solver: Solver
    first: Joints  # the first start, which endless joints stay near
    nearest: Point  # the best miss so far


@inlined
def solve_cold(
    direction: Direction, restarts: Restarts, target: Floats, count: int, q: Floats
) -> Outcome:
    """Solve from `q`, then from up to `count` other postures, and leave the answer in `q`."""
    fault = target_fault(target)
    if fault != FINE:
        return 0.0, 0, -fault
    solver = restarts.solver
    problem, point, budget = solver.problem, solver.problem.point, solver.options.max_iterations
    aim(problem.task, point, target)
    for i in range(point.n):
        restarts.first[i] = point.x[i] = within(problem.limits, i, float(q[i]))

    solver.iterations, solver.options.dead_end = 0, DEAD_END
    seed, outcome = 1, REACHED
    for attempt in range(count + 1):
        go_to(problem, point.x)
        outcome = minimise(direction, solver, solver.iterations + budget // ATTEMPTS_IN_BUDGET + 1)
        if outcome == REACHED:
            break
        if attempt == 0 or point.cost < restarts.nearest.cost:
            copy_point(point, restarts.nearest)
        seed = _scatter(problem, restarts.first, seed)
    if outcome != REACHED:
        solver.options.dead_end = 0.0
        copy_point(restarts.nearest, point)
        outcome = minimise(direction, solver, solver.iterations + budget)

    unwind(problem, restarts.first)
    copy(point.x, q, point.n)
    return true_error(problem), solver.iterations, outcome


@jitable
def _scatter(problem: Problem, near: Floats, seed: int) -> int:
    """Put the point at the next posture of a fixed sequence, and return the next seed."""
    for i in range(problem.point.n):
        seed = seed * MULTIPLIER % MODULUS
        low, high = problem.limits.lower[i], problem.limits.upper[i]
        if high - low > math.tau and (problem.periodic[i] or high - low == math.inf):
            low = clip(near[i] - math.pi, low, high - math.tau)
            high = low + math.tau
        problem.point.x[i] = low + (high - low) * seed / MODULUS
    return seed
