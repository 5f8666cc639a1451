"""The topics that steer the tracker."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped, TwistStamped
from sensor_msgs.msg import JointState

from nls_motion.control.controller import Controller
from nls_motion.control.requests.frames import Frames
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.ros import configure
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import NEWEST, ArmNode
from nls_motion.ros.nodes.requests.transforms import Listener


class Targets:
    """`on_target` gets the node's time whenever the controller has been given a target."""

    def __init__(
        self,
        node: ArmNode,
        arm: Arm,
        controller: Controller,
        on_target: Callable[[float, int], None],
    ) -> None:
        self._node, self._controller, self._on_target = node, controller, on_target
        self._source = configure.source_name(node.values)
        self.frames = Frames(
            arm, node.prefix, controller, cache(lambda: Listener(node, node.frame))
        )
        node.create_subscription(PointStamped, "target", self._on_message, NEWEST)
        node.create_subscription(PoseStamped, "target_pose", self._on_message, NEWEST)
        node.create_subscription(JointState, "target_joints", self._on_message, NEWEST)
        node.create_subscription(TwistStamped, "target_twist", self._on_message, NEWEST)

    def update(self, now: float) -> None:
        try:
            self.frames.update(now)
        except InputError as error:
            self._node.refuse("a target", error)

    def _on_message(self, message: PointStamped | PoseStamped | TwistStamped | JointState) -> None:
        now, received = self._node.now()
        frame, stamp = message.header.frame_id, messages.nanoseconds_of(message.header.stamp)
        age, oldest = (received - stamp) * 1e-9, self._node.values["max_target_age"]
        try:
            if self._source != "topic":
                raise InputError(f"source is {self._source}; start with source:=topic")
            if stamp and 0.0 < oldest < age:
                raise InputError(f"it is stale: {age:.3g} s old, and max_target_age is {oldest:g}")
            if isinstance(message, TwistStamped):
                parts = message.twist.linear, message.twist.angular
                self.frames.take_twist(
                    np.concatenate(list(map(messages.xyz_of, parts))), frame, now
                )
            elif isinstance(message, JointState):
                self._controller.set_joints(message.name, message.position, now)
                self.frames.forget()
            elif self.frames.take_target(messages.target_of(message), frame, stamp, now):
                self._on_target(now, received)
        except InputError as error:
            self._node.refuse("a twist" if isinstance(message, TwistStamped) else "a target", error)
