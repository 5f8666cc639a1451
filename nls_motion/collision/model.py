"""An arm's shapes, and the pairs of them that must keep apart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, pairwise

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.pairs import MAX_JOINTS
from nls_motion.collision.kernel.shapes import MAX_ARM_SHAPES, MAX_ARM_VERTICES, Convex, primitive
from nls_motion.collision.meshes.files import mesh_shapes
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, structure_of
from nls_motion.kinematics.chain import Chain
from nls_motion.kinematics.planar import THICKNESS
from nls_motion.kinematics.poses import turning_z_to
from nls_motion.kinematics.structure import LinkPairs, Structure
from nls_motion.kinematics.urdf.geometry import Solid, read_solids

LONGEST_SLIDE = 100.0  # metres that a joint without limits is taken to travel


@dataclass(frozen=True, eq=False)
class Model:
    links: list[str]  # for each shape
    bodies: list[int]
    shapes: list[Convex]
    pairs: list[tuple[int, int]]  # those that are neither adjacent nor disabled
    levers: Array  # [body, k]: the most that a unit speed of joint k moves any point of the body
    extent: float  # no shape gets farther from the base's origin

    def __deepcopy__(self, _memo: object) -> Model:
        return self


@lru_cache(maxsize=8)
def model_of(arm: Arm) -> Model:
    structure = structure_of(arm)
    _check_count("moving joints", len(structure.joints), MAX_JOINTS)
    if description := structure.description:
        solids, ignored = read_solids(structure, description)
        ignored = ignored if description.disabled is None else description.disabled
    else:
        solids, ignored = _rods(structure)
    pieces = [
        (solid, shape)
        for solid in sorted(solids, key=lambda solid: solid.body)
        for shape in _shapes(solid)
    ]
    solids, shapes = [solid for solid, _ in pieces], [shape for _, shape in pieces]
    _check_count("convex pieces", len(shapes), MAX_ARM_SHAPES)
    _check_count("hull vertices", sum(len(shape.vertices) for shape in shapes), MAX_ARM_VERTICES)
    pairs = [
        (j, i)
        for (i, a), (j, b) in combinations(enumerate(solids), 2)
        if a.body != b.body and frozenset((a.link, b.link)) not in ignored
    ]
    bodies = [solid.body for solid in solids]
    levers, extent = _levers(structure, bodies, shapes)
    return Model([solid.link for solid in solids], bodies, shapes, pairs, levers, extent)


def _check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"the arm has {count:,} {what}; with clearance the limit is {limit:,}")


def _rods(structure: Structure) -> tuple[list[Solid], LinkPairs]:
    """A planar arm's links, as capsules."""
    ends = [joint.origin[:3, 3] for joint in structure.joints[1:]] + [structure.tool[:3, 3]]
    radius, solids = 0.5 * THICKNESS * structure.reach(), []
    for k, (joint, end) in enumerate(zip(structure.joints, ends, strict=True)):
        length = math.hypot(*end)
        pose = turning_z_to(end / length)
        pose[:3, 3] = 0.5 * end
        pose = turning_z_to(joint.axis).T @ pose
        solids.append(Solid(f"link{k + 1}", k + 1, pose, "capsule", (radius, length)))
    names = [solid.link for solid in solids]
    return solids, frozenset(map(frozenset, pairwise(names)))


def _shapes(solid: Solid) -> list[Convex]:
    if solid.file is None:
        return [primitive(solid.kind, solid.size).placed(solid.pose)]
    try:
        return [shape.placed(solid.pose) for shape in mesh_shapes(solid.file, solid.size)]
    except InputError as error:
        raise InputError(f"link {solid.link!r}: {error}") from None


def _levers(structure: Structure, bodies: list[int], shapes: list[Convex]) -> tuple[Array, float]:
    chain, count = Chain(), len(structure.joints)
    structure.fill(chain)
    offsets, travels = np.array([chain.origin[k][3] for k in range(count)]), np.zeros(count)
    for k, joint in enumerate(structure.joints):
        if joint.slides:
            variable = structure.variables[joint.variable]
            ends = np.array([variable.lower, variable.upper, *variable.stops])
            ends = joint.multiplier * ends.clip(-LONGEST_SLIDE, LONGEST_SLIDE) + joint.offset
            travels[k] = np.abs(ends).max()

    levers, extent = np.zeros((count + 1, count)), 0.0
    for body, shape in zip(bodies, shapes, strict=True):
        rim = np.linalg.norm(shape.disc)
        lever = np.linalg.norm(shape.vertices[:, :2], axis=1).max() + rim
        farthest = np.linalg.norm(shape.vertices, axis=1).max() + rim
        for k in reversed(range(body)):
            levers[body, k] = 1.0 if chain.slides[k] else max(levers[body, k], lever)
            lever = farthest + travels[k] + math.hypot(*offsets[k, :2])
            farthest += travels[k] + math.hypot(*offsets[k])
        extent = max(extent, float(farthest) + shape.radius)
    return levers, extent
