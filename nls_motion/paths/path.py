"""What every known path offers."""

from __future__ import annotations

from typing import Protocol

from numpy.typing import ArrayLike

from nls_motion.arrays import Array


class Path(Protocol):
    @property
    def duration(self) -> float:
        """The seconds after which it stands still; infinite if it never does."""

    def at(self, t: ArrayLike) -> Array:
        """The target at one time, or a row for each of several."""
