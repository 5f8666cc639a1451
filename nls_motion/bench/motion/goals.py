"""The cases with nothing set: the arm keeps clear of itself, and must still arrive."""

from __future__ import annotations

import math

from numpy.random import Generator

from nls_motion.bench.motion.measures import DT, Scores, ending, least_time, move_to
from nls_motion.bench.motion.robots import Robot
from nls_motion.kinematics.arm import Arm
from nls_motion.tracking.tracker import Tracker

JERK = 50.0  # rad/s³


def goal(robot: Robot, rng: Generator) -> Scores:
    """Score a move from home to the pose of any free posture."""
    return _goal(robot, robot.arm, rng)


def jerk_goal(robot: Robot, rng: Generator) -> Scores:
    """The same, with a jerk limit."""
    return _goal(robot, robot.arm.with_limits(max_jerk=JERK), rng)


def _goal(robot: Robot, arm: Arm, rng: Generator) -> Scores:
    pose = arm.forward(robot.free_posture(rng, math.pi))
    move = move_to(Tracker(arm, q0=robot.home), robot.targets(pose))
    yield "time ÷ the least", move.seconds / max(least_time(arm, move.q[-1] - robot.home), DT)
    yield from ending(move).items()


CASES = [goal, jerk_goal]
