"""Steering's data: what it is asked, what it plans for one step, and what it remembers."""

from __future__ import annotations

from typing import Annotated

from nls_motion.collision.kernel.scene import MAX_JOINTS
from nls_motion.collision.proof.contacts import MAX_CONTACTS
from nls_motion.jit import Floats, Struct
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import INSTANT, CommandState
from nls_motion.tracking.steering.program import Program
from nls_motion.tracking.steering.tool import Tool

UNEVEN = 4.0  # the most that a planned limit exceeds the lowest by, as bends shift the load

Twist = Annotated[Floats, 6]
Matrix = Annotated[Floats, 6, 6]


class Dampers(Struct):
    """Velocity dampers, from the guard. A gap may close at its room over the horizon, at most."""

    contact: float  # 1 while any turns the arm aside, and then fading to 0
    pressed: bool  # whether one did so of late that is at its clearance
    count: int
    gradient: Annotated[Floats, MAX_CONTACTS, MAX_JOINTS]  # of the gap
    room: Annotated[Floats, MAX_CONTACTS]  # metres beyond the clearance
    most: Annotated[Floats, MAX_CONTACTS]  # m/s: the fastest that it is ever asked to widen


class Objective(Struct):
    """What a phase asks of steering. The phases differ in nothing else."""

    twist: Twist
    posture: Joints  # the joints' velocity, where the twist leaves them a choice
    damping: float  # the weight on that
    keeps_path: bool  # whether the tool must slow down, and not go aside
    position_first: bool  # whether that holds only for its position
    slack: Matrix  # projects onto the directions in which the tool may fall behind for good
    metric: Matrix  # weighs what is missed of the twist
    gap: float  # to where it is going
    feed_forward: Joints  # the joints' velocity that would keep that gap as it is


class SteeringState(Struct):
    acceleration: Joints  # the limits that it plans with
    tool: Tool
    objective: Objective
    program: Program

    # The reference is the pose that the tool should have. It moves at the twist that is planned.
    reference: Annotated[Floats, 4, 3]
    error: Twist  # from the tool to the reference
    twist: Twist  # the reference's
    moved: Twist  # the tool's last move
    stopping: float  # the distance that it needs to stop, over its speed
    contact: float  # the last step's
    aim: Annotated[Floats, 4, 3]  # the pose that it was last sent toward
    aim_velocity: Twist
    force: float  # of the twist that could not be made, of late
    feed_forward: Joints  # the last objective's

    # The plan for one step.
    horizon: float  # seconds: no distance may be closed in less, or there would be no time to stop
    correction: Twist  # that closes the error
    desired: Joints
    planned_twist: Twist
    planned_reference: Annotated[Floats, 4, 3]
    planned_force: float
    slowed: bool  # whether that twist is not the one that was asked for
    load: Annotated[Floats, MAX_CONTACTS]  # on each damper
    rates: Joints  # scratch


def load_steering(steering: SteeringState, command: CommandState) -> None:
    limits = list(command.max_acceleration[: command.n])
    most = min(UNEVEN * min(limits), INSTANT)
    steering.acceleration[: command.n] = [min(limit, most) for limit in limits]
