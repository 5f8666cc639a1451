"""The RViz markers. They need no URDF and no transforms."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from nls_motion.arrays import Array
from nls_motion.kinematics.poses import quaternion, turning_z_to
from nls_motion.kinematics.workspace import Ring
from nls_motion.ros.nodes.messages import point, set_xyz

LINK = ColorRGBA(r=0.35, g=0.62, b=0.87, a=1.0)
JOINT = ColorRGBA(r=0.92, g=0.93, b=0.95, a=1.0)
TARGET = ColorRGBA(r=1.0, g=0.5, b=0.05, a=1.0)
HANDLE = ColorRGBA(r=1.0, g=0.5, b=0.05, a=0.4)
WORKSPACE = ColorRGBA(r=0.45, g=0.6, b=0.75, a=0.2)


def arm_markers(frame: str, skeleton: Array, size: float) -> list[Marker]:
    markers = [_ball(frame, "joints", k, JOINT, p, size) for k, p in enumerate(skeleton[1:-1])]
    for k, (start, end) in enumerate(pairwise(skeleton)):
        length = float(np.linalg.norm(end - start))
        if length > 1e-9:
            link = _marker(frame, "links", Marker.CYLINDER, LINK, (size, size, length))
            link.id, turn = k, link.pose.orientation
            set_xyz(link.pose.position, (start + end) / 2)
            turn.x, turn.y, turn.z, turn.w = quaternion(turning_z_to((end - start) / length))
            markers.append(link)
    return markers


def target_marker(frame: str, place: Array, size: float) -> Marker:
    return _ball(frame, "target", 0, TARGET, place, size)


def handle_marker(size: float) -> Marker:
    return _marker("", "handle", Marker.SPHERE, HANDLE, (size, size, size))


def text_marker(frame: str, place: Array, size: float, lines: list[str]) -> Marker:
    marker = _marker(frame, "status", Marker.TEXT_VIEW_FACING, JOINT, (size, size, size))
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
