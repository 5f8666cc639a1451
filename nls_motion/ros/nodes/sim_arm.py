"""sim_arm_node: joint commands in, joint states out."""

from __future__ import annotations

from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from nls_motion.arrays import Array
from nls_motion.control.feedback import JointReader
from nls_motion.control.simulated import SimulatedArm
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.ros import configure
from nls_motion.ros.nodes import commands, messages
from nls_motion.ros.nodes.base import NEWEST, ArmNode


class SimArmNode(ArmNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("sim_arm", **options)

    def start(self, arm: Arm) -> None:
        values = self.values
        period = 1.0 / self.values["rate"]
        start = configure.initial_joints(values, arm)
        self._arm = SimulatedArm(arm, start, period, values["lag"])
        self._wanted = JointReader(arm.joint_names)
        self._wanted.update(arm.joint_names, start.tolist())
        self._names = configure.command_joints(values, arm)
        # Joints off the chain are reported at rest, so that every link has a transform.
        others = arm.structure.other_joints
        self._resting = list(others.values())
        self._state = JointState(name=arm.joint_names + list(others))

        self._states = self.create_publisher(JointState, "joint_states", 10)
        kind = commands.TYPES[values["command_type"]]
        self.create_subscription(kind, commands.TOPIC, self._on_command, NEWEST)
        self.every(period, self._on_tick)

    def _on_command(self, message: Any) -> None:
        now, stamp = self.now()
        try:
            if isinstance(message, JointTrajectory):
                points = commands.read_points(message, stamp)
                names = message.joint_names
                self._arm.follow([(now + t, self._joints(names, q)) for t, q in points], now)
            else:
                self._arm.command(self._joints(*commands.read_positions(message, self._names)), now)
        except InputError as error:
            self.refuse("a command", error)

    def _joints(self, names: list[str], positions: Any) -> Array:
        if not self._wanted.update(names, positions):
            raise InputError("it names none of this arm's joints")
        return np.array(self._wanted.q)

    def _on_tick(self) -> None:
        now, stamp = self.now()
        self._arm.advance(now)
        messages.set_stamp(self._state, stamp)
        self._state.position = self._arm.q.tolist() + self._resting
        self._state.velocity = self._arm.velocity.tolist() + [0.0] * len(self._resting)
        self._states.publish(self._state)
