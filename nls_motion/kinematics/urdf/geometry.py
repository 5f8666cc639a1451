"""Reads the shapes of a URDF's links: each one's <collision>, or if it has none its <visual>."""

from __future__ import annotations

from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.structure import Description, LinkPairs, Structure
from nls_motion.kinematics.urdf.joints import numbers, origin_of
from nls_motion.kinematics.urdf.link_tree import LinkTree
from nls_motion.kinematics.urdf.links import Links
from nls_motion.kinematics.urdf.packages import find_file

SIZES = {
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
}


class Collision(NamedTuple):
    link: str
    pose: Array  # in that link's frame
    kind: str  # "mesh", or one of SIZES
    size: tuple[float, ...]  # a mesh's scale
    file: Path | None
    is_visual: bool


def read_collisions(
    structure: Structure, description: Description, links: Links
) -> list[Collision]:
    found = []
    for link in description.robot.findall("link"):
        name = link.get("name", "")
        elements = link.findall("collision") or link.findall("visual")
        if elements and name not in links.body:
            raise InputError(
                f"link {name!r} has a shape, but moves in a way that the chain from "
                f"{structure.base} to {structure.tip} does not tell, so it cannot be kept clear"
            )
        found += [read_shape(name, each, description.folder) for each in elements]
    return found


def read_shape(link: str, collision: Element, folder: Path) -> Collision:
    shapes = collision.findall("geometry/*")
    is_visual = collision.tag == "visual"
    if len(shapes) != 1 or (kind := shapes[0].tag) not in (*SIZES, "mesh"):
        found = ", ".join(f"<{shape.tag}>" for shape in shapes) or "none"
        kinds = f"{', '.join(SIZES)} or mesh"
        raise InputError(f"link {link!r}: a <{collision.tag}> needs one {kinds}; it has {found}")
    parts = Element("link", name=link)  # so that errors name the link
    parts.extend([*collision, *shapes])
    pose = origin_of(parts)
    if kind == "mesh":
        scale = tuple(numbers(parts, kind, "scale", 1.0, 1.0, 1.0))
        if not all(scale):
            raise InputError(f"link {link!r}: <mesh scale> must not be 0")
        try:
            file = find_file(shapes[0].get("filename", ""), folder)
        except InputError as error:
            raise InputError(f"link {link!r}: {error}") from None
        return Collision(link, pose, kind, scale, file, is_visual)
    size = [
        x for key, count in SIZES[kind].items() for x in numbers(parts, kind, key, *[-1] * count)
    ]
    if min(size) < 0.0:
        raise InputError(f"link {link!r}: <{kind}> needs a positive {' and '.join(SIZES[kind])}")
    return Collision(link, pose, kind, tuple(size), None, is_visual)


def adjacent_links(tree: LinkTree, solid: set[str]) -> LinkPairs:
    """Each link with the nearest above it that has geometry too."""
    pairs = set()
    for link in solid:
        above = [each for each in tree.lineage(link) if each in solid]
        pairs |= set(map(frozenset, combinations(above[:2], 2)))
    return frozenset(pairs)
