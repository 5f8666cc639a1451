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
from nls_motion.control.requests.frames import Frames
from nls_motion.errors import InputError
from nls_motion.kinematics.urdf.packages import find_file
from nls_motion.ros.nodes.display import markers
from nls_motion.ros.nodes.messages import nanoseconds_of, xyz_of

MESHES = Marker.MESH_RESOURCE, Marker.TRIANGLE_LIST
PREPARING = "its mesh is being prepared"
MOST, MOST_WAITING = 1024, 256  # markers that are kept, and of those the ones that cannot be placed


class Entry(NamedTuple):
    marker: Marker
    expires: float
    obstacle: Obstacle | None = None  # None while it cannot be used
    attached: bool = False
    fault: str = ""


class Job(NamedTuple):
    marker: Marker
    source: Any  # equal for two markers of the same mesh
    mesh: Future[Obstacle]


class MarkerTable:
    """As in RViz, a marker stays until it is replaced, deleted or past its lifetime.

    `check` raises for an obstacle that the arm cannot take.
    """

    def __init__(self, frames: Frames, check: Callable[[Obstacle], None]) -> None:
        self._frames, self._check = frames, check
        self._entries: dict[tuple[str, int], Entry] = {}
        self._jobs: dict[tuple[str, int], Job] = {}
        self._worker = ThreadPoolExecutor(1)  # a mesh may take seconds, and no marker may wait
        self._waiting = self.left_out = 0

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
            known = self._entries.get(key, Entry(marker, expires))
            entry = self._placed(known._replace(marker=marker), expires)
            if key not in self._entries:
                self._waiting += not entry.obstacle
                if len(self._entries) >= MOST or (
                    self._waiting > MOST_WAITING and not entry.obstacle
                ):
                    self.left_out += 1
                    return entry.fault
            self._entries[key] = entry
            return entry.fault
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
        self._waiting = sum(not each.obstacle for each in self._entries.values())
        for key in self._jobs.keys() - self._entries.keys():
            self._jobs.pop(key).mesh.cancel()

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

    def _placed(self, entry: Entry, expires: float) -> Entry:
        """One that cannot be placed stays where it last was, and for as long."""
        marker, mesh, waiting, fault = entry.marker, None, "", ""
        try:
            if marker.type in MESHES:
                if not (ready := self._prepared(marker)):
                    return entry._replace(expires=expires, fault=PREPARING)
                marker, mesh = ready
                waiting = PREPARING * (marker is not entry.marker)
            options = parse_options(marker.text)
            options.pop("scale", None)
            mount = self._frames.mount_of(marker.header.frame_id) if marker.frame_locked else None
            link, frame = mount or ("", None)
            if frame is None:
                frame, fault = self._frame_of(marker)
            if mesh:
                obstacle = remade(mesh, pose=frame @ markers.pose_of(marker))
            else:
                obstacle = markers.obstacle_of(marker, frame)
            if options or link:
                self._check(obstacle := remade(obstacle, link=link, **options))
        except InputError as error:
            return entry._replace(fault=str(error))
        return Entry(entry.marker, expires, obstacle, mount is not None, fault or waiting)

    def _prepared(self, marker: Marker) -> tuple[Marker, Obstacle] | None:
        """The newest marker of that name whose mesh is ready. Work that has begun is finished."""
        job = self._jobs.get(key := (marker.ns, marker.id))
        if job and not job.mesh.done():
            return None
        source = job.source if job and job.marker is marker else _source_of(marker)
        if job and (job.marker is marker or job.source == source):
            self._jobs[key] = job._replace(marker=marker)
            return marker, job.mesh.result()
        self._jobs[key] = Job(marker, source, self._worker.submit(_mesh_of, marker))
        return (job.marker, job.mesh.result()) if job and not job.mesh.exception() else None

    def _frame_of(self, marker: Marker) -> tuple[Array, str]:
        """Until the transform for its stamp has come, the latest is better than no obstacle."""
        name, stamp = marker.header.frame_id, nanoseconds_of(marker.header.stamp)
        try:
            return self._frames.pose_of(name, 0 if marker.frame_locked else stamp), ""
        except InputError as error:
            with suppress(InputError):
                return self._frames.pose_of(name, 0), f"{error}; it is at the latest transform"
            raise


def _source_of(marker: Marker) -> Any:
    source: Any = marker.points
    if marker.type == Marker.MESH_RESOURCE:
        source = marker.mesh_resource
        with suppress(InputError, OSError, ValueError):  # reading it will say what is wrong
            status = os.stat(find_file(source, Path.cwd()))
            source = source, status.st_mtime_ns, status.st_size
    return source, xyz_of(marker.scale).tolist()


def _mesh_of(marker: Marker) -> Obstacle:
    if marker.type == Marker.MESH_RESOURCE:
        return Obstacle.mesh(marker.mesh_resource, (0, 0, 0), xyz_of(marker.scale))
    if not marker.points or len(marker.points) % 3:
        raise InputError(f"it has {len(marker.points)} points, and each triangle needs 3")
    corners = np.array([(point.x, point.y, point.z) for point in marker.points])
    return from_triangles((corners * xyz_of(marker.scale)).reshape(-1, 3, 3))
