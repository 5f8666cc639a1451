"""Workload D: tracking among obstacles, and the independent judge of an arm's clearance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.speed.workloads import example_urdfs
from nls_motion.collision.obstacles import Obstacle, form_of
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_rpy

DT, CLEARANCE, ACCELERATION, LEG = 0.01, 0.01, 10.0, 1.5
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


class Judge:
    """Distances by coal, on the true meshes. Joints off the chain are at zero."""

    def __init__(self, urdf: Path, srdf: Path, arm: Arm, obstacles: Sequence[Obstacle]) -> None:
        import coal
        import pinocchio

        self._model = model = pinocchio.buildModelFromUrdf(str(urdf))
        folders = list(map(str, urdf.parents))
        shapes = pinocchio.buildGeomFromUrdf(model, str(urdf), pinocchio.COLLISION, None, folders)
        shapes.addAllCollisionPairs()
        pinocchio.removeCollisionPairs(model, shapes, str(srdf))
        moving = [k for k, each in enumerate(shapes.geometryObjects) if each.parentJoint]
        added = []
        for obstacle in obstacles:
            kind, size, pose = form_of(obstacle, 2.0 * arm.reach)
            solid = getattr(coal, kind.title())(*size)
            shape = pinocchio.GeometryObject(repr(obstacle), 0, 0, pinocchio.SE3(pose), solid)
            added.append(shapes.addGeometryObject(shape))
        for pair in product(moving, added):
            shapes.addCollisionPair(pinocchio.CollisionPair(*pair))
        self._shapes, self._data = shapes, (model.createData(), pinocchio.GeometryData(shapes))
        self._q = np.zeros(model.nq)
        self._slots = [model.joints[model.getJointId(name)].idx_q for name in arm.joint_names]

    def collides(self, posture: Array, margin: float = 0.0) -> bool:
        import pinocchio

        (data, placed), self._q[self._slots] = self._data, posture
        for request in placed.collisionRequests:
            request.security_margin = margin
        return pinocchio.computeCollisions(self._model, data, self._shapes, placed, self._q, True)

    def least_distance(self, postures: Any, horizon: float) -> float:
        """Over all those postures; `horizon` if none is less, which is far quicker to find."""
        import pinocchio

        (data, placed), least = self._data, horizon
        for posture in postures:
            if least > 0.0 and self.collides(posture, max(least - 1e-5, 0.0)):
                k = pinocchio.computeDistances(self._model, data, self._shapes, placed, self._q)
                least = min(least, placed.distanceResults[k].min_distance)
        return least
