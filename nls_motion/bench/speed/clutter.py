"""Workload D: tracking among obstacles."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.speed.workloads import example_urdfs
from nls_motion.collision.obstacles import Obstacle, mesh_solid, solid_of
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.tracking.tracker import Tracker

DT = 0.01
CLEARANCE = 0.01
ACCELERATION = 10.0
LEG = 1.5
CIRCLE = slice(20, round(2 * LEG / DT))  # once the arm has settled on it
HOME = np.array([0.45, 0.0, 0.35])
# The files in example-robot-data, the tip, the joints at home, and the centre of the beam.
ROBOTS = {
    "UR5": (
        ("ur5_robot.urdf", "ur5.srdf", "base_link", "tool0"),
        (-0.245, -1.67, 1.875, -1.776, -1.571, -1.816),
        (0.04, -0.26, 0.52),
    ),
    "Panda": (
        ("panda.urdf", "panda.srdf", "panda_link0", "panda_hand_tcp"),
        (0.0, -0.311, 0.0, -2.347, 0.0, 2.036, 0.785),
        (0.0, -0.27, 0.68),
    ),
}


@dataclass(frozen=True)
class Clutter:
    name: str
    urdf: Path
    srdf: Path
    arm: Arm
    start: Array
    obstacles: list[Obstacle]
    targets: Array

    def tracker(self, **options: Any) -> Tracker:
        """It knows that its fingers are closed, as the peers' are."""
        options = {"obstacles": self.obstacles, **options}
        tracker = Tracker(self.arm, q0=self.start, clearance=CLEARANCE, **options)
        tracker.other_joints = dict(tracker.other_joints)
        return tracker


def clutter(name: str, count: int = 1000) -> Clutter:
    """A `count` below 1000 cuts the path short, as it does the other workloads'."""
    (file, pairs, base, tip), start, beam = ROBOTS[name]
    urdf = next(path for path in example_urdfs() if path.name == file)
    srdf = urdf.parent.parent / "srdf" / pairs
    arm = Arm.from_urdf(urdf, base=base, tip=tip, srdf=srdf)
    obstacles = [
        Obstacle.floor(0.0),
        Obstacle.sphere((0.5, 0.33, 0.22), 0.08),
        Obstacle.box((0.15, 0.15, 0.2), (0.55, -0.3, 0.1)),
        Obstacle.box((0.08, 0.08, 0.16), beam),
    ]
    home = arm.forward(start)
    home[:3, 3] = HOME
    t = np.linspace(0.0, 1.0, round(LEG / DT) + 1)[1:]
    shares = t**3 * (10.0 - 15.0 * t + 6.0 * t * t)  # minimum jerk
    targets = [leg(share) for leg in _legs(home) for share in shares] + [home] * round(LEG / DT)
    path = np.array(targets[: max(len(targets) * count // 1000, CIRCLE.stop)])
    arm = arm.with_limits(max_acceleration=ACCELERATION)
    return Clutter(f"D {name}", urdf, srdf, arm, np.array(start), obstacles, path)


def rough_cell(things: Sequence[Obstacle], triangles: int) -> Obstacle:
    """One mesh of at least so many: a room, and a box for each thing, all uneven as a scan is."""
    import trimesh

    boxes = [trimesh.creation.box((2.0, 2.0, 1.4), from_rpy((0.0, 0.0, 0.7)))]
    for _, size, pose, *_ in (solid_of(each, 0.0) for each in things):
        boxes.append(trimesh.creation.box(size if len(size) == 3 else [1.6 * size[0]] * 3, pose))
    mesh: Any = trimesh.util.concatenate(boxes)
    while len(mesh.faces) < triangles:
        mesh = mesh.subdivide()
    points = mesh.vertices + np.random.default_rng(0).uniform(-5e-4, 5e-4, mesh.vertices.shape)
    return Obstacle(mesh_solid(points[mesh.faces], None))


def _legs(home: Array) -> Iterator[Callable[[float], Array]]:
    """A free circle, then into the ball, the floor, the crate, the beam and the arm's own base."""

    def at(place: Array) -> Array:
        return from_rpy(place - HOME) @ home

    def straight(*places: Sequence[float] | Array) -> Iterator[Callable[[float], Array]]:
        for a, b in zip((HOME, *places), (*places, HOME), strict=True):
            yield lambda s, a=a, b=b: at(np.add(a, s * np.subtract(b, a)))  # type: ignore[misc]

    def circle(s: float) -> Array:
        return at(HOME + 0.1 * np.array([math.cos(math.tau * s) - 1, math.sin(math.tau * s), 0]))

    yield lambda s: circle(0.5 * s)
    yield lambda s: circle(0.5 + 0.5 * s)
    yield from straight((0.48, 0.31, 0.24))
    yield from straight((0.45, 0.0, -0.06), (0.55, 0.1, -0.06))
    yield from straight((0.55, -0.3, 0.14))
    yield lambda s: from_rpy(rpy=(0.0, 0.0, -1.3 * s)) @ home
    yield lambda s: from_rpy(rpy=(0.0, 0.0, -1.3 * (1.0 - s))) @ home
    yield from straight((0.35, 0.0, 0.1), (0.03, 0.0, 0.06), (0.35, 0.0, 0.1))
