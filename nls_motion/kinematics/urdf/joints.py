"""Reads one <joint> of a URDF."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.limits import softened
from nls_motion.kinematics.poses import from_quaternion, from_rpy, moved_by
from nls_motion.kinematics.structure import Variable
from nls_motion.kinematics.urdf.link_tree import LinkTree

MOVING = ("revolute", "continuous", "prismatic")


ALIKE = "acceleration", "deceleration", "soft_lower_limit", "soft_upper_limit"  # and yet all known


def held_crossing(
    tree: LinkTree, joint: Element, downward: bool, held: Mapping[str, float]
) -> Array | None:
    """The pose of the link on the far side of a fixed or locked joint; None if it can move."""
    pose = np.eye(4)
    if joint.get("type") != "fixed":
        leader, multiplier, offset = leader_of(tree, joint)
        if (position := held.get(leader.attrib["name"])) is None:
            return None
        slides = joint.get("type") == "prismatic"
        pose = moved_by(axis_of(joint), multiplier * position + offset, slides=slides)
    pose = origin_of(joint) @ pose
    return pose if downward else np.asarray(np.linalg.inv(pose), float)


def numbers(joint: Element, tag: str, attribute: str, *default: float) -> list[float]:
    element = joint.find(tag)
    if element is None:
        _refuse_near_miss(joint, tag, [child.tag for child in joint])
        return list(default)
    text = element.get(attribute, element.get(f"drake:{attribute}"))
    if text is None:
        _refuse_near_miss(joint, attribute, element.attrib)
        return list(default)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    largest = math.inf if tag in ("limit", "safety_controller") else 1e9
    if len(values) != len(default) or not all(abs(value) <= largest for value in values):
        wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
        raise InputError(
            f"{joint.tag} {joint.get('name')!r}: <{tag} {attribute}> must be {wanted}, "
            f"not {text!r:.80}"
        )
    return values


def _refuse_near_miss(joint: Element, missing: str, names: Iterable[str]) -> None:
    """A misspelt name would leave a limit or an offset out."""
    for name in names:
        is_alike = sorted(name) == sorted(missing) or get_close_matches(name, [missing], cutoff=0.8)
        if is_alike and name.removeprefix("drake:") not in ALIKE:
            raise InputError(
                f"{joint.tag} {joint.get('name')!r} has {name!r}; did you mean {missing}?"
            )


def origin_of(joint: Element) -> Array:
    xyz = numbers(joint, "origin", "xyz", 0.0, 0.0, 0.0)
    if joint.find("origin[@quat_xyzw]") is None:
        return from_rpy(xyz, numbers(joint, "origin", "rpy", 0.0, 0.0, 0.0))
    name = joint.get("name")
    turn = numbers(joint, "origin", "quat_xyzw", 0.0, 0.0, 0.0, 1.0)
    if joint.find("origin[@rpy]") is not None:
        raise InputError(f"{joint.tag} {name!r}: <origin> has both rpy and quat_xyzw")
    if not (length := math.hypot(*turn)):
        raise InputError(f"{joint.tag} {name!r}: <origin quat_xyzw> has zero length")
    return from_quaternion(xyz, [part / length for part in turn])


def axis_of(joint: Element) -> Array:
    axis = np.array(numbers(joint, "axis", "xyz", 1.0, 0.0, 0.0))
    if not axis.any():
        raise InputError(f"joint {joint.get('name')!r} has an axis of zero length")
    return axis / math.hypot(*axis)


def variable_of(joint: Element) -> Variable:
    name = joint.attrib["name"]
    kind = joint.get("type")
    # Exporters write 0 when they were told nothing. One limit serves for speeding up and braking.
    speed, speeding, braking, jerk = (
        abs(numbers(joint, "limit", rate, 0.0)[0]) or math.inf
        for rate in ("velocity", "acceleration", "deceleration", "jerk")
    )
    rates = speed, min(speeding, braking), jerk
    if kind == "continuous" or (joint.find("limit") is None and joint.find("mimic") is not None):
        return Variable(name, -math.inf, math.inf, *rates)
    if joint.find("limit") is None:
        raise InputError(f"{kind} joint {name!r} needs a <limit>")
    (lower,), (upper,) = (numbers(joint, "limit", end, 0.0) for end in ("lower", "upper"))
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise InputError(f"joint {name!r} has its lower limit {lower:g} above its upper {upper:g}")
    (soft_lower,), (soft_upper,) = (
        numbers(joint, "safety_controller", f"soft_{end}_limit", default)
        for end, default in (("lower", -math.inf), ("upper", math.inf))
    )
    hard = Variable(name, lower, upper, *rates, stops=(lower, upper))
    return softened(hard, soft_lower, soft_upper)


def leader_of(tree: LinkTree, joint: Element) -> tuple[Element, float, float]:
    """Follow <mimic> tags to the commanded joint: value = multiplier · leader + offset."""
    multiplier = 1.0
    offset = 0.0
    seen = set()
    while True:
        name = joint.get("name")
        kind = joint.get("type")
        mimic = joint.find("mimic")
        if kind not in MOVING:
            raise InputError(
                f"joint {name!r} has the unsupported type {kind!r}; "
                f"a chain takes {', '.join(MOVING)} and fixed joints"
            )
        if mimic is None:
            return joint, multiplier, offset
        if name in seen:
            raise InputError(f"joint {name!r} is in a cycle of mimic joints")
        seen.add(name)
        offset += multiplier * numbers(joint, "mimic", "offset", 0.0)[0]
        multiplier *= numbers(joint, "mimic", "multiplier", 1.0)[0]
        if (leader := mimic.get("joint", "")) not in tree.joints:
            raise InputError(f"joint {name!r} mimics {leader!r}, which does not exist")
        joint = tree.joints[leader]
