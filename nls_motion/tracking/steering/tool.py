"""The tool's task space, as steering measures it.

A twist or a gap has six entries: along the base's axes, then about the tool's. Each is multiplied
by its weight, which makes it comparable to a move of the joints in radians.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.ik.damped import LinearModel, Point, image, invert_free_part, subtract_correction
from nls_motion.ik.task import Task, tool_frame
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import jacobian
from nls_motion.kinematics.frames import (
    Frame,
    in_axes_of,
    load_frame,
    minus,
    mix,
    rotate,
    rotation_error,
    turned,
)
from nls_motion.kinematics.six import ZERO, Six, add, load, store, times


class Tool(Struct):
    weights: Annotated[Floats, 6]
    frame: Annotated[Floats, 4, 3]  # at the last command
    model: LinearModel  # the Jacobian in the middle of the next step, and its damped inverse
    probe: Point  # the Jacobian somewhere else


@jitable
def linearise_at(
    tool: Tool, task: Task, point: Point, q: Floats, velocity: Floats, time: float
) -> Frame:
    """Fill in the point's Jacobian at q + time · velocity, and return the tool's frame there."""
    point.n = task.chain.variables
    point.m = 6
    axes = load_frame(tool.frame)
    for i in range(point.n):
        point.x[i] = q[i] + time * velocity[i]
    frame = tool_frame(task, point.x)
    jacobian(task.chain, task.axes, frame, point.jacobian)
    for i in range(point.n):
        column = load(point.jacobian[i])
        store(point.jacobian[i], times(column[:3] + in_axes_of(axes, column[3:]), tool.weights))
    return frame


@jitable
def invert(tool: Tool, damping: float) -> None:
    tool.model.damping = damping
    for i in range(tool.model.start.n):
        tool.model.free[i] = 1.0
    invert_free_part(tool.model)


@jitable
def twist_of(tool: Tool, velocity: Floats) -> Six:
    return image(tool.model, velocity)


@jitable
def find_rates(tool: Tool, twist: Six, out: Floats) -> None:
    """The joints' velocity for that twist, by damped least squares."""
    for i in range(tool.model.start.n):
        out[i] = 0.0
    subtract_correction(tool.model, add(ZERO, -1.0, twist), out)


@jitable
def gap_between(tool: Tool, start: Frame, end: Frame) -> Six:
    turn = rotate(start, *rotation_error(start, end)[0])
    return times(minus(end[3], start[3]) + in_axes_of(load_frame(tool.frame), turn), tool.weights)


@jitable
def unweighted(tool: Tool, gap: Six) -> Six:
    """Return the gap in metres and radians. An axis with no weight has nothing in it."""
    a, b, c, d, e, f = add((1e-300,) * 6, 1.0, tool.weights)
    return times(gap, (1.0 / a, 1.0 / b, 1.0 / c, 1.0 / d, 1.0 / e, 1.0 / f))


@jitable
def displaced(tool: Tool, gap: Six) -> Frame:
    """The frame that is this far from the tool."""
    frame = load_frame(tool.frame)
    x, y, z, u, v, w = unweighted(tool, gap)
    first, second, third, place = turned(frame, rotate(frame, u, v, w))
    return first, second, third, mix(1.0, place, 1.0, (x, y, z))
