"""Where a step's solve begins: the last command, carried on by its own motion."""

from __future__ import annotations

import math

from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.problem import Problem, is_linearised, within
from nls_motion.ik.task import evaluate
from nls_motion.jit import Floats, Struct, distance, jitable
from nls_motion.kinematics.chain import Joints

# The share of the way to the rest posture that is covered for each radian of the allowed pace,
# and the most in one step. More would chatter where the arm is almost straight.
PULL, MAX_PULL = 40.0, 0.2
# The pace is at most these multiples of the target's motion and of the joints' own.
PACE_BY_TARGET, PACE_BY_JOINTS = 10.0, 0.5


class Prediction(Struct):
    enabled: bool
    previous: Joints  # the command before the last
    steps_reached: int  # in a row; it takes two to know the motion
    rest: Joints  # the posture that spare joints return to
    motion: Joints  # over the last step, less its part in the null space
    pull: Joints  # toward the rest posture, in the null space


@jitable
def predict(prediction: Prediction, problem: Problem, q: Floats, target_moved: float) -> None:
    """Evaluate 2q - q_previous, or q itself where that would be the nearer start."""
    point, motion, pull = problem.point, prediction.motion, prediction.pull
    for i in range(point.n):
        motion[i] = pull[i] = 0.0
    if _is_redundant(problem):
        _steer_spare_joints(prediction, problem, q, target_moved)
    for i in range(point.n):
        motion[i] += q[i] - prediction.previous[i]

    for momentum in (1.0, 0.0):
        if momentum and prediction.steps_reached < 2:
            continue  # the last motion was a jump, or held back by a velocity limit
        for i in range(point.n):
            point.x[i] = within(problem.limits, i, q[i] + momentum * motion[i] + pull[i])
        evaluate(problem.task, point, problem.task.tolerance)
        if 2.0 * point.cost < target_moved * target_moved:
            return


@jitable
def _is_redundant(problem: Problem) -> bool:
    spare = problem.point.n
    for r in range(problem.point.m):
        spare -= 1 - int(problem.task.inactive[r])
    return spare > 0 and is_linearised(problem)


@jitable
def _steer_spare_joints(
    prediction: Prediction, problem: Problem, q: Floats, target_moved: float
) -> None:
    """Replace the motion that leaves the tip still with a pull toward the rest posture.

    Without it a redundant arm creeps, lap after lap. The pull is slower than the arm's own
    motion, so it never jerks, and it ends when the target stops.
    """
    n, brake, pull, limits = problem.point.n, prediction.motion, prediction.pull, problem.limits
    for i in range(n):
        brake[i] = prediction.previous[i] - q[i]
        pull[i] = prediction.rest[i] - q[i]
        if limits.upper[i] - limits.lower[i] == math.inf:
            # An endless joint may wind on, and an endless base has no better or worse angle.
            pull[i] = math.sin(pull[i]) if i else 0.0
    project_to_null_space(problem.model, brake)
    project_to_null_space(problem.model, pull)

    pace = min(
        PACE_BY_TARGET * target_moved / problem.task.scale,
        PACE_BY_JOINTS * distance(q, prediction.previous, n),
    )
    share = min(PULL * pace, MAX_PULL)
    for i in range(n):
        if share * abs(pull[i]) > pace:
            share = pace / abs(pull[i])
    for i in range(n):
        pull[i] *= share
