"""An arm's own parts, and the pairs of them that may have to keep apart."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.arm.substitutes import outer_half, rod_to, whole_travel
from nls_motion.collision.kernel.scene import MAX_JOINTS, MAX_LINK_PARTS
from nls_motion.collision.meshes.files import check_unit, read_triangles
from nls_motion.collision.meshes.preparing import UNSCALED, check_triangles, mesh_of
from nls_motion.collision.solid import Solid
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.chain import Chain
from nls_motion.kinematics.planar import THICKNESS
from nls_motion.kinematics.poses import matrix, turning_z_to
from nls_motion.kinematics.structure import Description, LinkPairs, Structure
from nls_motion.kinematics.urdf.geometry import Collision, adjacent_links, read_collisions
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.links import Links, read_links
from nls_motion.progress import ProgressBar

LONGEST_SLIDE = 100.0  # metres that a joint without limits is taken to travel

# What a part stands for. `stand_ins.py` makes all but the first.
SHAPE, TOOL, TRAVEL, OUTER_HALF = "shape", "tool", "travel", "outer half"


class Part(NamedTuple):
    link: str
    solid: Solid  # in that link's frame
    role: str = SHAPE

    @property
    def name(self) -> str:
        if self.role == TRAVEL:
            return f"{self.link} (anywhere on its travel, as its position is not known)"
        return "the tool" if self.role == TOOL else self.link


Group = tuple[str, str]  # the parts of one link that have one role
PartPairs = dict[tuple[Group, Group], list[tuple[int, int]]]  # the first is on the later body


@dataclass(frozen=True, eq=False)
class CollisionModel:
    links: Links
    parts: list[Part]
    pairs: PartPairs  # of links that are neither adjacent nor disabled
    exempt: frozenset[str]  # the links that the SRDF lets touch any obstacle
    tool: Array  # its pose on the last body
    offsets: Array  # of each joint, from the one before
    travels: Array  # the most that each slides; NaN for one that turns

    def body_of(self, part: int) -> int:
        return self.links.body[self.parts[part].link]

    def parts_named(self, links: Collection[str]) -> list[int]:
        """Those of the links. The tool goes with any link of the hand, which is the last body."""
        names_the_hand = any(self.links.body[link] == len(self.offsets) for link in links)
        return [
            index
            for index, part in enumerate(self.parts)
            if part.link in links or (part.role == TOOL and names_the_hand)
        ]

    def with_outer_halves(self, joined: Collection[tuple[Group, Group]]) -> CollisionModel:
        """In those pairs, the outer half of the later link takes the place of all of it."""
        parts = list(self.parts)
        pairs = dict(self.pairs)
        halves = dict[int, int]()
        for later, earlier in joined:
            whole = pairs.pop((later, earlier))
            for index in sorted({index for index, _ in whole} - halves.keys()):
                link, solid, _ = parts[index]
                rest = self.links.rest[link]
                joint = -rest[:3, 3] @ rest[:3, :3]  # in the link's frame
                halves[index] = len(parts)
                parts.append(Part(link, outer_half(solid, joint), OUTER_HALF))
            halved = pairs.setdefault(((later[0], OUTER_HALF), earlier), [])
            halved += [(halves[index], other) for index, other in whole]
        _check_count("shapes", len(parts), MAX_LINK_PARTS)
        return replace(self, parts=parts, pairs=pairs)

    def levers(self, spans: Array) -> tuple[Array, float]:
        """Those of the scene, and the farthest that any point gets from the base's origin.

        `spans` has the farthest that any point of each body is from its joint's axis and origin.
        """
        count = len(self.offsets)
        extent = 0.0
        levers = np.zeros((count + 1, count))
        offsets = self.offsets.tolist()
        for body, (lever, farthest) in enumerate(spans.tolist()):
            if farthest:
                for k in reversed(range(body)):
                    slides = not math.isnan(travel := self.travels[k])
                    levers[body, k] = 1.0 if slides else lever
                    farthest += travel if slides else 0.0
                    lever = farthest + math.hypot(*offsets[k][:2])
                    farthest += math.hypot(*offsets[k])
            extent = max(extent, farthest)
        return levers, extent

    def __deepcopy__(self, _memo: object) -> CollisionModel:
        return self


# Arms that differ only in their limits share a description, and so read its meshes once.
_read: WeakKeyDictionary[Description, tuple[Links, list[Part], LinkPairs]] = WeakKeyDictionary()


@lru_cache(maxsize=8)
def model_of(arm: Arm) -> CollisionModel:
    structure = arm.structure
    description = structure.description
    count = len(structure.joints)
    _check_count("moving joints", count, MAX_JOINTS)
    if description:
        if description not in _read:
            _read[description] = _from_urdf(structure, description)
        links, parts, ignored = _read[description]
    else:
        links, parts, ignored = _rods(structure)
    _check_count("shapes", len(parts), MAX_LINK_PARTS)
    parts = sorted(parts, key=lambda part: links.body[part.link])
    pairs: PartPairs = defaultdict(list)
    for (i, a), (j, b) in combinations(enumerate(parts), 2):
        joints_between = links.body[b.link] - links.body[a.link]
        if joints_between and frozenset((a.link, b.link)) not in ignored:
            pairs[(b.link, b.role), (a.link, a.role)].append((j, i))
    chain = Chain()
    structure.fill(chain)
    offsets = np.array(chain.origin)[:count, 3]
    tool = matrix(chain.origin[count])
    exempt = description.srdf.exempt if description and description.srdf else frozenset()
    return CollisionModel(links, parts, dict(pairs), exempt, tool, offsets, _travels(structure))


def _check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"the arm has {count:,} {what}, and collision checks take {limit:,}")


def _from_urdf(
    structure: Structure, description: Description
) -> tuple[Links, list[Part], LinkPairs]:
    """Its links, their parts, and the pairs of links that need not keep apart."""
    tree = LinkTree(description.robot)
    links = read_links(tree, structure, description)
    collisions = read_collisions(structure, description, links)
    _check_count("shapes", len(collisions), MAX_LINK_PARTS)
    parts = _parts(collisions, links)
    adjacent = {
        frozenset((a, b))
        for a, b in adjacent_links(tree, {part.link for part in parts})
        if abs(links.body[a] - links.body[b]) <= 1
    }
    if description.srdf:  # MoveIt lists no pair for a link that has only a <visual>
        drawn = {each.link for each in collisions if each.is_visual}
        adjacent = {pair for pair in adjacent if pair & drawn} | description.srdf.disabled
    for link in links.moved_by:
        solids = [part.solid for part in parts if part.link == link]
        if solids and links.body[link] == len(structure.joints):
            parts.append(Part(link, whole_travel(solids, link, links), TRAVEL))
    if structure.mount[:3, 3].any():
        parts.append(Part(structure.tip, rod_to(structure.mount[:3, 3], 0.0), TOOL))
    return links, parts, frozenset(adjacent)


def _rods(structure: Structure) -> tuple[Links, list[Part], LinkPairs]:
    """The same for a planar arm."""
    ends = [joint.origin[:3, 3] for joint in structure.joints[1:]] + [structure.tool[:3, 3]]
    radius = 0.5 * THICKNESS * structure.reach()
    links = Links({}, {})
    rods = []
    for k, (joint, end) in enumerate(zip(structure.joints, ends, strict=True)):
        name = f"link{k + 1}"
        links.body[name] = k + 1
        links.rest[name] = turning_z_to(joint.axis).T
        rods.append(Part(name, rod_to(end, radius)))
    return links, rods, frozenset(map(frozenset, pairwise(links.body)))


def _parts(collisions: list[Collision], links: Links) -> list[Part]:
    """Every file is read before any is prepared, so that too much is refused at once."""
    triangles = dict[Path, Array]()
    parts = []
    link = ""
    try:
        for collision in collisions:
            link = collision.link
            file = collision.file
            if file and file not in triangles:
                triangles[file] = read_triangles(file)
                check_triangles("with its mesh, the arm has", sum(map(len, triangles.values())))
        with ProgressBar("preparing the arm", len(collisions), "shapes") as bar:
            for link, pose, kind, size, file, _ in collisions:
                bar.update()
                if file is None:
                    parts.append(Part(link, Solid(kind, size, pose)))
                elif len(triangles[file]):
                    if size == UNSCALED:
                        check_unit(triangles[file], str(file))
                    mesh = mesh_of(triangles[file], size, file)
                    if links.body[link]:  # on the base it may be a room
                        mesh = mesh.as_hull() if mesh.is_convex else replace(mesh, is_solid=True)
                    parts.append(Part(link, Solid(kind, size, pose, mesh)))
    except InputError as error:
        raise InputError(f"link {link!r}: {error}") from None
    if not any(links.body[part.link] for part in parts):
        raise InputError("no link that moves has a <collision> or a <visual> shape")
    return parts


def _travels(structure: Structure) -> Array:
    travels = np.full(len(structure.joints), math.nan)
    for k, joint in enumerate(structure.joints):
        if joint.slides:
            variable = structure.variables[joint.variable]
            ends = np.array([variable.lower, variable.upper, *variable.stops])
            ends = joint.multiplier * ends.clip(-LONGEST_SLIDE, LONGEST_SLIDE) + joint.offset
            travels[k] = np.abs(ends).max()
    return travels
