"""4 × 4 poses to and from the forms that files and messages use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import by_name, check_numbers
from nls_motion.errors import InputError
from nls_motion.kinematics.frames import (
    IDENTITY,
    TURN,
    Frame,
    from_matrix,
    from_position_and_quaternion,
    is_rigid,
    relative_quaternion,
    rotation_error,
)

ON_THE_SPOT = 0.01  # metres that the tool's origin moves for each radian that it turns
UNIT_LENGTH = 0.5, 2.0  # between these, a quaternion is taken to be meant as one
NOT_A_POSE = (
    "is not a pose: it needs a rotation matrix at the top left, and a last row of 0, 0, 0, 1"
)


def matrix(frame: Frame) -> Array:
    x, y, z, p = frame
    rows = x[0], y[0], z[0], p[0], x[1], y[1], z[1], p[1], x[2], y[2], z[2], p[2]
    return np.array((*rows, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)


def from_rpy(xyz: Any = (0, 0, 0), rpy: Any = (0, 0, 0)) -> Array:
    """URDF's convention: roll, pitch and yaw about the fixed x, y and z axes, in that order."""
    cr, cp, cy = map(math.cos, rpy)
    sr, sp, sy = map(math.sin, rpy)
    x = (cy * cp, sy * cp, -sp)
    y = (cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr)
    z = (cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr)
    return matrix((x, y, z, xyz))


def from_quaternion(xyz: Any, xyzw: Any) -> Array:
    """The quaternion is normalised, unless it is too far from length 1 to be meant as one."""
    length = math.hypot(*xyzw)
    if not UNIT_LENGTH[0] < length < UNIT_LENGTH[1]:
        raise InputError(f"the orientation is not a unit quaternion: its length is {length:g}")
    return matrix(from_position_and_quaternion((*xyz, *xyzw)))


def quaternion(pose: Array) -> list[float]:
    """The pose's rotation as a unit quaternion x, y, z, w."""
    parts = relative_quaternion(IDENTITY, from_matrix(pose.ravel().tolist()))
    length = math.hypot(*parts)
    return [part / length for part in parts]


def position(target: Array) -> Array:
    """x, y and z of any target, with z = 0 where it has none."""
    if target.ndim == 2:
        return target[:3, 3]
    return target if len(target) == 3 else np.append(target, 0.0)


def turning_z_to(axis: Array) -> Array:
    """A rotation that takes the z axis to the unit vector `axis`."""
    helper = np.eye(3)[np.argmin(np.abs(axis))]
    x = helper - helper.dot(axis) * axis
    x /= np.linalg.norm(x)
    return matrix((tuple(x), tuple(np.cross(axis, x)), tuple(axis), (0.0, 0.0, 0.0)))


def moved_by(axis: Array, amount: float, *, slides: bool) -> Array:
    """A move along or about a unit vector."""
    if slides:
        return from_rpy(amount * axis)
    return from_quaternion((0.0, 0.0, 0.0), (*math.sin(amount / 2) * axis, math.cos(amount / 2)))


def screw_terms(axis: Array, *, slides: bool) -> Array:
    """That move by x is these three, times 1, sin x (or x, for a slide) and 1 - cos x."""
    screw = np.zeros((4, 4))
    if slides:
        screw[:3, 3] = axis
    else:
        screw[:3, :3] = np.cross(np.eye(3), axis)
    return np.array([np.eye(4), screw, screw @ screw])


def check_pose(name: str, given: Any) -> Array:
    """A new 4 × 4 pose, from one or from (x, y, z)."""
    array = check_numbers(name, by_name(name, given, "xyz"))
    if array.shape not in ((3,), (4, 4)) or not math.hypot(*array.ravel().tolist()) <= 1e9:
        raise InputError(f"{name} must be a finite (x, y, z) or 4 × 4 pose, not {given!r:.80}")
    if array.ndim == 1:
        return from_rpy(array.tolist())
    if not is_rigid(array.ravel().tolist()):
        raise InputError(f"{name} {NOT_A_POSE}")
    return from_quaternion(array[:3, 3].tolist(), quaternion(array))  # rid of rounding


def from_numbers(name: str, numbers: list[float]) -> Array:
    """A pose as a flag or a parameter gives it."""
    if len(numbers) not in (3, 6, 7) or not all(map(math.isfinite, numbers)):
        raise InputError(
            f"{name} must be x y z, and then roll pitch yaw, qx qy qz qw or nothing; not {numbers}"
        )
    xyz = numbers[:3]
    turn = numbers[3:] or [0.0] * 3
    return from_quaternion(xyz, turn) if len(turn) == 4 else from_rpy(xyz, turn)


def rpy(pose: Array) -> tuple[float, float, float]:
    """The inverse of `from_rpy`. Roll is found after yaw is undone, so a pitch of 90° is exact."""
    yaw = math.atan2(pose[1, 0], pose[0, 0])
    rest = from_rpy(rpy=(0.0, 0.0, -yaw)) @ pose
    return math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw


