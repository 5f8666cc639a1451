"""Solids for geometry that an arm's description implies, but does not draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.meshes.preparing import convex_hull_of
from nls_motion.collision.solid import Solid
from nls_motion.kinematics.poses import from_rpy, turning_z_to
from nls_motion.kinematics.urdf.links import Links

# A finger is tried in about so many positions, and in at most the second number for one joint.
POSITIONS, FOR_ONE_JOINT = 250, 33


def rod_to(end: Array, radius: float) -> Solid:
    """Return a rod from the frame's origin to `end`."""
    length = math.hypot(*end)
    pose = turning_z_to(end / length)
    pose[:3, 3] = 0.5 * end
    return Solid("capsule", (radius, length), pose)


def whole_travel(solids: Sequence[Solid], link: str, links: Links) -> Solid:
    """The hull of all that a finger's solids can sweep, in its frame at rest."""
    joints = sorted(links.moved_by[link])
    count = min(max(round(POSITIONS ** (1.0 / len(joints))), 2), FOR_ONE_JOINT)
    ranges = np.clip([links.ranges[joint] for joint in joints], -math.tau, math.tau)
    grids = [np.linspace(lower, upper, count) for lower, upper in ranges]
    points = np.vstack([solid.enclosing_points() for solid in solids])
    to_rest = np.linalg.inv(links.rest[link])
    swept = []
    for values in product(*grids):
        pose = to_rest @ links.pose_of(link, dict(zip(joints, values, strict=True)))
        swept.append(points @ pose[:3, :3].T + pose[:3, 3])
    mesh = convex_hull_of(np.vstack(swept))
    return Solid("mesh", mesh.scale, np.eye(4), mesh)


def outer_half(solid: Solid, joint: Array) -> Solid:
    """The half of the box around a solid that is the farthest from a joint."""
    points = solid._replace(pose=np.eye(4)).enclosing_points()
    low, high = points.min(axis=0), points.max(axis=0)
    center = 0.5 * (low + high)
    size = high - low
    outward = center - solid.pose[:3, :3].T @ (joint - solid.pose[:3, 3])
    axis = np.abs(outward).argmax()
    size[axis] *= 0.5
    center[axis] += math.copysign(0.5 * size[axis], outward[axis])
    return Solid("box", tuple(size.tolist()), solid.pose @ from_rpy(center))
