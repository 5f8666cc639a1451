"""Planning problems whose obstacles are given as a scan of their surfaces."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.plan.problems import VALID, Suite
from nls_motion.collision.obstacles import Obstacle, solid_of
from nls_motion.collision.scene import Scene
from nls_motion.jit.binding import why_no_numba

SPACING = 0.004  # metres between points
FARTHEST = 1.4  # metres from the base: no more is scanned


def surface_of(obstacle: Obstacle, spacing: float = SPACING) -> Array:
    """Points on all of a box, a sphere or a cylinder, with none farther apart than that."""
    solid = solid_of(obstacle, 0.5 * FARTHEST)
    half = 0.5 * np.array(solid.form.extents)
    lines = [np.linspace(-h, h, math.ceil(2.0 * h / spacing) + 1) for h in half]
    faces = []
    for axis in range(3):
        across = [line[[0, -1]] if k == axis else line for k, line in enumerate(lines)]
        faces.append(np.stack(np.meshgrid(*across), axis=-1).reshape(-1, 3))
    points = np.vstack(faces)
    if solid.kind != "box":  # the box round it is drawn in
        round_axes = points[:, : 3 if solid.kind == "sphere" else 2]
        radii = np.linalg.norm(round_axes, axis=1, keepdims=True)
        round_axes *= half[0] / np.maximum(radii, half[0])
    return points @ solid.pose[:3, :3].T + solid.pose[:3, 3]


def as_scans(suite: Suite, resolution: float = 0.01) -> tuple[Suite, Suite]:
    """The problems whose ends stay free beside a scan: as they are, and with that scan."""
    scene = Scene(suite.arm, max(suite.clearance, VALID), compiled=not why_no_numba())
    scene.move_others(suite.other_joints)
    kept = []
    scanned = []
    for problem in suite.problems:
        points = np.vstack([surface_of(each) for each in problem.obstacles])
        points = points[np.linalg.norm(points, axis=1) < FARTHEST]
        scan = (Obstacle.cloud(points, resolution=resolution),)
        scene.place(scan)
        if scene.is_free(problem.start) and scene.is_free(problem.goal):
            kept.append(problem)
            scanned.append(problem._replace(obstacles=scan))
    return replace(suite, problems=kept), replace(suite, problems=scanned)
