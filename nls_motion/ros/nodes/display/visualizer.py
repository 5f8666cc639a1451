"""visualizer_node: markers and paths for RViz, drawn outside the control loop."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.workspace import workspace
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.display.observer import Observer

FRAME_PERIOD, PATH_PERIOD = 0.04, 0.2


class VisualizerNode(Observer):
    """Each message holds the whole picture, so an RViz that starts late misses nothing."""

    def __init__(self, **options: Any) -> None:
        super().__init__("visualizer", **options)

    def start(self, arm: Arm) -> None:
        super().start(arm)
        self.states.patient = True  # it leaves the processor to the tracker
        self._size = 0.03 * (arm.reach or 1.0)
        self._workspace: Marker | None = None
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self._desired, self._actual = (
            Trail(self, name) for name in ("desired_path", "actual_path")
        )
        self.create_timer(FRAME_PERIOD, self._on_frame, clock=self.steady_clock)
        self.create_timer(PATH_PERIOD, self._on_paths, clock=self.steady_clock)

    def _on_frame(self) -> None:
        self.states.read()
        skeleton = self.skeleton()
        if skeleton is None:
            return
        if self._workspace is None:
            self._workspace = markers.workspace_marker(
                self.frame, workspace(self.arm, skeleton[-1, 2])
            )
        self._actual.add(skeleton[-1])
        if self.setpoint is not None:
            self._desired.add(self.setpoint)
        if self._markers.get_subscription_count():
            shown = [self._workspace, *markers.arm_markers(self.frame, skeleton, self._size)]
            if self.setpoint is not None:
                shown.append(markers.target_marker(self.frame, self.setpoint, self._size))
            self._markers.publish(MarkerArray(markers=shown))

    def _on_paths(self) -> None:
        self._desired.publish()
        self._actual.publish()


class Trail:
    """The latest places of a point, as a Path of bounded length."""

    def __init__(self, node: VisualizerNode, topic: str) -> None:
        self._node = node
        self._publisher = node.create_publisher(Path, topic, LATCHED)
        self._poses: deque[PoseStamped] = deque(maxlen=node.values["path_points"])
        self._last = np.full(3, np.inf)

    def add(self, place: Array) -> None:
        if np.abs(place - self._last).max() > 1e-4 * self._node.arm.reach:  # a pause erases nothing
            self._last = place
            self._poses.append(messages.pose_stamped(place, self._node.frame, self._node.now()[1]))

    def publish(self) -> None:
        if self._poses and self._publisher.get_subscription_count():
            path = Path(poses=list(self._poses))
            path.header.frame_id = self._node.frame
            self._publisher.publish(path)
