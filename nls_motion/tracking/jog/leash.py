"""Where the arm cannot follow a jog's target, the target is held back with it."""

from __future__ import annotations

from nls_motion.ik.task import Task, tool_frame
from nls_motion.jit import Floats, clip, jitable
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    dot3,
    in_axes_of,
    load_frame,
    mix,
    norm3,
    rotate,
    rotation_error,
    scaled,
    store_frame,
    turned,
)
from nls_motion.kinematics.six import load, store
from nls_motion.tracking.jog.state import Jog, angular_part, in_axes, linear_part

LEASH, TURNING_LEASH = 1e-4, 1e-3  # metres and radians that the target may lead the tool by
TETHER, TURNING_TETHER = 1.5e-3, 3e-3  # the same, where an obstacle is in the way
GRAZING = 0.25  # the sine of the steepest angle at which the tool slides along its edge of reach


@jitable
def follow_free_axes(jog: Jog, task: Task, goal: Floats) -> None:
    """Take note of a new goal. Along an axis with no weight, the target goes with the tool."""
    tool, target, w = tool_frame(task, goal), load_frame(jog.target), task.weights
    store_frame(jog.tool, tool)
    if not (w[3] and w[4] and w[5]):
        x, y, z = rotation_error(target, tool)[0]
        turn = rotate(target, x * (w[3] == 0.0), y * (w[4] == 0.0), z * (w[5] == 0.0))
        store_frame(jog.target, turned(target, turn))
    for r in range(3):
        if not w[r]:
            jog.target[3][r] = jog.tool[3][r]


@jitable
def hold_back(jog: Jog, dt: float) -> None:
    """Bring a target that was missed back to the tool, so that pushing stores nothing up.

    A part that is not being pushed stays, and the tool returns to it when it can.
    """
    target, before, tool = load_frame(jog.target), load_frame(jog.before), load_frame(jog.tool)
    twist = in_axes(tool, load(jog.twist), False) if jog.in_tool_axes else load(jog.twist)
    linear, angular, place = linear_part(twist), angular_part(twist), target[3]
    ahead = mix(1.0, place, -1.0, tool[3])
    if norm3(linear) > 0.0 and norm3(ahead) > LEASH:
        excess = scaled(1.0 - LEASH / norm3(ahead), ahead)
        onward = dot3(excess, linear) / (norm3(excess) * norm3(linear))
        # Back along its line, so that the tool stops and does not slide, but by no more than it has
        # just come. What is left, as when the edge itself moves, goes the shortest way.
        back = min(norm3(excess) / (max(onward, GRAZING) * norm3(linear)), dt)
        back *= clip(2.0 * onward / GRAZING - 1.0, 0.0, 1.0)
        left = 1.0 - back * onward * norm3(linear) / norm3(excess)
        place = mix(1.0, mix(1.0, place, -back, linear), -left, excess)
        linear = _achieved(linear, mix(1.0, place, -1.0, before[3]), dt)
    twisted = rotate(tool, *rotation_error(tool, target)[0])
    if norm3(angular) > 0.0 and norm3(twisted) > TURNING_LEASH:
        target = turned(tool, scaled(TURNING_LEASH / norm3(twisted), twisted))
        angular = _achieved(angular, rotate(before, *rotation_error(before, target)[0]), dt)
    store_frame(jog.target, (target[0], target[1], target[2], place))
    twist = linear + angular
    store(jog.twist, in_axes(tool, twist, True) if jog.in_tool_axes else twist)


@jitable
def rein_in(jog: Jog, tool: Frame, dt: float) -> None:
    """Tie the target to a tool that an obstacle has turned aside, on the axes that are pushed."""
    target, twist, jog.tethered = load_frame(jog.target), load(jog.twist), True
    axes = load_frame(jog.tool) if jog.in_tool_axes else IDENTITY
    ahead = in_axes_of(axes, mix(1.0, target[3], -1.0, tool[3]))
    twisted = in_axes_of(axes, rotate(tool, *rotation_error(tool, target)[0]))
    linear, excess = _tethered(linear_part(twist), ahead, TETHER, dt)
    angular, turn = _tethered(angular_part(twist), twisted, TURNING_TETHER, dt)
    x, y, z, place = turned(target, rotate(axes, *scaled(-1.0, turn)))
    store_frame(jog.target, (x, y, z, mix(1.0, place, -1.0, rotate(axes, *excess))))
    store(jog.twist, linear + angular)


@jitable
def _tethered(velocity: Vec, ahead: Vec, length: float, dt: float) -> tuple[Vec, Vec]:
    """The velocity that a taut tether leaves, and how far it pulls back."""
    (u, v, w), least = velocity, 1e-3 * norm3(velocity)
    ahead = (ahead[0] * (abs(u) > least), ahead[1] * (abs(v) > least), ahead[2] * (abs(w) > least))
    lead = norm3(ahead)
    if lead <= length:
        return velocity, (0.0, 0.0, 0.0)
    lost = clip(dot3(velocity, ahead) / lead, 0.0, (lead - length) / dt)
    return mix(1.0, velocity, -lost / lead, ahead), scaled(1.0 - length / lead, ahead)


@jitable
def _achieved(velocity: Vec, move: Vec, dt: float) -> Vec:
    """`velocity`, slowed to the speed of the move that it led to, if that was onward."""
    onward = dot3(move, velocity) > 0.0
    return scaled(onward * min(norm3(move) / (dt * norm3(velocity)), 1.0), velocity)
