"""monitor_node: the arm, its path and both errors, in a window or a PNG."""

from __future__ import annotations

from collections import deque
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped, Vector3Stamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.plots.monitor import MonitorFigure
from nls_motion.plots.output import check_picture, open_window
from nls_motion.ros import configure
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.display.observer import FARTHEST, Observer
from nls_motion.ros.nodes.scene.marker_shapes import PRIMITIVES, primitive_of

DEFAULT_PICTURE = "nls_motion_monitor.png"
ERRORS = ("tracking_error", "command_error")
WINDOW_PERIOD = 0.3
PICTURE_PERIOD = 5.0
# Deep enough to ride out a redraw.
BACKLOG = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


class Series:
    """Timed rows of x, y and z, of which only the last `seconds` are kept."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._rows: deque[tuple[float, ...]] = deque(maxlen=100_000)

    def add(self, time: float, xyz: Array) -> None:
        if self._rows and time < self._rows[-1][0] - 1.0:  # the clock was set back
            self._rows.clear()
        if np.abs(xyz).max() < FARTHEST:
            self._rows.append((time, *xyz.tolist()))
        while self._rows and self._rows[0][0] < time - self._seconds:
            self._rows.popleft()

    def __len__(self) -> int:
        return len(self._rows)

    def array(self) -> Array:
        return np.array(self._rows).reshape(-1, 4)


class MonitorNode(Observer):
    joints_qos = setpoint_qos = BACKLOG

    def __init__(self, *, autosave: bool = True, clickable: bool = False, **options: Any) -> None:
        """Without `autosave` it writes no picture by itself, and leaves that to its owner."""
        self._autosave = autosave
        self._clickable = clickable
        super().__init__("monitor", **options)

    def start(self, arm: Arm) -> None:
        super().start(arm)
        window = None if self.values["picture"] else open_window("nls_motion monitor")
        self._picture = "" if window else self.values["picture"] or DEFAULT_PICTURE
        if self._picture and self._autosave:
            check_picture(self._picture)
            self.get_logger().info(f"no window; drawing to {self._picture}")
        self.figure = MonitorFigure(arm, window)
        if self._clickable:
            if window is None:
                raise InputError("there is no display, or no GUI toolkit, for a window to click in")
            self._targets = self.create_publisher(PointStamped, "target", 1)
            self.figure.on_click(self._on_click)
        self.clear()
        self.create_subscription(MarkerArray, "active_obstacles", self._on_obstacles, LATCHED)
        for topic in ERRORS:
            self.create_subscription(Vector3Stamped, topic, partial(self._on_error, topic), BACKLOG)
        if window or self._autosave:
            period = WINDOW_PERIOD if window else PICTURE_PERIOD
            self._redraw = self.create_timer(period, self._on_redraw, clock=self.steady_clock)

    def clear(self) -> None:
        self.series = {
            name: Series(self.values["history"]) for name in ("desired", "actual", *ERRORS)
        }
        self._epoch: int | None = None

    def on_report(self, facts: dict[str, str], level: bytes) -> None:
        arm = configure.arm_name(self.values).replace("topic", "")
        arm = arm or f"{self.arm.base} to {self.arm.tip}"
        self.figure.title = f"{facts['source']} on {arm}, with {facts['method']}"
        self.figure.tolerance = float(facts["tolerance"])

    def draw(self) -> None:
        self.figure.update(self.skeleton(), **{name: s.array() for name, s in self.series.items()})

    def finish(self) -> None:
        if self.started and self._picture:
            self._on_redraw()

    def _on_click(self, place: Array) -> None:
        self._targets.publish(PointStamped(point=messages.point(place)))

    def _on_obstacles(self, message: MarkerArray) -> None:
        try:
            drawn = (
                each
                for each in message.markers
                if each.type in PRIMITIVES and not each.frame_locked
            )
            self.figure.show_obstacles([primitive_of(each) for each in drawn])
        except InputError as error:
            self.refuse("active_obstacles", error)

    def _on_error(self, topic: str, message: Vector3Stamped) -> None:
        stamp = messages.nanoseconds_of(message.header.stamp)
        if self._epoch is None:
            self._epoch = stamp
        self.series[topic].add((stamp - self._epoch) * 1e-9, messages.xyz_of(message.vector))

    def _on_joint_states(self, message: JointState) -> None:
        super()._on_joint_states(message)
        if (skeleton := self.skeleton()) is not None:
            self.series["actual"].add(self.now()[0], skeleton[-1])

    def _on_setpoint(self, message: PoseStamped) -> None:
        super()._on_setpoint(message)
        if self.setpoint is not None:
            self.series["desired"].add(self.now()[0], self.setpoint)

    def _on_redraw(self) -> None:
        self.draw()
        if self._picture:
            self.figure.save(self._picture)
        else:
            self.figure.show()
        self._redraw.reset()  # a slow redraw must still leave time for the messages
