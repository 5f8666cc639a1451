"""Keeps a jog from leaping to a far solution, where that would surprise the one who steers.

At a singularity a wrist may have to swing a long way, while the tool stays put. Any other far
solution is on another branch, and the way there would throw the tool about.
"""

from __future__ import annotations

from nls_motion.ik.posture.solve import start_posture
from nls_motion.ik.problem import within
from nls_motion.ik.results import REACHED, UNREACHABLE
from nls_motion.ik.task import aim_at_frame, tool_frame
from nls_motion.jit import distance, jitable
from nls_motion.kinematics.frames import TURN, frames_apart, store_frame
from nls_motion.kinematics.six import ZERO, store
from nls_motion.tracking.motion.command import braking_time
from nls_motion.tracking.motion.profile import restart_at
from nls_motion.tracking.stages import Stages

FAR = 0.3  # radians from the command; a jog's goal leads by less, unless it has leapt
THROW = 0.03  # arm lengths by which it may miss, or the way there take the tool farther off


@jitable
def is_unwanted_leap(stages: Stages) -> bool:
    """Once the twist is let go, any leap is."""
    goal, command, problem = stages.goal.q, stages.motion.command, stages.solver.problem
    if distance(goal, command.q, command.n) < FAR:
        return False
    task, halfway = problem.task, problem.point.x
    for i in range(command.n):
        halfway[i] = 0.5 * (goal[i] + command.q[i])
    end = tool_frame(task, goal)
    thrown = frames_apart(tool_frame(task, halfway), end, TURN)
    thrown -= frames_apart(tool_frame(task, command.q), end, TURN)
    return not stages.jog.asked or max(thrown, stages.posture.priority.miss) > THROW * task.length


@jitable
def call_off(stages: Stages, dt: float) -> None:
    """Put the goal and the target where braking ends."""
    goal, command, problem, jog = (
        stages.goal,
        stages.motion.command,
        stages.solver.problem,
        stages.jog,
    )
    time = 0.5 * max(braking_time(command, command.velocity) - dt, 0.0)
    for i in range(command.n):
        goal.q[i] = within(problem.limits, i, command.q[i] + time * command.velocity[i])
    goal.status, goal.provisional = UNREACHABLE if jog.asked else REACHED, False
    stages.prediction.steps_reached, tool = 0, tool_frame(problem.task, goal.q)
    store(jog.twist, ZERO)
    store_frame(jog.target, tool)
    store_frame(jog.tool, tool)
    aim_at_frame(problem.task, 6, tool)
    start_posture(stages.posture, problem, goal.q)
    restart_at(stages.motion, goal.q)
