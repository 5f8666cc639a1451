"""Solves many targets, one in each lane. A lane tries its target's starts, and takes the next.

The lanes only propose: a solution is judged by the same `evaluate` as any other.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.ik.cold.restarts import Restarts, find_start
from nls_motion.ik.lanes.damped import LaneSolver, choose_weights, evaluate_lanes, step_lanes
from nls_motion.ik.problem import Problem, is_beyond_reach, true_error, unwind
from nls_motion.ik.task import aim, evaluate
from nls_motion.jit import WIDTH, Floats, Struct, Table, copy, jitable
from nls_motion.jit.binding import INTEGERS, ROWS, VECTOR, Entry
from nls_motion.jit.lanes import lane_count, lane_of
from nls_motion.kinematics.chain import put_in_lane, take_from_lane

IDLE = -1
NEXT, END = range(2)  # the columns of `starts`: the next one to try, and the first that is not
NEARLY = 0.3  # of the tolerance: a step about squares the error, so one from this ‖e‖² may do
LONGEST = 40  # iterations of one attempt
SETTLING = 7  # iterations in which the error may grow
PROGRESS = 0.8  # after those, each must leave at most this share of ‖e‖²


class Attempts(Struct):
    problem: Problem
    restarts: Restarts
    solver: LaneSolver
    taken: int  # the number of targets that have had a lane
    held: Annotated[Any, Table(int, WIDTH)]  # each lane's target, or IDLE
    age: Annotated[Any, Table(int, WIDTH)]  # of its attempt, in iterations
    before: Annotated[Floats, WIDTH]  # its ‖e‖² at the last iteration


def _attempt_all(box: Any, targets: Any, starts: Any, q: Any, errors: Any, iterations: Any) -> None:
    """Each target gets a row of the results. The error of one that fails is left as it was."""
    attempts = box[0]
    problem = attempts.problem
    solver = attempts.solver
    attempts.taken = 0
    busy = 0
    for lane in range(lane_count()):
        busy += _take_target(attempts, lane, targets, starts)
    choose_weights(problem, solver)
    tolerance = problem.task.tolerance
    nearly = tolerance * max(tolerance, NEARLY)

    while busy:
        squares = evaluate_lanes(problem.task.chain, solver)
        step_lanes(problem, solver)
        for lane in range(lane_count()):
            k = attempts.held[lane]
            if k == IDLE:
                continue
            iterations[k] += 1
            squared = lane_of(squares, lane)
            if squared < nearly and _is_solved(attempts, lane, targets[k]):
                copy(problem.point.x, q[k], problem.point.n)
                errors[k] = true_error(problem)
            elif not _has_stalled(attempts, lane, squared):
                continue
            if errors[k] == math.inf and starts[k][NEXT] < starts[k][END]:
                _take_start(attempts, lane, starts[k])
            else:
                busy += _take_target(attempts, lane, targets, starts) - 1


@jitable
def _take_target(attempts: Attempts, lane: int, targets: Any, starts: Any) -> int:
    """Return how many it has taken: one, or none if none is left."""
    problem = attempts.problem
    attempts.held[lane] = IDLE
    while attempts.taken < len(targets):
        k = attempts.taken
        attempts.taken += 1
        aim(problem.task, problem.point, targets[k])
        if starts[k][NEXT] < starts[k][END] and not is_beyond_reach(problem):
            attempts.held[lane] = k
            for row in range(4):
                put_in_lane(problem.task.target[row], attempts.solver.goal[row], lane, 3)
            _take_start(attempts, lane, starts[k])
            return 1
    return 0


@jitable
def _take_start(attempts: Attempts, lane: int, starts: Any) -> None:
    attempts.restarts.start = starts[NEXT]
    starts[NEXT] += 1
    find_start(attempts.restarts, attempts.problem)
    put_in_lane(attempts.restarts.x, attempts.solver.q, lane, attempts.problem.point.n)
    attempts.age[lane] = 0


@jitable
def _is_solved(attempts: Attempts, lane: int, target: Any) -> bool:
    problem = attempts.problem
    aim(problem.task, problem.point, target)
    take_from_lane(attempts.solver.q, lane, problem.point.x, problem.point.n)
    evaluate(problem.task, problem.point, math.inf)
    unwind(problem, attempts.restarts.near)
    return true_error(problem) <= problem.task.tolerance


@jitable
def _has_stalled(attempts: Attempts, lane: int, squared: float) -> bool:
    """It counts the iteration too."""
    gains = squared <= PROGRESS * attempts.before[lane]
    attempts.before[lane] = squared
    attempts.age[lane] += 1
    return attempts.age[lane] > (LONGEST if gains else SETTLING)


_STARTS = np.empty((2, 2), np.int64)
ATTEMPT_ALL = Entry(_attempt_all, Attempts, ROWS, _STARTS, ROWS, VECTOR, INTEGERS, is_long=True)
