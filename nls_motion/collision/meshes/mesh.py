"""`Mesh`: a tree of convex hulls, as it is kept until a scene takes it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.shapes import Shapes
from nls_motion.jit import put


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

    @property
    def key(self) -> str:
        """The same for two that a scene need hold only once."""
        return f"{self.digest} {self.scale} {self.triangles}"

    @property
    def sizes(self) -> Any:
        return np.array([len(self.span), len(self.vertex), len(self.neighbour)])

    def hull_points(self) -> Array:
        return self.points[self.vertex[slice(*self.span[0])]] * self.scale

    def corners(self) -> Array:
        """Of each triangle."""
        return (self.points * self.scale)[self.vertex[: 3 * self.triangles]].reshape(-1, 3, 3)

    def as_solid(self) -> Mesh:
        """Only its hull."""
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
        root, vertex, edge = shapes.count, shapes.vertices, shapes.edges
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
        shapes.count, shapes.vertices, shapes.edges = np.add(
            (root, vertex, edge), self.sizes
        ).tolist()
        return root

    def __deepcopy__(self, _memo: object) -> Mesh:
        return self
