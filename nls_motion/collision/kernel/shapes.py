"""Convex shapes, all in one form: the hull of some points, swept by a disc and then by a ball.

A primitive is one shape. A mesh is a tree of them: its leaves are the triangles, and each other
shape is the convex hull of all that are below it. A cloud is a tree of boxes, each of which is its
`bounds`, and has one vertex: some point in a leaf.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.jit import WIDTH, Struct, Table, fused, jitable
from nls_motion.jit.lanes import in_all_lanes, lane_count, with_lane
from nls_motion.kinematics.frames import Vec, dot3, load_vec, minus, norm3

# Room for about one and a half million triangles. It takes memory only as it is filled.
MAX_SHAPES, MAX_VERTICES, MAX_EDGES = 2_200_000, 7_000_000, 12_000_000
FEW = 12  # vertices: up to here, trying them all is quicker than climbing along edges
CELLS = 8  # along each side of a cube map's six faces


class Shapes(Struct):
    """Each is in the frame of its part. Its core is all of it but the ball."""

    count: int
    primitives: int  # so many come first, and each has the eight corners of a box
    span: Annotated[Any, Table(int, MAX_SHAPES, 2, used="count")]  # of its vertices
    children: Annotated[Any, Table(int, MAX_SHAPES, 2, used="count")]  # the first, and the end
    radius: Annotated[Any, Table(float, MAX_SHAPES, used="count")]
    disc: Annotated[Any, Table(float, MAX_SHAPES, used="count")]  # its radius, about z
    # The centre and half sizes. Lanes can be read from any shape on.
    bounds: Annotated[Any, Table(float, MAX_SHAPES + WIDTH, 2, 3, used="count")]
    # Where `neighbour` has a far vertex for each cell of directions. It is 0 but for a mesh's root.
    cube_map: Annotated[Any, Table(int, MAX_SHAPES, used="count")]
    is_solid: Annotated[Any, Table(int, MAX_SHAPES, used="count")]  # 1 for the root of a link
    vertices: int
    vertex: Annotated[Any, Table(float, MAX_VERTICES, 3, used="vertices")]
    edges_of: Annotated[Any, Table(int, MAX_VERTICES, 2, used="vertices")]  # the first, and the end
    edges: int
    neighbour: Annotated[Any, Table(int, MAX_EDGES, used="edges")]  # at the far end of each edge


@jitable
def support(shapes: Shapes, s: int, direction: Vec, start: int) -> tuple[Vec, int]:
    """The core's farthest point in a direction, and its vertex. The search begins at `start`."""
    if s < shapes.primitives:
        x, y, z = direction
        best = shapes.span[s][0] + 4 * (x > 0.0) + 2 * (y > 0.0) + (z > 0.0)
    elif is_box(shapes, s):
        return _farthest_corner(shapes, s, direction), start
    else:
        best = _farthest_vertex(shapes, s, direction, start)
    x, y, z = load_vec(shapes.vertex[best])
    if shapes.disc[s] > 0.0:
        outward = math.sqrt(direction[0] * direction[0] + direction[1] * direction[1])
        if outward > 1e-14 * abs(direction[2]):
            share = shapes.disc[s] / outward
            x, y = x + share * direction[0], y + share * direction[1]
    return (x, y, z), best


@fused
def is_box(shapes: Shapes, s: int) -> bool:
    """Whether it is one of a cloud's."""
    return bool(shapes.span[s][1] - shapes.span[s][0] == 1)


@fused
def _farthest_corner(shapes: Shapes, s: int, direction: Vec) -> Vec:
    center = shapes.bounds[s][0]
    half = shapes.bounds[s][1]
    x = center[0] + math.copysign(half[0], direction[0])
    y = center[1] + math.copysign(half[1], direction[1])
    return x, y, center[2] + math.copysign(half[2], direction[2])


