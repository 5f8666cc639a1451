"""`Solid`: a shape with its pose, whether it belongs to a link or is an obstacle."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.meshes.mesh import Mesh

SIGNS = np.array(list(product((-1.0, 1.0), repeat=3)))


class Solid(NamedTuple):
    """As URDF has it: about the origin, and along z. A mesh's size is its scale."""

    kind: str
    size: tuple[float, ...]
    pose: Array
    mesh: Mesh | None = None

    @property
    def form(self) -> tuple[float, ...]:
        """The half sizes of a box, and the radii of the ball and the disc that sweep it."""
        kind, size = self.kind, self.size
        if kind == "box":
            return 0.5 * size[0], 0.5 * size[1], 0.5 * size[2], 0.0, 0.0
        if kind == "sphere":
            return 0.0, 0.0, 0.0, size[0], 0.0
        if kind == "capsule":
            return 0.0, 0.0, 0.5 * size[1], size[0], 0.0
        return (0.0, 0.0, 0.5 * size[1], 0.0, size[0]) if kind == "cylinder" else (0.0,) * 5

    def corners(self) -> Array:
        """Of its hull, before the ball and the disc sweep that."""
        points = self.mesh.hull_points() if self.mesh else SIGNS * self.form[:3]
        return points @ self.pose[:3, :3].T + self.pose[:3, 3]

    def enclosing_points(self) -> Array:
        """Points whose hull holds all of it."""
        x, y, z, radius, disc = self.form
        around = self._replace(
            kind="box", size=tuple(2.0 * np.add((x + disc, y + disc, z), radius))
        )
        return around.corners()

    def edges(self, most: int) -> Array | None:
        """Of a mesh's largest triangles, as one line with gaps in it, for drawing."""
        if not self.mesh:
            return None
        corners = self.mesh.corners() @ self.pose[:3, :3].T + self.pose[:3, 3]
        corners = corners[np.argsort(-np.ptp(corners, axis=1).sum(axis=1))[:most]]
        return np.hstack([corners, corners[:, :1], np.full_like(corners[:, :1], np.nan)]).reshape(
            -1, 3
        )

    def farthest(self, directions: Array) -> Array:
        """A point of its hull's surface for each unit direction, for drawing."""
        (*_, radius, disc), axis, corners = self.form, self.pose[:3, 2], self.corners()
        rim = np.cross(np.cross(axis, directions), axis)
        rim *= disc / np.maximum(np.linalg.norm(rim, axis=1), 1e-300)[:, None]
        return corners[np.argmax(directions @ corners.T, axis=1)] + rim + radius * directions
