"""The RViz markers. They need no URDF, and only attached parts need transforms."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from nls_motion.arrays import Array
from nls_motion.collision.kinds import Form
from nls_motion.collision.obstacles import Obstacle, is_floor, solid_of
from nls_motion.collision.solid import Solid
from nls_motion.kinematics.poses import turning_z_to
from nls_motion.ros.nodes.display.workspace import Ring
from nls_motion.ros.nodes.messages import point, set_pose, set_xyz

LINK = ColorRGBA(r=0.35, g=0.62, b=0.87, a=1.0)
JOINT = ColorRGBA(r=0.92, g=0.93, b=0.95, a=1.0)
TARGET = ColorRGBA(r=1.0, g=0.5, b=0.05, a=1.0)
HANDLE = ColorRGBA(r=1.0, g=0.5, b=0.05, a=0.4)
WORKSPACE = ColorRGBA(r=0.45, g=0.6, b=0.75, a=0.2)
OBSTACLE = ColorRGBA(r=0.84, g=0.25, b=0.25, a=0.9)
FLOOR = ColorRGBA(r=0.84, g=0.25, b=0.25, a=0.15)
MESH = ColorRGBA(r=0.84, g=0.25, b=0.25, a=0.35)  # it may be round the arm
ATTACHED = ColorRGBA(r=0.2, g=0.75, b=0.35, a=0.9)
PAIR = ColorRGBA(r=1.0, g=0.95, b=0.2, a=1.0)
FAULT = ColorRGBA(r=1.0, g=0.4, b=0.4, a=1.0)
LEVELS = {
    DiagnosticStatus.OK: ColorRGBA(r=0.5, g=0.95, b=0.55, a=1.0),
    DiagnosticStatus.WARN: ColorRGBA(r=1.0, g=0.8, b=0.2, a=1.0),
}


def arm_markers(frame: str, skeleton: Array, size: float) -> list[Marker]:
    markers = [_ball(frame, "joints", k, JOINT, p, size) for k, p in enumerate(skeleton[1:-1])]
    for k, (start, end) in enumerate(pairwise(skeleton)):
        length = float(np.linalg.norm(end - start))
        if length > 1e-9:
            link = _marker(frame, "links", Marker.CYLINDER, LINK, (size, size, length))
            link.id = k
            set_pose(link.pose, (start + end) / 2, turning_z_to((end - start) / length))
            markers.append(link)
    return markers


def target_marker(frame: str, place: Array, size: float) -> Marker:
    return _ball(frame, "target", 0, TARGET, place, size)


def handle_marker(size: float) -> Marker:
    return _marker("", "handle", Marker.SPHERE, HANDLE, (size, size, size))


def text_marker(frame: str, place: Array, size: float, lines: list[str], level: bytes) -> Marker:
    """RViz takes the width of a space from scale.x."""
    scale = 0.3 * size, size, size
    marker = _marker(frame, "status", Marker.TEXT_VIEW_FACING, LEVELS.get(level, FAULT), scale)
    marker.text = "\n".join(lines)
    set_xyz(marker.pose.position, place)
    return marker


def workspace_marker(frame: str, ring: Ring) -> Marker:
    """A filled ring, because RViz's Publish Point only works on drawn geometry."""
    marker = _marker(frame, "workspace", Marker.TRIANGLE_LIST, WORKSPACE, (1.0, 1.0, 1.0))
    angles = np.linspace(0.0, 2 * np.pi, 65)
    spokes = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    inner, outer = ring.center + ring.inner * spokes, ring.center + ring.outer * spokes
    corners = inner[:-1], outer[:-1], outer[1:], inner[:-1], outer[1:], inner[1:]
    marker.points = [point(p) for p in np.stack(corners, axis=1).reshape(-1, 3)]
    return marker


def obstacle_markers(frame: str, obstacles: Iterable[Obstacle], reach: float) -> list[Marker]:
    markers = []
    for number, obstacle in enumerate(obstacles):
        solid = solid_of(obstacle, 0.5 * reach)
        colour = OBSTACLE
        if is_floor(obstacle):  # only its top
            solid.pose[2, 3] += 0.5 * (solid.size[2] - 1e-3 * reach)
            solid = solid._replace(size=(2.0 * reach, 2.0 * reach, 1e-3 * reach))
            colour = FLOOR
        markers.append(
            _solid_marker(frame, "obstacles", number, MESH if solid.mesh else colour, solid)
        )
    return markers


def attached_markers(
    prefix: str, tip: str, mount: Array, attached: Iterable[Obstacle]
) -> list[Marker]:
    markers = []
    for number, part in enumerate(attached):
        solid = part.solid
        link = part.link
        solid = solid if link else solid._replace(pose=mount @ solid.pose)
        markers.append(_solid_marker(prefix + (link or tip), "attached", number, ATTACHED, solid))
        markers[-1].frame_locked = True
    return markers


def _solid_marker(frame: str, name: str, number: int, colour: ColorRGBA, solid: Solid) -> Marker:
    mesh = solid.mesh
    if not mesh:
        marker = _marker(frame, name, _type_of(solid.form), colour, solid.form.extents)
    elif mesh.file:
        marker = _marker(frame, name, Marker.MESH_RESOURCE, colour, solid.size)
        marker.mesh_resource = mesh.file.absolute().as_uri()
    else:
        marker = _marker(frame, name, Marker.TRIANGLE_LIST, colour, solid.size)
        marker.points = list(map(point, mesh.corners().reshape(-1, 3)))
    marker.id = number
    set_pose(marker.pose, solid.pose[:3, 3], solid.pose)
    return marker


def _type_of(form: Form) -> int:
    """The type of marker that holds the form most closely."""
    if form.half_x or form.half_y:
        return int(Marker.CUBE)
    return int(Marker.CYLINDER if form.half_z else Marker.SPHERE)


def pair_marker(frame: str, ends: Array | None, width: float) -> Marker:
    """A line between the closest points; with none, the order to erase it."""
    marker = _marker(frame, "closest_pair", Marker.LINE_LIST, PAIR, (width, 0.0, 0.0))
    if ends is None:
        marker.action = Marker.DELETE
    else:
        marker.points = [point(end) for end in ends]
    return marker


def erasure(marker: Marker) -> Marker:
    return Marker(header=marker.header, ns=marker.ns, id=marker.id, action=Marker.DELETE)


def _ball(
    frame: str, name: str, number: int, colour: ColorRGBA, place: Array, size: float
) -> Marker:
    marker = _marker(frame, name, Marker.SPHERE, colour, (1.6 * size,) * 3)
    marker.id = number
    set_xyz(marker.pose.position, place)
    return marker


def _marker(
    frame: str, name: str, kind: int, colour: ColorRGBA, scale: tuple[float, ...]
) -> Marker:
    marker = Marker(ns=name, type=kind, action=Marker.ADD, color=colour)
    marker.header.frame_id = frame  # the zero stamp means "now" to RViz
    set_xyz(marker.scale, scale)
    return marker
