"""Reads waypoints from a ROS 2 bag, with the rosbags package and no ROS."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import first_where
from nls_motion.errors import InputError
from nls_motion.paths.recording import Recording, bad_quaternion, distinct
from nls_motion.paths.waypoints import Waypoints
from nls_motion.progress import ProgressBar

MAX_MESSAGES = 1_000_000
PAGE = 512  # bytes: SQLite's smallest
TYPES = ("PoseStamped", "PointStamped", "PoseWithCovarianceStamped", "Pose", "Point")


def is_bag(name: str) -> bool:
    return os.path.isdir(name) or name.endswith((".mcap", ".db3", ".zstd", "metadata.yaml"))


def read_bag(path: Path, topic: str | None, interpolation: str | None) -> Recording:
    """`path` is the bag's folder, or a file in it. A message's own stamp beats the recorder's."""
    topic, others, frame, clocks, rows = _messages(path, topic)
    values = np.array(rows)
    if len(values) < 2:
        raise InputError(f"{path}: a path needs at least 2 waypoints, and {topic} has {len(rows)}")
    if (k := first_where(~(np.abs(values) < 1e15).all(axis=1))) is not None:
        raise InputError(f"{path}, message {k} on {topic}: it is not finite")
    if fault := bad_quaternion(values):
        raise InputError(f"{path}, message {fault[0]} on {topic}: {fault[1]}")

    own, recorded = np.array(clocks).T
    goes_back = (np.diff(own) < 0).any()
    starts_unstamped = not own[0] and own[1] > own[-1] - own[1]
    stamped = own[0] < own[-1] and not (goes_back or starts_unstamped)
    stamps = own if stamped else recorded
    times = 1e-9 * (stamps - stamps[0])
    kept, doubts = distinct(times, values)
    if goes_back:
        doubts.append("its stamps go back, so the times of recording are used")
    if len(kept) < 2:
        raise InputError(f"{path}: all messages on {topic} have the same time")
    clock = "their stamps" if stamped else "when they were recorded"
    waypoints = Waypoints(times[kept], values[kept], 1e-9 * int(stamps[0]), interpolation)
    read = f"{len(kept)} waypoints from {topic}; time from {clock}"
    return Recording(waypoints, read, others, doubts, frame)


def _messages(path: Path, topic: str | None) -> tuple[str, list[str], str, list[Any], list[Any]]:
    """The topic, the others of poses, its frame, and each message's two times and numbers."""
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError(f"reading the bag {path} needs rosbags: pip install rosbags") from None
    if not path.exists():
        raise InputError(f"cannot read {path}: there is no such file")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError(f"{path} has no metadata.yaml; name a CSV, .mcap or .db3 file in it")
    types = get_typestore(Stores.LATEST)
    frames = []
    clocks = []
    rows = []
    source = path.parent if path.name == "metadata.yaml" else path
    try:
        for file in (source, *source.glob("*")):
            if file.suffix == ".db3" and file.stat().st_size % PAGE:  # SQLite would fill in zeros
                raise ValueError(f"{file.name} ends within a page")
        with Reader(source) as reader:
            usable = [c for c in reader.connections if _holds_poses(c.msgtype) and c.msgcount]
            topic, others = _choose(path, sorted({c.topic for c in usable}), topic)
            chosen = [c for c in usable if c.topic == topic]
            if (count := sum(c.msgcount for c in chosen)) > MAX_MESSAGES:
                raise InputError(f"{topic} has {count:,} messages; the limit is {MAX_MESSAGES:,}")
            with ProgressBar("reading", count, "messages") as bar:
                for connection, recorded, data in reader.messages(chosen):
                    message: Any = types.deserialize_cdr(data, connection.msgtype)
                    header = getattr(message, "header", None)
                    stamp = header.stamp.sec * 10**9 + header.stamp.nanosec if header else 0
                    frames.append(header.frame_id if header else "")
                    clocks.append((stamp, recorded))
                    rows.append(_numbers(message))
                    bar.update()
        if len(rows) != count:
            raise ValueError(f"it should have {count} messages on {topic}, and has {len(rows)}")
    except InputError:
        raise
    except Exception as error:  # damage can surface in SQLite, a decompressor or the decoder
        unless = "; but if it is compressed, give its folder" if source.is_file() else ""
        raise InputError(
            f"the bag {path} is cut short or damaged ({' '.join(str(error).split()):.200}); "
            f"`ros2 bag reindex` or `mcap recover` may mend it{unless}"
        ) from None
    if len(set(frames)) > 1 or len(set(map(len, rows))) > 1:
        raise InputError(f"{path}: the messages on {topic} differ in their frame or their type")
    return topic, others, frames[0], clocks, rows


def _holds_poses(kind: str) -> bool:
    return kind.removeprefix("geometry_msgs/msg/") in TYPES


def _choose(path: Path, topics: list[str], wanted: str | None) -> tuple[str, list[str]]:
    if not topics:
        raise InputError(f"the bag {path} has no messages of {', '.join(TYPES)}")
    found = [each for each in topics if not wanted or each.lstrip("/") == wanted.lstrip("/")]
    if len(found) != 1:
        fault = f"no poses or points on {wanted}" if wanted else "several topics of poses or points"
        raise InputError(
            f"the bag {path} has {fault}; set path_topic (--path-topic) to one of "
            + ", ".join(topics)
        )
    return found[0], [each for each in topics if each != found[0]]


def _numbers(message: Any) -> tuple[float, ...]:
    while inner := getattr(message, "pose", None) or getattr(message, "point", None):
        message = inner
    if not hasattr(message, "position"):
        return message.x, message.y, message.z
    turn = message.orientation
    return (*_numbers(message.position), turn.x, turn.y, turn.z, turn.w)
