"""Distances between meshes, by branch and bound on their trees of convex hulls.

Two hulls are never farther apart than the triangles in them. If their nearest points lie on those
triangles, they are no nearer either, and the search need go no deeper. So only a hollow is entered.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.gjk import TOUCHING, Simplex, on_triangle, shortest_vector, witness
from nls_motion.collision.kernel.inside import is_inside
from nls_motion.collision.kernel.shapes import Shapes, has_children, is_box, outside_bounds, size_of
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.kinematics.frames import (
    Frame,
    Vec,
    dot3,
    in_axes_of,
    load_vec,
    minus,
    mix,
    norm3,
    store_vec,
    to_base,
)

EXACT = 2e-5  # metres from a triangle, within which a point counts as on it
DEPTH = 1024  # of the stacks; a shape whose children would not fit counts as its hull
NEITHER = -1
FIRST = 0
SECOND = 1
GJK_WORK = 24  # a distance between two hulls takes about as long as so many tests of a box


class Nearest(Struct):
    """The nearest points of two cores, each in its own frame."""

    a: Annotated[Floats, 3]
    b: Annotated[Floats, 3]
    a_is_corner: bool
    b_is_corner: bool


class Traversal(Struct):
    simplex: Simplex
    vertices: Annotated[Any, Table(int, 2)]
    nearest: Nearest  # of the pair that was last measured
    trial: Nearest  # of the two shapes that `mesh_distance` is looking at
    best: Nearest  # of the nearest two that it has found
    waiting: Annotated[Any, Table(int, DEPTH, 2)]  # pairs of shapes, with the likeliest on top
    bound: Annotated[Any, Table(float, DEPTH)]  # on the distance of each
    boxes: Annotated[Any, Table(int, DEPTH)]
    families: Annotated[Any, Table(int, DEPTH, 2)]  # ranges of a cloud's boxes that wait
    work: int  # tests of a box, or as long as those take
    limit: int  # on that work, during a tracking step; 0 for none


@fused
def is_spent(traversal: Traversal) -> bool:
    return 0 < traversal.limit < traversal.work


@jitable
def mesh_distance(
    shapes: Shapes,
    traversal: Traversal,
    a: int,
    b: int,
    frame: Frame,
    horizon: float,
    enough: float,
) -> float:
    """Return the distance between the cores of shape a, at `frame`, and shape b; or `horizon`, if
    that is less.

    It stops, with a lower bound, once two triangles are known to be less than `enough` apart.
    If any within the horizon will do, it first dives through overlapping boxes to a likely two.
    It is 0 if one shape is inside a solid other, and also once the search's work is spent.
    """
    least = _surface_distance(shapes, traversal, a, b, frame, horizon, enough)
    if least < enough:
        return least
    in_b = to_base(frame, load_vec(shapes.vertex[shapes.span[a][0]]))
    in_a = in_axes_of(frame, minus(load_vec(shapes.vertex[shapes.span[b][0]]), frame[3]))
    is_enclosed = _encloses(shapes, traversal, a, in_a) or _encloses(shapes, traversal, b, in_b)
    return 0.0 if is_enclosed else least


@jitable
def _encloses(shapes: Shapes, traversal: Traversal, s: int, point: Vec) -> bool:
    if not shapes.is_solid[s] or outside_bounds(shapes, s, point) > 0.0:
        return False
    inside, visited = is_inside(shapes, s, point, traversal.boxes, DEPTH)
    traversal.work += 2 * visited
    return inside


@jitable
def _surface_distance(
    shapes: Shapes,
    traversal: Traversal,
    a: int,
    b: int,
    frame: Frame,
    horizon: float,
    enough: float,
) -> float:
    simplex = traversal.simplex
    least = horizon
    top = 1
    diving = enough >= horizon
    traversal.waiting[0][0] = a
    traversal.waiting[0][1] = b
    traversal.bound[0] = 0.0
    while top and least >= enough:
        if is_spent(traversal):
            return 0.0
        top -= 1
        if traversal.bound[top] >= least:
            continue
        a = traversal.waiting[top][0]
        b = traversal.waiting[top][1]
        distance = 0.0
        diving &= traversal.bound[top] <= 0.0 and (
            has_children(shapes, a) or has_children(shapes, b)
        )
        if not diving:
            distance = norm3(hull_vector(shapes, traversal, a, b, frame, least, 0.0, 1.0))
            if distance >= least:
                continue
            find_nearest(simplex, traversal.trial)
        side = side_to_split(shapes, traversal, a, b, traversal.trial, distance, enough)
        children = shapes.children[b if side == SECOND else a]
        if side == NEITHER or top + children[1] - children[0] > DEPTH:
            least = distance
            find_nearest(simplex, traversal.best)
        else:
            top = _push_children(shapes, traversal, a, b, frame, side, top)
    return least


@jitable
def hull_vector(
    shapes: Shapes,
    traversal: Traversal,
    a: int,
    b: int,
    frame: Frame,
    horizon: float,
    enough: float,
    share: float,
) -> Vec:
    """`shortest_vector`, with no warm start."""
    simplex = traversal.simplex
    vertices = traversal.vertices
    traversal.work += GJK_WORK
    simplex.size = 1
    vertices[0] = shapes.span[a][0]
    vertices[1] = shapes.span[b][0]
    store_vec(simplex.a[0], load_vec(shapes.vertex[vertices[0]]))
    store_vec(simplex.b[0], load_vec(shapes.vertex[vertices[1]]))
    return shortest_vector(shapes, a, b, frame, simplex, vertices, horizon, enough, share)


@jitable
def find_nearest(simplex: Simplex, out: Nearest) -> None:
    on_a, out.a_is_corner = witness(simplex, simplex.a)
    on_b, out.b_is_corner = witness(simplex, simplex.b)
    store_vec(out.a, on_a)
    store_vec(out.b, on_b)


@jitable
def side_to_split(
    shapes: Shapes,
    traversal: Traversal,
    a: int,
    b: int,
    nearest: Nearest,
    distance: float,
    enough: float,
) -> int:
    """The larger of two shapes, this far apart, whose hulls may hide a gap of over `enough`."""
    side = NEITHER
    overlapping = distance < TOUCHING
    within = max(0.5 * (enough - distance), EXACT)
    if has_children(shapes, a) and (
        overlapping or not _is_real(shapes, traversal, a, nearest.a, nearest.a_is_corner, within)
    ):
        side = FIRST
    if (
        has_children(shapes, b)
        and (side == NEITHER or size_of(shapes, b) > size_of(shapes, a))
        and (
            overlapping
            or not _is_real(shapes, traversal, b, nearest.b, nearest.b_is_corner, within)
        )
    ):
        side = SECOND
    return side


@jitable
def _is_real(
    shapes: Shapes, traversal: Traversal, s: int, place: Floats, is_corner: bool, within: float
) -> bool:
    """Whether that point of a hull is so near to one of the triangles, or of the cloud's leaves."""
    if is_corner and not is_box(shapes, s):
        return True
    point = load_vec(place)
    traversal.boxes[0] = s
    top = 1
    while top and not is_spent(traversal):
        top -= 1
        s = traversal.boxes[top]
        traversal.work += 2
        for child in range(shapes.children[s][0], shapes.children[s][1]):
            if top < DEPTH and outside_bounds(shapes, child, point) <= within * within:
                traversal.boxes[top] = child
                top = top + 1
        if not has_children(shapes, s):
            if is_box(shapes, s):
                return True
            v = shapes.span[s][0]
            p = minus(load_vec(shapes.vertex[v]), point)
            q = minus(load_vec(shapes.vertex[v + 1]), point)
            r = minus(load_vec(shapes.vertex[v + 2]), point)
            shares = on_triangle(p, q, r)
            if norm3(mix(1.0, mix(shares[0], p, shares[1], q), shares[2], r)) <= within:
                return True
    return False


