"""Picks the serial chain from `base` to `tip` out of a URDF's tree of links.

Only joints on the chain are read in full, so nothing else in a file can get in the way.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import FINITE, Interval, check_choice
from nls_motion.errors import InputError
from nls_motion.kinematics.chain import MAX_JOINTS
from nls_motion.kinematics.limits import softened
from nls_motion.kinematics.poses import from_quaternion, from_rpy, moved_by
from nls_motion.kinematics.structure import Joint, Structure, Variable
from nls_motion.kinematics.urdf.link_tree import LinkTree

MOVING = ("revolute", "continuous", "prismatic")


def urdf_structure(
    robot: Element, base: str | None, tip: str | None, locked: Mapping[str, float] | None
) -> Structure:
    tree = LinkTree(robot)
    base, tip = tree.ends(base, tip)
    held = _checked_locks(tree, {} if locked is None else locked)
    variables: dict[str, Variable] = {}
    joints: list[Joint] = []
    origin, passed, carried = np.eye(4), [], frozenset[str]()
    for element, downward in tree.path(base, tip):
        if (crossing := _held_crossing(tree, element, downward, held)) is not None:
            origin = origin @ crossing
            passed.append(element.attrib["name"])
            continue
        if not downward:
            raise InputError(
                f"tip {tip!r} is not below base {base!r}: "
                f"joint {element.get('name')!r} moves the base"
            )
        if len(joints) == MAX_JOINTS:
            raise InputError(f"the chain has more than the limit of {MAX_JOINTS} moving joints")
        leader, multiplier, offset = _leader(tree, element)
        variable = variables.setdefault(leader.attrib["name"], _variable(leader))
        if leader is not element and multiplier != 0.0:
            variables[variable.name] = _narrowed(variable, _variable(element), multiplier, offset)
        index, slides = list(variables).index(variable.name), element.get("type") == "prismatic"
        origin = origin @ _origin(element)
        joints.append(Joint(origin, _axis(element), index, slides, multiplier, offset))
        origin, carried = np.eye(4), carried or tree.below(tree.link_of(element, "child"))
    if not joints:
        raise InputError(f"no joint moves between base {base!r} and tip {tip!r}")
    return Structure(
        base,
        tip,
        tuple(variables.values()),
        tuple(joints),
        origin,
        fixed_frames=_fixed_frames(tree, base, held),
        other_joints=_other_joints(tree, variables) | held,
        locked=tuple(name for name in passed if name in held),
        carried=carried,
    )


def _checked_locks(tree: LinkTree, locked: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(locked, Mapping):
        raise InputError(f"locked must be a dict of joint names and positions, not {locked!r:.80}")
    lockable = [
        name
        for name, joint in tree.joints.items()
        if joint.get("type") in MOVING and joint.find("mimic") is None
    ]
    checked = {}
    for name, position in locked.items():
        stops = _variable(tree.joints[check_choice("joint to lock", name, lockable)]).stops
        position = FINITE.check(f"the locked position of {name}", position)
        checked[name] = Interval(*stops, "[]").check(f"the locked position of {name}", position)
    return checked


def _held_crossing(
    tree: LinkTree, joint: Element, downward: bool, held: Mapping[str, float]
) -> Array | None:
    """The pose of the link on the far side of a fixed or locked joint; None if it can move."""
    pose = np.eye(4)
    if joint.get("type") != "fixed":
        leader, multiplier, offset = _leader(tree, joint)
        if (position := held.get(leader.attrib["name"])) is None:
            return None
        slides = joint.get("type") == "prismatic"
        pose = moved_by(_axis(joint), multiplier * position + offset, slides=slides)
    pose = _origin(joint) @ pose
    return pose if downward else np.asarray(np.linalg.inv(pose), float)


def _numbers(joint: Element, tag: str, attribute: str, *default: float) -> list[float]:
    element = joint.find(tag)
    text = None if element is None else element.get(attribute)
    if text is None:
        return list(default)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    largest = math.inf if tag in ("limit", "safety_controller") else 1e9
    if len(values) != len(default) or not all(abs(value) <= largest for value in values):
        wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
        raise InputError(
            f"joint {joint.get('name')!r}: <{tag} {attribute}> must be {wanted}, not {text!r:.80}"
        )
    return values


def _origin(joint: Element) -> Array:
    xyz = _numbers(joint, "origin", "xyz", 0.0, 0.0, 0.0)
    if joint.find("origin[@quat_xyzw]") is None:
        return from_rpy(xyz, _numbers(joint, "origin", "rpy", 0.0, 0.0, 0.0))
    name, turn = joint.get("name"), _numbers(joint, "origin", "quat_xyzw", 0.0, 0.0, 0.0, 1.0)
    if joint.find("origin[@rpy]") is not None:
        raise InputError(f"joint {name!r}: <origin> has both rpy and quat_xyzw")
    if not (length := math.hypot(*turn)):
        raise InputError(f"joint {name!r}: <origin quat_xyzw> has zero length")
    return from_quaternion(xyz, [part / length for part in turn])


def _axis(joint: Element) -> Array:
    axis = np.array(_numbers(joint, "axis", "xyz", 1.0, 0.0, 0.0))
    if not axis.any():
        raise InputError(f"joint {joint.get('name')!r} has an axis of zero length")
    return axis / math.hypot(*axis)


def _variable(joint: Element) -> Variable:
    name, kind = joint.attrib["name"], joint.get("type")
    # Exporters write velocity="0" when they were told nothing.
    speed = abs(_numbers(joint, "limit", "velocity", 0.0)[0]) or math.inf
    if kind == "continuous" or (joint.find("limit") is None and joint.find("mimic") is not None):
        return Variable(name, max_velocity=speed)
    if joint.find("limit") is None:
        raise InputError(f"{kind} joint {name!r} needs a <limit>")
    (lower,), (upper,) = (_numbers(joint, "limit", end, 0.0) for end in ("lower", "upper"))
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise InputError(f"joint {name!r} has its lower limit {lower:g} above its upper {upper:g}")
    (soft_lower,), (soft_upper,) = (
        _numbers(joint, "safety_controller", f"soft_{end}_limit", default)
        for end, default in (("lower", -math.inf), ("upper", math.inf))
    )
    hard = Variable(name, lower, upper, speed, stops=(lower, upper))
    return softened(hard, soft_lower, soft_upper)


def _leader(tree: LinkTree, joint: Element) -> tuple[Element, float, float]:
    """Follow <mimic> tags to the commanded joint: value = multiplier · leader + offset."""
    multiplier, offset, seen = 1.0, 0.0, set()
    while True:
        name, kind, mimic = joint.get("name"), joint.get("type"), joint.find("mimic")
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
        offset += multiplier * _numbers(joint, "mimic", "offset", 0.0)[0]
        multiplier *= _numbers(joint, "mimic", "multiplier", 1.0)[0]
        if (leader := mimic.get("joint", "")) not in tree.joints:
            raise InputError(f"joint {name!r} mimics {leader!r}, which does not exist")
        joint = tree.joints[leader]


def _narrowed(leader: Variable, follower: Variable, multiplier: float, offset: float) -> Variable:
    """The leader's limits, tightened so that its follower keeps its own."""
    low, high = sorted((end - offset) / multiplier for end in (follower.lower, follower.upper))
    low, high = max(low, leader.lower), min(high, leader.upper)
    if low >= high:  # a follower's range is often left out, or copied with the wrong sign
        low, high = leader.lower, leader.upper
    speed = min(leader.max_velocity, follower.max_velocity / abs(multiplier))
    return replace(leader, lower=low, upper=high, max_velocity=speed)


def _fixed_frames(tree: LinkTree, base: str, held: Mapping[str, float]) -> dict[str, Array]:
    frames, waiting = {base: np.eye(4)}, [base]
    while waiting:
        link = waiting.pop()
        for joint, neighbour, downward in tree.neighbours(link):
            with suppress(InputError):  # off the chain, so that frame is merely unknown
                crossing = _held_crossing(tree, joint, downward, held)
                if crossing is not None and neighbour not in frames:
                    frames[neighbour] = frames[link] @ crossing
                    waiting.append(neighbour)
    return frames


def _other_joints(tree: LinkTree, on_chain: Mapping[str, Variable]) -> dict[str, float]:
    others = {}
    for name, joint in tree.joints.items():
        if joint.get("type") in MOVING and name not in on_chain and joint.find("mimic") is None:
            try:
                variable = _variable(joint)
            except InputError:
                continue
            others[name] = min(max(0.0, variable.lower), variable.upper)
    return others
