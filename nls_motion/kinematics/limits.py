"""Joint limits that a user states: as numbers, or in MoveIt's joint_limits.yaml."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from numpy.typing import ArrayLike

from nls_motion.checks import Interval, check_choice, check_flag, check_numbers, check_vector
from nls_motion.errors import InputError
from nls_motion.files import read_yaml
from nls_motion.kinematics.structure import Structure, Variable

Limit = ArrayLike | Mapping[str, float] | None


RATES = ("max_velocity", "max_acceleration", "max_jerk")
ANY = Interval(ends="[]")
MAX_BYTES = 1 << 20
# MoveIt's keys for each limit: the switch, then the value.
MOVEIT_KEYS = {
    "lower": ("has_position_limits", "min_position"),
    "upper": ("has_position_limits", "max_position"),
    "max_velocity": ("has_velocity_limits", "max_velocity"),
    "max_acceleration": ("has_acceleration_limits", "max_acceleration"),
    "max_jerk": ("has_jerk_limits", "max_jerk"),
}
# Known to MoveIt or ros2_control, but of no use to a position command.
OTHER_KEYS = (
    *("has_effort_limits", "max_effort", "k_position", "k_velocity"),
    *("min_velocity", "min_acceleration", "angle_wraparound"),
)
DECELERATION_KEYS = ("has_deceleration_limits", "max_deceleration")
SOFT_KEYS = ("has_soft_limits", "soft_lower_limit", "soft_upper_limit")
KNOWN_KEYS = sum(MOVEIT_KEYS.values(), ()) + DECELERATION_KEYS + SOFT_KEYS + OTHER_KEYS
NEAR_MISS = 0.8  # how alike two names must be, for one to be a misspelling of the other
# Switches that may be on with no value, which is then left to the URDF.
WITHOUT_A_VALUE = "has_position_limits", "has_soft_limits", "has_jerk_limits"


def with_limits(structure: Structure, **limits: Limit) -> Structure:
    """Replace the limits that are given, each named as a field of `Variable`."""
    names = [variable.name for variable in structure.variables]
    given: dict[str, Any] = {kind: _by_joint(kind, each, names) for kind, each in limits.items()}
    variables = [
        replace(v, **{kind: of[v.name] for kind, of in given.items() if v.name in of})
        for v in structure.variables
    ]
    for variable in variables:
        _check(variable)
    widened = [
        replace(v, stops=(min(v.stops[0], v.lower), max(v.stops[1], v.upper))) for v in variables
    ]
    return replace(structure, variables=tuple(widened))


def with_limits_file(structure: Structure, path: str | os.PathLike[str]) -> Structure:
    """Apply MoveIt's file. It may name other joints too, such as a gripper's."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"joint_limits must be the path of a YAML file, not {path!r:.80}")
    document = read_yaml(path, MAX_BYTES)
    try:
        table = _joint_table(document)
        _check_joint_names(table, structure)
        stated = with_limits(structure, **_moveit_limits(table, structure.variables))
        variables = [softened(v, *_soft_limits(v.name, table)) for v in stated.variables]
        return replace(stated, variables=tuple(variables))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def softened(variable: Variable, lower: float, upper: float) -> Variable:
    """Keep within soft limits. Exporters write 0 and 0 when they were told nothing."""
    if lower == upper == 0.0:
        return variable
    low, high = max(lower, variable.lower), min(upper, variable.upper)
    if low > high:
        raise InputError(f"the soft limits {lower:g} and {upper:g} leave {variable.name} no room")
    return replace(variable, lower=low, upper=high)


def _soft_limits(name: str, table: Mapping[str, Any]) -> tuple[float, float]:
    switch, *ends = SOFT_KEYS
    lower, upper = (_stated(name, table.get(name, {}), switch, end) for end in ends)
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _by_joint(kind: str, limit: Limit, names: list[str]) -> dict[str, float]:
    if limit is None:
        return {}
    if isinstance(limit, Mapping):
        return {
            check_choice(f"joint in {kind}", name, names): ANY.check(f"{kind} of {name}", value)
            for name, value in limit.items()
        }
    given = check_numbers(kind, limit)
    each = [float(given)] * len(names) if given.ndim == 0 else limit
    return dict(
        zip(names, check_vector(kind, each, len(names), finite=False).tolist(), strict=True)
    )


