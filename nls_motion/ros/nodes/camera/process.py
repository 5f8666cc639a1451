"""The other process's side. It subscribes itself, so no frame passes through the tracker's."""

from __future__ import annotations

import logging
import time
from typing import Any, NamedTuple

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from nls_motion.arrays import Array
from nls_motion.children import lower_priority
from nls_motion.collision.clouds.cloud import Cloud
from nls_motion.collision.clouds.occupancy import CAMERA_ENTRIES, Occupancy
from nls_motion.collision.scene import Scene
from nls_motion.jit.binding import why_no_numba
from nls_motion.kinematics.arm import Arm
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.camera.layout import message_of, points_of
from nls_motion.ros.nodes.messages import nanoseconds_of

DEPTH = 4  # frames that may wait, so that one camera does not crowd out another
WAIT = 0.1  # seconds for a frame, before it says that there is none
SHOWING = 0.2  # seconds between two messages on `observed`


class CameraSetup(NamedTuple):
    arm: Arm
    clearance: float
    domain: int
    name: str  # of the tracker's node
    namespace: str
    points: str  # the two topics, after any remapping
    observed: str
    frame: str  # the base's


class Placement(NamedTuple):
    """Where the sensor was, and the arm."""

    link: str | None  # that carries the sensor: "" for the tool, and None if it stands by itself
    pose: Array  # on that
    q: Array


class FrameReader:
    def __init__(self, setup: CameraSetup) -> None:
        logging.disable(logging.WARNING)  # the node has said all that
        lower_priority(5)  # on a core that both share, a tick then goes first
        compiled = not why_no_numba()
        for entry in CAMERA_ENTRIES if compiled else ():
            entry.compiled()
        self._setup = setup
        self._scene = Scene(setup.arm, setup.clearance, compiled=compiled)
        self._occupancy = Occupancy(compiled=compiled)
        self._waiting: dict[str, PointCloud2] = {}  # the newest of each camera, the oldest first
        self._frame = PointCloud2()
        self._given: Cloud | None = None
        self._shown: Cloud | None = None
        self._shown_at = 0.0

        no_signals = rclpy.SignalHandlerOptions.NO
        rclpy.init(args=[], domain_id=setup.domain, signal_handler_options=no_signals)
        self._node = rclpy.create_node(
            f"{setup.name}_points",
            namespace=setup.namespace,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._observed = self._node.create_publisher(PointCloud2, setup.observed, LATCHED)
        self._subscription: Any = None

    def next_frame(self, reliability: ReliabilityPolicy) -> tuple[str, int] | None:
        """Take the frame that is next in turn, and return the name of its axes and its stamp."""
        self._subscribe(reliability)
        self._show()
        self._executor.spin_once(0.0 if self._waiting else WAIT)
        for _ in range(DEPTH):
            self._executor.spin_once(0.0)
        if not self._waiting:
            return None
        self._frame = self._waiting.pop(next(iter(self._waiting)))
        return self._frame.header.frame_id, nanoseconds_of(self._frame.header.stamp)

    def take_news(self, news: dict[str, Any], q: Array) -> None:
        """Those of the scene's other_joints, obstacles and attached that have changed."""
        scene = self._scene
        scene.move_others(news.get("other_joints", {}))
        scene.place(news.get("obstacles", scene.obstacles))
        scene.attach(news.get("attached", scene.attached), None)
        self._occupancy.leave_out_touchable(scene, q)

    def observe(self, placement: Placement, resolution: float) -> None:
        """Take in the frame that `next_frame` has named."""
        link, pose, q = placement
        sensor = pose if link is None else self._scene.pose_of(link, q) @ pose
        self._occupancy.observe(self._scene, points_of(self._frame), sensor, q, resolution)

    def new_belief(self) -> list[Cloud | None]:
        """It is empty if that has not changed since the last call."""
        cloud = self._occupancy.cloud
        has_changed = cloud is not self._given
        self._given = cloud
        return [cloud] if has_changed else []

    def forget(self) -> None:
        self._occupancy = Occupancy(compiled=self._scene.compiled)

    def _subscribe(self, reliability: ReliabilityPolicy) -> None:
        if self._subscription and self._subscription.qos_profile.reliability == reliability:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        qos = QoSProfile(depth=DEPTH, reliability=reliability)
        topic = self._setup.points
        self._subscription = self._node.create_subscription(PointCloud2, topic, self._hear, qos)

    def _hear(self, message: PointCloud2) -> None:
        self._waiting[message.header.frame_id] = message

    def _show(self) -> None:
        cloud = self._occupancy.cloud
        if cloud is not self._shown and time.monotonic() > self._shown_at + SHOWING:
            self._shown = cloud
            self._shown_at = time.monotonic()
            centers = cloud.leaves()[:, 0] if cloud else np.empty((0, 3))
            self._observed.publish(message_of(centers, self._setup.frame))


_readers: list[FrameReader] = []  # the one of this process


def set_up(setup: CameraSetup) -> None:
    _readers.append(FrameReader(setup))


def call(method: str, *arguments: Any) -> Any:
    return getattr(_readers[0], method)(*arguments)
