"""The ring that an arm's tip can sweep, for drawing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm, middle, skeleton
from nls_motion.kinematics.catalogue import is_planar


class Ring(NamedTuple):
    center: Array
    inner: float
    outer: float


def workspace(arm: Arm, height: float) -> Ring:
    """The level ring about the first joint: exact for a free planar arm, else from samples."""
    points = skeleton(arm, middle(arm))[1:]
    center = np.array([points[0, 0], points[0, 1], height])
    if is_planar(arm) and np.isinf([arm.lower, arm.upper]).all():
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        return Ring(center, max(0.0, 2 * lengths.max() - lengths.sum()), lengths.sum())

    low, high = (
        np.maximum(arm.lower, middle(arm) - np.pi),
        np.minimum(arm.upper, middle(arm) + np.pi),
    )
    samples = np.random.default_rng(0).uniform(low, high, (3000, len(low)))
    tips = np.array([arm.forward(q)[:3, 3] for q in samples]) - center
    level = np.abs(tips[:, 2]) <= np.quantile(np.abs(tips[:, 2]), 0.15)
    radii = np.hypot(tips[level, 0], tips[level, 1])
    return Ring(center, radii.min(), radii.max())
