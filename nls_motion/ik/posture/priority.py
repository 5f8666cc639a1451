"""Position first: a pose that cannot be met gives up its orientation, and not its position.

The solve is then made with rotation weights so light that the position gives way by about a
millimetre at the most. Their square grows with the position's miss. That makes the miss count in
proportion, as an exact penalty does, and keeps a solve far out of reach well conditioned.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.problem import Problem, go_to
from nls_motion.ik.results import REACHED
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.frames import norm3

NEAR_ENOUGH = 2e-3  # metres
LIGHT = 1.5e-3  # metres that a radian counts for, when the position is met
PENALTY = 4e-3  # metres of the position's miss that a squared radian counts for, when it is not
SMALL_ARM = 0.2  # metres: on a shorter arm, those two shrink with it
SETTLED = 0.8  # the weights are final once the miss that they lead to asks for this share of them


class Priority(Struct):
    enabled: bool  # off where the user's own weights decide
    yielding: bool  # whether the last solution gave up orientation
    miss: float  # of its position
    share: float  # of its rotation weights that the task has now; 0 while it has its own
    weights: Annotated[Floats, 3]  # its own
    tolerance: float


@jitable
def can_lighten(priority: Priority, problem: Problem) -> bool:
    w = problem.task.weights
    return priority.enabled and problem.point.m == 6 and max(w[3], w[4], w[5]) > 0.0


@jitable
def position_miss(residual: Floats) -> float:
    return norm3((residual[0], residual[1], residual[2]))


@jitable
def put_position_first(
    direction_rule: DirectionRule, solver: Solver, priority: Priority, status: int, limit: int
) -> int:
    """After a solve that has missed the pose: solve on, with weights that suit the miss."""
    problem = solver.problem
    while status != REACHED:
        priority.miss = position_miss(problem.point.residual)
        if priority.share and _share(priority, problem) >= SETTLED * priority.share:
            break
        lighten(priority, problem)
        status = minimise(direction_rule, solver, limit)
    return status


@jitable
def lighten(priority: Priority, problem: Problem) -> None:
    """The tolerance shrinks too, so that "reached" still means what it did."""
    task = problem.task
    if not priority.share:
        priority.tolerance = task.tolerance
        for r in range(3):
            priority.weights[r] = task.weights[3 + r]
    priority.share = _share(priority, problem)
    task.tolerance = priority.tolerance * priority.share
    for r in range(3):
        task.weights[3 + r] = priority.weights[r] * priority.share
        if not priority.yielding:  # the offset eased a task that had the orientation too
            task.offset[r] = 0.0
        task.offset[3 + r] = 0.0
    go_to(problem, problem.point.x)


@jitable
def restore_weights(priority: Priority, problem: Problem) -> None:
    if priority.share:
        priority.share = 0.0
        problem.task.tolerance = priority.tolerance
        for r in range(3):
            problem.task.weights[3 + r] = priority.weights[r]
        go_to(problem, problem.point.x)


@jitable
def _share(priority: Priority, problem: Problem) -> float:
    size = min(problem.task.length / SMALL_ARM, 1.0)
    return min(math.sqrt((LIGHT * size) ** 2 + PENALTY * size * priority.miss), 1.0)
