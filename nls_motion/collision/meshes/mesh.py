"""`Mesh`: a tree of convex hulls, as it is kept until a scene takes it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.shapes import CELLS, Shapes, cell_of
from nls_motion.jit import put

CANDIDATES = 1024  # of a hull's vertices, at the most, for its cube map


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """The arrays are those of Shapes, counted from 0. The root is shape 0."""

    file: Path | None
    digest: str  # of the file's content
    points: Array
    vertex: Any  # the number of each one's point; the triangles' corners come first
    span: Any
    children: Any
    bounds: Array
    first_edge: Any
    neighbour: Any
    triangles: int
    is_convex: bool
    scale: tuple[float, ...] = (1.0, 1.0, 1.0)
    is_solid: bool = False  # whether what it encloses counts, and not only its surface

    @cached_property
    def key(self) -> str:
        """The same for two that a scene need hold only once."""
        return f"{self.digest} {self.scale} {self.triangles} {self.is_solid}"

    @property
    def sizes(self) -> Any:
        return np.array([len(self.span), len(self.vertex), len(self.neighbour) + 6 * CELLS**2])

    def hull_points(self) -> Array:
        return self.points[self.vertex[slice(*self.span[0])]] * self.scale

    def corners(self) -> Array:
        """Return the three corners of each triangle."""
        return (self.points * self.scale)[self.vertex[: 3 * self.triangles]].reshape(-1, 3, 3)

    def as_hull(self) -> Mesh:
        """Return a mesh that is only its hull."""
        first, end = self.span[0]
        edges = self.first_edge[first : end + 1]
        return replace(
            self,
            vertex=self.vertex[first:end],
            span=self.span[:1] - first,
            children=np.zeros((1, 2), int),
            bounds=self.bounds[:1],
            first_edge=edges - edges[0],
            neighbour=self.neighbour[edges[0] : edges[-1]] - first,
            triangles=0,
        )

    def append_to(self, shapes: Shapes) -> int:
        """Return its root."""
        root = shapes.count
        vertex = shapes.vertices
        edge = shapes.edges
        put(shapes.span, root, vertex + self.span)
        put(shapes.children, root, root + self.children)
        put(shapes.bounds, root, self.bounds * np.array([self.scale, np.abs(self.scale)]))
        put(shapes.vertex, vertex, (self.points * self.scale)[self.vertex])
        put(
            shapes.edges_of,
            vertex,
            edge + np.column_stack([self.first_edge[:-1], self.first_edge[1:]]),
        )
        put(shapes.neighbour, edge, vertex + self.neighbour)
        cube_map = edge + len(self.neighbour)
        put(shapes.neighbour, cube_map, vertex + self._farthest_vertices())
        is_root = np.arange(len(self.span)) == 0
        put(shapes.cube_map, root, np.where(is_root, cube_map, 0))
        put(shapes.is_solid, root, is_root & self.is_solid)
        shapes.count, shapes.vertices, shapes.edges = np.add(
            (root, vertex, edge), self.sizes
        ).tolist()
        return root

    def _farthest_vertices(self) -> Any:
        """Find its hull's farthest vertex toward each cell of a cube map, to start searches."""
        points = self.hull_points()
        stride = 1 + len(points) // CANDIDATES
        return self.span[0, 0] + stride * (_cell_centers() @ points[::stride].T).argmax(axis=1)

    def __deepcopy__(self, _memo: object) -> Mesh:
        return self


@cache
def _cell_centers() -> Array:
    across = (2.0 * np.arange(CELLS) + 1.0) / CELLS - 1.0
    faces = [np.roll(list(product((-1.0, 1.0), across, across)), k, axis=1) for k in range(3)]
    return np.array(sorted(np.vstack(faces).tolist(), key=lambda center: cell_of(center, CELLS)))
