"""From waypoints to curves: straight lines, and at each corner the widest clear parabola."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.planning.limits import Limits

HALVINGS = 8  # of a corner's blend; if none is clear, the arm stops there
SHORTEST = 1e-12  # radians: a shorter line is rounding

Row = list[float]  # a curve, as the proof takes it


class Leg(NamedTuple):
    """The straight line between two waypoints."""

    start: Row
    slope: Row
    length: float

    def curve(self, position: float, first: float, length: float, *flags: bool) -> Row:
        """From `first` along this leg, which is `position` along the route."""
        q = [x + first * slope for x, slope in zip(self.start, self.slope, strict=True)]
        return [position, length, *flags, *q, *self.slope, *[0.0] * len(q)]


def blended(
    waypoints: list[Row], limits: Limits, is_clear: Callable[[Array], bool]
) -> tuple[Array, Array]:
    """The route's curves in order; and the same, followed by those that are only to be proved."""
    legs = [
        Leg(a, [(y - x) / length for x, y in zip(a, b, strict=True)], length)
        for a, b in pairwise(waypoints)
        if (length := math.dist(a, b)) > SHORTEST
    ]
    # The jerk limit's average feels a corner from half its window away.
    lead = limits.window and 0.5 * limits.window * math.hypot(*limits.max_velocity)
    curves, beside, position, used = list[Row](), list[Row](), 0.0, 0.0
    for k, leg in enumerate(legs):
        radius, corner, at = 0.0, [], position + leg.length - used
        if k + 1 < len(legs):
            widest = min(
                leg.length - used, (1.0 if k + 2 == len(legs) else 0.5) * legs[k + 1].length
            )
            for radius in (widest * 0.5**halving for halving in range(HALVINGS)):
                if is_clear(np.array(corner := _blend(leg, legs[k + 1], at, radius, lead))):
                    break
            else:
                radius, corner = 0.0, [legs[k + 1].curve(at, 0.0, 0.0, False, False)]
        if (line := leg.length - used - radius) > SHORTEST:
            curves.append(leg.curve(position, used, line, k == 0, False))
        curves, beside = curves + corner[:1], beside + corner[1:]
        position, used = at + radius, radius
    curves.append([position, 0.0, not legs, False, *waypoints[-1], *[0.0] * 2 * len(waypoints[-1])])
    proved = np.array(curves + beside)
    return proved[: len(curves)], proved


def _blend(before: Leg, after: Leg, at: float, radius: float, lead: float) -> list[Row]:
    """The parabola, and then the parts of the two legs that are within `lead` of it."""
    blend = before.curve(at - radius, before.length - radius, 2.0 * radius, False, lead > 0.0)
    bend = [(b - a) / (2.0 * radius) for a, b in zip(before.slope, after.slope, strict=True)]
    blend[-len(bend) :] = bend
    if not lead:
        return [blend]
    back, on = min(radius + lead, before.length), min(radius + lead, after.length)
    return [
        blend,
        before.curve(at - back, before.length - back, back - radius, False, True),
        after.curve(at + radius, radius, on - radius, False, True),
    ]
