"""Forward kinematics and the geometric Jacobian of a serial chain."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.frames import IDENTITY, Frame, Vec, compose, cross, mix
from nls_motion.kinematics.six import ZERO, add, load, store

MAX_JOINTS = 128
Joints = Annotated[Floats, MAX_JOINTS]  # a Struct field with one number for each joint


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


@jitable
def forward(chain: Chain, q: Floats, axes: Floats) -> Frame:
    """Return the tip's frame, and leave each joint's direction and position in `axes`."""
    frame = IDENTITY
    for k in range(chain.joints):
        frame, axis = compose(frame, chain.origin[k]), axes[k]
        axis[0], axis[1], axis[2] = frame[2]
        axis[3], axis[4], axis[5] = frame[3]
        frame = moved(chain, k, frame, q[int(chain.variable[k])])
    return compose(frame, chain.origin[chain.joints])


@jitable
def moved(chain: Chain, k: int, frame: Frame, position: float) -> Frame:
    """Joint k's frame, once its variable is at `position`."""
    (x, y, z, p), value = frame, chain.multiplier[k] * position + chain.offset[k]
    if chain.slides[k]:
        return (x, y, z, mix(1.0, p, value, z))
    cos, sin = math.cos(value), math.sin(value)
    return (mix(cos, x, sin, y), mix(-sin, x, cos, y), z, p)


@jitable
def jacobian(chain: Chain, axes: Floats, tip: Frame, out: Floats) -> None:
    """Fill out[i] with the tip's linear and angular velocity for a unit speed of variable i."""
    for i in range(chain.variables):
        store(out[i], ZERO)
    for k in range(chain.joints):
        linear, angular = joint_motion(chain, axes, k, tip[3])
        column = out[int(chain.variable[k])]
        store(column, add(load(column), chain.multiplier[k], linear + angular))


@jitable
def joint_motion(chain: Chain, axes: Floats, k: int, place: Vec) -> tuple[Vec, Vec]:
    """The linear and angular velocity at `place`, for a unit speed of joint k."""
    axis, (x, y, z) = axes[k], place
    direction = (axis[0], axis[1], axis[2])
    if chain.slides[k]:
        return direction, (0.0, 0.0, 0.0)
    return cross(direction, (x - axis[3], y - axis[4], z - axis[5])), direction
