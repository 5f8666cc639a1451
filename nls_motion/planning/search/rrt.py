"""RRT-Connect (Kuffner and LaValle, 2000): one tree grows from the start, and one from the goals.

The trees' edges are only sampled. When they meet, the edges of that route are proved. One that
fails is cut off with all that grew from it, and the search goes on.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.survey import Survey
from nls_motion.jit import Floats, Struct, Table, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.lines import (
    Lines,
    blend,
    is_free,
    is_proved,
    length_of,
    looks_clear,
    uniform,
)
from nls_motion.planning.search.route import MAX_WAYPOINTS, Route

MAX_NODES, MAX_NUMBERS = 1 << 12, 1 << 16  # in a tree, and in all its postures
RANGE = 1.0  # radians: the longest step toward a random posture
NODES_A_POSTURE = 512  # searching so many costs about as much as checking one posture
NONE = -1
SAMPLED, PROVED, CUT = range(3)  # the states of the edge to a node's parent


class Tree(Struct):
    count: int
    q: Annotated[Any, Table(float, MAX_NUMBERS)]  # one posture after another
    parent: Annotated[Any, Table(int, MAX_NODES)]
    edge: Annotated[Any, Table(int, MAX_NODES)]


class Trees(Struct):
    from_start: Tree
    from_goals: Tree
    lower: Joints  # of the random postures
    upper: Joints
    random: Joints
    near: Joints
    far: Joints


@jitable
def add_node(tree: Tree, q: Floats, parent: int, n: int) -> int:
    node, tree.count = tree.count, tree.count + 1
    for i in range(n):
        tree.q[node * n + i] = q[i]
    tree.parent[node], tree.edge[node] = parent, SAMPLED
    return node


@jitable
def has_room(tree: Tree, n: int) -> bool:
    return tree.count < min(MAX_NODES, MAX_NUMBERS // n)


@jitable
def grow(trees: Trees, route: Route, lines: Lines, survey: Survey, budget: int) -> bool:
    """Until the lines' work reaches the budget. Return whether the route has been found."""
    n, start, goals = lines.n, trees.from_start, trees.from_goals
    while lines.curve.work < budget:
        if not (has_room(start, n) and has_room(goals, n)):  # an unlucky search seldom recovers
            _keep_roots(trees, start, n)
            _keep_roots(trees, goals, n)
        forward = start.count <= goals.count  # the smaller tree is the more confined
        one, other = (start, goals) if forward else (goals, start)
        _draw(trees, lines)
        lines.curve.work += (one.count + other.count) // NODES_A_POSTURE
        node = _extend(trees, one, lines, survey, _nearest(one, trees.random, n))
        if node == NONE:
            continue
        _load(one, node, trees.random, n)
        met = _extend(trees, other, lines, survey, _nearest(other, trees.random, n))
        while met != NONE and length_of(trees.far, trees.random, n) > 0.0:
            met = _extend(trees, other, lines, survey, met)
        first, last = (node, met) if forward else (met, node)
        if (
            met != NONE
            and _prove(trees, goals, last, lines, survey, False)
            and _prove(trees, start, first, lines, survey, True)
            and _trace(trees, first, last, route, n)
        ):
            return True
    return False


@jitable
def _keep_roots(trees: Trees, tree: Tree, n: int) -> None:
    count, tree.count = tree.count, 0
    for node in range(count):
        if tree.parent[node] == NONE:
            _load(tree, node, trees.near, n)
            add_node(tree, trees.near, NONE, n)


@jitable
def _draw(trees: Trees, lines: Lines) -> None:
    """Half of the random postures are nearer to the straight way, where most routes are."""
    spread, along = 1.0 if uniform(lines) < 0.5 else 0.5, uniform(lines)
    for i in range(lines.n):
        straight = trees.from_start.q[i] + along * (trees.from_goals.q[i] - trees.from_start.q[i])
        anywhere = trees.lower[i] + uniform(lines) * (trees.upper[i] - trees.lower[i])
        trees.random[i] = straight + spread * (anywhere - straight)


@jitable
def _extend(trees: Trees, tree: Tree, lines: Lines, survey: Survey, parent: int) -> int:
    """One step from that node toward `random`, to `far`. Return the new node, if it looks clear."""
    n, near, far = lines.n, trees.near, trees.far
    _load(tree, parent, near, n)
    copy(trees.random, far, n)
    if length_of(near, far, n) > RANGE:
        blend(near, far, RANGE / length_of(near, far, n), far, n)
    if (
        is_free(lines, survey, far)
        and looks_clear(lines, survey, near, far, 1)
        and has_room(tree, n)
    ):
        return add_node(tree, far, parent, n)
    return NONE


@jitable
def _nearest(tree: Tree, q: Floats, n: int) -> int:
    nearest, least = 0, math.inf
    for node in range(tree.count):
        squared = 0.0
        for i in range(n):
            difference = tree.q[node * n + i] - q[i]
            squared += difference * difference
        if squared < least and tree.edge[node] != CUT:
            nearest, least = node, squared
    return nearest


@jitable
def _load(tree: Tree, node: int, out: Floats, n: int) -> None:
    for i in range(n):
        out[i] = tree.q[node * n + i]


@jitable
def _prove(
    trees: Trees, tree: Tree, node: int, lines: Lines, survey: Survey, is_start: bool
) -> bool:
    """The edges from a node back to its root."""
    while tree.parent[node] != NONE:
        parent = tree.parent[node]
        if tree.edge[node] == SAMPLED:
            _load(tree, parent, trees.near, lines.n)
            _load(tree, node, trees.far, lines.n)
            if not is_proved(lines, survey, trees.near, trees.far, is_start and parent == 0):
                tree.edge[node] = CUT
                for later in range(node + 1, tree.count):
                    if tree.parent[later] != NONE and tree.edge[tree.parent[later]] == CUT:
                        tree.edge[later] = CUT
                return False
            tree.edge[node] = PROVED
        node = parent
    return True


@jitable
def _trace(trees: Trees, first: int, last: int, route: Route, n: int) -> bool:
    """Those two nodes are the same posture. Return whether the route has room for all."""
    node, route.count = first, 0
    while node != NONE:
        node, route.count = trees.from_start.parent[node], route.count + 1
    if route.count >= MAX_WAYPOINTS:
        return False
    for k in range(route.count - 1, -1, -1):
        _load(trees.from_start, first, route.waypoint[k], n)
        first = trees.from_start.parent[first]
    while trees.from_goals.parent[last] != NONE and route.count < MAX_WAYPOINTS:
        last = trees.from_goals.parent[last]
        _load(trees.from_goals, last, route.waypoint[route.count], n)
        route.count += 1
    return bool(trees.from_goals.parent[last] == NONE)
