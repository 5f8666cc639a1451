"""From waypoints to curves: straight lines, and at each corner the widest clear parabola."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nls_motion.arrays import Array
from nls_motion.planning.trajectory import Limits

HALVINGS = 8  # of a corner's blend; if none is clear, the arm stops there
SHORTEST = 1e-12  # radians: a shorter line is rounding


def blended(
    waypoints: Array, limits: Limits, is_clear: Callable[[Array], bool]
) -> tuple[Array, Array]:
    """The route's curves in order, and then those on which the jerk limit may round it off."""
    moves, n = np.diff(waypoints, axis=0), waypoints.shape[1]
    lengths = np.sqrt((moves * moves).sum(axis=1))
    kept = np.flatnonzero(lengths > SHORTEST)
    moves, lengths, corners = moves[kept], lengths[kept].tolist(), waypoints[kept + 1]
    slopes, straight = moves / np.reshape(lengths, (-1, 1)), np.zeros(n)
    curves, rounded, position, used = list[Array](), list[Array](), 0.0, 0.0

    def curve(
        start: float, length: float, q: Array, slope: Array, bend: Array, flags: tuple[bool, bool]
    ) -> Array:
        return np.concatenate(((start, length, *flags), q, slope, bend))

    for k, (corner, slope, length) in enumerate(zip(corners, slopes, lengths, strict=True)):
        radius, blend, at = 0.0, [], position + length - used
        if k + 1 < len(lengths):
            onward, last = slopes[k + 1], k + 2 == len(lengths)
            widest = min(length - used, (1.0 if last else 0.5) * lengths[k + 1])
            # The jerk limit's average feels a corner from half its window away.
            lead = 0.5 * limits.window * min(math.hypot(*limits.max_velocity), 1e6)
            for radius in (widest * 0.5**halving for halving in range(HALVINGS)):
                bend, flags = (onward - slope) / (2.0 * radius), (False, lead > 0.0)
                blend = [
                    curve(at - radius, 2.0 * radius, corner - radius * slope, slope, bend, flags)
                ]
                if lead:
                    back, on = min(radius + lead, length), min(radius + lead, lengths[k + 1])
                    blend += [
                        curve(
                            at - back, back - radius, corner - back * slope, slope, straight, flags
                        ),
                        curve(
                            at + radius,
                            on - radius,
                            corner + radius * onward,
                            onward,
                            straight,
                            flags,
                        ),
                    ]
                if is_clear(np.array(blend)):
                    break
            else:
                radius, blend = 0.0, [curve(at, 0.0, corner, straight, straight, (False, False))]
        if (line := length - used - radius) > SHORTEST:
            start = waypoints[0] if k == 0 else corner - (length - used) * slope
            curves.append(curve(position, line, start, slope, straight, (k == 0, False)))
        curves, rounded = curves + blend[:1], rounded + blend[1:]
        position, used = at + radius, radius
    curves.append(curve(position, 0.0, waypoints[-1], straight, straight, (not lengths, False)))
    return np.array(curves), np.array(curves + rounded)
