"""The contours of a line and of an arc, from the tool's pose at their start."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import between, position, same_sided, to_rows
from nls_motion.planning.path.contour import DEVIATIONS, MAX_WAYPOINTS, Contour

SAG = 0.02  # of the deviation: how far an arc's chords may be from it, so that no corner is felt
MAX_CHORDS = MAX_WAYPOINTS - 1
SAME_POINT = 1e-4  # metres: between nearer points, rounding would decide the circle's plane
IN_LINE = 1e-5  # the sine of the angle at `via`, under which three points make no circle


def line_contour(
    start: Array, targets: list[Array], speed: float | None, deviation: float
) -> Contour:
    """Straight lines through the targets, which are all of one kind."""
    first = start if targets[0].ndim == 2 else start[: len(targets[0]), 3]
    return replace(Contour.of([first, *targets], speed, None, deviation), has_waypoints=False)


def arc_contour(
    start: Array, targets: list[Array], speed: float | None, deviation: float
) -> Contour:
    via, end = targets
    first, middle, last = (position(each).copy() for each in (start, via, end))
    if end.shape == (2,):
        first[2] = middle[2] = 0.0
    elif via.shape == (2,):
        raise InputError("the arc's via needs a z, as its end has one")
    places = _chords(first, middle, last, deviation)
    if end.ndim == 2:
        turns = same_sided(to_rows(np.array([start, end])))[:, 3:]
        shares = np.linspace(0.0, 1.0, len(places))[:, None]
        waypoints = np.hstack([places, between(turns[:1], turns[1:], shares)])
    else:
        waypoints = places[:, : len(end)]
    left = max((1.0 - SAG) * deviation, DEVIATIONS.low)
    return replace(Contour.of(waypoints, speed, None, left), has_waypoints=False)


def _chords(first: Array, middle: Array, last: Array, deviation: float) -> Array:
    """Evenly spaced points on the arc through those three."""
    way_in = middle - first
    way_out = last - middle
    chord = last - first
    normal = np.cross(way_in, way_out)
    size = math.hypot(*normal)
    sides = [math.hypot(*side) for side in (way_in, way_out, chord)]
    is_in_line = size <= IN_LINE * sides[0] * sides[1]
    if min(sides) <= SAME_POINT:
        raise InputError(
            f"the arc's start, via and end must be over {SAME_POINT:g} m apart; "
            "give a whole circle as two arcs"
        )
    if is_in_line and way_in @ way_out < 0.0:
        raise InputError("the arc's via is in line with its start and end, but not between them")
    if is_in_line:
        return np.array([first, last])

    # The arc turns twice as far as the way through `middle` does, and leaves its chord by half.
    half = math.atan2(size, way_in @ way_out)
    radius = 0.5 * sides[2] / math.sin(half)
    along = chord / sides[2]
    inward = np.cross(normal / size, along)
    count = min(math.ceil(half * math.sqrt(0.5 * radius / (SAG * deviation))), MAX_CHORDS)
    halves = np.linspace(0.0, half, count + 1)[:, None]
    directions = np.cos(half - halves) * along - np.sin(half - halves) * inward
    return first + 2.0 * radius * np.sin(halves) * directions
