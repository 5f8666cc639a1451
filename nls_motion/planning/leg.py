"""What planning one move gives: a `Leg`, or `NoPlan`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.upright import Upright

LEAST_SCALE = 1e-3  # radians a metre: under this, the contour only turns about a freed axis


class Leg(NamedTuple):
    """The joints' way for one move. It is proved clear, and has yet to be timed."""

    curves: Array  # in order; unless it is blended into the next, the last is its end, at rest
    beside: Array  # curves that are only proved, as a jerk limit's average strays from them
    contour: Contour | None = None  # that the tool keeps to
    upright: Upright | None = None
    choice: int | None = None  # the index of the target that it goes to
    scale: float = 1.0  # its parameter, over the contour's

    @classmethod
    def staying_at(cls, q: Array) -> Leg:
        curves = curve.line_row(0.0, 0.0, q, np.zeros(len(q)), leaving=True)[None]
        return cls(curves, curves[:0])

    @property
    def start(self) -> Array:
        return postures_of(self.curves)[0]

    @property
    def end(self) -> Array:
        return postures_of(self.curves)[-1]

    @property
    def length(self) -> float:
        """In its own parameter."""
        return float(self.curves[-1, curve.START] + self.curves[-1, curve.LENGTH])

    def in_radians(self) -> Leg:
        """The same, with about the joints' travel for a parameter, as a route has."""
        if not self.contour or self.scale != 1.0:
            return self
        curves = self.curves.copy()
        _, slope, bend = np.split(curves[:, curve.JOINTS :], 3, axis=1)
        scale = float(np.linalg.norm(slope, axis=1) @ curves[:, curve.LENGTH]) / self.length
        if scale < LEAST_SCALE:
            return self
        curves[:, [curve.START, curve.LENGTH]] *= scale
        slope /= scale
        bend /= scale * scale
        return self._replace(curves=curves, scale=scale)


class NoPlan(Exception):
    """A move cannot be planned. It becomes a failed trajectory's status and message."""

    def __init__(self, status: str, why: str, move: int = 0) -> None:
        super().__init__(status, why, move)
        self.status = status
        self.why = why
        self.move = move


def postures_along(curves: Array, s: Array) -> Array:
    """The joints on each curve, that far from its own beginning."""
    q, slope, bend = np.split(curves[:, curve.JOINTS :], 3, axis=1)
    return q + s[:, None] * (slope + 0.5 * s[:, None] * bend)


def postures_of(curves: Array) -> Array:
    """The joints with which each curve begins."""
    n = (curves.shape[1] - curve.JOINTS) // 3
    return curves[:, curve.JOINTS : curve.JOINTS + n]
