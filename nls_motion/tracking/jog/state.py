"""A jog's target, and the twist at which it moves."""

from __future__ import annotations

from typing import Annotated

from nls_motion.ik.problem import Problem
from nls_motion.ik.task import tool_frame
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import Joints, joint_motion
from nls_motion.kinematics.frames import (
    Frame,
    Vec,
    in_axes_of,
    norm3,
    rotate,
    store_frame,
)
from nls_motion.kinematics.six import ZERO, Six, add, load, store

TWIST = 7  # the size of a request: a twist, then 1 if it is in the tool's axes


class Jog(Struct):
    active: bool  # whether the last command was a jog's
    in_tool_axes: bool
    twist: Annotated[Floats, 6]  # the target's, in those axes
    target: Annotated[Floats, 4, 3]  # a Frame
    before: Annotated[Floats, 4, 3]  # the same, one step ago
    tool: Annotated[Floats, 4, 3]  # where the goal puts the tool
    slowed: bool  # whether that twist is not the wanted one
    tethered: bool  # whether an obstacle held the arm back in the last step
    asked: float  # the size of the wanted twist
    share: float  # of it, that the joints allowed
    pushed: float  # seconds since the twist began or reversed
    q: Joints  # the posture at which rates are found
    damping: float
    rates: Joints  # of the joints, for some twist
    rates_ahead: Joints


@jitable
def begin_jog(jog: Jog, problem: Problem, q: Floats, velocity: Floats) -> None:
    """From where the tool is, at the twist that it has."""
    task, tip = problem.task, tool_frame(problem.task, q)
    twist = ZERO
    for k in range(task.chain.joints):
        linear, angular = joint_motion(task.chain, task.axes, k, tip[3])
        speed = task.chain.multiplier[k] * velocity[int(task.chain.variable[k])]
        twist = add(twist, speed, linear + angular)
    jog.active, jog.in_tool_axes, jog.tethered = True, False, False
    jog.share, jog.pushed = 1.0, 0.0
    store(jog.twist, twist)
    store_frame(jog.target, tip)
    store_frame(jog.tool, tip)


@jitable
def is_translating(jog: Jog, request: Floats) -> bool:
    return norm3(linear_part(load(request))) + norm3(linear_part(load(jog.twist))) > 0.0


@jitable
def in_axes(frame: Frame, twist: Six, of_the_tool: bool) -> Six:
    """From the base's axes to the tool's, or the other way."""
    if of_the_tool:
        return in_axes_of(frame, linear_part(twist)) + in_axes_of(frame, angular_part(twist))
    return rotate(frame, *linear_part(twist)) + rotate(frame, *angular_part(twist))


@jitable
def linear_part(twist: Six) -> Vec:
    return twist[0], twist[1], twist[2]


@jitable
def angular_part(twist: Six) -> Vec:
    return twist[3], twist[4], twist[5]
