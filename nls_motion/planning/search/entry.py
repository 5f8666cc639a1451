"""The way in from Python to the search. It is compiled apart from the tracker."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.curve import begin_curves
from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.corners import Corners, blend_corners
from nls_motion.planning.search.lines import Lines
from nls_motion.planning.search.route import MAX_WAYPOINTS, Route, count_pieces, shorten, straighten
from nls_motion.planning.search.rrt import NONE, Trees, add_branch, add_node, grow, has_room
from nls_motion.planning.search.samples import SPACING, is_clear
from nls_motion.planning.search.validity import add_row, curves_fault, posture_fault, start_fault

BEGIN, CHECK_GOAL, CHECK_CURVES, ADD_GOALS, ADD_BRANCH, GROW, BLEND = range(7)  # what is asked


class RouteSearch(Struct):
    seed: int
    start: Joints
    lines: Lines
    trees: Trees
    route: Route
    corners: Corners
    faulty_curve: int  # the row of the fault that CHECK_CURVES found


def _search(box: Any, boxed: Any, asked: int, postures: Any, work: int) -> int:
    """BEGIN and CHECK_GOAL take one posture, and CHECK_CURVES rows of curves. They return a fault.

    The others return how many waypoints the route has, which is 0 until it is found. GROW
    stops after that much more work.
    """
    search = box[0]
    queries = boxed[0]
    lines = search.lines
    route = search.route
    if asked == BEGIN:
        return _begin(search, queries, postures[0])
    if asked == CHECK_GOAL:
        return posture_fault(lines.validity, queries, postures[0])
    if asked == CHECK_CURVES:
        return _curves_fault(search, queries, postures)
    if asked == ADD_GOALS:
        for goal in postures:
            if not route.count:
                _add_goal(search, queries, goal)
    elif asked == ADD_BRANCH:
        add_branch(search.trees, postures, lines)
    elif asked == BLEND:
        straighten(route, lines, queries)
        blend_corners(search.corners, route, lines, queries)
    elif grow(search.trees, route, lines, queries, lines.validity.proof.work + work):
        shorten(route, lines, queries)
    else:
        route.count = 0
    if asked != BLEND and count_pieces(route, lines) >= MAX_WAYPOINTS:
        route.count = 0
    return int(route.count)


@jitable
def _begin(search: RouteSearch, queries: Queries, start: Floats) -> int:
    lines = search.lines
    trees = search.trees
    lines.seed = search.seed
    lines.samples.spacing = SPACING
    trees.from_start.leaves_start = True
    trees.from_start.count = trees.from_goals.count = 0
    add_node(trees.from_start, start, NONE, lines.n)
    search.route.count = 0
    for i in range(lines.n):
        trees.lower[i] = trees.upper[i] = search.start[i] = start[i]
    return start_fault(lines.validity, queries, start)


@jitable
def _curves_fault(search: RouteSearch, queries: Queries, curves: Floats) -> int:
    validity = search.lines.validity
    first = validity.proof.curves + 1
    validity.proof.stretch.floors.leaving = False
    begin_curves(validity.proof)
    for row in curves:
        if not add_row(validity, queries, row, search.corners.leeway):
            break
    fault = curves_fault(validity, queries)
    search.faulty_curve = validity.proof.stretch.curve - first
    return fault


@jitable
def _add_goal(search: RouteSearch, queries: Queries, goal: Floats) -> None:
    """Take the straight line if it is clear. Random postures go half a turn beyond all ends."""
    lines = search.lines
    trees = search.trees
    route = search.route
    start = search.start
    copy(goal, trees.far, lines.n)
    if is_clear(lines, queries, start, trees.far, True):
        copy(start, route.waypoint[0], lines.n)
        copy(goal, route.waypoint[1], lines.n)
        route.count = 2
    if has_room(trees.from_goals, lines.n):
        add_node(trees.from_goals, trees.far, NONE, lines.n)
    for i in range(lines.n):
        low, high = min(start[i], goal[i]) - math.pi, max(start[i], goal[i]) + math.pi
        trees.lower[i] = max(min(trees.lower[i], low), lines.limits.lower[i])
        trees.upper[i] = min(max(trees.upper[i], high), lines.limits.upper[i])


SEARCH = Entry(_search, RouteSearch, Queries, 0, np.empty((1, 1)), 0)
