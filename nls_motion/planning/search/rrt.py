"""RRT-Connect (Kuffner and LaValle, 2000): one tree grows from the start, and one from the goals.

A random posture picks the node that is nearest to it. Most steps then go in a random direction:
from a confined node, nearly all random postures lie behind the same obstacle. A step
that is blocked keeps its part that is clear.

The trees' edges are only sampled. When the trees meet, that route is thinned out and proved. An
edge that fails is cut off with all that grew from it, and the search goes on with closer samples.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.queries import Queries
from nls_motion.jit import WIDTH, Floats, Struct, Table, clip, copy, fused, jitable
from nls_motion.jit.lanes import first_lane, in_all_lanes, lane_count, lane_of, lanes_from, lanes_in
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.lines import (
    Lines,
    interpolate,
    length_of,
    project,
    uniform,
)
from nls_motion.planning.search.route import MAX_WAYPOINTS, Route, drop_waypoints
from nls_motion.planning.search.samples import advance, sample_closer

MAX_NODES, MAX_NUMBERS = MAX_WAYPOINTS // 2, 1 << 16  # in a tree, and in all its postures
RANGE = 1.0  # radians: the longest random step
STRIDE = 2.0  # and the longest toward the other tree, whose samples about fill the lanes
PROGRESS = 0.1  # of a stride: the least that must be left of it once the tool is levelled
UNDIRECTED = 0.75  # the share of the steps that go in a random direction
LEAST_LEVER = 0.3  # of the longest: added to each joint's, or a wrist would wander far
NODES_A_POSTURE = 512  # searching so many costs about as much as checking one posture
NONE, CUT = -1, -2  # in place of a parent


class Tree(Struct):
    leaves_start: bool
    count: int
    q: Annotated[Any, Table(float, MAX_NUMBERS + WIDTH)]  # a row of nodes for each joint
    parent: Annotated[Any, Table(int, MAX_NODES)]


class Trees(Struct):
    from_start: Tree
    from_goals: Tree
    lower: Joints  # of the random postures
    upper: Joints
    near: Joints
    far: Joints
    aim: Joints


@jitable
def add_node(tree: Tree, q: Floats, parent: int, n: int) -> int:
    node = tree.count
    tree.count = tree.count + 1
    for i in range(n):
        tree.q[i * _capacity(n) + node] = q[i]
    tree.parent[node] = parent
    return node


@jitable
def add_branch(trees: Trees, postures: Floats, lines: Lines) -> None:
    """Add a chain of free postures, whose first is the start or a goal."""
    n = lines.n
    copy(postures[0], trees.far, n)
    _load(trees.from_start, 0, trees.near, n)
    tree = trees.from_goals if length_of(trees.near, trees.far, n) else trees.from_start
    node = _nearest(tree, trees.far, lines)
    for k in range(1, len(postures)):
        if has_room(tree, n):
            copy(postures[k], trees.far, n)
            node = add_node(tree, trees.far, node, n)


@jitable
def has_room(tree: Tree, n: int) -> bool:
    return tree.count < _capacity(n)


@fused
def _capacity(n: int) -> int:
    return min(MAX_NODES, MAX_NUMBERS // n)


@jitable
def grow(trees: Trees, route: Route, lines: Lines, queries: Queries, budget: int) -> bool:
    """Grow the trees until the work reaches the budget. Return whether the route has been found."""
    n = lines.n
    start = trees.from_start
    goals = trees.from_goals
    while lines.validity.proof.work < budget:
        if not (has_room(start, n) and has_room(goals, n)):  # an unlucky search seldom recovers
            _keep_roots(trees, start, n)
            _keep_roots(trees, goals, n)
        forward = start.count <= goals.count  # the smaller tree is the more confined
        one, other = (start, goals) if forward else (goals, start)
        lines.validity.proof.work += (one.count + other.count) // NODES_A_POSTURE
        if not (_explore(trees, one, lines, queries) and _connect(trees, other, lines, queries)):
            continue
        if _join(trees, start.count - 1, goals.count - 1, route, lines, queries):
            return True
    return False


@jitable
def _keep_roots(trees: Trees, tree: Tree, n: int) -> None:
    count = tree.count
    tree.count = 0
    for node in range(count):
        if tree.parent[node] == NONE:
            _load(tree, node, trees.near, n)
            add_node(tree, trees.near, NONE, n)


@jitable
def _explore(trees: Trees, tree: Tree, lines: Lines, queries: Queries) -> bool:
    """Take a random step. Return whether it adds a node, which is then `far`."""
    parent = _draw(trees, tree, lines)
    return project(lines, queries, trees.far) and _extend(trees, tree, lines, queries, parent) > 0.0


@jitable
def _connect(trees: Trees, tree: Tree, lines: Lines, queries: Queries) -> bool:
    """Step toward `far` until that fails. Return whether the tree's last node is there."""
    n = lines.n
    far = trees.far
    aim = trees.aim
    copy(far, aim, n)
    parent = _nearest(tree, aim, lines)
    while has_room(tree, n):
        _load(tree, parent, trees.near, n)
        left = length_of(trees.near, aim, n)
        if left <= STRIDE:
            copy(aim, far, n)
            return _extend(trees, tree, lines, queries, parent) == 1.0
        interpolate(trees.near, aim, STRIDE / left, far, n)
        if not project(lines, queries, far) or length_of(far, aim, n) > left - PROGRESS * STRIDE:
            return False
        if _extend(trees, tree, lines, queries, parent) < 1.0:
            return False
        parent = tree.count - 1
    return False


