"""The marker that is dragged in RViz to steer the arm."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import PointStamped, Pose, PoseStamped
from interactive_markers import InteractiveMarkerServer
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerControl
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import is_planar
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import ArmNode
from nls_motion.ros.nodes.display.markers import handle_marker

NAME = "target"
# A control acts along or about its own x axis. These quaternions turn that to x, y and z.
HALF = 0.5**0.5
AXES = ((0.0, 0.0, 0.0, 1.0), (0.0, 0.0, HALF, HALF), (0.0, -HALF, 0.0, HALF))
STILL = 1e-4  # metres, or a rotation matrix's entries: a smaller move is not worth a message


class Handle:
    """It stays where it was dropped while that is the target, and else rides on the tool."""

    def __init__(self, node: ArmNode, arm: Arm, tool: Array) -> None:
        self._node = node
        self._planar = is_planar(arm)
        kind, topic = (PointStamped, "target") if self._planar else (PoseStamped, "target_pose")
        self._publisher = node.create_publisher(kind, topic, 1)
        self._shown = tool
        self._dragging = False
        self.height = float(tool[2, 3])  # of the marker, wherever the tool has got to
        self._dropped: Array | None = None
        self.sends_on_release = False  # and not while it is dragged
        self._unsent = False
        self._taken_up = False  # whether the tracker has made that its setpoint

        marker = InteractiveMarker(name=NAME, scale=0.2 * (arm.reach or 1.0), pose=self._pose(tool))
        marker.header.frame_id = node.frame
        control = InteractiveMarkerControl
        grip = _control(control.MOVE_PLANE if self._planar else control.MOVE_3D, AXES[2])
        grip.markers = [handle_marker(0.35 * marker.scale)]
        grip.always_visible = True
        marker.controls = [grip]
        if not self._planar:
            marker.controls += [
                _control(mode, axis)
                for axis in AXES
                for mode in (control.MOVE_AXIS, control.ROTATE_AXIS)
            ]
        # RViz sends the last pose and the release back to back, and neither may be lost.
        self._server = InteractiveMarkerServer(node, "target_marker", feedback_sub_qos=100)
        self._server.insert(marker, feedback_callback=self._on_feedback)
        self._server.applyChanges()

    def follow(self, tool: Array, setpoint: Array | None) -> None:
        if self._dropped is not None:
            aimed_at = setpoint is not None and np.allclose(setpoint, self._dropped)
            if self._taken_up and not (aimed_at or self._dragging):
                self._dropped = None
            self._taken_up = aimed_at
        elif not self._dragging and np.abs(tool - self._shown).max() > STILL:
            self._shown = tool
            self.height = float(tool[2, 3])
            self._server.setPose(NAME, self._pose(tool))
            self._server.applyChanges()

    def _pose(self, tool: Array) -> Pose:
        return messages.pose_stamped(tool[:3, 3] if self._planar else tool, "", 0).pose

    def _on_feedback(self, feedback: Feedback) -> None:
        if feedback.event_type in (Feedback.MOUSE_DOWN, Feedback.MOUSE_UP):
            self._dragging = feedback.event_type == Feedback.MOUSE_DOWN
        place = feedback.pose.position
        if feedback.event_type == Feedback.POSE_UPDATE:
            self.height = place.z
            self._dropped = messages.xyz_of(place)
            self._shown = np.full((4, 4), np.inf)
            self._unsent = True
        if self._unsent and (feedback.event_type == Feedback.MOUSE_UP or not self.sends_on_release):
            message = PointStamped(point=place) if self._planar else PoseStamped(pose=feedback.pose)
            message.header.frame_id = feedback.header.frame_id
            self._unsent = False
            self._publisher.publish(message)


def _control(mode: int, axis: tuple[float, ...]) -> InteractiveMarkerControl:
    control = InteractiveMarkerControl(name=f"{mode}_{AXES.index(axis)}", interaction_mode=mode)
    turn = control.orientation
    turn.x, turn.y, turn.z, turn.w = axis
    return control
