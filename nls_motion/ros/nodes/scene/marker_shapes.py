"""The obstacle that holds all that a marker draws."""

from __future__ import annotations

import os
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from nls_motion.arrays import Array
from nls_motion.collision.meshes.files import parse_triangles
from nls_motion.collision.meshes.preparing import check_triangles
from nls_motion.collision.obstacles import Obstacle, mesh_solid
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import from_quaternion
from nls_motion.kinematics.urdf.packages import find_file
from nls_motion.ros.nodes.messages import xyz_of

PRIMITIVES = Marker.SPHERE, Marker.CUBE, Marker.CYLINDER
LISTS = Marker.TRIANGLE_LIST, Marker.CUBE_LIST, Marker.SPHERE_LIST, Marker.POINTS
MESHES = Marker.MESH_RESOURCE, *LISTS
EMBEDDED = "embedded://"
THINNEST = 1e-6  # metres, for a flat marker


class MeshSource(NamedTuple):
    """It is equal for two markers of the same mesh."""

    kind: int
    scale: tuple[float, ...]
    points: bytes  # of a list
    resource: str
    filename: str  # of an embedded file
    content: bytes


def is_empty(marker: Marker) -> bool:
    """Whether it takes up no room: a label, or a list of nothing."""
    return marker.type == Marker.TEXT_VIEW_FACING or (marker.type in LISTS and not marker.points)


def pose_of(marker: Marker) -> Array:
    place = xyz_of(marker.pose.position)
    turn = marker.pose.orientation
    parts = turn.x, turn.y, turn.z, turn.w
    if not np.abs(place).max() <= 1e9:
        raise InputError(f"its position must be finite, not {tuple(place.tolist())}")
    return from_quaternion(place, parts if any(parts) else (0, 0, 0, 1))


def primitive_of(marker: Marker) -> Obstacle:
    """An ellipsoid or an elliptic cylinder becomes the round one that holds it."""
    if marker.type not in PRIMITIVES:
        raise InputError(f"its type is {marker.type}; an arrow or a line cannot be an obstacle")
    pose = pose_of(marker)
    size = _size_of(xyz_of(marker.scale))
    if marker.type == Marker.CUBE:
        return Obstacle.box(size, pose)
    if marker.type == Marker.SPHERE:
        return Obstacle.sphere(pose[:3, 3], 0.5 * float(size.max()))
    return Obstacle.cylinder(0.5 * float(size[:2].max()), float(size[2]), pose)


def source_of(marker: Marker) -> MeshSource:
    points = np.array([(point.x, point.y, point.z) for point in marker.points]).tobytes()
    scale = tuple(xyz_of(marker.scale).tolist())
    file = marker.mesh_file
    return MeshSource(
        marker.type, scale, points, marker.mesh_resource, file.filename, bytes(file.data)
    )


def version_of(source: MeshSource) -> Any:
    """It changes when the mesh does, or its file."""
    if source.kind == Marker.MESH_RESOURCE:
        with suppress(InputError, OSError, ValueError):  # reading it will say what is wrong
            status = os.stat(find_file(source.resource, Path.cwd()))
            return source, status.st_mtime_ns, status.st_size
    return source


def mesh_of(source: MeshSource) -> Obstacle:
    """Return the marker's mesh, at the origin. It may take seconds."""
    size = _size_of(np.array(source.scale))
    if source.kind == Marker.MESH_RESOURCE:
        return _resource_of(source, np.copysign(size, source.scale))
    points = np.frombuffer(source.points).reshape(-1, 3)
    if source.kind == Marker.TRIANGLE_LIST:
        if len(points) % 3:
            raise InputError(f"it has {len(points)} points, and each triangle needs 3")
        triangles = points.reshape(-1, 3, 3) * np.copysign(size, source.scale)
    else:
        if source.kind == Marker.POINTS:  # squares that face the viewer, from any side
            size = np.full(3, size[:2].max())
        shape = 0.5 * size * (_round_a_ball() if source.kind == Marker.SPHERE_LIST else _cube())
        check_triangles("its shapes need", len(points) * len(shape))
        triangles = (points[:, None, None] + shape).reshape(-1, 3, 3)
    return Obstacle(mesh_solid(triangles, None))


def _resource_of(source: MeshSource, factors: Array) -> Obstacle:
    scale = None if (factors == 1.0).all() else factors  # a marker cannot leave its scale out
    if not source.resource.startswith(EMBEDDED):
        return Obstacle.mesh(source.resource, (0, 0, 0), scale)
    triangles = parse_triangles(source.content, source.filename or source.resource)
    return Obstacle(mesh_solid(triangles, scale))


def _size_of(scale: Array) -> Array:
    size = np.abs(scale)
    if not (np.isfinite(size).all() and size.any()):
        raise InputError(f"its scale must be finite and not zero, not {tuple(size.tolist())}")
    return np.maximum(size, THINNEST)


def _cube() -> Array:
    return _hull_of(np.array(list(product((-1.0, 1.0), repeat=3))))


def _round_a_ball() -> Array:
    directions = np.array([each for each in product((-1.0, 0.0, 1.0), repeat=3) if any(each)])
    return _hull_of(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _hull_of(corners: Array) -> Array:
    """Its triangles, scaled so that it just holds the unit ball."""
    from scipy.spatial import ConvexHull

    hull = ConvexHull(corners)
    return corners[hull.simplices] / -hull.equations[:, 3].max()