@fused
def _farthest_vertex(shapes: Shapes, s: int, direction: Vec, best: int) -> int:
    first = shapes.span[s][0]
    end = shapes.span[s][1]
    height = dot3(load_vec(shapes.vertex[best]), direction)
    if end - first <= FEW or shapes.edges_of[best][0] == shapes.edges_of[best][1]:
        for v in range(first, end):
            best, height = _higher(shapes, direction, v, best, height)
        return best
    if shapes.cube_map[s]:
        v = shapes.neighbour[shapes.cube_map[s] + cell_of(direction, CELLS)]
        best, height = _higher(shapes, direction, v, best, height)
    here = -1
    while here != best:  # on a convex hull, a vertex that no neighbour beats is the best of all
        here = best
        for edge in range(shapes.edges_of[here][0], shapes.edges_of[here][1]):
            best, height = _higher(shapes, direction, shapes.neighbour[edge], best, height)
    return best


@fused
def _higher(shapes: Shapes, direction: Vec, v: int, best: int, height: float) -> tuple[int, float]:
    other = dot3(load_vec(shapes.vertex[v]), direction)
    return v if other > height else best, max(height, other)


@fused
def cell_of(direction: Vec, cells: int) -> int:
    """Return its cell in a cube map with so many along a face, even for zero or not a number."""
    x, y, z = direction
    face = 0
    if not 1e-100 < abs(x) + abs(y) + abs(z) < math.inf:
        return 0
    if abs(z) > max(abs(x), abs(y)):
        x, y, z, face = z, x, y, 2
    elif abs(y) > abs(x):
        x, y, z, face = y, z, x, 1
    scale = 0.4999 * cells / x
    column = int(0.5 * cells + scale * y)
    row = int(0.5 * cells + scale * z)
    return ((2 * face + (x > 0.0)) * cells + row) * cells + column


@fused
def bounds_support(shapes: Shapes, s: int, direction: Vec) -> float:
    """How far the box around the core reaches in a direction."""
    x, y, z = direction
    center = shapes.bounds[s][0]
    half = shapes.bounds[s][1]
    return dot3(load_vec(center), direction) + dot3(load_vec(half), (abs(x), abs(y), abs(z)))


@fused
def bounds_in_lanes(shapes: Shapes, first: int, row: int) -> Vec:
    """That row of the bounds of one shape in each lane, from that one on."""
    x = y = z = in_all_lanes(0.0)
    for lane in range(lane_count()):
        numbers = shapes.bounds[first + lane][row]
        x = with_lane(x, lane, numbers[0])
        y = with_lane(y, lane, numbers[1])
        z = with_lane(z, lane, numbers[2])
    return x, y, z


@fused
def outside_bounds(shapes: Shapes, s: int, point: Vec) -> float:
    """The square of the distance from a point to that box."""
    center = shapes.bounds[s][0]
    half = shapes.bounds[s][1]
    x = max(abs(point[0] - center[0]) - half[0], 0.0)
    y = max(abs(point[1] - center[1]) - half[1], 0.0)
    z = max(abs(point[2] - center[2]) - half[2], 0.0)
    return x * x + y * y + z * z


@fused
def size_of(shapes: Shapes, s: int) -> float:
    """The radius of the ball around that box."""
    return norm3(load_vec(shapes.bounds[s][1]))


@jitable
def radius_around(shapes: Shapes, s: int) -> float:
    """Return the radius of the least ball round the centre of that box that holds the shape."""
    farthest = size_of(shapes, s) if is_box(shapes, s) else 0.0
    for v in range(shapes.span[s][0], shapes.span[s][1]):
        x, y, z = minus(load_vec(shapes.vertex[v]), load_vec(shapes.bounds[s][0]))
        farthest = max(farthest, norm3((norm3((x, y, 0.0)) + shapes.disc[s], 0.0, z)))
    return float(farthest + shapes.radius[s])


@fused
def has_children(shapes: Shapes, s: int) -> bool:
    return bool(shapes.children[s][1] > shapes.children[s][0])
