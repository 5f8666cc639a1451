"""The data of every stage of a step, in one record."""

from __future__ import annotations

from typing import Annotated

from nls_motion.ik.minimise import Solver
from nls_motion.jit import Floats, Struct
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import CommandState
from nls_motion.motion.joint_move import JointMove
from nls_motion.motion.low_pass import LowPass
from nls_motion.tracking.kernel.goal import Goal
from nls_motion.tracking.kernel.goal_search import GoalSearch
from nls_motion.tracking.kernel.request import ServoRequest
from nls_motion.tracking.reference.smoothing import Smoother
from nls_motion.tracking.steering.progress import Progress
from nls_motion.tracking.steering.state import Dampers, SteeringState
from nls_motion.tracking.steering.tool_speed import ToolSpeed

# The phases of a request. Steering makes the commands from LINE on.
JOINT_MOVE = 0  # to the goal, or with it; once the arm has caught up, the goal is the command
HOLD = 1  # it gets no farther: the arm brakes, and stays still
SEARCH = 2  # the arm brakes, while another posture is looked for
LINE = 3  # the tool goes straight to the target
DETOUR = 4  # an obstacle is in the way, and the joints go along it toward a far goal
SLIDE = 5  # the same for the tool, toward the target
JOG = 6  # the tool moves at a twist


class Mode(Struct):
    """The state of the request."""

    phase: int
    interrupted: bool  # whether the arm was put elsewhere, or what holds it may have gone
    restarts: int  # from the arm's own posture, for this target
    stuck: bool  # whether steering has stalled, and made no progress since
    lag: float  # metres from the tool to where the goal puts it, in linear motion
    final_status: int  # the status, in HOLD
    twist: Annotated[Floats, 6]  # the one that is held
    in_tool_axes: bool
    progress: Progress


class Stages(Struct):
    linear: bool  # the option `motion`
    horizon: float  # seconds for which a path is sure to go on; infinite if there is no telling
    request: ServoRequest
    mode: Mode
    smoother: Smoother
    solver: Solver
    goal: Goal
    search: GoalSearch
    low_pass: LowPass
    joint_move: JointMove
    tool_speed: ToolSpeed
    command: CommandState
    scratch: Joints
    dampers: Dampers
    steering: SteeringState
