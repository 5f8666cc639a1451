"""Whether a shape keeps away from a cloud's boxes: in one place, or on its way between two.

Most boxes are ruled out by the shape's own box, along its axes and the cloud's. One that is not
gets a separating plane by GJK, and that plane rules out most of those beside it.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.shapes import (
    Shapes,
    bounds_in_lanes,
    bounds_support,
    has_children,
    is_box,
    support,
)
from nls_motion.collision.kernel.trees import (
    DEPTH,
    Traversal,
    hull_vector,
    is_spent,
    mesh_distance,
)
from nls_motion.jit import WIDTH, fused, jitable
from nls_motion.jit.lanes import first_lane, in_all_lanes, lane_count, lanes_in
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    dot3,
    in_axes_of,
    load_vec,
    norm3,
    scaled,
)

SETTLED, OPEN, HIT = range(3)  # all of the way is clear; only its middle is known to be; or not
ROUGHLY = 0.6  # of the room between two shapes: a plane that shows so much of it will do

Ends = tuple[Frame, ...]  # where the shape is at first and at last; one, if it stands still
Slab = tuple[Vec, float, float]  # a direction, and the middle and half the width along it
Slabs = tuple[Slab, Slab, Slab]


@jitable
def examine_boxes(
    shapes: Shapes,
    traversal: Traversal,
    a: int,
    root: int,
    middle: Frame,
    ends: Ends,
    cores: float,
    bend: float,
    travel: float,
) -> int:
    """Whether shape a keeps `cores` from all the boxes below `root`, in whose frame its way is.

    Each of its points bends by up to `bend`, as `lowest` takes it, and goes up to `travel` from
    its place in the middle.
    """
    reach = cores + 0.125 * bend
    along_cloud = _slabs(shapes, a, ends, IDENTITY, reach)
    along_shape = _slabs(shapes, a, ends, middle, reach)
    normal = IDENTITY[0]  # of the last plane, which points to the shape
    height = -math.inf  # up to which all is far enough from it
    waiting = traversal.families
    waiting[0][0] = root
    waiting[0][1] = root + 1
    if has_children(shapes, root):  # most callers have already found the root near
        waiting[0][0] = shapes.children[root][0]
        waiting[0][1] = shapes.children[root][1]
    top = 1
    while top:
        top -= 1
        first = waiting[top][0]
        traversal.work += 2
        near = 0
        for k in range(0, WIDTH, lane_count()):  # no family is larger
            near |= _boxes_in(shapes, first + k, along_cloud, along_shape) << k
        near &= (1 << (waiting[top][1] - first)) - 1
        while near:
            b = first + first_lane(near)
            near &= near - 1
            if bounds_support(shapes, b, normal) <= height:
                continue
            if has_children(shapes, b) and top < DEPTH:
                waiting[top][0] = shapes.children[b][0]
                waiting[top][1] = shapes.children[b][1]
                top += 1
                continue
            if is_spent(traversal):
                return HIT
            apart = hull_vector(shapes, traversal, a, b, middle, math.inf, cores, ROUGHLY)
            if norm3(apart) < cores:
                outcome = _examine_hollow(shapes, traversal, a, b, middle, cores, travel)
                if outcome != SETTLED:
                    return outcome
                continue
            normal = scaled(1.0 / norm3(apart), apart)
            height = _lowest_along(shapes, traversal, a, ends, normal, bend) - cores
            if travel and bounds_support(shapes, b, normal) > height:
                return OPEN
    return SETTLED


@fused
def _boxes_in(shapes: Shapes, first: int, along_cloud: Slabs, along_shape: Slabs) -> int:
    """Each lane has one box, from that one on. Return those that reach into all six slabs."""
    center = bounds_in_lanes(shapes, first, 0)
    half = bounds_in_lanes(shapes, first, 1)
    beside = in_all_lanes(-math.inf)
    for axis in range(3):
        _, middle, width = along_cloud[axis]
        beside = max(beside, abs(center[axis] - middle) - width - half[axis])
        beside = max(beside, _gap(along_shape[axis], center, half))
    return lanes_in(beside < 0.0)


@fused
def lowest(first: float, last: float, bend: float) -> float:
    """Bound from below a function on [0, 1] with these ends, whose curvature is up to `bend`."""
    rise = last - first
    if 2.0 * abs(rise) >= bend:
        return min(first, last)
    return 0.5 * (first + last) - 0.125 * bend - 0.5 * rise * rise / bend


@fused
def _slabs(shapes: Shapes, a: int, ends: Ends, axes: Frame, reach: float) -> Slabs:
    x = _slab(shapes, a, ends, axes[0], reach)
    y = _slab(shapes, a, ends, axes[1], reach)
    return x, y, _slab(shapes, a, ends, axes[2], reach)


@fused
def _slab(shapes: Shapes, a: int, ends: Ends, direction: Vec, reach: float) -> Slab:
    """The part of that axis which the shape's box covers at either end, and `reach` more."""
    low = math.inf
    high = -math.inf
    for frame in ends:
        local = in_axes_of(frame, direction)
        center = dot3(frame[3], direction) + dot3(load_vec(shapes.bounds[a][0]), local)
        half = dot3(load_vec(shapes.bounds[a][1]), (abs(local[0]), abs(local[1]), abs(local[2])))
        low = min(low, center - half)
        high = max(high, center + half)
    return direction, 0.5 * (low + high), 0.5 * (high - low) + reach


@fused
def _gap(slab: Slab, center: Vec, half: Vec) -> float:
    (x, y, z), middle, width = slab
    return abs(dot3(center, (x, y, z)) - middle) - width - dot3(half, (abs(x), abs(y), abs(z)))


@jitable
def _lowest_along(
    shapes: Shapes, traversal: Traversal, a: int, ends: Ends, normal: Vec, bend: float
) -> float:
    """Bound from below how far along the normal any point of the shape is, on all its way."""
    first = _lowest_at(shapes, traversal, a, ends[0], normal)
    if len(ends) == 1:
        return first
    return lowest(first, _lowest_at(shapes, traversal, a, ends[-1], normal), bend)


@jitable
def _lowest_at(shapes: Shapes, traversal: Traversal, a: int, frame: Frame, normal: Vec) -> float:
    inward = in_axes_of(frame, scaled(-1.0, normal))
    point, traversal.vertices[0] = support(shapes, a, inward, traversal.vertices[0])
    return dot3(frame[3], normal) - dot3(point, inward)


@jitable
def _examine_hollow(
    shapes: Shapes, traversal: Traversal, a: int, b: int, frame: Frame, cores: float, travel: float
) -> int:
    """For a box that is too near to the shape's hull. It may yet be in a hollow of that."""
    if not has_children(shapes, a):
        return HIT
    if mesh_distance(shapes, traversal, a, b, frame, cores, cores) < cores:
        return HIT
    enough = cores + travel
    if travel > TOUCHING and mesh_distance(shapes, traversal, a, b, frame, enough, enough) < enough:
        return OPEN
    return SETTLED


@jitable
def is_beyond(
    shapes: Shapes, traversal: Traversal, a: int, b: int, frame: Frame, cores: float
) -> bool:
    """Whether the cores of any two shapes are that far apart, with the first at `frame`."""
    if is_box(shapes, b):
        return examine_boxes(shapes, traversal, a, b, frame, (frame,), cores, 0.0, 0.0) == SETTLED
    return mesh_distance(shapes, traversal, a, b, frame, cores, cores) >= cores
