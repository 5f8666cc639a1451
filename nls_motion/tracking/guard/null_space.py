"""Shifts the goal in its null space: after an arm that was turned aside, or to dodge."""

from __future__ import annotations

import math

from nls_motion.collision.pairs import Scene
from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.problem import find_null_space, is_linearised, spare_joints, within
from nls_motion.ik.results import REACHED
from nls_motion.jit import Floats, distance, dot_n, jitable
from nls_motion.tracking.guard.dodge import end_dodge, plan_dodge
from nls_motion.tracking.guard.state import HOLDING, SLIDING, Guard
from nls_motion.tracking.kernel.stages import Stages
from nls_motion.tracking.motion.profile import overlook

ON_GOAL = 0.02  # radians: an arm this near to its goal has the posture that a dodge plans for
FOLLOWING, FASTEST_FOLLOWING = 0.3, 0.02  # of the way and radians, for each step of the goal


@jitable
def move_spare_joints(guard: Guard, scene: Scene, stages: Stages, timed: bool) -> None:
    problem, goal, motion = stages.solver.problem, stages.goal, stages.motion
    command, n, dt = motion.command, motion.command.n, guard.sweep.dt
    if spare_joints(problem) <= 0 or goal.status != REACHED or guard.state == HOLDING:
        end_dodge(guard.dodge, n)
        return
    if not is_linearised(problem):  # an arm that began on its target has solved nothing yet
        find_null_space(problem, goal.q)
    if guard.state == SLIDING:
        _follow_the_arm(guard, stages)
    if not timed or distance(goal.q, command.q, n) > ON_GOAL:
        end_dodge(guard.dodge, n)
    elif plan_dodge(
        guard.dodge, guard.program, guard.sweep, scene, problem, command, motion.approach.difference
    ):
        _shift_goal(stages, guard.dodge.velocity, dt)


@jitable
def _follow_the_arm(guard: Guard, stages: Stages) -> None:
    problem, goal, command = stages.solver.problem, stages.goal, stages.motion.command
    n, shift = command.n, guard.scratch
    for i in range(n):
        shift[i] = guard.slide.share * FOLLOWING * (command.q[i] - goal.q[i])
    project_to_null_space(problem.model, shift)
    size = math.sqrt(dot_n(shift, shift, n))
    if size <= 1e-6:
        return
    share = min(FASTEST_FOLLOWING / size, 1.0)
    for i in range(n):  # the next solve would undo a shift that a limit has bent
        if share * shift[i]:
            room = within(problem.limits, i, goal.q[i] + share * shift[i]) - goal.q[i]
            share = max(room / shift[i], 0.0)
    _shift_goal(stages, shift, share)
    overlook(stages.motion, shift, share)


@jitable
def _shift_goal(stages: Stages, direction: Floats, amount: float) -> None:
    """With all that remembers its posture, or the next solve would take it back."""
    goal, limits, departure = stages.goal, stages.solver.problem.limits, stages.posture.departure
    for i in range(stages.motion.command.n):
        goal.q[i] = within(limits, i, goal.q[i] + amount * direction[i])
        departure.q[i] = within(limits, i, departure.q[i] + amount * direction[i])
        stages.prediction.previous[i] += amount * direction[i]
        stages.prediction.guess[i] += amount * direction[i]
    goal.provisional = True
