"""The way in from Python to the search. It is compiled apart from the tracker."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nls_motion.collision.kernel.pairs import UNFITTED
from nls_motion.collision.kernel.queries import NO_PAIR, Queries
from nls_motion.collision.proof.curve import PLANNED, note_start, pair_too_near
from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.corners import Corners, blend_corners
from nls_motion.planning.search.lines import SPACING, Lines, is_clear
from nls_motion.planning.search.route import Route, shorten
from nls_motion.planning.search.rrt import NONE, Trees, add_node, grow, has_room

BEGIN, CHECK_GOAL, ADD_GOALS, GROW, BLEND = range(5)  # what is asked


class RouteSearch(Struct):
    lower: Joints  # the limits
    upper: Joints
    seed: int
    start: Joints
    lines: Lines
    trees: Trees
    route: Route
    corners: Corners


def _search(box: Any, boxed: Any, asked: int, postures: Any, work: int) -> int:
    """BEGIN and CHECK_GOAL take one posture, and return a pair that rules it out, or NO_PAIR.

    The others return how many waypoints the route has, which is 0 until it is found. GROW
    stops after that much more work. BLEND takes the leeway, if there is any.
    """
    search, queries = box[0], boxed[0]
    lines, route = search.lines, search.route
    if asked == BEGIN:
        return _begin(search, queries, postures[0])
    if asked == CHECK_GOAL:
        return pair_too_near(lines.curve, queries, postures[0], False)
    if asked == ADD_GOALS:
        for goal in postures:
            if not route.count:
                _add_goal(search, queries, goal)
    elif asked == BLEND:
        if len(postures):
            copy(postures[0], search.corners.leeway, lines.n)
        blend_corners(search.corners, route, lines, queries)
    elif grow(search.trees, route, lines, queries, lines.curve.work + work):
        shorten(route, lines, queries)
    else:
        route.count = 0
    return int(route.count)


@jitable
def _begin(search: RouteSearch, queries: Queries, start: Floats) -> int:
    """Nothing is kept from before, so the same call gives the same route."""
    lines, trees, pairs = search.lines, search.trees, queries.scene.pairs
    lines.seed, lines.spacing, trees.from_start.leaves_start = search.seed, SPACING, True
    lines.curve.work, lines.curve.share, lines.curve.suspect = 0, PLANNED, NO_PAIR
    for p in range(pairs.roots):
        pairs.simplex_size[p] = UNFITTED
    trees.from_start.count = trees.from_goals.count = 0
    add_node(trees.from_start, start, NONE, lines.n)
    search.route.count = 0
    for i in range(lines.n):
        trees.lower[i] = trees.upper[i] = search.start[i] = start[i]
    return note_start(lines.curve, queries, start)


@jitable
def _add_goal(search: RouteSearch, queries: Queries, goal: Floats) -> None:
    """Take the straight line if it is clear. Random postures go half a turn beyond all ends."""
    lines, trees, route, start = search.lines, search.trees, search.route, search.start
    copy(goal, trees.far, lines.n)
    if is_clear(lines, queries, start, trees.far, True):
        copy(start, route.waypoint[0], lines.n)
        copy(goal, route.waypoint[1], lines.n)
        route.count = 2
    if has_room(trees.from_goals, lines.n):
        add_node(trees.from_goals, trees.far, NONE, lines.n)
    for i in range(lines.n):
        low, high = min(start[i], goal[i]) - math.pi, max(start[i], goal[i]) + math.pi
        trees.lower[i] = max(min(trees.lower[i], low), search.lower[i])
        trees.upper[i] = min(max(trees.upper[i], high), search.upper[i])


SEARCH = Entry(_search, RouteSearch, Queries, 0, np.empty((1, 1)), 0)
