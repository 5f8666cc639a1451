"""The arms that ship with the package, and where each starts."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_choice
from nls_motion.kinematics.arm import Arm, middle, skeleton

SPATIAL6 = Path(__file__).absolute().with_name("spatial6.urdf")

LINK_LENGTHS = {"planar2": (1.0, 1.0), "planar3": (1.0, 1.0, 1.0)}
STARTS = {
    "planar2": (0.0, math.pi / 3),
    "planar3": (0.0, math.pi / 3, math.pi / 2),
    "spatial6": (0.0, 0.4, 1.5, 0.0, math.pi - 1.9, 0.0),
}
ARMS = tuple(STARTS)
MIRRORINGS = 100


class Fallback(NamedTuple):
    velocity: float
    acceleration: Array


def fallback_limits(arm: Arm) -> Fallback:
    """Return limits for joints that have none: brisk on a planar arm, cautious on a real robot."""
    structure = arm.structure
    count = len(arm.lower)
    if structure.description is None:
        return Fallback(6.0, np.full(count, 60.0))
    return Fallback(1.0, np.where(structure.slides, 1.0, 4.0))


def named_arm(name: str) -> Arm:
    if check_choice("arm", name, ARMS) in LINK_LENGTHS:
        return Arm.planar(LINK_LENGTHS[name])
    return Arm.from_urdf(SPATIAL6)


def is_planar(arm: Arm) -> bool:
    """Whether every joint turns about z, and the tip stays at z = 0."""
    structure = arm.structure
    poses = [joint.origin for joint in structure.joints] + [structure.tool]
    upright = all(not joint.slides and abs(joint.axis[2]) == 1.0 for joint in structure.joints)
    return upright and all(pose[2, 2] == 1.0 and pose[2, 3] == 0.0 for pose in poses)


def default_start(arm: Arm, name: str = "") -> Array:
    """The named arm's start; for any other, a bent posture that is above its base if it can be."""
    n = len(arm.lower)
    if is_planar(arm):
        start = np.array(STARTS.get(f"planar{n}", [0.0] + [2.0 / n] * (n - 1)))
    elif name in STARTS:  # some of its joints may be locked
        start = np.array([STARTS[name][int(joint[-1]) - 1] for joint in arm.joint_names])
    else:  # mid-range is often singular, so lean away from it
        start = middle(arm) + np.minimum(0.1 * (arm.upper - arm.lower), 0.8) * (np.arange(n) > 0)
        start = max(mirror_images(arm, start), key=lambda q: round(skeleton(arm, q)[:, 2].min(), 6))
    return np.clip(start, arm.lower, arm.upper)


def mirror_images(arm: Arm, q: Array) -> Array:
    """q, and then q with more and more joints reflected about their mid-range."""
    signs = np.random.default_rng(0).choice((1.0, -1.0), (MIRRORINGS, len(q)))
    images = middle(arm) + (q - middle(arm)) * signs[np.argsort(-signs.sum(axis=1), kind="stable")]
    return np.vstack([q, images]).clip(arm.lower, arm.upper)
