"""Arrays to messages, and back.

Every number goes through float(): rclpy silently corrupts an int or a float32 in a float field.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, PointStamped, PoseStamped, Vector3Stamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics import poses

COMMAND_MESSAGES = {
    "joint_state": JointState,
    "float64_array": Float64MultiArray,
    "trajectory": JointTrajectory,
}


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


def pose_stamped(target: Array, frame: str, nanoseconds: int) -> PoseStamped:
    """A target with no orientation gets the identity."""
    message = PoseStamped()
    message.header.frame_id = frame
    set_stamp(message, nanoseconds)
    set_xyz(message.pose.position, poses.position(target))
    if target.ndim == 2:
        turn = message.pose.orientation
        turn.x, turn.y, turn.z, turn.w = poses.quaternion(target)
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
    place, turn = message.pose.position, message.pose.orientation
    return poses.from_quaternion((place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w))


class CommandFormat:
    """Writes and reads joint_command in one of its three types, with the joints as `names`."""

    def __init__(self, kind: str, names: list[str], period: float) -> None:
        self.type, self._names = COMMAND_MESSAGES[kind], names
        self._message = self.type()  # reused, since publishing copies it
        if self.type is JointState:
            self._message.name = names
        elif self.type is JointTrajectory:
            # One positions-only point with a zero stamp is what every distribution accepts.
            sec, nanosec = divmod(round(period * 1e9), 10**9)
            self._message.joint_names = names
            self._message.points = [
                JointTrajectoryPoint(time_from_start=Duration(sec=sec, nanosec=nanosec))
            ]

    def write(self, positions: list[float], nanoseconds: int) -> Any:
        message = self._message
        if self.type is JointState:
            set_stamp(message, nanoseconds)
            message.position = positions
        elif self.type is JointTrajectory:
            message.points[0].positions = positions
        else:
            message.data = positions
        return message

    def read(self, message: Any) -> tuple[list[str], Any]:
        if self.type is JointState:
            return message.name, message.position
        if self.type is Float64MultiArray:
            return self._names, message.data
        if not message.points:
            raise InputError("it has no points")
        return message.joint_names, message.points[-1].positions
