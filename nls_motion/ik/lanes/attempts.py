"""Tries each of many targets from each of several starts. A lane that is done takes the next pair.

The lanes only propose: a solution is judged by the same `evaluate` as any other.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.ik.cold.restarts import Restarts, find_start
from nls_motion.ik.lanes.damped import LaneSolver, choose_weights, evaluate_lanes, step_lanes
from nls_motion.ik.problem import Problem, is_beyond_reach, true_error, unwind
from nls_motion.ik.task import aim, evaluate
from nls_motion.jit import Struct, Table, copy, jitable
from nls_motion.jit.binding import INTEGERS, ROWS, VECTOR, Entry
from nls_motion.kinematics.frames import load_frame
from nls_motion.kinematics.lanes.walk import LANES, Lanes, store_lane_frame

IDLE = -1
LONGEST = 40  # iterations of one attempt
SETTLING = 7  # iterations in which the error may grow
PROGRESS = 0.8  # after those, each must leave at most this share of ‖e‖²


class Attempts(Struct):
    """Attempt k is on target k // width, from start number first + k % width."""

    problem: Problem
    restarts: Restarts
    solver: LaneSolver
    first: int
    width: int
    taken: int  # the number of attempts that have had a lane
    held: Annotated[Any, Table(int, LANES)]  # each lane's attempt, or IDLE
    age: Annotated[Any, Table(int, LANES)]
    before: Lanes  # ‖e‖² at the last iteration


def _attempt_all(box: Any, targets: Any, q: Any, errors: Any, iterations: Any) -> None:
    """Each attempt gets a row of the results. The error of one that fails is left as it was."""
    attempts = box[0]
    problem = attempts.problem
    solver = attempts.solver
    attempts.taken = 0
    busy = 0
    for lane in range(LANES):
        busy += _take_next(attempts, lane, targets)
    choose_weights(problem, solver)

    while busy:
        evaluate_lanes(problem.task.chain, solver)
        for lane in range(LANES):
            k = attempts.held[lane]
            is_near = k != IDLE and solver.squared[lane] < problem.task.tolerance**2
            if is_near and _is_solved(attempts, lane, targets[k // attempts.width]):
                copy(problem.point.x, q[k], problem.point.n)
                errors[k] = true_error(problem)
        step_lanes(problem, solver)
        for lane in range(LANES):
            k = attempts.held[lane]
            if k != IDLE and (errors[k] < math.inf or _has_stalled(attempts, lane)):
                iterations[k] = attempts.age[lane]
                busy += _take_next(attempts, lane, targets) - 1


@jitable
def _take_next(attempts: Attempts, lane: int, targets: Any) -> int:
    """Return how many it has taken: one, or none if none is left."""
    problem = attempts.problem
    attempts.held[lane] = IDLE
    while attempts.taken < len(targets) * attempts.width:
        k = attempts.taken
        attempts.taken += 1
        aim(problem.task, problem.point, targets[k // attempts.width])
        if not is_beyond_reach(problem):
            attempts.restarts.start = attempts.first + k % attempts.width
            find_start(attempts.restarts, problem)
            for i in range(problem.point.n):
                attempts.solver.walk.q[i][lane] = attempts.restarts.x[i]
            store_lane_frame(attempts.solver.goal, lane, load_frame(problem.task.target))
            attempts.held[lane] = k
            attempts.age[lane] = 0
            return 1
    return 0


@jitable
def _is_solved(attempts: Attempts, lane: int, target: Any) -> bool:
    problem = attempts.problem
    aim(problem.task, problem.point, target)
    for i in range(problem.point.n):
        problem.point.x[i] = attempts.solver.walk.q[i][lane]
    evaluate(problem.task, problem.point, math.inf)
    unwind(problem, attempts.restarts.near)
    return true_error(problem) <= problem.task.tolerance


@jitable
def _has_stalled(attempts: Attempts, lane: int) -> bool:
    """It counts the iteration too."""
    squared = attempts.solver.squared[lane]
    gains = squared <= PROGRESS * attempts.before[lane]
    attempts.before[lane] = squared
    attempts.age[lane] += 1
    return attempts.age[lane] > (LONGEST if gains else SETTLING)


ATTEMPT_ALL = Entry(
    _attempt_all, Attempts, ROWS, ROWS, VECTOR, INTEGERS, is_long=True, has_lanes=True
)
