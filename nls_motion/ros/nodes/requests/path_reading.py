"""`PathRead`: a nav_msgs/Path as a contour, in its own frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message

from nls_motion.errors import InputError
from nls_motion.planning.path.contour import Contour
from nls_motion.ros.nodes import messages

MOST_POSES = 50_000
LARGE = 200_000  # bytes


class PathSent(NamedTuple):
    data: bytes
    speed: float | None  # if it has no times
    deviation: float


class PathRead(NamedTuple):
    stamp: int
    frame: str = ""
    contour: Contour | None = None
    fault: str = ""


def read_paths(sent: list[PathSent]) -> list[PathRead]:
    """A large one is passed over if a newer one has come, as reading it takes seconds."""
    return [_read_path(each) for each in sent if len(each.data) < LARGE or each is sent[-1]]


def _read_path(sent: PathSent) -> PathRead:
    """Its poses' stamps are times if they increase."""
    path = deserialize_message(sent.data, Path)
    stamp = messages.nanoseconds_of(path.header.stamp)
    frames = {each.header.frame_id for each in (path, *path.poses)} - {""}
    try:
        if not 0 < len(path.poses) <= MOST_POSES:
            raise InputError(f"a path takes 1 to {MOST_POSES:,} poses, not {len(path.poses):,}")
        if len(frames) > 1:
            raise InputError(f"its poses must be in one frame, not in {sorted(frames)!r:.200}")
        poses = np.array(list(map(messages.target_of, path.poses)))
        stamps = np.array([messages.nanoseconds_of(each.header.stamp) for each in path.poses])
        if len(stamps) > 1 and (np.diff(stamps) > 0).all():
            contour = Contour.of(poses, None, 1e-9 * (stamps - stamps[0]), sent.deviation)
        else:
            contour = Contour.of(poses, sent.speed, None, sent.deviation)
    except InputError as error:
        return PathRead(stamp, fault=str(error))
    return PathRead(stamp, "".join(frames), contour)
