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


class Convergence:
    """Tells whether a miss is still shrinking, as a slow arm's does long after it looks still."""

    GAIN, PATIENCE = 0.95, 0.5  # it must shrink to this share, within so many seconds

    def __init__(self) -> None:
        self._least = Miss(math.inf, math.inf)
        self._since = math.inf

    def has_ended(self, miss: Miss, now: float, moved_at: float) -> bool:
        """`moved_at` is when the commands last moved."""
        has_shrunk = any(new < self.GAIN * old for new, old in zip(miss, self._least, strict=True))
        if moved_at > self._since:
            self._least = miss
            self._since = now
        elif has_shrunk:
            self._least = Miss(*map(min, miss, self._least))
            self._since = now
        return now - self._since > self.PATIENCE
