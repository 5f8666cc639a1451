"""Where a step's solve begins: the last solution, carried on by its own motion."""

from __future__ import annotations

import math

from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.posture.rest import PACE_BY_JOINTS, can_pull, find_pull
from nls_motion.ik.problem import Problem, within
from nls_motion.ik.task import evaluate
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints

PACE_BY_TARGET = 10.0  # the most pace of the pull, as a multiple of the target's motion
SHARP = 5e-4  # radians: a larger miss may be a singularity's doing, and is not built on
ALIKE = 0.1  # of a miss's square: the most that its change from the last may be
LONGEST_STRETCH = 4.0  # a longer wait than this many steps was a pause, not a long step


class Prediction(Struct):
    enabled: bool
    previous: Joints  # the solution before the last
    waited: float  # seconds since the last solution; infinite without dt
    took: float  # the same, between the last two
    steps_reached: int  # in a row; it takes two to know the motion
    rest: Joints  # the posture that spare joints return to
    motion: Joints  # over the last step, less its part in the null space
    guess: Joints  # the last start, without the bend
    bend: Joints  # from there to its solution
    pull: Joints  # toward the rest posture, in the null space


@jitable
def predict(prediction: Prediction, problem: Problem, q: Floats, target_moved: float) -> None:
    """Evaluate 2q - q_previous, or q itself where that would be the nearer start."""
    point = problem.point
    motion = prediction.motion
    pull = prediction.pull
    stretch = _stretch(prediction)
    redundant = _find_pull(prediction, problem, q, target_moved)
    bending = 1.0 if _is_bending(prediction, problem, q) else 0.0
    for i in range(point.n):
        point.x[i] = stretch * (q[i] - prediction.previous[i]) + bending * prediction.bend[i]
        motion[i] = -point.x[i] if redundant else 0.0
    if redundant:  # the pull takes the place of the motion that leaves the tool still
        project_to_null_space(problem.model, motion)
    for i in range(point.n):
        motion[i] += point.x[i]

    for momentum in (1.0, 0.0):
        if momentum and prediction.steps_reached < 2:
            continue  # the last motion was a jump
        for i in range(point.n):
            point.x[i] = within(problem.limits, i, q[i] + momentum * motion[i] + pull[i])
            prediction.guess[i] = point.x[i] - momentum * bending * prediction.bend[i]
        evaluate(problem.task, point, problem.task.tolerance)
        if 2.0 * point.cost < target_moved * target_moved:
            return


@jitable
def _is_bending(prediction: Prediction, problem: Problem, q: Floats) -> bool:
    """Whether the last two guesses missed alike, and by too much for one iteration to mend.

    Then the next will too, and allowing for it saves the second iteration.
    """
    size = change = 0.0
    for i in range(problem.point.n):
        bend = q[i] - prediction.guess[i]
        size = size + bend * bend
        change = change + (bend - prediction.bend[i]) ** 2
        prediction.bend[i] = bend
    return change < ALIKE * size and problem.task.tolerance / problem.task.scale < size < SHARP**2


@jitable
def add_pull(prediction: Prediction, problem: Problem, q: Floats, target_moved: float) -> None:
    """Move a start that was chosen some other way toward the rest posture."""
    x = problem.point.x
    if _find_pull(prediction, problem, q, target_moved):
        for i in range(problem.point.n):
            x[i] = within(problem.limits, i, x[i] + prediction.pull[i])


@jitable
def remember(prediction: Prediction, last: Floats, n: int, target_moved: float, met: bool) -> None:
    """Take note of a new solution, which follows `last`."""
    if target_moved > 0.0 or prediction.steps_reached == 0:  # a repeat does not erase the motion
        copy(last, prediction.previous, n)
        prediction.took = prediction.waited
        prediction.waited = 0.0
    prediction.steps_reached = prediction.steps_reached + 1 if met else 0


@jitable
def _stretch(prediction: Prediction) -> float:
    """How much longer this step is than the last."""
    timed = 0.0 < prediction.took < math.inf and prediction.waited < math.inf
    return min(prediction.waited / prediction.took, LONGEST_STRETCH) if timed else 1.0


@jitable
def _find_pull(prediction: Prediction, problem: Problem, q: Floats, target_moved: float) -> bool:
    """The move of the spare joints toward the rest posture. Return whether there are any.

    It is slower than the arm's own motion, so it never jerks, and it ends when the target stops.
    """
    n = problem.point.n
    pull = prediction.pull
    if not can_pull(problem):
        for i in range(n):
            pull[i] = 0.0
        return False

    pace = min(
        PACE_BY_TARGET * target_moved / problem.task.scale,
        PACE_BY_JOINTS * distance(q, prediction.previous, n) * _stretch(prediction),
    )
    find_pull(problem, prediction.rest, q, pace, pull)
    return True
