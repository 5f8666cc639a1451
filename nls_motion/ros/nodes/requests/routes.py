"""Publishes the route that the arm is on, for RViz."""

from __future__ import annotations

import numpy as np
from nav_msgs.msg import Path

from nls_motion.control.controller import Controller
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.trajectory import Trajectory, joints_at
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import LATCHED, ArmNode

POINTS = 50
PATH_POINTS = 200


class Routes:
    def __init__(self, node: ArmNode, arm: Arm, controller: Controller) -> None:
        self._node = node
        self._arm = arm
        self._controller = controller
        self._publisher = node.create_publisher(Path, "planned_path", LATCHED)
        self._shown: Trajectory | None = None

    def update(self, stamp: int) -> None:
        """An empty path erases the last."""
        move = self._controller.move
        if (trajectory := move.trajectory if move else None) is self._shown:
            return
        self._shown = trajectory
        path = Path()
        path.header.frame_id = self._node.frame
        messages.set_stamp(path, stamp)
        if trajectory and trajectory.duration:
            if trajectory.message:
                self._node.warn_sometimes(f"the path is slower than asked: {trajectory.message}")
            points = POINTS if move and move.goal.is_a_goal else PATH_POINTS
            times = np.linspace(0.0, trajectory.duration, points)
            poses = self._arm.structure.poses(joints_at(trajectory, times))
            for time, pose in zip(times.tolist(), poses, strict=True):
                path.poses.append(
                    messages.pose_stamped(pose, self._node.frame, stamp + round(time * 1e9))
                )
        self._publisher.publish(path)
