"""Lissajous curves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.errors import InputError

Triple = tuple[float, ...]


@dataclass(frozen=True)
class Lissajous:
    """center + amplitudes · sin(frequencies · t + phases), in metres and radians a second.

    It has two axes or three. With `orientation`, a 4 × 4 pose, the targets are full poses.
    """

    center: Triple
    amplitudes: Triple
    frequencies: Triple
    phases: Triple
    orientation: Array | None = None
    duration = math.inf

    def __post_init__(self) -> None:
        parts = self.center, self.amplitudes, self.frequencies, self.phases
        if {len(part) for part in parts} not in ({2}, {3}):
            counts = ", ".join(str(len(part)) for part in parts)
            raise InputError(
                "center, amplitudes, frequencies and phases must all have 2 entries or all "
                f"have 3, not {counts}"
            )

    def at(self, t: ArrayLike) -> Array:
        """The target at one time, or a row for each of several."""
        angles = np.multiply.outer(t, self.frequencies) + self.phases
        points = np.sin(angles) * self.amplitudes + self.center
        if self.orientation is None:
            return points
        poses = np.empty((*points.shape[:-1], 4, 4))
        poses[...] = self.orientation
        poses[..., : len(self.center), 3] = points
        return poses


def curve_around(pose: Array, reach: float, axes: int) -> Lissajous:
    """A small, slow figure of eight that starts at `pose`, for an arm with no scenario."""
    size = 0.05 * reach
    parts = tuple(pose[:3, 3]), (size, size, 0.0), (0.5, 1.0, 0.0), (0.0, 0.0, 0.0)
    center, amplitudes, frequencies, phases = (part[:axes] for part in parts)
    return Lissajous(center, amplitudes, frequencies, phases)
