"""The tracker's obstacles: from its parameter and the `obstacles` topic, and out for display."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle
from nls_motion.collision.world import Closest
from nls_motion.control.controller import Controller
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.ros.nodes.base import LATCHED, ArmNode
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.messages import nanoseconds_of

TOPIC, DEPTH = "obstacles", 100
PERIOD = 0.1  # seconds between looks at lifetimes, moving frames and the closest pair
NEAR = 0.05  # of the arm's reach: a pair this close to its clearance is drawn


class Entry(NamedTuple):
    marker: Marker
    expires: float
    obstacle: Obstacle | None = None  # None while it cannot be used
    fault: str = ""


class Obstacles:
    """As in RViz, a marker stays until it is replaced, deleted or past its lifetime."""

    def __init__(
        self, node: ArmNode, arm: Arm, controller: Controller, pose_of: Callable[[str, int], Array]
    ) -> None:
        self._node, self._controller, self._pose_of = node, controller, pose_of
        self._reach, self._fixed = arm.reach or 1.0, controller.driver.tracker.obstacles
        self._entries: dict[tuple[str, int], Entry] = {}
        self._refusal = ""
        self._shown: tuple[Obstacle, ...] | None = None
        self._policies: set[tuple[Any, Any]] = set()
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        if controller.driver.avoider:
            self._active = node.create_publisher(MarkerArray, "active_obstacles", LATCHED)
            self._closest = node.create_publisher(Marker, "closest_pair", 1)
            node.create_timer(PERIOD, self._on_timer, clock=node.steady_clock)

    def set_fixed(self, obstacles: tuple[Obstacle, ...]) -> None:
        self._controller.set_obstacles([*obstacles, *self._from_topic()])
        self._fixed = obstacles

    def meet_publishers(self) -> None:
        """No one subscription hears both latched publishers and best-effort ones."""
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            self._subscribe(publisher.qos_profile.reliability, publisher.qos_profile.durability)

    def trouble(self) -> str:
        faults = [
            f"the obstacle {name!r:.40} {number} cannot be placed: {entry.fault}"
            for (name, number), entry in self._entries.items()
            if entry.fault
        ]
        troubles = [self._refusal, *faults[:1]]
        if (closest := self._closest_pair()) and closest.distance < 0.5 * closest.clearance:
            troubles.append(
                f"{closest.pair} are far within the clearance, at {closest.distance:.3g} m"
            )
        return "; ".join(filter(None, troubles))

    def facts(self) -> dict[str, str]:
        """For /diagnostics."""
        avoider, closest = self._controller.driver.avoider, self._closest_pair()
        if avoider is None:
            return {}
        return {
            "obstacles": str(len(avoider.world.obstacles)),
            "least_distance": f"{closest.distance:.4f}" if closest else "",
            "closest_pair": closest.pair if closest else "",
            "blocked_by": avoider.blocker,
        }

    def _closest_pair(self) -> Closest | None:
        avoider, joints = self._controller.driver.avoider, self._controller.joints
        return avoider.world.closest(joints.q) if avoider and joints.received > -math.inf else None

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        if (reliability, durability) not in self._policies:
            self._policies.add((reliability, durability))
            qos = QoSProfile(depth=DEPTH, reliability=reliability, durability=durability)
            made = self._node.create_subscription(MarkerArray, TOPIC, self._on_markers, qos)
            self._topic = made.topic_name

    def _on_markers(self, message: MarkerArray) -> None:
        if not self._controller.driver.avoider:
            self._refusal = "obstacles are ignored, as no clearance is set"
            self._node.warn_sometimes(self._refusal)
            return
        now = self._node.now()[0]
        for marker in message.markers:
            key = marker.ns, marker.id
            if marker.action == Marker.DELETEALL:
                self._entries = {
                    k: entry for k, entry in self._entries.items() if marker.ns not in ("", k[0])
                }
            elif marker.action == Marker.DELETE:
                self._entries.pop(key, None)
            else:
                expires = now + (nanoseconds_of(marker.lifetime) * 1e-9 or math.inf)
                known = self._entries.get(key, Entry(marker, expires))
                entry = self._entries[key] = self._placed(known._replace(marker=marker), expires)
                if entry.fault:
                    self._node.warn_sometimes(f"an obstacle cannot be placed yet: {entry.fault}")
        self._apply()

    def _placed(self, entry: Entry, expires: float) -> Entry:
        """One that cannot be placed stays where it last was, and for as long."""
        marker = entry.marker
        stamp = 0 if marker.frame_locked else nanoseconds_of(marker.header.stamp)
        try:
            obstacle = markers.obstacle_of(marker, self._pose_of(marker.header.frame_id, stamp))
        except InputError as error:
            return entry._replace(fault=str(error))
        return Entry(marker, expires, obstacle)

    def _from_topic(self) -> list[Obstacle]:
        return [entry.obstacle for entry in self._entries.values() if entry.obstacle]

    def _apply(self) -> None:
        avoider, wanted = self._controller.driver.avoider, (*self._fixed, *self._from_topic())
        assert avoider
        room, self._refusal = avoider.world.room, ""
        if len(wanted) > room:
            self._refusal = f"{len(wanted) - room} obstacles are left out, as the limit is {room}"
            self._node.warn_sometimes(f"too many obstacles to keep: {self._refusal}")
        if wanted[:room] != avoider.world.obstacles:
            self._controller.set_obstacles(wanted[:room])

    def _on_timer(self) -> None:
        now, avoider = self._node.now()[0], self._controller.driver.avoider
        assert avoider
        self._entries = {
            key: self._placed(entry, entry.expires)
            if entry.fault or entry.marker.frame_locked
            else entry
            for key, entry in self._entries.items()
            if entry.expires > now
        }
        self._apply()
        world, frame = avoider.world, self._node.frame
        if world.obstacles != self._shown:
            self._shown = world.obstacles
            shown = markers.obstacle_markers(frame, world.obstacles, self._reach)
            self._active.publish(MarkerArray(markers=shown))
        if self._closest.get_subscription_count():
            closest = self._closest_pair()
            near = closest and closest.distance < closest.clearance + NEAR * self._reach
            ends = closest.points if closest and near else None
            self._closest.publish(markers.pair_marker(frame, ends, 0.01 * self._reach))
