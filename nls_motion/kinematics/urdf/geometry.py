"""Reads a URDF's collision geometry, and finds the joint of the chain that carries each piece."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.poses import turning_z_to
from nls_motion.kinematics.structure import Description, LinkPairs, Structure
from nls_motion.kinematics.urdf.joints import held_crossing, numbers, origin_of
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.packages import find_package

logger = logging.getLogger("nls_motion")

SIZES = {
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
}


class Solid(NamedTuple):
    """One <collision>."""

    link: str
    body: int  # 0 for the base, or k + 1 for what the chain's joint k carries
    pose: Array  # in that joint's frame, as a Chain turns it
    kind: str  # "mesh", or one of SIZES
    size: tuple[float, ...]  # a mesh's scale
    file: Path | None = None


def read_solids(structure: Structure, description: Description) -> tuple[list[Solid], LinkPairs]:
    """The solids, and the pairs of their links that are adjacent."""
    tree, solids, bare = LinkTree(description.robot), [], []
    places = dict(_places(tree, structure))
    for link in description.robot.findall("link"):
        name, collisions = link.get("name", ""), link.findall("collision")
        if collisions and name not in places:
            raise InputError(
                f"link {name!r} has collision geometry, but moves in a way that the chain from "
                f"{structure.base} to {structure.tip} does not tell, so it cannot be kept clear"
            )
        if not collisions and link.find("visual") is not None:
            bare.append(name)
        solids += [_solid(name, each, *places[name], description.folder) for each in collisions]
    if not any(solid.body for solid in solids):
        raise InputError("clearance needs <collision> geometry, and no link that moves has any")
    if bare:
        logger.warning("no <collision>, and so no clearance, for the links %s", ", ".join(bare))
    return solids, _adjacent(tree, {solid.link for solid in solids})


def _places(tree: LinkTree, structure: Structure) -> Iterator[tuple[str, tuple[int, Array]]]:
    """Each link's body, and its pose there. Joints off the chain are at rest, or as locked."""
    held = structure.other_joints
    chain = [
        joint
        for joint, downward in tree.path(structure.base, structure.tip)
        if held_crossing(tree, joint, downward, held) is None
    ]
    waiting, seen = [(structure.base, 0, np.eye(4))], {structure.base}
    while waiting:
        link, body, pose = waiting.pop()
        yield link, (body, pose)
        for joint, neighbour, downward in tree.neighbours(link):
            if neighbour in seen:
                continue
            seen.add(neighbour)
            if joint in chain:
                waiting.append((neighbour, body + 1, turning_z_to(structure.joints[body].axis).T))
                continue
            with suppress(InputError):  # it matters only if there is geometry beyond
                if (crossing := held_crossing(tree, joint, downward, held)) is not None:
                    waiting.append((neighbour, body, pose @ crossing))


def _solid(link: str, collision: Element, body: int, pose: Array, folder: Path) -> Solid:
    shapes = collision.findall("geometry/*")
    if len(shapes) != 1 or (kind := shapes[0].tag) not in (*SIZES, "mesh"):
        raise InputError(f"link {link!r}: a <collision> needs one mesh, {', '.join(SIZES)}")
    parts = Element("link", name=link)  # so that errors name the link
    parts.extend([*collision.findall("origin"), *shapes])
    pose = pose @ origin_of(parts)
    if kind == "mesh":
        scale = tuple(numbers(parts, kind, "scale", 1.0, 1.0, 1.0))
        if not all(scale):
            raise InputError(f"link {link!r}: <mesh scale> must not be 0")
        return Solid(link, body, pose, kind, scale, _file(link, shapes[0], folder))
    size = [
        x for key, count in SIZES[kind].items() for x in numbers(parts, kind, key, *[-1] * count)
    ]
    if min(size) < 0.0:
        raise InputError(f"link {link!r}: <{kind}> needs a positive {' and '.join(SIZES[kind])}")
    return Solid(link, body, pose, kind, tuple(size))


def _file(link: str, mesh: Element, folder: Path) -> Path:
    name = mesh.get("filename", "").strip()
    scheme, _, rest = name.rpartition("://")
    if not rest or scheme not in ("", "file", "package"):
        raise InputError(f"link {link!r}: {name!r:.200} is not a path, file:// or package://")
    if scheme == "package":
        package, _, rest = rest.partition("/")
        try:
            folder, rest = find_package(package, folder), rest.lstrip("/")
        except InputError as error:
            raise InputError(f"link {link!r} has the mesh {name}, but {error}") from None
    return folder / rest if (folder / rest).exists() else folder / unquote(rest)


def _adjacent(tree: LinkTree, solid: set[str]) -> LinkPairs:
    """Each link with the nearest above it that has geometry too."""
    pairs = set()
    for link in solid:
        above = [each for each in tree.lineage(link) if each in solid]
        pairs |= set(map(frozenset, combinations(above[:2], 2)))
    return frozenset(pairs)
