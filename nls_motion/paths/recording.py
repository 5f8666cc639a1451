"""`Recording`: waypoints from a user's file, with how they were understood."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nls_motion.arrays import Array, first_where
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import (
    check_pose,
    from_numbers,
    from_rpy,
    paced_length,
    position,
    same_sided,
    turns_between,
)
from nls_motion.paths.waypoints import Waypoints

AT_THE_TOOL = "tool"  # a `path_origin`
SAME = 1e-9  # seconds, or metres


@dataclass(frozen=True)
class Recording:
    path: Waypoints
    read: str  # which columns or topic, in which units
    ignored: list[str]
    warnings: list[str]
    frame: str  # the one that it names, if any

    def summary(self) -> str:
        return f"{self.read}; ignored {', '.join(self.ignored) or 'nothing'}"

    def placed(self, arm: Arm, origin: str | list[float] | None, tool: Array) -> Recording:
        """Return the recording in the arm's base frame.

        Its own frame is at the pose `origin`, or with none where the arm's description has it.
        AT_THE_TOOL puts its first waypoint at the tool.
        """
        first = self.path.at(0.0)
        if origin is None:
            if not self.frame:
                return self
            frame = _fixed_frame(arm, self.frame)
        elif not isinstance(origin, str):
            frame = from_numbers("path_origin", origin)
        elif first.ndim == 2:
            frame = tool @ np.linalg.inv(first)
        else:
            frame = from_rpy((tool[:3, 3] - position(first)) * (np.arange(3) < len(first)))
        return replace(self, path=self.path.moved(frame), frame="")


def _fixed_frame(arm: Arm, name: str) -> Array:
    """A recorded name may have a namespace before it."""
    frames = {arm.base: np.eye(4), **arm.structure.fixed_frames}
    for link in (name.lstrip("/"), name.rpartition("/")[2]):
        if link in frames:
            return frames[link]
    raise InputError(
        f"the path is in the frame {name!r:.80}, which is not fixed to {arm.base} in the arm's "
        "description; say where it is with path_origin (--path-origin), which is 0 0 0 if the two "
        "are the same"
    )


def check_origin(name: str, given: Any) -> str | list[float]:
    """Read an origin from numbers or words, in a list or in one text."""
    words = re.findall(
        r"[^\s,'\"\[\]]+", str(given if isinstance(given, str) else np.ravel(given).tolist())
    )
    if words == [AT_THE_TOOL]:
        return AT_THE_TOOL
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        raise InputError(f"{name} must be {AT_THE_TOOL} or a pose, not {given!r:.80}") from None
    check_pose(name, from_numbers(name, numbers))
    return numbers


def distances(values: Array) -> Array:
    """Return the distances along rows of x, y, perhaps z, and perhaps a quaternion."""
    steps = np.linalg.norm(np.diff(values[:, :3], axis=0), axis=1)
    if values.shape[1] == 7:
        steps = paced_length(steps, turns_between(same_sided(values)[:, 3:]))
    return np.cumsum(np.append(0.0, steps))


def distinct(times: Array, values: Array) -> tuple[np.ndarray, list[str]]:
    """The first row of each time; and a warning, if any other was at another place."""
    repeats = np.diff(times) < SAME
    if not repeats.any():
        return np.arange(len(times)), []
    clashes = np.flatnonzero(repeats & (np.diff(distances(values)) >= SAME))
    doubts = [
        f"{len(clashes)} waypoint{'s were' if len(clashes) > 1 else ' was'} dropped for having "
        f"the time of the one before, first at {times[k]:g} s from the start"
        for k in clashes[:1]
    ]
    return np.flatnonzero(np.append(True, ~repeats)), doubts


def bad_quaternion(values: Array) -> tuple[int, str] | None:
    lengths = np.linalg.norm(values[:, 3:], axis=1)
    k = first_where(np.abs(lengths - 1.0) > 0.05)
    if values.shape[1] == 7 and k is not None:
        return k, f"the quaternion's length is {lengths[k]:g}, not 1"
    return None
