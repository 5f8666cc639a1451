"""`Recording`: waypoints from a user's file, with how they were understood."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.frames import TURN
from nls_motion.kinematics.poses import (
    check_pose,
    from_numbers,
    from_rpy,
    position,
    same_sided,
    turns_between,
)
from nls_motion.paths.waypoints import Waypoints

AT_THE_TOOL = "tool"  # a `path_origin`
BULGE = 1e-3  # metres by which a cubic may leave the straight line without a warning
SAME = 1e-9  # seconds, or metres


@dataclass(frozen=True)
class Recording:
    path: Waypoints
    read: str  # which columns or topic, in which units
    ignored: list[str]
    doubts: list[str]
    frame: str  # the one that its first row names, if any

    def summary(self) -> str:
        return f"{self.read}; ignored {', '.join(self.ignored) or 'nothing'}"

    def warnings(self, base: str) -> list[str]:
        warnings, (bulge, k) = list(self.doubts), self.path.bulge()
        if self.frame and not f"/{self.frame}".endswith(f"/{base}"):
            warnings.append(f"its frame {self.frame!r} is taken to be {base}")
        if bulge > BULGE:
            warnings.append(
                f"the curve between waypoints {k} and {k + 1} is {1e3 * bulge:.3g} mm off the "
                "straight line; for straight lines, set interpolation to linear"
            )
        return warnings

    def placed(self, origin: str | list[float] | None, tool: Array) -> Recording:
        """With its frame at the pose `origin`, or else with its first waypoint at the tool."""
        if origin is None:
            return self
        first = self.path.at(0.0)
        if not isinstance(origin, str):
            frame = from_numbers("path_origin", origin)
        elif first.ndim == 2:
            frame = tool @ np.linalg.inv(first)
        else:
            frame = from_rpy((tool[:3, 3] - position(first)) * (np.arange(3) < len(first)))
        return replace(self, path=self.path.moved(frame), frame="")


def check_origin(name: str, given: Any) -> str | list[float]:
    """From numbers or words, in a list or in one text."""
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
    """Along rows of x, y, perhaps z, and perhaps a quaternion."""
    steps = np.linalg.norm(np.diff(values[:, :3], axis=0), axis=1)
    if values.shape[1] == 7:
        steps = np.maximum(steps, TURN * turns_between(same_sided(values)[:, 3:]))
    return np.cumsum([0.0, *steps])


def distinct(times: Array, values: Array) -> tuple[np.ndarray, list[str]]:
    """The first row of each time; and a warning, if any other was at another place."""
    repeats = np.diff(times) < SAME
    clashes = np.flatnonzero(repeats & (np.diff(distances(values)) >= SAME))
    doubts = [
        f"{len(clashes)} waypoint{'s were' if len(clashes) > 1 else ' was'} dropped for having "
        f"the time of the one before, first at {times[k]:g} s from the start"
        for k in clashes[:1]
    ]
    return np.flatnonzero([True, *~repeats]), doubts


def bad_quaternion(values: Array) -> tuple[int, str] | None:
    lengths = np.linalg.norm(values[:, 3:], axis=1)
    for k in np.flatnonzero(np.abs(lengths - 1.0) > 0.05)[: values.shape[1] == 7]:
        return k, f"the quaternion's length is {lengths[k]:g}, not 1"
    return None
