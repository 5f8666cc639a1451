"""How far the measured tool is from where it was sent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from nls_motion.arrays import Array
from nls_motion.kinematics.poses import counted_axes, position_error, rotation_vector


class Miss(NamedTuple):
    distance: float
    angle: float

    @classmethod
    def between(cls, wanted: Array, tool: Array, weights: Sequence[float] | None) -> Miss:
        """`wanted` is a pose or a position. An axis that has no weight does not count."""
        along, about = counted_axes(weights)
        offset = along * position_error(wanted, tool)
        turn = about * rotation_vector(wanted, tool)
        return cls(math.hypot(*offset), math.hypot(*turn))

    def is_within(self, tolerance: Sequence[float]) -> bool:
        return self.distance <= tolerance[0] and self.angle <= tolerance[1]

    def __str__(self) -> str:
        turned = f" and {self.angle:.2g} rad" if self.angle else ""
        return f"{1e3 * self.distance:.3g} mm{turned}"
