"""Convex shapes, all in one form: the hull of some points, swept by a disc and then by a ball."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Annotated, Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.jit import Struct, Table, fused, jitable, put
from nls_motion.kinematics.frames import Vec, dot3, load_vec, mix, norm3

MAX_ARM_SHAPES, MAX_OBSTACLES, MAX_ARM_VERTICES = 256, 256, 100_000
CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))  # no obstacle has more vertices
MAX_SHAPES = MAX_ARM_SHAPES + MAX_OBSTACLES
MAX_VERTICES = MAX_ARM_VERTICES + len(CORNERS) * MAX_OBSTACLES
FEW = 12  # vertices: up to here, trying them all is quicker than climbing along edges


@dataclass(frozen=True, eq=False)
class Convex:
    vertices: Array
    radius: float = 0.0  # of the ball
    disc: Array = field(default_factory=lambda: np.zeros(3))  # its axis, times its radius
    edges: Array = field(default_factory=lambda: np.zeros((0, 2), int))  # both ways, in order

    def placed(self, pose: Array) -> Convex:
        turn = pose[:3, :3]
        return replace(self, vertices=self.vertices @ turn.T + pose[:3, 3], disc=turn @ self.disc)

    def farthest(self, directions: Array) -> Array:
        """A point of its surface for each unit direction, for drawing."""
        rim = np.cross(np.cross(self.disc, directions), self.disc)
        rim *= np.linalg.norm(self.disc) / np.maximum(np.linalg.norm(rim, axis=1), 1e-300)[:, None]
        corners = self.vertices[np.argmax(directions @ self.vertices.T, axis=1)]
        return corners + rim + self.radius * directions


def primitive(kind: str, size: tuple[float, ...]) -> Convex:
    """As URDF has it: about the origin, and along z."""
    if kind == "box":
        return Convex(CORNERS * size)
    if kind == "sphere":
        return Convex(np.zeros((1, 3)), size[0])
    ends = np.outer((-0.5, 0.5), (0.0, 0.0, size[1]))
    if kind == "capsule":
        return Convex(ends, size[0])
    return Convex(ends, disc=np.array([0.0, 0.0, size[0]]))


class Shapes(Struct):
    """Each is in the frame of its body. Its core is all of it but the ball."""

    body: Annotated[Any, Table(int, MAX_SHAPES)]
    span: Annotated[Any, Table(int, MAX_SHAPES, 2)]  # its first vertex, and the next shape's
    radius: Annotated[Any, Table(float, MAX_SHAPES)]
    disc: Annotated[Any, Table(float, MAX_SHAPES, 4)]  # its axis and its radius
    bounds: Annotated[Any, Table(float, MAX_SHAPES, 2, 3)]  # the core's centre and half sizes
    vertex: Annotated[Any, Table(float, MAX_VERTICES, 3)]
    first_edge: Annotated[Any, Table(int, MAX_ARM_VERTICES + 1)]  # of each vertex
    neighbour: Annotated[Any, Table(int, 6 * MAX_ARM_VERTICES)]  # at the far end of each edge


def put_shape(shapes: Shapes, index: int, first: int, body: int, shape: Convex) -> None:
    """Its vertices go from row `first` on."""
    disc_radius = float(np.linalg.norm(shape.disc))
    rim = np.sqrt(np.maximum(disc_radius**2 - shape.disc**2, 0.0))
    low, high = shape.vertices.min(axis=0) - rim, shape.vertices.max(axis=0) + rim
    put(shapes.body, index, [body])
    put(shapes.span, index, [(first, first + len(shape.vertices))])
    put(shapes.radius, index, [shape.radius])
    put(shapes.disc, index, [(*shape.disc / (disc_radius or 1.0), disc_radius)])
    put(shapes.bounds, index, [(0.5 * (low + high), 0.5 * (high - low))])
    put(shapes.vertex, first, shape.vertices)


def put_arm(shapes: Shapes, bodies: list[int], parts: list[Convex]) -> int:
    """Return the number of vertices."""
    first, edges = 0, []
    for index, (body, shape) in enumerate(zip(bodies, parts, strict=True)):
        put_shape(shapes, index, first, body, shape)
        edges.append(first + shape.edges)
        first += len(shape.vertices)
    starts, ends = np.concatenate(edges).T
    put(shapes.first_edge, 0, np.searchsorted(starts, np.arange(first + 1)))
    put(shapes.neighbour, 0, ends)
    return first


@jitable
def support(shapes: Shapes, s: int, direction: Vec, start: int) -> tuple[Vec, int]:
    """The core's farthest point in a direction, and its vertex. The search begins at `start`."""
    first, end, best = shapes.span[s][0], shapes.span[s][1], start
    height = dot3(load_vec(shapes.vertex[best]), direction)
    if end - first <= FEW:
        for v in range(first, end):
            other = dot3(load_vec(shapes.vertex[v]), direction)
            if other > height:
                best, height = v, other
    else:  # on a convex hull, a vertex that no neighbour beats is the best of all
        here = -1
        while here != best:
            here = best
            for edge in range(shapes.first_edge[here], shapes.first_edge[here + 1]):
                v = shapes.neighbour[edge]
                other = dot3(load_vec(shapes.vertex[v]), direction)
                if other > height:
                    best, height = v, other
    point, disc = load_vec(shapes.vertex[best]), shapes.disc[s]
    if disc[3] > 0.0:
        outward = direction
        for _ in range(2):  # near the axis, the first pass leaves mostly rounding
            outward = mix(1.0, outward, -dot3(outward, load_vec(disc)), load_vec(disc))
        if norm3(outward) > 1e-14 * norm3(direction):
            point = mix(1.0, point, disc[3] / norm3(outward), outward)
    return point, best


@fused
def bounds_support(shapes: Shapes, s: int, direction: Vec) -> float:
    """How far the box around the core reaches in a direction."""
    (x, y, z), center, half = direction, shapes.bounds[s][0], shapes.bounds[s][1]
    return dot3(load_vec(center), direction) + dot3(load_vec(half), (abs(x), abs(y), abs(z)))
