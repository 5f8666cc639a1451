"""Arrays to messages, and back.

Every number goes through float(): rclpy silently corrupts an int or a float32 in a float field.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PointStamped, PoseStamped, Vector3Stamped

from nls_motion.arrays import Array
from nls_motion.kinematics import poses


def set_stamp(message: Any, nanoseconds: int) -> None:
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)


def nanoseconds_of(stamp: Time) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


def set_xyz(field: Any, xyz: Any) -> Any:
    field.x, field.y, field.z = map(float, xyz)
    return field


def xyz_of(field: Any) -> Array:
    return np.array((field.x, field.y, field.z))


def point(xyz: Any) -> Point:
    return set_xyz(Point(), xyz)


def set_pose(field: Any, place: Array, rotation: Array) -> None:
    set_xyz(field.position, place)
    turn = field.orientation
    turn.x, turn.y, turn.z, turn.w = poses.quaternion(rotation)


def pose_stamped(target: Array, frame: str, nanoseconds: int) -> PoseStamped:
    """A target with no orientation gets the identity."""
    message = PoseStamped()
    message.header.frame_id = frame
    set_stamp(message, nanoseconds)
    if target.ndim == 2:
        set_pose(message.pose, poses.position(target), target)
    else:
        set_xyz(message.pose.position, poses.position(target))
    return message


def vector_stamped(xyz: Array, frame: str, nanoseconds: int) -> Vector3Stamped:
    message = Vector3Stamped()
    message.header.frame_id = frame
    set_stamp(message, nanoseconds)
    set_xyz(message.vector, xyz.tolist())
    return message


def target_of(message: PointStamped | PoseStamped) -> Array:
    if isinstance(message, PointStamped):
        return xyz_of(message.point)
    place = message.pose.position
    turn = message.pose.orientation
    return poses.from_quaternion((place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w))
