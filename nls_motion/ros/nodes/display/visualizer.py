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
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.kinematics.planar import THICKNESS
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import LATCHED, NEWEST
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.display.observer import Observer
from nls_motion.ros.nodes.display.workspace import workspace
from nls_motion.tracking.options import PLANNED

FRAME_PERIOD = 0.04
COVERED = 0.15  # of a link's thickness: a marker deeper under the workspace cannot be grabbed
PATH_PERIOD = 0.2
MANY_POINTS = 3000  # a list of triangles with more is too slow to send in every picture


class VisualizerNode(Observer):
    """Each message holds the whole picture, so an RViz that starts late misses nothing."""

    polled = True  # it leaves the processor to the tracker

    def __init__(self, **options: Any) -> None:
        super().__init__("visualizer", **options)

    def start(self, arm: Arm) -> None:
        super().start(arm)
        self._size = THICKNESS * (arm.reach or 1.0)
        self._workspace: Marker | None = None
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self._desired, self._actual = (
            Trail(self, name) for name in ("desired_path", "actual_path")
        )
        self._handle: Any = None
        self._obstacles: list[Marker] = []  # with erasures for those that there once were
        self._viewers = 0  # that have been sent all of those
        self._pair: list[Marker] = []
        self.create_subscription(MarkerArray, "active_obstacles", self._on_obstacles, LATCHED)
        self.create_subscription(Marker, "closest_pair", self._on_pair, NEWEST)
        self._draggable = self.values["draggable"]
        self._report: tuple[list[str], bytes] | None = None  # the lines, and their level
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
            self._caption = caption_place(self.arm, skeleton)
        if self._draggable:
            self._move_handle()
        self._actual.add(skeleton[-1])
        if self.setpoint is not None:
            self._desired.add(self.setpoint)
        if viewers := self._markers.get_subscription_count():
            # RViz lets no click through the workspace to a marker under it.
            level = self._workspace.points[0].z - COVERED * self._size
            covers = self._handle and self._handle.height < level
            shown = [markers.erasure(self._workspace) if covers else self._workspace]
            shown += markers.arm_markers(self.frame, skeleton, self._size)
            anew = viewers != self._viewers
            self._viewers = viewers
            shown += [each for each in self._obstacles if anew or len(each.points) < MANY_POINTS]
            shown += self._pair
            if self.setpoint is not None:
                shown.append(markers.target_marker(self.frame, self.setpoint, self._size))
            if self._report:
                shown.append(
                    markers.text_marker(self.frame, self._caption, 1.8 * self._size, *self._report)
                )
            self._markers.publish(MarkerArray(markers=shown))

    def _on_obstacles(self, message: MarkerArray) -> None:
        present = {(marker.ns, marker.id) for marker in message.markers}
        gone = [marker for marker in self._obstacles if (marker.ns, marker.id) not in present]
        self._obstacles = [*message.markers, *map(markers.erasure, gone)]
        self._viewers = 0

    def _on_pair(self, message: Marker) -> None:
        self._pair = [message]

    def _move_handle(self) -> None:
        tool = self.arm.forward(self._joints.q)
        if self._handle is None:
            try:
                from nls_motion.ros.nodes.display.handle import Handle
            except ImportError:
                self._draggable = False
                self.get_logger().warning("install interactive_markers to drag the target in RViz")
                return
            self._handle = Handle(self, self.arm, tool)
        self._handle.follow(tool, self.setpoint)

    def on_report(self, facts: dict[str, str], level: bytes) -> None:
        if self._handle:
            self._handle.sends_on_release = facts.get("motion") == PLANNED
        error = f"error: {1e3 * float(facts['tracking_error']):.2f} mm"
        self._report = [f"method: {facts['method']}", f"status: {facts['status']}", error], level

    def _on_paths(self) -> None:
        self._desired.publish()
        self._actual.publish()


def caption_place(arm: Arm, skeleton: Array) -> Array:
    """Beyond the arm's reach: in a corner of a planar arm's view, and else above the base."""
    reach = arm.reach or 1.0
    offset = np.array([-0.9, 0.98, 0.1] if is_planar(arm) else [0.0, 0.0, 1.15])
    return offset * reach + skeleton[1]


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
