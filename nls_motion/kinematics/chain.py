"""Forward kinematics and the geometric Jacobian of a serial chain, for floats or for lanes."""

from __future__ import annotations

from typing import Annotated

from nls_motion.jit import LANES, Floats, Struct, fused, sin_cos
from nls_motion.jit.lanes import lane_of, with_lane
from nls_motion.kinematics.frames import IDENTITY, Frame, Vec, compose, cross, minus, mix
from nls_motion.kinematics.six import ZERO, add, load, store

MAX_JOINTS = 128
Joints = Annotated[Floats, MAX_JOINTS]  # a Struct field with one number for each joint
LaneJoints = Annotated[Floats, MAX_JOINTS, LANES]  # the same, with one posture in each lane


class Chain(Struct):
    """The moving joints from base to tip, each turned so that it acts along its own z axis.

    Joint k is at multiplier · q[variable] + offset, which covers mimic joints too.
    """

    joints: int
    variables: int
    origin: Annotated[Floats, MAX_JOINTS + 1, 4, 3]  # from the joint before; the last is the tip
    variable: Joints
    multiplier: Joints
    offset: Joints
    slides: Joints


@fused
def put_in_lane(source: Floats, lanes: Floats, lane: int, count: int) -> None:
    for i in range(count):
        lanes[i] = with_lane(lanes[i], lane, source[i])


@fused
def take_from_lane(lanes: Floats, lane: int, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = lane_of(lanes[i], lane)


@fused
def forward(chain: Chain, q: Floats, axes: Floats) -> Frame:
    """Return the tip's frame, and leave each joint's direction and position in `axes`."""
    for k in range(chain.joints):  # apart from the walk below, as that is much quicker
        axes[k][0], axes[k][1] = displacement(chain, k, q)
    frame = IDENTITY
    for k in range(chain.joints):
        axis = axes[k]
        before = compose(frame, chain.origin[k])
        frame = moved(chain.slides[k], before, axis[0], axis[1])
        axis[0], axis[1], axis[2] = before[2]
        axis[3], axis[4], axis[5] = before[3]
    return compose(frame, chain.origin[chain.joints])


@fused
def displacement(chain: Chain, k: int, q: Floats) -> tuple[float, float]:
    """The sine and cosine of joint k's angle; for a slide, its travel and 1."""
    value = chain.multiplier[k] * q[int(chain.variable[k])] + chain.offset[k]
    return (value, 1.0) if chain.slides[k] else sin_cos(value)


@fused
def moved(slides: float, frame: Frame, sin: float, cos: float) -> Frame:
    """A joint's frame after that move."""
    x, y, z, p = frame
    if slides:
        return (x, y, z, mix(1.0, p, sin, z))
    return (mix(cos, x, sin, y), mix(-sin, x, cos, y), z, p)


@fused
def jacobian(chain: Chain, axes: Floats, tip: Frame, out: Floats) -> None:
    """Fill out[i] with the tip's linear and angular velocity for a unit speed of variable i."""
    filled = 0  # variables are numbered as the chain first meets them
    for k in range(chain.joints):
        linear, angular = joint_motion(chain, axes, k, tip[3])
        i = int(chain.variable[k])
        store(
            out[i], add(load(out[i]) if i < filled else ZERO, chain.multiplier[k], linear + angular)
        )
        filled = max(filled, i + 1)


@fused
def joint_motion(chain: Chain, axes: Floats, k: int, place: Vec) -> tuple[Vec, Vec]:
    """The linear and angular velocity at `place`, for a unit speed of joint k."""
    axis = axes[k]
    direction = (axis[0], axis[1], axis[2])
    if chain.slides[k]:
        return direction, (0.0, 0.0, 0.0)
    return cross(direction, minus(place, (axis[3], axis[4], axis[5]))), direction
