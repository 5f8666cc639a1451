"""What the visualizer and the monitor share: the latest joints, setpoint and diagnostics."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from nls_motion.arrays import Array
from nls_motion.control.feedback import JointReader
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, skeleton
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import NEWEST, RECENT, ArmNode
from nls_motion.ros.nodes.inbox import Inbox

FARTHEST = 1e6  # metres; drawing anything beyond overflows single precision and axis limits


class Observer(ArmNode):
    joints_qos = RECENT
    setpoint_qos = NEWEST
    polled = False  # whether it reads the joint states when it needs them

    def start(self, arm: Arm) -> None:
        self.arm = arm
        self.setpoint: Array | None = None
        self._joints = JointReader(arm.joint_names)
        self.states = Inbox(
            self,
            JointState,
            "joint_states",
            self._on_joint_states,
            self.joints_qos,
            polled=self.polled,
        )
        self.create_subscription(PoseStamped, "setpoint", self._on_setpoint, self.setpoint_qos)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, RECENT)

    def on_report(self, facts: dict[str, str], level: bytes) -> None:
        """The tracker's diagnostics. A fact that is missing or malformed may raise."""
        raise NotImplementedError

    def skeleton(self) -> Array | None:
        """The base, the joints and the tip, once every joint has been heard of."""
        return skeleton(self.arm, self._joints.q) if self._joints.received > -math.inf else None

    def _on_joint_states(self, message: JointState) -> None:
        try:
            self._joints.update(message.name, message.position)
        except InputError as error:
            self.refuse("a joint state", error)

    def _on_setpoint(self, message: PoseStamped) -> None:
        place = messages.xyz_of(message.pose.position)
        if np.abs(place).max() < FARTHEST:
            self.setpoint = place

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == f"{self.get_namespace().rstrip('/')}/tracker":
                with suppress(KeyError, ValueError):
                    self.on_report({pair.key: pair.value for pair in status.values}, status.level)
