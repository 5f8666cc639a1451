"""Reads the pairs of links whose collisions MoveIt's SRDF disables."""

from __future__ import annotations

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from nls_motion.errors import InputError
from nls_motion.kinematics.structure import Srdf
from nls_motion.kinematics.urdf.robot_xml import Source, load_robot, path_of


def read_srdf(source: Source, urdf: Element, xacro_args: Mapping[str, str] | None) -> Srdf:
    """Links that the URDF lacks are passed over, as one SRDF often serves several grippers."""
    name = path_of(source, "SRDF") or "the SRDF"
    srdf = load_robot(source, xacro_args, "SRDF")[1]
    links = {link.get("name", "") for link in urdf.findall("link")}
    if srdf.find("link") is not None:
        raise InputError(f"{name} is a URDF, not an SRDF")

    def named(tag: str, *attributes: str) -> set[frozenset[str]]:
        found = [[each.get(key, "") for key in attributes] for each in srdf.findall(tag)]
        if not all(map(all, found)):
            raise InputError(f"{name}: each <{tag}> needs {' and '.join(attributes)}")
        return set(map(frozenset, found))

    pairs = named("disable_collisions", "link1", "link2")
    if pairs and not any(pair <= links for pair in pairs):
        example = " and ".join(min(map(sorted, pairs)))
        raise InputError(f"{name} is for another robot: it pairs links such as {example}")
    exempt = named("disable_default_collisions", "link")
    wholesale = {link | {other} for link in exempt for other in links}
    disabled = wholesale - named("enable_collisions", "link1", "link2") | pairs
    return Srdf(frozenset(disabled), frozenset[str]().union(*exempt))
