"""Picks the serial chain from `base` to `tip` out of a URDF's tree of links.

Only joints on the chain are read in full, so nothing else in a file can get in the way.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import FINITE, Interval, check_choice
from nls_motion.errors import InputError
from nls_motion.kinematics.chain import MAX_JOINTS
from nls_motion.kinematics.limits import RATES
from nls_motion.kinematics.structure import Joint, Structure, Variable
from nls_motion.kinematics.urdf.joints import (
    MOVING,
    axis_of,
    held_crossing,
    leader_of,
    origin_of,
    variable_of,
)
from nls_motion.kinematics.urdf.link_tree import LinkTree


def urdf_structure(
    robot: Element, base: str | None, tip: str | None, locked: Mapping[str, float] | None
) -> Structure:
    tree = LinkTree(robot)
    base, tip = tree.ends(base, tip)
    held = _checked_locks(tree, {} if locked is None else locked)
    variables: dict[str, Variable] = {}
    joints: list[Joint] = []
    origin = np.eye(4)
    passed = []
    carried = frozenset[str]()
    for element, downward in tree.path(base, tip):
        if (crossing := held_crossing(tree, element, downward, held)) is not None:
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
        leader, multiplier, offset = leader_of(tree, element)
        variable = variables.setdefault(leader.attrib["name"], variable_of(leader))
        if leader is not element and multiplier != 0.0:
            variables[variable.name] = _narrowed(variable, variable_of(element), multiplier, offset)
        index = list(variables).index(variable.name)
        slides = element.get("type") == "prismatic"
        origin = origin @ origin_of(element)
        joints.append(Joint(origin, axis_of(element), index, slides, multiplier, offset))
        origin = np.eye(4)
        carried = carried or tree.below(tree.link_of(element, "child"))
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
        stops = variable_of(tree.joints[check_choice("joint to lock", name, lockable)]).stops
        position = FINITE.check(f"the locked position of {name}", position)
        checked[name] = Interval(*stops, "[]").check(f"the locked position of {name}", position)
    return checked


def _narrowed(leader: Variable, follower: Variable, multiplier: float, offset: float) -> Variable:
    """The leader's limits, tightened so that its follower keeps its own."""
    low, high = sorted((end - offset) / multiplier for end in (follower.lower, follower.upper))
    low, high = max(low, leader.lower), min(high, leader.upper)
    if low >= high:  # a follower's range is often left out, or copied with the wrong sign
        low, high = leader.lower, leader.upper
    rates: dict[str, Any] = {
        kind: min(getattr(leader, kind), getattr(follower, kind) / abs(multiplier))
        for kind in RATES
    }
    return replace(leader, lower=low, upper=high, **rates)


def _fixed_frames(tree: LinkTree, base: str, held: Mapping[str, float]) -> dict[str, Array]:
    frames = {base: np.eye(4)}
    waiting = [base]
    while waiting:
        link = waiting.pop()
        for joint, neighbour, downward in tree.neighbours(link):
            with suppress(InputError):  # off the chain, so that frame is merely unknown
                crossing = held_crossing(tree, joint, downward, held)
                if crossing is not None and neighbour not in frames:
                    frames[neighbour] = frames[link] @ crossing
                    waiting.append(neighbour)
    return frames


def _other_joints(tree: LinkTree, on_chain: Mapping[str, Variable]) -> dict[str, float]:
    others = {}
    for name, joint in tree.joints.items():
        if joint.get("type") in MOVING and name not in on_chain and joint.find("mimic") is None:
            try:
                variable = variable_of(joint)
            except InputError:
                continue
            others[name] = min(max(0.0, variable.lower), variable.upper)
    return others
