"""The tracker's obstacles: from its parameter and the `obstacles` topic, and out for display."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from visualization_msgs.msg import Marker

from nls_motion.children import LazyChild
from nls_motion.collision.obstacle_text import parse_obstacles
from nls_motion.collision.obstacles import Obstacle
from nls_motion.collision.scene import Closest, Scene
from nls_motion.control.controller import Controller
from nls_motion.control.requests.frames import Frames
from nls_motion.control.states import Interlock
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.paths.scenarios import collision_options
from nls_motion.ros.nodes.base import ArmNode
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.scene.echo import SceneEcho, ShownScene
from nls_motion.ros.nodes.scene.feed import Feed
from nls_motion.ros.nodes.scene.marker_reading import MarkerRead, read_markers
from nls_motion.ros.nodes.scene.marker_table import MarkerTable
from nls_motion.ros.nodes.worker import NICENESS, Worker

PERIOD = 0.1  # seconds between looks at lifetimes, moving frames and the closest pair
NEAR = 0.05  # of the arm's reach: a pair this close to its clearance is drawn


class Markers(NamedTuple):
    """What the table holds."""

    obstacles: list[Obstacle]
    attached: list[Obstacle]
    preparing: bool
    faults: list[str]


class Obstacles:
    """A worker reads and places the markers, and draws the scene. Only it touches the table.

    `start_checking` gives the tracker a scene, if it has had none.
    """

    def __init__(
        self,
        node: ArmNode,
        arm: Arm,
        controller: Controller,
        frames: Frames,
        start_checking: Callable[[], None],
    ) -> None:
        self._node = node
        self._arm = arm
        self._controller = controller
        self._start_checking = start_checking
        self._reach = arm.reach or 1.0
        self._fixed = controller.tracker.obstacles
        self._carried = parse_obstacles(node.values["attached"] or [])
        self._mesh_child = LazyChild(NICENESS)
        self._table = MarkerTable(frames, self._check, self._mesh_child)
        self._now = 0.0
        self._refreshed = -math.inf
        self._markers = self._applied = Markers([], [], False, [])
        self._worker = Worker(read_markers, self._work)
        self._lost_at = 0  # bytes that had come when a message last found no room
        self._feed = Feed(node, self._on_markers)
        self._backlog = math.inf  # bytes that had come when the feed caught up
        self._contents = ShownScene((), ())
        self._echo = SceneEcho(node, arm, self._mesh_child)
        self._closest = node.create_publisher(Marker, "closest_pair", 1)
        node.create_timer(PERIOD, self._on_timer, clock=node.steady_clock)
        if self._scene:
            self._scene.check_attached(self._carried)
        self._apply()

    @property
    def _scene(self) -> Scene | None:
        return self._controller.tracker.scene

    def reconfigure(self, values: dict[str, Any]) -> None:
        """Take new values of `obstacles` and `attached`, or raise having changed nothing."""
        before = self._node.values
        if all(values[name] == before[name] for name in ("obstacles", "attached")):
            return
        has_a_new_mesh = any(text.startswith("mesh") for text in _texts(values) - _texts(before))
        if has_a_new_mesh and self._controller.moving:
            raise InputError("a new mesh would hold up the commands; pause first, or send a marker")
        fixed = collision_options(values, self._arm)["obstacles"]
        carried = parse_obstacles(values["attached"] or [])
        if self._scene:
            self._scene.check_attached(carried)
            self._controller.set_scene(obstacles=[*fixed, *self._markers.obstacles])
        self._fixed = fixed
        self._carried = carried
        self._apply()

    def update(self) -> None:
        """Call it at each tick."""
        if self._markers is not self._applied or self._worker.is_starting:
            self._apply()

    def close(self) -> None:
        self._worker.close()
        self._mesh_child.close()

    def trouble(self) -> str:
        closest = self._closest_pair()
        if closest and closest.distance < 0.5 * closest.clearance:
            return f"{closest.pair} are far within the clearance, at {closest.distance:.3g} m"
        return ""

    def facts(self) -> dict[str, str]:
        """Return what /diagnostics says of the scene."""
        scene = self._scene
        closest = self._closest_pair()
        if scene is None:
            return {}
        return {
            "obstacles": str(len(scene.obstacles)),
            "attached": str(len(scene.attached)),
            "least_distance": f"{closest.distance:.4f}" if closest else "",
            "closest_pair": closest.pair if closest else "",
            "blocked_by": self._controller.tracker.blocker,
        }

    def _closest_pair(self) -> Closest | None:
        scene = self._scene
        joints = self._controller.joints
        return scene.closest(joints.q) if scene and joints.received > -math.inf else None

    def _check(self, obstacle: Obstacle) -> None:
        if scene := self._scene:
            scene.check(obstacle)

    def _on_markers(self, data: bytes) -> None:
        self._now = self._node.now()[0]
        if not self._worker.put(data, len(data)):
            self._lost_at = self._worker.received

    def _work(self, read: list[MarkerRead]) -> None:
        table = self._table
        now = self._now
        for marker in read:
            table.take(marker, now)
        if self._worker.finished < self._lost_at:  # no DELETEALL from before the loss mends it
            table.lost_until = math.inf
        if is_due := not read or time.monotonic() - self._refreshed > PERIOD:
            self._refreshed = time.monotonic()
            table.refresh(now)
        found = table.obstacles(attached=False), table.obstacles(attached=True)
        if (now_there := Markers(*found, table.preparing, table.faults())) != self._markers:
            self._markers = now_there
        if is_due:
            self._echo.update(self._contents)

    def _apply(self) -> None:
        """Give the tracker all that is known, and hold the arm for whatever it cannot have."""
        if self._feed.has_caught_up:
            self._backlog = min(self._backlog, self._worker.received)
        is_behind = self._worker.finished < self._backlog
        known = self._applied = self._markers
        awaited = "a new mesh" if known.preparing else ""
        awaited = "a large message" if self._worker.is_starting else awaited
        faults = known.faults
        try:
            awaited = self._fill_the_scene(known) or awaited
        except InputError as error:
            faults = [str(error), *faults]
        self._controller.set_interlock(Interlock.UNUSABLE_OBSTACLE, "; ".join(faults[:3]))
        self._controller.set_interlock(
            Interlock.PREPARING, "latched obstacles" if is_behind else awaited
        )

    def _fill_the_scene(self, known: Markers) -> str:
        """Return what has to be waited for, if anything."""
        controller = self._controller
        obstacles = (*self._fixed, *known.obstacles)
        attached = (*self._carried, *known.attached)
        if not self._scene and (obstacles or attached or known.faults):
            if controller.moving:  # loading the guard's code takes longer than a tick
                return "the collision checks"
            self._start_checking()
        scene = self._scene
        if not scene:
            return ""
        # Obstacles go first, so that a part which is picked up finds what it rests on.
        if obstacles != scene.obstacles:
            controller.set_scene(obstacles=obstacles)
        waits = bool(attached) and controller.joints.received == -math.inf
        if attached != scene.attached and not waits:
            controller.set_scene(attached=attached)
        self._contents = ShownScene(scene.obstacles, scene.attached)
        return "the joints, to attach a part" if waits else ""

    def _on_timer(self) -> None:
        self._now = self._node.now()[0]
        frame = self._node.frame
        self._feed.update()
        if self._controller.external_interlocks:
            self._apply()
        self._worker.wake()
        if self._scene and self._closest.get_subscription_count():
            closest = self._closest_pair()
            near = closest and closest.distance < closest.clearance + NEAR * self._reach
            matters = self._scene.obstacles or self._controller.tracker.blocker
            ends = closest.points if closest and near and matters else None
            self._closest.publish(markers.pair_marker(frame, ends, 0.01 * self._reach))


def _texts(values: dict[str, Any]) -> set[str]:
    return {*(values["obstacles"] or ()), *(values["attached"] or ())}
