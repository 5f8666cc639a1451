"""`SceneEcho`: publishes what the scene holds, on `active_obstacles`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from nls_motion.arrays import Array
from nls_motion.children import LazyChild
from nls_motion.collision.obstacles import Obstacle
from nls_motion.kinematics.arm import Arm
from nls_motion.ros.nodes.base import LATCHED, ArmNode
from nls_motion.ros.nodes.display import markers

DRAWING = 0.05  # of the time, that may go into it


class ShownScene(NamedTuple):
    obstacles: tuple[Obstacle, ...]
    attached: tuple[Obstacle, ...]

    def needs_triangles(self) -> bool:
        """Whether it has a mesh that RViz cannot read from a file."""
        meshes = [each.solid.mesh for each in (*self.obstacles, *self.attached)]
        return any(mesh and not mesh.file for mesh in meshes)


class SceneEcho:
    """rclpy stops every thread while it serialises triangles, so `child` draws those."""

    def __init__(self, node: ArmNode, arm: Arm, child: LazyChild) -> None:
        self._publisher = node.create_publisher(MarkerArray, "active_obstacles", LATCHED)
        self._draw: Callable[[ShownScene], bytes] = partial(
            _serialised, node.frame, node.prefix, arm.tip, arm.structure.mount, arm.reach or 1.0
        )
        self._child = child
        self._shown: ShownScene | None = None
        self._drawing: Future[bytes] | None = None
        self._started = self._show_from = -math.inf

    def update(self, contents: ShownScene) -> None:
        if self._drawing:
            self._collect(self._drawing)
        elif contents != self._shown and time.monotonic() >= self._show_from:
            self._shown = contents
            self._started = time.monotonic()
            if contents.needs_triangles():
                self._drawing = self._child.submit(self._draw, contents)
            else:
                self._publish(self._draw(contents))

    def _collect(self, drawing: Future[bytes]) -> None:
        if drawing.done():
            self._drawing = None
            if not drawing.exception():  # the arm goes on without the picture
                self._publish(drawing.result())

    def _publish(self, data: bytes) -> None:
        """A large scene is drawn less often, so that this takes only a share of the time."""
        self._publisher.publish(data)
        self._show_from = self._started + min((time.monotonic() - self._started) / DRAWING, 1.0)


def _serialised(
    frame: str, prefix: str, tip: str, mount: Array, reach: float, contents: ShownScene
) -> bytes:
    shown = markers.obstacle_markers(frame, contents.obstacles, reach)
    shown += markers.attached_markers(prefix, tip, mount, contents.attached)
    return bytes(serialize_message(MarkerArray(markers=shown)))
