"""Chooses how an arm that starts straight bends.

Either way is as near as the other, but one may end against a joint limit. So if the first way
does, the others are tried.
"""

from __future__ import annotations

from nls_motion.ik.cold.restarts import DEAD_END, MODULUS, MULTIPLIER
from nls_motion.ik.damped import Point, copy_point
from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.problem import Problem, go_to, within
from nls_motion.ik.results import REACHED
from nls_motion.jit import Floats, Struct, jitable

BEND = 0.8  # radians: far enough that a solve does not come back through the singularity
ATTEMPT = 30  # iterations


class FirstBend(Struct):
    straight: bool  # whether the arm has been at a singularity ever since the last reset
    first: Point  # where the first way ended


@jitable
def against_a_limit(problem: Problem, x: Floats) -> bool:
    limits = problem.limits
    found = False
    for i in range(problem.point.n):
        found |= not limits.lower[i] < x[i] < limits.upper[i] and limits.lower[i] < limits.upper[i]
    return found


@jitable
def try_other_bends(
    direction_rule: DirectionRule, solver: Solver, bend: FirstBend, q: Floats, limit: int
) -> bool:
    """Return whether one reaches the target. If none does, the point stays where it is."""
    problem = solver.problem
    point = solver.problem.point
    limits = solver.problem.limits
    copy_point(point, bend.first)
    solver.options.dead_end = DEAD_END
    seed = 1
    reached = False
    for attempt in range(limit):
        for i in range(point.n):
            # First away from where the first way led, then at random.
            seed = seed * MULTIPLIER % MODULUS
            upward = bend.first.x[i] < q[i] if attempt == 0 else seed % 4096 < 2048
            room = limits.upper[i] - q[i] if upward else q[i] - limits.lower[i]
            turn = BEND if upward == (room >= BEND) else -BEND
            point.x[i] = within(limits, i, q[i] + problem.periodic[i] * turn)
        go_to(problem, point.x)
        reached = (
            minimise(direction_rule, solver, min(limit, solver.iterations + ATTEMPT)) == REACHED
        )
        if reached or solver.iterations >= limit:
            break
    solver.options.dead_end = 0.0
    if not reached:
        copy_point(bend.first, point)
    return reached
