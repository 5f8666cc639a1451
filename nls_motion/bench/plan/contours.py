"""Contours to plan, and judges of the result that share no code with the planner."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from nls_motion.arrays import Array
from nls_motion.bench.motion.robots import Robot
from nls_motion.ik.cold.inverse import inverse_kinematics
from nls_motion.kinematics.poses import from_rpy
from nls_motion.tracking.tracker import Tracker

STARTS = 40  # of the plain search
JUMP = 0.2  # radians between two of its targets, which are about 2 mm apart


def curve_at_home(model: Robot, count: int, lobes: int = 1) -> Array:
    """Poses on a circle of 0.1 m, or for 2 `lobes` a figure of eight, from the tool's home."""
    angles = np.linspace(0.0, 2.0 * np.pi, count)
    poses = model.poses(model.home).repeat(count, 0)
    poses[:, 0, 3] += 0.1 / lobes * (np.sin(lobes * angles) if lobes > 1 else np.cos(angles) - 1.0)
    poses[:, 1, 3] += 0.1 * np.sin(angles)
    return poses


def star(model: Robot, rng: Generator) -> Array:
    """A closed five-pointed star, in the plane across the tool at a random posture."""
    center = model.arm.forward(model.posture(rng, 2.0))
    radius = 0.15 * min(model.arm.reach, 3.0)
    angles = 0.8 * np.pi * np.arange(6)
    corners = radius * np.column_stack([np.cos(angles), np.sin(angles), 0.0 * angles])
    return model.targets(np.array([center @ from_rpy(corner) for corner in corners]))


def can_be_followed(model: Robot, corners: Array, rng: Generator) -> bool:
    """Tell by a plain search: from each of many random starts, solve for close targets in turn."""
    shares = np.linspace(0.0, 1.0, 150).reshape(-1, *[1] * (corners.ndim - 1))
    targets = np.vstack([a + shares * (b - a) for a, b in pairwise(corners)])
    tracker = Tracker(model.unchecked, solver="lm")
    for _ in range(STARTS):
        first = inverse_kinematics(
            model.unchecked, targets[0], q0=model.posture(rng, 7.0), max_restarts=0
        )
        if first.status == "reached":
            tracker.reset(first.q)
            run = tracker.follow(targets)
            if (run.status == "reached").all() and np.abs(np.diff(run.q, axis=0)).max() < JUMP:
                return True
    return False


def distances_to_line(points: Array, corners: Array) -> Array:
    """Return each point's distance to the nearest of the straight lines between the corners."""
    least = np.full(len(points), np.inf)
    for a, b in pairwise(corners):
        share = ((points - a) @ (b - a) / max((b - a) @ (b - a), 1e-300)).clip(0.0, 1.0)
        least = np.minimum(least, np.linalg.norm(points - a - share[:, None] * (b - a), axis=1))
    return least
