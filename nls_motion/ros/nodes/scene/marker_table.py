"""The markers of the `obstacles` topic, and the obstacles that they stand for."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from nls_motion.arrays import Array
from nls_motion.children import ChildEnded, LazyChild
from nls_motion.collision.obstacle_text import parse_options
from nls_motion.collision.obstacles import Obstacle
from nls_motion.control.requests.frames import Frames
from nls_motion.errors import InputError
from nls_motion.ros.nodes.scene import marker_shapes as shapes
from nls_motion.ros.nodes.scene.marker_reading import MarkerRead

IDENTITY = np.eye(4).tobytes()
PREPARING = "its mesh is being prepared"
MOST = 1024  # markers that are kept
LOST = f"markers were lost, as there were over {MOST} or they came too fast; send DELETEALL"


class MarkerEntry(NamedTuple):
    marker: MarkerRead
    expires: float
    obstacle: Obstacle | None = None  # None while it cannot be used
    attached: bool = False
    fault: str = ""
    is_provisional: bool = False  # whether the transform for its stamp has yet to come


class MeshJob(NamedTuple):
    marker: MarkerRead
    source: Any  # equal for two markers of the same mesh
    mesh: Future[Obstacle]


class MarkerTable:
    """As in RViz, a marker stays until it is replaced, deleted or past its lifetime.

    `check` raises for an obstacle that the arm cannot take. `child` prepares the meshes, as one
    may take seconds, and neither a marker nor a command may wait.
    """

    def __init__(self, frames: Frames, check: Callable[[Obstacle], None], child: LazyChild) -> None:
        self._frames = frames
        self._check = check
        self._entries: dict[tuple[str, int], MarkerEntry] = {}
        self.jobs: dict[tuple[str, int], MeshJob] = {}
        self._child = child
        self.lost_until = -math.inf  # the end of the lifetimes of those that found no room

    def take(self, marker: MarkerRead, now: float) -> None:
        key = marker.key
        if marker.action == Marker.DELETEALL:
            if not key[0]:
                self.lost_until = -math.inf
            self._entries = {
                k: each for k, each in self._entries.items() if key[0] not in ("", k[0])
            }
        elif marker.action == Marker.DELETE:
            self._entries.pop(key, None)
        else:
            expires = now + (marker.lifetime or math.inf)
            if key not in self._entries and len(self._entries) == MOST:
                self.lost_until = max(self.lost_until, expires)
                return
            known = self._entries.get(key, MarkerEntry(marker, expires))
            self._entries[key] = self._placed(known._replace(marker=marker, expires=expires))

    def refresh(self, now: float) -> None:
        """Drop those that have expired, and place those again that wait or follow a frame."""
        self._entries = {
            key: self._placed(each)
            if each.fault or each.is_provisional or each.marker.is_frame_locked
            else each
            for key, each in self._entries.items()
            if each.expires > now
        }
        if self.lost_until <= now:
            self.lost_until = -math.inf
        for key in self.jobs.keys() - self._entries.keys():
            unwanted = self.jobs.pop(key).mesh
            if all(job.mesh is not unwanted for job in self.jobs.values()):
                unwanted.cancel()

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
        lost = [LOST] if self.lost_until > -math.inf else []
        return lost + [
            f"the obstacle {name!r:.40} {number} cannot be placed: {each.fault}"
            for (name, number), each in self._entries.items()
            if each.fault and each.fault != PREPARING
        ]

    def _placed(self, entry: MarkerEntry) -> MarkerEntry:
        """One that cannot be placed stays where it last was."""
        marker = entry.marker
        shape = marker.primitive
        waiting = ""
        is_provisional = False
        if marker.fault:
            return entry._replace(fault=marker.fault)
        try:
            if shape is None:
                if not (ready := self._prepared(marker)):
                    return entry._replace(fault=PREPARING)
                marker, shape = ready
                waiting = "" if marker is entry.marker else PREPARING
            options = parse_options(marker.text) if marker.text else {}
            options.pop("scale", None)
            mount = self._frames.mount_of(marker.frame) if marker.is_frame_locked else None
            link, frame = mount or ("", None)
            if frame is None:
                frame, is_provisional = self._frame_of(marker)
            obstacle = shape
            if marker.pose is not None:
                obstacle = shape.at(frame @ marker.pose)
            elif frame.tobytes() != IDENTITY:
                obstacle = shape.at(frame @ shape.solid.pose)
            if options or link:
                self._check(obstacle := replace(obstacle, link=link, **options))
        except (InputError, ChildEnded) as error:
            return entry._replace(fault=str(error))
        attached = mount is not None
        return MarkerEntry(entry.marker, entry.expires, obstacle, attached, waiting, is_provisional)

    def _prepared(self, marker: MarkerRead) -> tuple[MarkerRead, Obstacle] | None:
        """The newest marker of that name whose mesh is ready. Work that has begun is finished."""
        assert marker.mesh
        job = self.jobs.get(key := marker.key)
        if job and not job.mesh.done():
            return None
        is_known = job and job.marker is marker and not job.mesh.exception()  # a file may yet come
        source = job.source if job and is_known else shapes.version_of(marker.mesh)
        if job and (is_known or job.source == source):
            self.jobs[key] = job._replace(marker=marker)
            return marker, job.mesh.result()
        shared = next((each.mesh for each in self.jobs.values() if each.source == source), None)
        mesh = shared or self._child.submit(shapes.mesh_of, marker.mesh)
        self.jobs[key] = MeshJob(marker, source, mesh)
        return (job.marker, job.mesh.result()) if job and not job.mesh.exception() else None

    def _frame_of(self, marker: MarkerRead) -> tuple[Array, bool]:
        """Until the transform for its stamp has come it is the latest, and so provisional."""
        name = marker.frame
        try:
            return self._frames.pose_of(name, 0 if marker.is_frame_locked else marker.stamp), False
        except InputError:
            with suppress(InputError):
                return self._frames.pose_of(name, 0), True
            raise