@jitable
def _push_children(
    shapes: Shapes, traversal: Traversal, a: int, b: int, frame: Frame, side: int, bottom: int
) -> int:
    """Bound each by the other shape's ball and box. Return the new top of the stack."""
    parent, other = (a, b) if side == FIRST else (b, a)
    center = load_vec(shapes.bounds[other][0])
    top = bottom
    center = in_axes_of(frame, minus(center, frame[3])) if side == FIRST else to_base(frame, center)
    for child in range(shapes.children[parent][0], shapes.children[parent][1]):
        bound = math.sqrt(outside_bounds(shapes, child, center)) - size_of(shapes, other)
        first, second = (child, other) if side == FIRST else (other, child)
        bound = max(bound, _gap_of_boxes(shapes, first, second, frame))
        traversal.work += 1
        k = top
        top = top + 1
        while k > bottom and traversal.bound[k - 1] < bound:
            traversal.waiting[k][side] = traversal.waiting[k - 1][side]
            traversal.bound[k] = traversal.bound[k - 1]
            k -= 1
        traversal.waiting[k][side] = child
        traversal.bound[k] = bound
        traversal.waiting[top - 1][1 - side] = other
    return top


@fused
def _gap_of_boxes(shapes: Shapes, a: int, b: int, frame: Frame) -> float:
    """The widest along the axes of b, which is negative if they overlap along all."""
    x, y, z = minus(to_base(frame, load_vec(shapes.bounds[a][0])), load_vec(shapes.bounds[b][0]))
    u, v, w, _ = frame
    half = load_vec(shapes.bounds[a][1])
    other = shapes.bounds[b][1]
    return float(
        max(
            abs(x) - other[0] - dot3(half, (abs(u[0]), abs(v[0]), abs(w[0]))),
            abs(y) - other[1] - dot3(half, (abs(u[1]), abs(v[1]), abs(w[1]))),
            abs(z) - other[2] - dot3(half, (abs(u[2]), abs(v[2]), abs(w[2]))),
        )
    )
