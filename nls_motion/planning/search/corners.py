"""From waypoints to curves: straight lines, and at each corner the widest clear parabola."""

from __future__ import annotations

from typing import Annotated, Any

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.kernel.scene import MAX_JOINTS
from nls_motion.collision.proof.curve import JOINTS, LEAVING, LENGTH, ROUNDED, START, begin_curves
from nls_motion.jit import Floats, Struct, Table, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.lines import Lines, length_of
from nls_motion.planning.search.route import MAX_WAYPOINTS, Route
from nls_motion.planning.search.validity import NO_FAULT, add_row, curves_fault

HALVINGS = 8  # of a corner's blend; if none is clear, the arm stops there
SHORTEST = 1e-12  # radians: a shorter line is rounding


class Curves(Struct):
    count: int
    row: Annotated[Any, Table(float, 2 * MAX_WAYPOINTS, JOINTS + 3 * MAX_JOINTS)]


class Corners(Struct):
    """A jerk limit's average takes the arm off the route, within `corner_reach` of a blend."""

    corner_reach: float
    leeway: Joints
    followed: Curves  # in order; the last is the end
    beside: Curves  # the parts of the lines that are within that reach, which are only proved


@jitable
def blend_corners(corners: Corners, route: Route, lines: Lines, queries: Queries) -> None:
    """Each blend may take half of the line to the next corner."""
    n = lines.n
    waypoint = route.waypoint
    followed = corners.followed
    last = _drop_repeats(route, n)
    position = 0.0
    used = 0.0
    followed.count = corners.beside.count = 0
    for k in range(last):
        left = length_of(waypoint[k], waypoint[k + 1], n) - used
        line = _add_line(followed, route, k, used, n)
        line[START] = position
        line[LEAVING] = k == 0
        radius = 0.0
        if k + 1 < last:
            after = length_of(waypoint[k + 1], waypoint[k + 2], n)
            widest = min(left, after if k + 2 == last else 0.5 * after)
            radius = _add_blend(corners, route, lines, queries, k + 1, position + left, widest)
        line[LENGTH] = left - radius
        position = position + left + radius
        used = radius
        if line[LENGTH] <= SHORTEST:  # the blends have taken all of it
            followed.count -= 1
            copy(followed.row[followed.count], line, JOINTS + 3 * n)
    _add_row(followed, waypoint[last], position, n)[LEAVING] = last == 0


@jitable
def _drop_repeats(route: Route, n: int) -> int:
    """Return the index of the last waypoint, which is kept as it is."""
    last = 0
    for k in range(1, route.count):
        if length_of(route.waypoint[last], route.waypoint[k], n) > SHORTEST:
            last += 1
        copy(route.waypoint[k], route.waypoint[last], n)
    return last


@jitable
def _add_blend(
    corners: Corners, route: Route, lines: Lines, queries: Queries, k: int, at: float, radius: float
) -> float:
    """Round waypoint k, which is `at` along the route. Return the radius that is clear, or 0."""
    n = lines.n
    waypoint = route.waypoint
    followed = corners.followed
    beside = corners.beside
    validity = lines.validity
    leeway = corners.leeway
    before = length_of(waypoint[k - 1], waypoint[k], n)
    after = length_of(waypoint[k], waypoint[k + 1], n)
    kept = beside.count
    for _ in range(HALVINGS):
        blend = _add_line(followed, route, k - 1, before - radius, n)
        blend[START] = at - radius
        blend[LENGTH] = 2.0 * radius
        blend[ROUNDED] = corners.corner_reach > 0.0
        for i in range(n):
            turn = (waypoint[k + 1][i] - waypoint[k][i]) / after - blend[JOINTS + n + i]
            blend[JOINTS + 2 * n + i] = turn / (2.0 * radius)
        begin_curves(validity.proof)
        is_clear = add_row(validity, queries, blend, leeway)
        if corners.corner_reach:
            back, ahead = (
                min(radius + corners.corner_reach, before),
                min(radius + corners.corner_reach, after),
            )
            way_in = _add_line(beside, route, k - 1, before - back, n)
            way_in[START] = at - back
            way_in[LENGTH] = back - radius
            way_in[ROUNDED] = True
            way_out = _add_line(beside, route, k, radius, n)
            way_out[START] = at + radius
            way_out[LENGTH] = ahead - radius
            way_out[ROUNDED] = True
            for line in (way_in, way_out):
                is_clear = is_clear and add_row(validity, queries, line, leeway)
        if is_clear and curves_fault(validity, queries) == NO_FAULT:
            return radius
        followed.count = followed.count - 1
        beside.count = kept
        radius = 0.5 * radius
    _add_row(followed, waypoint[k], at, n)
    return 0.0


@jitable
def _add_line(curves: Curves, route: Route, k: int, skipped: float, n: int) -> Floats:
    """It starts that far along the line from waypoint k to the next."""
    a, b = route.waypoint[k], route.waypoint[k + 1]
    row = _add_row(curves, a, 0.0, n)
    length = length_of(a, b, n)
    for i in range(n):
        row[JOINTS + n + i] = (b[i] - a[i]) / length
        row[JOINTS + i] += skipped * row[JOINTS + n + i]
    return row


@jitable
def _add_row(curves: Curves, q: Floats, position: float, n: int) -> Floats:
    """It has no length yet, so as it is, the arm stops there."""
    row = curves.row[curves.count]
    curves.count = curves.count + 1
    for i in range(JOINTS + 3 * n):
        row[i] = q[i - JOINTS] if JOINTS <= i < JOINTS + n else 0.0
    row[START] = position
    return row
