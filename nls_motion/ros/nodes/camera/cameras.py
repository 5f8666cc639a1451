"""`Cameras`: gives the tracker what they see, and holds the arm when they fall silent."""

from __future__ import annotations

import time
from collections.abc import Callable

from rclpy.qos import ReliabilityPolicy

from nls_motion.control.controller import Controller
from nls_motion.control.history import JointHistory
from nls_motion.control.requests.frames import Frames
from nls_motion.control.states import Interlock
from nls_motion.errors import InputError
from nls_motion.ros.nodes.base import ArmNode
from nls_motion.ros.nodes.camera.feed import FrameFeed, Wishes
from nls_motion.ros.nodes.camera.process import CameraSetup
from nls_motion.ros.nodes.scene.feed import DISCOVERY

PERIOD = 0.2  # seconds between looks for publishers
AWAITED = "the first one has yet to come"


class Cameras:
    """Nothing is started until `points` has a publisher.

    `start_checking` gives the tracker a scene, if it has had none.
    """

    def __init__(
        self,
        node: ArmNode,
        controller: Controller,
        frames: Frames,
        start_checking: Callable[[], None],
    ) -> None:
        self.history = JointHistory()
        self._node = node
        self._controller = controller
        self._frames = frames
        self._start_checking = start_checking
        self._topic = node.resolve_topic_name("points")
        self._reliability = ReliabilityPolicy.BEST_EFFORT
        self._forgotten = 0
        self._feed: FrameFeed | None = None
        node.create_timer(PERIOD, self._on_timer, clock=node.steady_clock)

    def update(self, stamp: int) -> None:
        """Call it at each tick."""
        if self._feed:
            self._feed.wishes = self._wishes()
            try:
                cause = self._take_sight(self._feed, stamp)
            except InputError as error:
                cause = str(error)
            self._controller.set_interlock(Interlock.NO_POINTS, cause)

    def forget(self) -> None:
        """All that was seen, and which cameras there are. A process that has failed starts anew."""
        self._forgotten += 1
        self._controller.set_observed(None)
        if self._feed:
            self._controller.set_interlock(Interlock.NO_POINTS, AWAITED)
        if self._feed and self._feed.failure:
            self.close()

    def close(self) -> None:
        if self._feed:
            self._feed.close()
        self._feed = None

    def _take_sight(self, feed: FrameFeed, stamp: int) -> str:
        """Return why the arm must hold, if it must."""
        sight = feed.sight
        if feed.failure:
            return feed.failure
        if sight.forgotten != self._forgotten:
            return AWAITED
        self._controller.set_observed(sight.cloud)
        for frame, why in sight.faults.items():
            return f"the last frame from {frame!r:.80} cannot be used, as {why}"
        timeout = self._node.values["points_timeout"]
        if not sight.stamps and time.monotonic() - sight.listens_since < max(timeout, DISCOVERY):
            return AWAITED
        for frame, last in sight.stamps.items():
            if 0.0 < timeout < (age := 1e-9 * (stamp - last)):
                return f"the last frame from {frame!r:.80} is {age:.1f} s old"
        return ""

    def _on_timer(self) -> None:
        """A frame in many fragments is seldom whole without retransmission, so it asks for that."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        if not publishers:
            if not self._feed:
                self._controller.set_interlock(Interlock.NO_POINTS, "")
            return
        reliable = ReliabilityPolicy.RELIABLE
        is_offered = all(each.qos_profile.reliability == reliable for each in publishers)
        self._reliability = reliable if is_offered else ReliabilityPolicy.BEST_EFFORT
        if not self._feed:
            self._controller.set_interlock(Interlock.NO_POINTS, self._start())

    def _start(self) -> str:
        """Return why the arm must hold meanwhile."""
        tracker = self._controller.tracker
        node = self._node
        try:
            if not (tracker.scene or self._controller.moving):  # that takes longer than a tick
                self._start_checking()
        except InputError as error:
            return str(error)
        if tracker.scene:
            setup = CameraSetup(
                tracker.arm,
                tracker.scene.clearance,
                node.context.get_domain_id(),
                node.get_name(),
                node.get_namespace(),
                self._topic,
                node.resolve_topic_name("observed"),
                node.frame,
            )
            self._feed = FrameFeed(setup, self._frames, self.history, self._wishes())
        return AWAITED

    def _wishes(self) -> Wishes:
        scene = self._controller.tracker.scene
        assert scene
        other_joints, obstacles, attached, *_ = scene.contents
        known = {"other_joints": other_joints, "obstacles": obstacles, "attached": attached}
        resolution = self._node.values["points_resolution"]
        return Wishes(self._reliability, resolution, known, self._forgotten)
