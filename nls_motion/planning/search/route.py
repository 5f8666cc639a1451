"""A route's waypoints, and shortening it."""

from __future__ import annotations

from typing import Annotated, Any

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.kernel.scene import MAX_JOINTS
from nls_motion.jit import Floats, Struct, Table, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.lines import (
    Lines,
    go_along,
    interpolate,
    is_proved,
    is_straight,
    length_of,
    pieces_of,
    project,
)
from nls_motion.planning.search.samples import corner_looks_clear, is_clear

MAX_WAYPOINTS = 8192
ALL_JOINTS = -1  # in place of one
WORTHWHILE = 0.01  # of the route's length: a smaller gain is not worth checking


class Route(Struct):
    """Once `drop_waypoints` has passed it, the line between each two waypoints is proved clear."""

    count: int
    waypoint: Annotated[Any, Table(float, MAX_WAYPOINTS, MAX_JOINTS)]
    least_gain: float
    places: Annotated[Any, Table(float, MAX_JOINTS + 2, MAX_JOINTS)]  # that one is pulled through
    first: Joints
    second: Joints


@jitable
def shorten(route: Route, lines: Lines, queries: Queries) -> None:
    """Few waypoints are kept, as each corner slows the arm."""
    route.least_gain = WORTHWHILE * route_length(route, lines.n)
    _pull_all(route, lines, queries)
    for k in range(route.count - 2, 0, -1):
        _cut_corner(route, lines, queries, k)
    drop_waypoints(route, lines, queries, is_sound=True)
    if route.count > 3:  # a waypoint whose neighbour has moved may get farther
        _pull_all(route, lines, queries)


@jitable
def straighten(route: Route, lines: Lines, queries: Queries) -> None:
    """Make a waypoint of each end of a piece, so that all the lines are straight."""
    n = lines.n
    a = route.first
    b = route.second
    last = count_pieces(route, lines)
    count = route.count
    route.count = last + 1
    for line in range(count - 1, 0, -1):  # from the end, which leaves the rest in place
        copy(route.waypoint[line - 1], a, n)
        copy(route.waypoint[line], b, n)
        pieces = pieces_of(lines, a, b)
        for k in range(pieces, 0, -1):
            go_along(lines, queries, a, b, k, pieces)
            copy(lines.posture, route.waypoint[last], n)
            last -= 1


@jitable
def count_pieces(route: Route, lines: Lines) -> int:
    total = 0
    for k in range(1, route.count):
        total += pieces_of(lines, route.waypoint[k - 1], route.waypoint[k])
    return total


@jitable
def route_length(route: Route, n: int) -> float:
    total = 0.0
    for k in range(1, route.count):
        total += length_of(route.waypoint[k - 1], route.waypoint[k], n)
    return total


@jitable
def drop_waypoints(route: Route, lines: Lines, queries: Queries, is_sound: bool) -> int:
    """From each waypoint that is kept, go straight to the farthest that can be reached.

    Unless the route `is_sound` already, its own lines are proved too where they are needed.
    Return 0; or the waypoint at the end of one that fails, and then the route is of no more use.
    """
    waypoint = route.waypoint
    kept = 0
    k = 0
    while k < route.count - 1:
        here = waypoint[kept]
        far = route.count - 1
        while far > k + 1 and not is_clear(lines, queries, here, waypoint[far], kept == 0):
            far -= 1 + (far - k) // 8
        if not (
            far > k + 1 or is_sound or is_proved(lines, queries, here, waypoint[far], kept == 0)
        ):
            return far
        kept = kept + 1
        k = far
        copy(waypoint[k], waypoint[kept], lines.n)
    route.count = kept + 1
    return 0


@jitable
def _pull_all(route: Route, lines: Lines, queries: Queries) -> None:
    for k in range(1, route.count - 1):
        _pull(route, lines, queries, k)


