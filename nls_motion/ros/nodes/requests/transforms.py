"""Frames from tf2. Listening costs a Python node dearly, so it starts only when it must."""

from __future__ import annotations

import yaml
from rclpy.node import Node
from rclpy.time import Time

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import from_quaternion
from nls_motion.ros.nodes.messages import xyz_of

DISCOVERY = 1_000_000_000  # nanoseconds after the start for which transforms may be missing


class Listener:
    def __init__(self, node: Node, base: str) -> None:
        try:
            import tf2_ros
        except ImportError:
            raise InputError("tf2_ros is not installed") from None
        self._base = base
        self._failure = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer(node=node)  # so that it clears when simulated time jumps
        self._listener = tf2_ros.TransformListener(self._buffer, node)
        self._clock = node.get_clock()
        self._complete_from = node.get_clock().now().nanoseconds + DISCOVERY
        self._ancestors: dict[str, list[str]] = {}

    def lookup(self, frame: str, stamp: int, seen_from: str = "") -> Array:
        try:
            found = self._buffer.lookup_transform_core(
                seen_from or self._base, frame, Time(nanoseconds=max(stamp, 0))
            )
            turn = found.transform.rotation
            return from_quaternion(
                xyz_of(found.transform.translation), (turn.x, turn.y, turn.z, turn.w)
            )
        except (self._failure, InputError) as error:
            if 0 < stamp < self._complete_from:
                return self.lookup(frame, 0, seen_from)
            raise LookupError(f"tf says: {error}") from None

    def age(self, frame: str) -> float:
        try:
            latest = self._buffer.get_latest_common_time(self._base, frame).nanoseconds
        except self._failure as error:
            raise LookupError(f"tf says: {error}") from None
        return latest and (self._clock.now().nanoseconds - latest) * 1e-9

    def ancestors(self, frame: str) -> list[str]:
        if frame not in self._ancestors:
            frames = yaml.load(self._buffer.all_frames_as_yaml(), yaml.BaseLoader) or {}
            line = self._ancestors[frame] = [frame]
            while line[-1] in frames and len(line) <= len(frames):
                line.append(frames[line[-1]]["parent"])
        return self._ancestors[frame]
