"""The tracker's obstacles: from its parameter and the `obstacles` topic, and out for display."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.collision.kernel.scene import MAX_ATTACHED
from nls_motion.collision.obstacle_text import parse_obstacles
from nls_motion.collision.obstacles import Obstacle
from nls_motion.collision.world import Closest, World
from nls_motion.control.controller import Controller
from nls_motion.control.requests.frames import Frames
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.paths.scenarios import collision_options
from nls_motion.ros.nodes.base import LATCHED, ArmNode
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.scene.marker_table import PREPARING, MarkerTable
from nls_motion.ros.nodes.worker import Worker

TOPIC, DEPTH = "obstacles", 100
PERIOD = 0.1  # seconds between looks at lifetimes, moving frames and the closest pair
DRAWING = 0.05  # of the time, that may go into active_obstacles
NEAR = 0.05  # of the arm's reach: a pair this close to its clearance is drawn


class Markers(NamedTuple):
    """What the table holds."""

    obstacles: list[Obstacle]
    attached: list[Obstacle]
    preparing: bool
    faults: list[str]


class Obstacles:
    """A worker reads and places the markers, and draws the scene. Only it touches the table."""

    def __init__(self, node: ArmNode, arm: Arm, controller: Controller, frames: Frames) -> None:
        self._node, self._arm, self._controller = node, arm, controller
        self._reach, self._fixed = arm.reach or 1.0, controller.driver.tracker.obstacles
        self._carried = parse_obstacles(node.values["attached"] or [])
        self._table = MarkerTable(frames, lambda obstacle: self._world.check(obstacle))
        self._refusal, self._now, self._refreshed = "", 0.0, -math.inf
        self._markers = self._applied = Markers([], [], False, [])
        self._worker, self._lost = Worker(MarkerArray, self._work), 0
        self._scene: tuple[tuple[Obstacle, ...], ...] = ()
        self._shown: tuple[tuple[Obstacle, ...], ...] = ()
        self._show_from = -math.inf
        self._policies: set[tuple[Any, Any]] = set()
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        if controller.driver.avoider:
            self._world.check_attached(self._carried)
            self._active = node.create_publisher(MarkerArray, "active_obstacles", LATCHED)
            self._closest = node.create_publisher(Marker, "closest_pair", 1)
            node.create_timer(PERIOD, self._on_timer, clock=node.steady_clock)
            self._apply()

    @property
    def _world(self) -> World:
        assert self._controller.driver.avoider
        return self._controller.driver.avoider.world

    def reconfigure(self, values: dict[str, Any]) -> None:
        """Take new values of `obstacles` and `attached`, or raise having changed nothing."""
        before = self._node.values
        if all(values[name] == before[name] for name in ("obstacles", "attached")):
            return
        texts = (
            {*(each["obstacles"] or ()), *(each["attached"] or ())} for each in (values, before)
        )
        if self._controller.driver.moving and any(
            t.startswith("mesh") for t in set.difference(*texts)
        ):
            raise InputError("a new mesh would hold up the commands; pause first, or send a marker")
        fixed, carried = (
            collision_options(values)["obstacles"],
            parse_obstacles(values["attached"] or []),
        )
        if self._controller.driver.avoider:
            self._world.check_attached(carried)
            self._controller.set_scene(obstacles=[*fixed, *self._markers.obstacles])
            self._fixed, self._carried = fixed, carried
            self._apply()

    def update(self) -> None:
        """At each tick."""
        if self._markers is not self._applied:
            self._apply()

    def close(self) -> None:
        self._worker.close()
        self._table.close()

    def meet_publishers(self) -> None:
        """No one subscription hears both latched publishers and best-effort ones."""
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            self._subscribe(publisher.qos_profile.reliability, publisher.qos_profile.durability)

    def trouble(self) -> str:
        troubles, lost = [self._refusal, *self._markers.faults[:1]], self._lost
        self._lost = self._worker.skipped + self._table.left_out
        if self._lost > lost:
            troubles.append("markers are left out, as there are too many or they come too fast")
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
            "attached": str(len(avoider.world.attached)),
            "least_distance": f"{closest.distance:.4f}" if closest else "",
            "closest_pair": closest.pair if closest else "",
            "blocked_by": self._controller.driver.blocker,
        }

    def _closest_pair(self) -> Closest | None:
        avoider, joints = self._controller.driver.avoider, self._controller.joints
        return avoider.world.closest(joints.q) if avoider and joints.received > -math.inf else None

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        if (reliability, durability) not in self._policies:
            self._policies.add((reliability, durability))
            qos = QoSProfile(depth=DEPTH, reliability=reliability, durability=durability)
            made = self._node.create_subscription(
                MarkerArray, TOPIC, self._on_markers, qos, raw=True
            )
            self._topic = made.topic_name

    def _on_markers(self, data: bytes) -> None:
        if not self._controller.driver.avoider:
            self._refusal = "obstacles are ignored, as no clearance is set"
            self._node.warn_sometimes(self._refusal)
            return
        self._now = self._node.now()[0]
        self._worker.put(data)

    def _work(self, messages: list[MarkerArray]) -> None:
        table, now = self._table, self._now
        for marker in (marker for message in messages for marker in message.markers):
            if (fault := table.take(marker, now)) and fault != PREPARING:
                self._node.warn_sometimes(f"an obstacle cannot be placed yet: {fault}")
        if is_due := not messages or time.monotonic() - self._refreshed > PERIOD:
            self._refreshed = time.monotonic()
            table.refresh(now)
        found = table.obstacles(attached=False), table.obstacles(attached=True)
        if (now_there := Markers(*found, table.preparing, table.faults())) != self._markers:
            self._markers = now_there
        if is_due and self._scene != self._shown and time.monotonic() >= self._show_from:
            self._show()

    def _show(self) -> None:
        """A large scene is drawn less often, so that this takes only a share of the time."""
        started, self._shown = time.monotonic(), self._scene
        shown = markers.obstacle_markers(self._node.frame, self._shown[0], self._reach)
        shown += markers.attached_markers(self._node.prefix, self._arm, self._shown[1])
        self._active.publish(MarkerArray(markers=shown))
        self._show_from = started + min((time.monotonic() - started) / DRAWING, 1.0)

    def _apply(self) -> None:
        """Obstacles go first, so that a part which is picked up finds what it rests on."""
        world, controller, refusals = self._world, self._controller, []
        known = self._applied = self._markers
        obstacles, attached = (*self._fixed, *known.obstacles), (*self._carried, *known.attached)
        waits = bool(attached) and controller.joints.received == -math.inf
        for name, wanted, room in (
            ("obstacles", obstacles, world.room),
            ("attached", () if waits else attached, MAX_ATTACHED),
        ):
            if len(wanted) > room:
                what = name if name == "obstacles" else "attached parts"
                refusals.append(f"{len(wanted) - room} {what} are left out, as the limit is {room}")
            try:
                if wanted[:room] != getattr(world, name):
                    controller.set_scene(**{name: wanted[:room]})
            except InputError as error:
                refusals.append(f"the {name} stay as they were, as {error}")
        controller.preparing, self._refusal = waits or known.preparing, "; ".join(refusals)
        self._scene = world.obstacles, world.attached
        if refusals:
            self._node.warn_sometimes(f"too many obstacles to keep: {self._refusal}")

    def _on_timer(self) -> None:
        self._now, frame = self._node.now()[0], self._node.frame
        if self._controller.preparing:
            self._apply()
        self._worker.wake()
        if self._closest.get_subscription_count():
            closest = self._closest_pair()
            near = closest and closest.distance < closest.clearance + NEAR * self._reach
            ends = closest.points if closest and near else None
            self._closest.publish(markers.pair_marker(frame, ends, 0.01 * self._reach))
