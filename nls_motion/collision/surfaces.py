"""`Surface`: the triangles of links and obstacles, for drawing."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.clouds.cloud import SIGNS, Cloud
from nls_motion.collision.kernel.scene import place_bodies
from nls_motion.collision.kinds import FLOOR, MESH
from nls_motion.collision.meshes.files import read_triangles
from nls_motion.collision.meshes.mesh import Mesh
from nls_motion.collision.solid import Solid
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.frames import load_frame
from nls_motion.kinematics.poses import from_rpy, matrix, turning_z_to
from nls_motion.kinematics.structure import Description
from nls_motion.kinematics.urdf.geometry import read_shape
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.links import Links, read_links

FLOOR_SIZE = 2.0, 2.0, 1e-4  # metres of it that are drawn
ROD = 0.02  # of the arm's length: the radius of a link that has no shape
AROUND = 24  # directions, in which a round shape gets a vertex


class Surface(NamedTuple):
    """The same shape has the same `triangles` object in every posture, so a viewer can keep it."""

    name: str
    triangles: Array  # (N, 3, 3): the corners of each, in the frame `pose`
    pose: Array


class Drawing(NamedTuple):
    """An arm's links, and the triangles of each in its own frame."""

    links: Links
    shapes: list[tuple[str, Array]]

    def poses(self, arm: Arm, q: Array, other_joints: dict[str, float]) -> dict[str, Array]:
        frames = np.zeros((arm.chain.joints + 1, 4, 3))
        place_bodies(arm.chain, q.tolist(), frames)
        bodies = [matrix(load_frame(frame)) for frame in frames]
        on_body = self.links.poses({**arm.structure.other_joints, **other_joints})
        return {link: bodies[self.links.body[link]] @ pose for link, pose in on_body.items()}


@lru_cache(maxsize=8)
def drawing_of(arm: Arm) -> Drawing:
    """An arm with no shapes that can be read is drawn as rods between its joints."""
    if description := arm.structure.description:
        links = read_links(LinkTree(description.robot), arm.structure, description)
        shapes = [
            (name, triangles)
            for link in description.robot.findall("link")
            if (name := link.get("name", "")) in links.body
            for triangles in _shapes_of(link, description)
        ]
        if shapes:
            return Drawing(links, shapes)
    rods = Drawing(Links({}, {}), [])
    radius = ROD * (arm.structure.reach(most_travel=1.0) or 1.0)
    for body in range(1, arm.chain.joints + 1):
        end = np.array(arm.chain.origin[body][3])
        length = float(np.linalg.norm(end))
        pose = from_rpy(0.5 * end) @ (turning_z_to(end / length) if length else np.eye(4))
        name = f"link{body}"
        rods.links.body[name] = body
        rods.links.rest[name] = pose
        rods.shapes.append((name, _triangles("capsule", (radius, length))))
    return rods


def _shapes_of(link: Element, description: Description) -> list[Array]:
    """Its <visual> elements, or its <collision> ones if it has none that can be read."""
    for tag in ("visual", "collision"):
        with suppress(InputError):
            if shapes := [_element(each, description) for each in link.findall(tag)]:
                return shapes
    return []


def _element(element: Element, description: Description) -> Array:
    shape = read_shape("", element, description.folder)
    if shape.file:
        triangles = read_triangles(shape.file) * shape.size
    else:
        triangles = _triangles(shape.kind, shape.size)
    return triangles @ shape.pose[:3, :3].T + shape.pose[:3, 3]


def triangles_on(solid: Solid) -> Array:
    return _triangles(solid.kind, solid.size, solid.tree)


@lru_cache(maxsize=512)
def _triangles(kind: str, size: tuple[float, ...], tree: Mesh | Cloud | None = None) -> Array:
    from scipy.spatial import ConvexHull

    if isinstance(tree, Cloud):
        center, half = tree.leaves().transpose(1, 0, 2)[:, :, None, None]
        return (center + half * SIGNS[ConvexHull(SIGNS).simplices]).reshape(-1, 3, 3)
    if kind == MESH and tree:
        return tree.corners()
    solid = Solid("box", FLOOR_SIZE, np.eye(4)) if kind == FLOOR else Solid(kind, size, np.eye(4))
    turns = (np.arange(AROUND) + 0.5) * (2.0 * np.pi / AROUND)
    around, down = np.array(list(product(turns, turns[: AROUND // 2]))).T
    directions = [np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)]
    points = np.unique(solid.farthest(np.column_stack(directions)).round(12), axis=0)
    if len(points) < 4:
        return np.empty((0, 3, 3))
    return points[ConvexHull(points, qhull_options="QJ").simplices]