@jitable
def _draw(trees: Trees, tree: Tree, lines: Lines) -> int:
    """Return the node to step from, to `far`."""
    n = lines.n
    lower = trees.lower
    upper = trees.upper
    near = trees.near
    far = trees.far
    for i in range(n):
        far[i] = lower[i] + uniform(lines) * (upper[i] - lower[i])
    node = _nearest(tree, far, lines)
    _load(tree, node, near, n)
    if uniform(lines) < UNDIRECTED:
        for i in range(n):
            far[i] = clip(near[i] + RANGE * (2.0 * uniform(lines) - 1.0), lower[i], upper[i])
    interpolate(near, far, RANGE / max(length_of(near, far, n), RANGE), far, n)
    return node


@jitable
def _extend(trees: Trees, tree: Tree, lines: Lines, queries: Queries, parent: int) -> float:
    """Go from that node toward `far` while it looks clear. Return the share of the way.

    Unless that is 0, it adds a node there, and `far` is that.
    """
    _load(tree, parent, trees.near, lines.n)
    share = advance(lines, queries, trees.near, trees.far, tree.leaves_start and parent == 0)
    if share:
        add_node(tree, trees.far, parent, lines.n)
    return share


@jitable
def _nearest(tree: Tree, q: Floats, lines: Lines) -> int:
    """A joint counts by its lever, or the wrist's freedom would hide how confined a node is."""
    capacity = _capacity(lines.n)
    nearest = 0
    least = math.inf
    for first in range(0, tree.count, lane_count()):
        squares = in_all_lanes(0.0)
        for i in range(lines.n):
            difference = lanes_from(tree.q, i * capacity + first) - q[i]
            weighted = (LEAST_LEVER + lines.lever[i]) * difference
            squares += weighted * weighted
        nearer = lanes_in(squares < least)
        while nearer:
            lane = first_lane(nearer)
            nearer &= nearer - 1
            node = first + lane
            if node < tree.count and tree.parent[node] != CUT and lane_of(squares, lane) < least:
                nearest = node
                least = lane_of(squares, lane)
    return nearest


@jitable
def _load(tree: Tree, node: int, out: Floats, n: int) -> None:
    for i in range(n):
        out[i] = tree.q[i * _capacity(n) + node]


@jitable
def _join(
    trees: Trees, first: int, last: int, route: Route, lines: Lines, queries: Queries
) -> bool:
    """Those two nodes are the same posture. Return whether the route through it is proved."""
    start = trees.from_start
    goals = trees.from_goals
    middle = _depth(trees.from_start, first)
    route.count = middle + 1 + _depth(goals, last)
    for k in range(route.count):
        tree, node = (start, first) if k <= middle else (goals, last)
        _load(tree, _ancestor(tree, node, abs(k - middle)), route.waypoint[k], lines.n)
    k = drop_waypoints(route, lines, queries, is_sound=False)
    if k > middle:
        _prune(goals, _ancestor(goals, last, k - 1 - middle))
    elif k:
        _prune(start, _ancestor(start, first, middle - k))
    if k:
        sample_closer(lines.samples)
    return k == 0


@jitable
def _depth(tree: Tree, node: int) -> int:
    depth = 0
    while tree.parent[node] != NONE:
        node = tree.parent[node]
        depth = depth + 1
    return depth


@jitable
def _ancestor(tree: Tree, node: int, generations: int) -> int:
    for _ in range(generations):
        node = tree.parent[node]
    return node


@jitable
def _prune(tree: Tree, node: int) -> None:
    """Cut a node off with all its descendants, which come after it."""
    tree.parent[node] = CUT
    for later in range(node + 1, tree.count):
        if tree.parent[later] >= 0 and tree.parent[tree.parent[later]] == CUT:
            tree.parent[later] = CUT