def counted_axes(weights: Sequence[float] | None) -> Any:
    """Flags for position, and for rotation. A miss on an axis with no weight is no error."""
    return np.not_equal((1.0,) * 6 if weights is None else weights, 0.0).reshape(2, 3)


def position_error(target: Array, pose: Array) -> Array:
    """target - tip, along the base's axes. An (x, y) target has no error in z."""
    error = position(target) - pose[:3, 3]
    if len(target) == 2:
        error[2] = 0.0
    return error


def rotation_vector(target: Array, pose: Array) -> Array:
    """The turn from the target to the pose, in the target's axes; zero for a mere position."""
    if target.ndim == 1:
        return np.zeros(3)
    frames = (from_matrix(each.ravel().tolist()) for each in (target, pose))
    return np.array(rotation_error(*frames)[0])


def from_rows(rows: Array) -> Array:
    """A pose for each row of x, y, z and a quaternion."""
    poses = np.zeros((len(rows), 4, 4))
    turns = rows[:, 3:] / np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    axis = turns[:, :3]
    w = turns[:, 3:]
    for c, unit in enumerate(np.eye(3)):
        poses[:, :3, c] = unit + 2.0 * np.cross(axis, np.cross(axis, unit) + w * unit)
    poses[:, :3, 3] = rows[:, :3]
    poses[:, 3, 3] = 1.0
    return poses


def to_rows(poses: Array) -> Array:
    """The inverse of `from_rows`, by Shepperd's method."""
    turns = poses[:, :3, :3]
    products = np.empty((len(poses), 4, 4))  # four times q qᵀ
    trace = np.einsum("kii->k", turns)
    products[:, :3, :3] = (
        turns + turns.transpose(0, 2, 1) + (1.0 - trace)[:, None, None] * np.eye(3)
    )
    products[:, 3, :3] = products[:, :3, 3] = (
        turns[:, (2, 0, 1), (1, 2, 0)] - turns[:, (1, 2, 0), (2, 0, 1)]
    )
    products[:, 3, 3] = 1.0 + trace
    largest = products[np.arange(len(poses)), np.einsum("kii->ki", products).argmax(axis=1)]
    return np.hstack([poses[:, :3, 3], largest])


def same_sided(rows: Array) -> Array:
    """Normalise the quaternions. q and -q are one rotation, so take the one nearer to the last."""
    turns = rows[:, 3:] / np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    flips = np.where(np.einsum("ki,ki->k", turns[1:], turns[:-1]) < 0.0, -1.0, 1.0)
    turns[1:] *= np.cumprod(flips)[:, None]
    return np.hstack([rows[:, :3], turns])


def turns_between(quaternions: Array) -> Array:
    """The angle from each to the next, of those that `same_sided` gives."""
    return 4.0 * np.arcsin(0.5 * np.linalg.norm(np.diff(quaternions, axis=0), axis=1))


def paced_length(moved: Array, turned: Array) -> Array:
    """The metres that a speed applies to, for steps of so many metres and radians.

    They are those of the tool's origin. A turn counts too if its radius is under ON_THE_SPOT,
    and then by more as the radius shrinks, so that the speed has no jump.
    """
    return np.maximum(moved, TURN * turned - (TURN / ON_THE_SPOT - 1.0) * moved)


def between(first: Array, second: Array, shares: Array) -> Array:
    """Rows of quaternions that are those shares of the way, turning evenly."""
    half = 2.0 * np.arcsin(0.5 * np.linalg.norm(second - first, axis=1, keepdims=True)) + 1e-12
    return (np.sin((1.0 - shares) * half) * first + np.sin(shares * half) * second) / np.sin(half)


def quaternions_from_rpy(angles: Array) -> Array:
    """A quaternion for each row of roll, pitch and yaw."""
    cr, cp, cy = np.cos(angles.T / 2)
    sr, sp, sy = np.sin(angles.T / 2)
    x, y = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
    return np.column_stack([x, y, cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy])


def quaternions_from_vectors(vectors: Array) -> Array:
    """A quaternion for each rotation vector."""
    half = 0.5 * np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.hstack([0.5 * np.sinc(half / math.pi) * vectors, np.cos(half)])


def rotation_vectors(targets: Array, poses: Array) -> Array:
    """`rotation_vector` for many poses."""
    turns = to_rows(targets.transpose(0, 2, 1)[:, :3, :3] @ poses[:, :3])[:, 3:]
    size = np.linalg.norm(turns[:, :3], axis=1, keepdims=True)
    w = turns[:, 3:]
    angles = np.copysign(2.0 * np.arctan2(size, np.abs(w)), w)
    return turns[:, :3] * angles / np.maximum(size, 1e-300)