@jitable
def _pull(route: Route, lines: Lines, queries: Queries, k: int) -> None:
    """Move a waypoint toward the line between its neighbours.

    Each joint goes alone, from the wrist down, and then all together. Samples guide those moves.
    The waypoint takes the last place for which both lines are proved.
    """
    copy(route.waypoint[k], route.places[0], lines.n)
    last = 0
    for joint in range(lines.n - 1, ALL_JOINTS - 1, -1):
        last += _try_a_pull(route, lines, queries, k, last, joint)
    for m in range(last, 0, -1):
        place = route.places[m]
        if _are_sides_proved(route, lines, queries, k, place, place):
            copy(place, route.waypoint[k], lines.n)
            return


@jitable
def _try_a_pull(
    route: Route, lines: Lines, queries: Queries, k: int, last: int, joint: int
) -> bool:
    """Return whether it has found a better place than the last, which it puts after that."""
    n = lines.n
    before, after = route.waypoint[k - 1], route.waypoint[k + 1]
    here, trial = route.places[last], route.places[last + 1]
    straight = route.first
    way_in, way_out = length_of(before, here, n), length_of(here, after, n)
    interpolate(before, after, way_in / max(way_in + way_out, 1e-300), straight, n)
    shares = (0.5, 0.25) if joint == ALL_JOINTS else (1.0, 0.5)
    for share in shares:
        for i in range(n):
            is_pulled = joint in (ALL_JOINTS, i)
            trial[i] = here[i] + share * (straight[i] - here[i]) if is_pulled else here[i]
        if _gain(before, here, trial, after, n) <= route.least_gain:
            continue
        if (
            project(lines, queries, trial)
            and _gain(before, here, trial, after, n) > route.least_gain
            and corner_looks_clear(lines, queries, before, trial, after, k == 1)
        ):
            return True
    return False


@jitable
def _gain(before: Floats, old: Floats, new: Floats, after: Floats, n: int) -> float:
    was = length_of(before, old, n) + length_of(old, after, n)
    return was - length_of(before, new, n) - length_of(new, after, n)


@jitable
def _cut_corner(route: Route, lines: Lines, queries: Queries, k: int) -> None:
    """Put two waypoints in place of one, each part of the way to a neighbour."""
    n = lines.n
    waypoint = route.waypoint
    for share in (0.7, 0.35):
        interpolate(waypoint[k], waypoint[k - 1], share, route.first, n)
        interpolate(waypoint[k], waypoint[k + 1], share, route.second, n)
        if route.count < MAX_WAYPOINTS and _is_a_shortcut(route, lines, queries, k):
            for later in range(route.count, k + 1, -1):
                copy(waypoint[later - 1], waypoint[later], n)
            copy(route.first, waypoint[k], n)
            copy(route.second, waypoint[k + 1], n)
            route.count += 1
            return


@jitable
def _is_a_shortcut(route: Route, lines: Lines, queries: Queries, k: int) -> bool:
    """Whether the way by `first` and `second` is better than that by waypoint k. It levels them."""
    n = lines.n
    before, after = route.waypoint[k - 1], route.waypoint[k + 1]
    first = route.first
    second = route.second
    if not (project(lines, queries, first) and project(lines, queries, second)):
        return False
    was = length_of(before, route.waypoint[k], n) + length_of(route.waypoint[k], after, n)
    new = length_of(before, first, n) + length_of(first, second, n) + length_of(second, after, n)
    if was - new <= route.least_gain or not is_clear(lines, queries, first, second, False):
        return False
    # A part of a levelled line is not the line between its own ends.
    return is_straight(lines) or _are_sides_proved(route, lines, queries, k, first, second)


@jitable
def _are_sides_proved(
    route: Route, lines: Lines, queries: Queries, k: int, first: Floats, last: Floats
) -> bool:
    """The lines to and from what is to replace waypoint k."""
    if not is_proved(lines, queries, last, route.waypoint[k + 1], False):
        return False
    return is_proved(lines, queries, route.waypoint[k - 1], first, k == 1)
