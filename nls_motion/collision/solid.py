"""`Solid`: a shape with its pose, whether it belongs to a link or is an obstacle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.clouds.cloud import SIGNS, Cloud
from nls_motion.collision.kinds import LINK_PRIMITIVES, Form
from nls_motion.collision.meshes.mesh import Mesh

Tree = Mesh | Cloud


class Solid(NamedTuple):
    """It lies as in URDF: about the origin, and along z. A mesh's size is its scale."""

    kind: str
    size: tuple[float, ...]
    pose: Array
    mesh: Mesh | None = None
    cloud: Cloud | None = None

    @property
    def tree(self) -> Tree | None:
        return self.mesh or self.cloud

    @property
    def form(self) -> Form:
        """A mesh, a cloud or a floor has none, so all its numbers are 0."""
        primitive = LINK_PRIMITIVES.get(self.kind)
        return primitive.form(*self.size) if primitive else Form()

    def corners(self) -> Array:
        """Return the corners of its hull, before the ball and the disc sweep that."""
        points = self.tree.hull_points() if self.tree else SIGNS * self.form[:3]
        return points @ self.pose[:3, :3].T + self.pose[:3, 3]

    def enclosing_points(self) -> Array:
        """Points whose hull holds all of it."""
        return self._replace(kind="box", size=self.form.extents).corners()

    def edges(self, most: int) -> Array | None:
        """Return the edges of a mesh's largest triangles, as one line with gaps, for drawing."""
        if not self.mesh:
            return None
        corners = self.mesh.corners() @ self.pose[:3, :3].T + self.pose[:3, 3]
        corners = corners[np.argsort(-np.ptp(corners, axis=1).sum(axis=1))[:most]]
        gaps = np.full_like(corners[:, :1], np.nan)
        return np.hstack([corners, corners[:, :1], gaps]).reshape(-1, 3)

    def farthest(self, directions: Array) -> Array:
        """A point of its hull's surface for each unit direction, for drawing."""
        form = self.form
        axis = self.pose[:3, 2]
        corners = self.corners()
        rim = np.cross(np.cross(axis, directions), axis)
        rim *= form.disc / np.maximum(np.linalg.norm(rim, axis=1), 1e-300)[:, None]
        return corners[np.argmax(directions @ corners.T, axis=1)] + rim + form.ball * directions
