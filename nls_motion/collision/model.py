"""An arm's own parts, and the pairs of them that may have to keep apart."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.scene import MAX_JOINTS, MAX_LINK_PARTS
from nls_motion.collision.meshes.files import MeshFile, check_triangles
from nls_motion.collision.meshes.mesh import Mesh
from nls_motion.collision.solid import Solid
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, structure_of
from nls_motion.kinematics.chain import Chain
from nls_motion.kinematics.planar import THICKNESS
from nls_motion.kinematics.poses import matrix, turning_z_to
from nls_motion.kinematics.structure import Structure
from nls_motion.kinematics.urdf.geometry import Collision, adjacent_links, read_collisions
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.links import Links, read_links
from nls_motion.progress import progress

LONGEST_SLIDE = 100.0  # metres that a joint without limits is taken to travel


@dataclass(frozen=True, eq=False)
class Model:
    links: Links
    link_of: list[str]  # for each part
    solids: list[Solid]  # each in its link's frame
    pairs: dict[tuple[str, str], list[tuple[int, int]]]  # of links neither adjacent nor disabled
    exempt: frozenset[str]  # the links that the SRDF lets touch any obstacle
    tool: Array  # its pose on the last body
    offsets: Array  # of each joint, from the one before
    travels: Array  # the most that each slides; NaN for one that turns

    def levers(self, spans: Array) -> tuple[Array, float]:
        """Those of the scene, and the farthest that any point gets from the base's origin.

        `spans` has the farthest that any point of each body is from its joint's axis and origin.
        """
        count, extent = len(self.offsets), 0.0
        levers, offsets = np.zeros((count + 1, count)), self.offsets.tolist()
        for body, (lever, farthest) in enumerate(spans.tolist()):
            for k in reversed(range(body if farthest else 0)):
                slides = not math.isnan(travel := self.travels[k])
                levers[body, k] = 1.0 if slides else lever
                farthest += travel if slides else 0.0
                lever, farthest = (
                    farthest + math.hypot(*offsets[k][:2]),
                    farthest + math.hypot(*offsets[k]),
                )
            extent = max(extent, farthest)
        return levers, extent

    def __deepcopy__(self, _memo: object) -> Model:
        return self


@lru_cache(maxsize=8)
def model_of(arm: Arm) -> Model:
    structure, exempt = structure_of(arm), frozenset[str]()
    _check_count("moving joints", len(structure.joints), MAX_JOINTS)
    if description := structure.description:
        tree = LinkTree(description.robot)
        links = read_links(tree, structure, description)
        collisions = read_collisions(structure, description, links)
        ignored = adjacent_links(tree, {each.link for each in collisions})
        if description.srdf:
            ignored, exempt = description.srdf
    else:
        links, collisions = _rods(structure)
        ignored = frozenset(map(frozenset, pairwise(links.body)))
    _check_count("<collision> elements", len(collisions), MAX_LINK_PARTS)
    collisions.sort(key=lambda each: links.body[each.link])
    names, pairs = [each.link for each in collisions], defaultdict(list)
    for (i, a), (j, b) in combinations(enumerate(names), 2):
        if links.body[a] != links.body[b] and frozenset((a, b)) not in ignored:
            pairs[b, a].append((j, i))

    chain, count = Chain(), len(structure.joints)
    structure.fill(chain)
    offsets, tool = np.array(chain.origin)[:count, 3], matrix(chain.origin[count])
    solids = _solids(collisions, links)
    return Model(links, names, solids, dict(pairs), exempt, tool, offsets, _travels(structure))


def _check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"the arm has {count:,} {what}; with clearance the limit is {limit:,}")


def _rods(structure: Structure) -> tuple[Links, list[Collision]]:
    """A planar arm's links, as capsules."""
    ends = [joint.origin[:3, 3] for joint in structure.joints[1:]] + [structure.tool[:3, 3]]
    radius, links, rods = 0.5 * THICKNESS * structure.reach(), Links({}, {}), []
    for k, (joint, end) in enumerate(zip(structure.joints, ends, strict=True)):
        name, length = f"link{k + 1}", math.hypot(*end)
        pose = turning_z_to(end / length)
        pose[:3, 3] = 0.5 * end
        links.body[name], links.rest[name] = k + 1, turning_z_to(joint.axis).T
        rods.append(Collision(name, pose, "capsule", (radius, length)))
    return links, rods


def _solids(collisions: list[Collision], links: Links) -> list[Solid]:
    """Every file is read before any is prepared, so that too much is refused at once."""
    files, solids, link = dict[Path, MeshFile](), [], ""
    try:
        for collision in collisions:
            link, file = collision.link, collision.file
            if file and file not in files:
                files[file] = MeshFile.read(file)
                total = sum(each.triangles() for each in files.values())
                check_triangles("with its mesh, the arm has", total)
        with progress("preparing the arm", len(collisions), "shapes") as bar:
            for link, pose, kind, size, file in collisions:
                mesh: Mesh | None = files[file].mesh(size) if file else None
                if mesh and mesh.is_convex and links.body[link]:  # on the base it may be a room
                    mesh = mesh.as_solid()
                solids.append(Solid(kind, size, pose, mesh))
                bar.update()
    except InputError as error:
        raise InputError(f"link {link!r}: {error}") from None
    return solids


def _travels(structure: Structure) -> Array:
    travels = np.full(len(structure.joints), math.nan)
    for k, joint in enumerate(structure.joints):
        if joint.slides:
            variable = structure.variables[joint.variable]
            ends = np.array([variable.lower, variable.upper, *variable.stops])
            ends = joint.multiplier * ends.clip(-LONGEST_SLIDE, LONGEST_SLIDE) + joint.offset
            travels[k] = np.abs(ends).max()
    return travels
