"""Writes an arm as a bare URDF: for robot_state_publisher, and for other IK libraries."""

from __future__ import annotations

import math
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from nls_motion.arrays import Array
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import rpy, turning_z_to
from nls_motion.kinematics.urdf.xml_text import parse_xml

UNLIMITED = 1e3  # URDF wants a number


def to_urdf(arm: Arm) -> str:
    """The chain alone, with a rod for each link. It must have no mimic joints."""
    structure = arm.structure
    assert len(structure.joints) == len(structure.variables)
    links = [arm.base, *(f"link{k + 1}" for k in range(len(structure.joints))), arm.tip]
    origins = [joint.origin for joint in structure.joints] + [structure.tool]
    robot = Element("robot", name="arm")
    for name, origin in zip(links, [*origins, np.eye(4)], strict=True):
        _add_rod(SubElement(robot, "link", name=name), origin[:3, 3], 0.012 * arm.reach)

    for k, (joint, variable) in enumerate(zip(structure.joints, structure.variables, strict=True)):
        endless = variable.upper - variable.lower == math.inf and variable.lower == -variable.upper
        kind = "prismatic" if joint.slides else "continuous" if endless else "revolute"
        element = add_joint(robot, variable.name, kind, links[k], links[k + 1], joint.origin)
        SubElement(element, "axis", xyz=_words(joint.axis))
        limits = {"velocity": variable.max_velocity, "effort": UNLIMITED}
        if not endless:
            limits |= {"lower": variable.lower, "upper": variable.upper}
        numbers = {key: _words([np.clip(v, -UNLIMITED, UNLIMITED)]) for key, v in limits.items()}
        SubElement(element, "limit", numbers)
    add_joint(robot, f"{arm.tip}_mount", "fixed", links[-2], links[-1], structure.tool)
    return tostring(robot, encoding="unicode")


def add_joint(
    robot: Element, name: str, kind: str, parent: str, child: str, origin: Array
) -> Element:
    joint = SubElement(robot, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=_words(origin[:3, 3]), rpy=_words(rpy(origin)))
    return joint


def _add_rod(link: Element, end: Array, radius: float) -> None:
    if length := math.hypot(*end):
        visual = SubElement(link, "visual")
        along = rpy(turning_z_to(end / length))
        SubElement(visual, "origin", xyz=_words(end / 2), rpy=_words(along))
        geometry = SubElement(visual, "geometry")
        SubElement(geometry, "cylinder", radius=_words([radius]), length=_words([length]))
        SubElement(SubElement(visual, "material", name="rod"), "color", rgba="0.6 0.6 0.65 1")


def _words(numbers: Any) -> str:
    return " ".join(repr(float(number)) for number in numbers)


def with_link_prefix(urdf: str, prefix: str) -> str:
    robot = parse_xml(urdf, "the URDF")
    for path, attribute in (("link", "name"), ("joint/parent", "link"), ("joint/child", "link")):
        for element in robot.findall(path):
            element.set(attribute, prefix + element.get(attribute, ""))
    return tostring(robot, encoding="unicode")
