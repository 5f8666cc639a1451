"""Keeps a jog from leaping to a far solution, where that would surprise the one who steers.

At a singularity a wrist may have to swing a long way, while the tool stays put. Any other far
solution is on another branch, and the way there would throw the tool about.
"""

from __future__ import annotations

from nls_motion.ik.posture.priority import NEAR_ENOUGH
from nls_motion.ik.posture.solve import start_posture
from nls_motion.ik.problem import within
from nls_motion.ik.results import REACHED, UNREACHABLE
from nls_motion.ik.task import aim_at_frame, tool_frame
from nls_motion.jit import distance, jitable
from nls_motion.kinematics.frames import TURN, apart, frames_apart, load_frame, norm3, store_frame
from nls_motion.kinematics.six import ZERO, load, store
from nls_motion.motion.command import find_resting_place
from nls_motion.tracking.jog.state import linear_part
from nls_motion.tracking.kernel.stages import Stages
from nls_motion.tracking.motion.profile import restart_at

FAR = 0.3  # radians from the command; a jog's goal leads by less, unless it has leapt
THROW = 0.03  # arm lengths by which it may miss, or the way there take the tool farther off


@jitable
def is_unwanted_leap(stages: Stages) -> bool:
    """Once the twist is let go, any leap is, but not the way back after passing the goal."""
    goal, command, problem = stages.goal.q, stages.motion.command, stages.solver.problem
    if distance(goal, command.q, command.n) < FAR:
        return False
    task, halfway = problem.task, problem.point.x
    for i in range(command.n):
        halfway[i] = 0.5 * (goal[i] + command.q[i])
    here, end = tool_frame(task, command.q), tool_frame(task, goal)
    leapt = distance(goal, stages.motion.approach.last_goal, command.n) >= FAR
    if not stages.jog.asked and (leapt or apart(here[3], end[3]) < NEAR_ENOUGH):
        return True
    thrown = frames_apart(tool_frame(task, halfway), end, TURN) - frames_apart(here, end, TURN)
    return max(thrown, stages.posture.priority.miss) > THROW * task.length


@jitable
def call_off(stages: Stages, dt: float) -> None:
    """Put the goal and the target where braking ends. A place that was not being moved stays."""
    goal, problem, jog = stages.goal, stages.solver.problem, stages.jog
    command, place = stages.motion.command, load_frame(jog.target)[3]
    find_resting_place(command, dt, goal.q)
    for i in range(command.n):
        goal.q[i] = within(problem.limits, i, goal.q[i])
    stages.prediction.steps_reached, tool = 0, tool_frame(problem.task, goal.q)
    goal.provisional = norm3(linear_part(load(jog.twist))) == 0.0
    goal.status = UNREACHABLE if jog.asked else REACHED
    target = (tool[0], tool[1], tool[2], place if goal.provisional else tool[3])
    store(jog.twist, ZERO)
    store_frame(jog.target, target)
    store_frame(jog.tool, tool)
    aim_at_frame(problem.task, 6, target)
    start_posture(stages.posture, problem, goal.q)
    restart_at(stages.motion, goal.q)
