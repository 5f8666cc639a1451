"""The markers of the `obstacles` topic, and the obstacles that they stand for."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from nls_motion.arrays import Array
from nls_motion.collision.obstacle_text import parse_options
from nls_motion.collision.obstacles import Obstacle, from_triangles, remade
from nls_motion.control.frames import Frames
from nls_motion.errors import InputError
from nls_motion.kinematics.urdf.packages import find_file
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.messages import nanoseconds_of, xyz_of

MESHES = Marker.MESH_RESOURCE, Marker.TRIANGLE_LIST
PREPARING = "its mesh is being prepared"


class Entry(NamedTuple):
    marker: Marker
    expires: float
    obstacle: Obstacle | None = None  # None while it cannot be used
    attached: bool = False
    fault: str = ""


class MarkerTable:
    """As in RViz, a marker stays until it is replaced, deleted or past its lifetime.

    `check` raises for an obstacle that the arm cannot take.
    """

    def __init__(self, frames: Frames, check: Callable[[Obstacle], None]) -> None:
        self._frames, self._check = frames, check
        self._entries: dict[tuple[str, int], Entry] = {}
        self._meshes: dict[tuple[str, int], tuple[Any, Future[Obstacle]]] = {}  # with their sources
        self._worker = ThreadPoolExecutor(1)  # a mesh may take seconds, and no tick may wait

    def take(self, marker: Marker, now: float) -> str:
        """Return why it cannot be used yet, if it cannot."""
        key = marker.ns, marker.id
        if marker.action == Marker.DELETEALL:
            self._entries = {
                k: each for k, each in self._entries.items() if marker.ns not in ("", k[0])
            }
        elif marker.action == Marker.DELETE:
            self._entries.pop(key, None)
        else:
            expires = now + (nanoseconds_of(marker.lifetime) * 1e-9 or math.inf)
            if marker.type in MESHES:
                self._prepare(key, marker)
            known = self._entries.get(key, Entry(marker, expires))
            self._entries[key] = self._placed(known._replace(marker=marker), expires)
            return self._entries[key].fault
        return ""

    def refresh(self, now: float) -> None:
        """Drop those that have expired, and place those again that wait or follow a frame."""
        self._entries = {
            key: self._placed(each, each.expires)
            if each.fault or each.marker.frame_locked
            else each
            for key, each in self._entries.items()
            if each.expires > now
        }
        for key in self._meshes.keys() - self._entries.keys():
            self._meshes.pop(key)[1].cancel()

    def obstacles(self, *, attached: bool) -> list[Obstacle]:
        return [
            each.obstacle
            for each in self._entries.values()
            if each.obstacle and each.attached == attached
        ]

    @property
    def preparing(self) -> bool:
        """Whether there is a mesh of which nothing is known yet."""
        return any(each.fault == PREPARING and not each.obstacle for each in self._entries.values())

    def faults(self) -> list[str]:
        return [
            f"the obstacle {name!r:.40} {number} cannot be placed: {each.fault}"
            for (name, number), each in self._entries.items()
            if each.fault and each.fault != PREPARING
        ]

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _prepare(self, key: tuple[str, int], marker: Marker) -> None:
        source: Any = marker.points
        if marker.type == Marker.MESH_RESOURCE:
            source = marker.mesh_resource
            with suppress(InputError, OSError, ValueError):  # reading it will say what is wrong
                status = os.stat(find_file(source, Path.cwd()))
                source = source, status.st_mtime_ns, status.st_size
        source, known = (source, xyz_of(marker.scale).tolist()), self._meshes.get(key)
        if not known or known[0] != source:
            if known:
                known[1].cancel()
            self._meshes[key] = source, self._worker.submit(_mesh_of, marker)

    def _placed(self, entry: Entry, expires: float) -> Entry:
        """One that cannot be placed stays where it last was, and for as long."""
        marker, fault = entry.marker, ""
        try:
            options = parse_options(marker.text)
            options.pop("scale", None)
            mount = self._frames.mount_of(marker.header.frame_id) if marker.frame_locked else None
            link, frame = mount or ("", None)
            if frame is None:
                frame, fault = self._frame_of(marker)
            if marker.type not in MESHES:
                obstacle = markers.obstacle_of(marker, frame)
            elif (mesh := self._meshes[marker.ns, marker.id][1]).done():
                obstacle = remade(mesh.result(), pose=frame @ markers.pose_of(marker))
            else:
                raise InputError(PREPARING)
            if options or link:
                self._check(obstacle := remade(obstacle, link=link, **options))
        except InputError as error:
            return entry._replace(fault=str(error))
        return Entry(marker, expires, obstacle, mount is not None, fault)

    def _frame_of(self, marker: Marker) -> tuple[Array, str]:
        """Until the transform for its stamp has come, the latest is better than no obstacle."""
        name, stamp = marker.header.frame_id, nanoseconds_of(marker.header.stamp)
        try:
            return self._frames.pose_of(name, 0 if marker.frame_locked else stamp), ""
        except InputError as error:
            with suppress(InputError):
                return self._frames.pose_of(name, 0), f"{error}; it is at the latest transform"
            raise


def _mesh_of(marker: Marker) -> Obstacle:
    if marker.type == Marker.MESH_RESOURCE:
        return Obstacle.mesh(marker.mesh_resource, (0, 0, 0), xyz_of(marker.scale))
    if not marker.points or len(marker.points) % 3:
        raise InputError(f"it has {len(marker.points)} points, and each triangle needs 3")
    corners = np.array([(point.x, point.y, point.z) for point in marker.points])
    return from_triangles((corners * xyz_of(marker.scale)).reshape(-1, 3, 3))
