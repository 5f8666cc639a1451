"""Where every link of a URDF is: which joint of the chain carries it, and its pose there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import screw_terms, turning_z_to
from nls_motion.kinematics.structure import Description, Structure
from nls_motion.kinematics.urdf.joints import (
    axis_of,
    held_crossing,
    leader_of,
    origin_of,
    variable_of,
)
from nls_motion.kinematics.urdf.link_tree import LinkTree


class Mount(NamedTuple):
    """How a link hangs on its parent: by a joint that is at multiplier · leader + offset."""

    parent: str
    terms: Array  # as from `screw_terms`
    leader: str = ""  # none for a joint that stays as it is
    multiplier: float = 1.0
    offset: float = 0.0
    slides: bool = False

    def crossing(self, positions: Mapping[str, float]) -> Array:
        if not self.leader:
            return self.terms[0]
        x = self.multiplier * positions[self.leader] + self.offset
        first = x if self.slides else math.sin(x)
        return self.terms[0] + first * self.terms[1] + (1.0 - math.cos(x)) * self.terms[2]


@dataclass(frozen=True, eq=False)
class Links:
    """Body 0 is the base, and k + 1 is what the chain's joint k carries, as a Chain turns it."""

    body: dict[str, int]
    rest: dict[str, Array]  # each link's pose on its body, with the other joints at rest
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the unlocked ones
    moved_by: dict[str, frozenset[str]] = field(
        default_factory=dict
    )  # for the links that they move
    mounts: dict[str, Mount] = field(default_factory=dict)  # of those links, parents first

    def poses(self, positions: Mapping[str, float]) -> dict[str, Array]:
        """The same with the other joints at these positions."""
        poses = dict(self.rest)
        for link, mount in self.mounts.items():
            poses[link] = poses[mount.parent] @ mount.crossing(positions)
        return poses

    def pose_of(self, link: str, positions: Mapping[str, float]) -> Array:
        """One of those, for which only the joints that move it are needed."""
        mount = self.mounts.get(link)
        if mount is None:
            return self.rest[link]
        return self.pose_of(mount.parent, positions) @ mount.crossing(positions)


def read_links(tree: LinkTree, structure: Structure, description: Description) -> Links:
    """A link that follows a joint of the chain from the side is left out."""
    held = structure.other_joints
    chain = [
        joint
        for joint, downward in tree.path(structure.base, structure.tip)
        if held_crossing(tree, joint, downward, held) is None
    ]
    free = (name for name in held if name not in description.locked)
    ranges = {name: variable_of(tree.joints[name]).stops for name in free}
    links = Links({structure.base: 0}, {structure.base: np.eye(4)}, ranges)
    waiting = [structure.base]
    while waiting:
        parent = waiting.pop()
        for joint, link, downward in tree.neighbours(parent):
            body = links.body[parent]
            if link in links.body:
                continue
            if joint in chain:
                links.body[link] = body + 1
                links.rest[link] = turning_z_to(structure.joints[body].axis).T
                waiting.append(link)
                continue
            with suppress(InputError):  # it matters only if there is geometry beyond
                if (crossing := held_crossing(tree, joint, downward, held)) is not None:
                    links.body[link] = body
                    links.rest[link] = links.rest[parent] @ crossing
                    mount = _mount(tree, joint, downward, parent, ranges) or Mount(
                        parent, crossing[None]
                    )
                    if joints := links.moved_by.get(parent, frozenset()) | {mount.leader} - {""}:
                        links.moved_by[link] = joints
                        links.mounts[link] = mount
                    waiting.append(link)
    return links


def _mount(
    tree: LinkTree, joint: Element, downward: bool, parent: str, free: Mapping[str, object]
) -> Mount | None:
    if joint.get("type") == "fixed":
        return None
    leader, multiplier, offset = leader_of(tree, joint)
    if (name := leader.attrib["name"]) not in free:
        return None
    slides = joint.get("type") == "prismatic"
    origin = origin_of(joint)
    terms = screw_terms(axis_of(joint) * (1.0 if downward else -1.0), slides=slides)
    terms = origin @ terms if downward else terms @ np.linalg.inv(origin)
    return Mount(parent, terms, name, multiplier, offset, slides)
