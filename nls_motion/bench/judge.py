"""An independent judge of clearance: Pinocchio's kinematics, and coal on the true meshes."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.obstacles import Obstacle, solid_of
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.urdf.geometry import adjacent_links
from nls_motion.kinematics.urdf.joints import leader_of
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.packages import find_file

OBSTACLE, ATTACHED = "obstacle", "attached"  # in place of a link's name


class Judge:
    """It judges each pair whose distance the arm's joints can change.

    Left out are the pairs that the SRDF disables, or with none the adjacent ones, and those in
    `ignored`. The arm's base must be at the URDF's root.
    """

    def __init__(
        self,
        arm: Arm,
        obstacles: Sequence[Obstacle] = (),
        attached: Sequence[Obstacle] = (),
        ignored: Collection[Iterable[str]] = (),
    ) -> None:
        import pinocchio

        structure = arm.structure
        description = structure.description
        assert description
        self._model, shapes = _loaded(arm)
        model = self._model
        self._shapes = shapes.copy()
        self._tree = LinkTree(description.robot)
        shapes = self._shapes
        self.links = [model.frames[each.parentFrame].name for each in shapes.geometryObjects]
        if description.srdf:
            skipped = description.srdf.disabled
        else:
            skipped = adjacent_links(self._tree, set(self.links))
        skipped |= set(map(frozenset, ignored))

        tip = model.frames[model.getFrameId(arm.tip, pinocchio.BODY)]
        touching = {}
        on_tool = tip.placement.homogeneous @ structure.mount
        for name, joint, frame, some in (
            (OBSTACLE, 0, np.eye(4), obstacles),
            (ATTACHED, tip.parentJoint, on_tool, attached),
        ):
            for each in some:
                pose, solid = _solid(each, 2.0 * arm.reach)
                shape = pinocchio.GeometryObject(name, joint, 0, pinocchio.SE3(frame @ pose), solid)
                touching[shapes.addGeometryObject(shape)] = each.touch
                self.links.append(name)
        self._joints = arm.joint_names
        chain = set(map(model.getJointId, arm.joint_names))
        moved = [chain & set(model.supports[each.parentJoint]) for each in shapes.geometryObjects]
        for (i, a), (j, b) in combinations(enumerate(self.links), 2):
            if (
                moved[i] != moved[j]
                and frozenset((a, b)) not in skipped
                and a not in touching.get(j, ())
            ):
                shapes.addCollisionPair(pinocchio.CollisionPair(i, j))
        self._data = model.createData()
        self._placed = pinocchio.GeometryData(shapes)
        self._q = pinocchio.neutral(model)
        self._margin = 0.0
        self.move_others(structure.other_joints)

    def move_others(self, positions: Mapping[str, float]) -> None:
        self._move(positions)
        for name, joint in self._tree.joints.items():
            if joint.find("mimic") is not None and joint.get("type") != "fixed":
                leader, multiplier, offset = leader_of(self._tree, joint)
                if (x := positions.get(leader.attrib["name"])) is not None:
                    self._move({name: multiplier * x + offset})

    def _move(self, positions: Mapping[str, float]) -> None:
        for name, x in positions.items():
            joint = self._model.joints[self._model.getJointId(name)]
            self._q[joint.idx_q : joint.idx_q + joint.nq] = (
                (x,) if joint.nq == 1 else (np.cos(x), np.sin(x))
            )

    def collides(self, posture: Array, margin: float = 0.0) -> bool:
        return self._check(posture, margin, True)

    def too_near(self, posture: Array, margin: float = 0.0) -> set[frozenset[str]]:
        """The pairs of links that are within the margin."""
        self._check(posture, margin, False)
        results = zip(self._shapes.collisionPairs, self._placed.collisionResults, strict=True)
        pairs = (pair for pair, result in results if result.isCollision())
        return {frozenset((self.links[pair.first], self.links[pair.second])) for pair in pairs}

    def _check(self, posture: Array, margin: float, first_only: bool) -> bool:
        import pinocchio

        self._move(dict(zip(self._joints, posture, strict=True)))
        if margin != self._margin:
            self._margin = margin
            for request in self._placed.collisionRequests:
                request.security_margin = margin
        scene = self._model, self._data, self._shapes, self._placed
        return pinocchio.computeCollisions(*scene, self._q, first_only)

    def least_distance(self, postures: Any, horizon: float) -> float:
        """Return the least over all those postures; or `horizon` if none is less, which is far
        quicker to find.
        """
        import pinocchio

        least = horizon
        placed = self._placed
        for posture in postures:
            if least > 0.0 and self.collides(posture, max(least - 1e-5, 0.0)):
                k = pinocchio.computeDistances(
                    self._model, self._data, self._shapes, placed, self._q
                )
                least = min(least, placed.distanceResults[k].min_distance)
        return least


@lru_cache(maxsize=8)
def _loaded(arm: Arm) -> tuple[Any, Any]:
    import pinocchio

    description = arm.structure.description
    assert description
    robot = ElementTree.fromstring(description.text)
    for mesh in robot.findall("link/collision/geometry/mesh"):
        mesh.set("filename", str(find_file(mesh.attrib["filename"], description.folder)))
    for limit in robot.findall("joint/limit"):
        limit.set("effort", limit.get("effort", "1"))
    with tempfile.TemporaryDirectory() as folder:
        ElementTree.ElementTree(robot).write(file := str(Path(folder, "robot.urdf")))
        model = pinocchio.buildModelFromUrdf(file)
        return model, pinocchio.buildGeomFromUrdf(model, file, pinocchio.COLLISION)


def _solid(obstacle: Obstacle, reach: float) -> tuple[Array, Any]:
    import coal

    kind, size, pose, mesh, _ = solid_of(obstacle, reach)
    if mesh and mesh.file:
        return pose, coal.MeshLoader().load(str(mesh.file), np.array(size))
    return pose, getattr(coal, kind.title())(*size)