def _check(v: Variable) -> None:
    if v.lower > v.upper or v.lower == math.inf or v.upper == -math.inf:
        raise InputError(f"lower {v.lower:g} and upper {v.upper:g} leave {v.name} no room")
    for kind in RATES:
        if (value := getattr(v, kind)) <= 0.0:
            raise InputError(f"{kind} must be positive, but it is {value:g} for {v.name}")


def _joint_table(document: Any) -> Mapping[str, Any]:
    """The `joint_limits` section, which may lie within a parameter file's own sections."""
    for _ in range(6):
        if not isinstance(document, dict):
            break
        if isinstance(document.get("joint_limits"), dict):
            return document["joint_limits"]
        document = next((part for part in document.values() if isinstance(part, dict)), None)
    raise InputError("expected a joint_limits section, with an entry for each joint")


def _check_joint_names(table: Mapping[str, Any], structure: Structure) -> None:
    """An entry that was meant for a joint of the chain must not pass for another robot's."""
    names = [variable.name for variable in structure.variables]
    without_entry = {name.lower(): name for name in names if name not in table}
    robot = structure.description.robot if structure.description else Element("robot")
    in_urdf = {joint.get("name") for joint in robot.findall("joint")}
    for key in (str(key) for key in table if key not in in_urdf):
        if found := re.search(r"\$\([^)]*\)|\$\{[^}]*\}", key):
            raise InputError(
                f"the joint {key!r} holds the substitution {found[0]}, which only a launch file "
                "can fill in; write the names out in a copy"
            )
        if close := difflib.get_close_matches(key.lower(), without_entry, n=1, cutoff=NEAR_MISS):
            raise InputError(f"there is no joint {key!r}; did you mean {without_entry[close[0]]}?")
    if len(without_entry) == len(names):
        raise InputError(f"it names none of the chain's joints, which are {', '.join(names)}")


def _moveit_limits(table: Mapping[str, Any], variables: Iterable[Variable]) -> dict[str, Any]:
    limits: dict[str, dict[str, float]] = {kind: {} for kind in MOVEIT_KEYS}
    for variable in variables:
        name = variable.name
        if name not in table:
            continue
        entry = _with_positions_on(_checked_entry(name, table[name]))
        for kind, (switch, key) in MOVEIT_KEYS.items():
            value = _stated(name, entry, switch, key)
            if value is None:
                continue
            if kind in RATES and switch not in entry:  # MoveIt would keep the URDF's
                value = min(value, getattr(variable, kind))
            limits[kind][name] = value
        # One limit serves for both directions, so it must be the lower. Pilz writes it negative.
        if braking := _stated(name, entry, *DECELERATION_KEYS):
            speeding = limits["max_acceleration"].get(name, variable.max_acceleration)
            limits["max_acceleration"][name] = min(speeding, abs(braking))
    return limits


def _checked_entry(name: str, entry: Any) -> dict[str, Any]:
    """A key that is like none of the known ones is for another program, and one that is false
    asks for nothing.
    """
    if not isinstance(entry, dict):
        raise InputError(f"{name} must hold keys such as max_velocity, not {entry!r:.80}")
    asking = (key for key, value in entry.items() if value is not False)
    for key in (str(key) for key in asking if key not in KNOWN_KEYS):
        close = [known for known in RATES if known == f"max_{key}"]
        close += difflib.get_close_matches(key.lower(), KNOWN_KEYS, n=1, cutoff=NEAR_MISS)
        close += [known for known in KNOWN_KEYS if len(key) > 4 and known.startswith(key)]
        if close:
            raise InputError(f"{name} has the unknown key {key!r}; did you mean {close[0]}?")
    return entry


def _with_positions_on(entry: dict[str, Any]) -> dict[str, Any]:
    """MoveIt applies positions whatever their switch says. Exporters fill in two zeros, or NaN."""
    ends = [entry[key] for key in ("min_position", "max_position") if key in entry]
    meant = any(ends) and all(type(end) in (int, float) and not math.isnan(end) for end in ends)
    lone_zero = ends == [0]
    off = entry.get("has_position_limits") is False
    return {**entry, "has_position_limits": True} if off and (meant or lone_zero) else entry


def _stated(name: str, entry: Mapping[str, Any], switch: str, key: str) -> float | None:
    """A limit's value. One that is switched off leaves the URDF's in force."""
    if not check_flag(f"{switch} of {name}", entry.get(switch, key in entry)):
        return None
    if key not in entry:
        if switch in WITHOUT_A_VALUE:
            return None
        raise InputError(f"{name} has {switch}, but no {key}")
    return ANY.check(f"{key} of {name}", entry[key])
