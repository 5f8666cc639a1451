"""Joint limits that a user states: as numbers, or in MoveIt's joint_limits.yaml."""

from __future__ import annotations

import difflib
import logging
import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from nls_motion.checks import Interval, check_choice, check_flag, check_numbers, check_vector
from nls_motion.errors import InputError
from nls_motion.files import read_yaml
from nls_motion.kinematics.structure import Structure, Variable

Limit = ArrayLike | Mapping[str, float] | None

logger = logging.getLogger("nls_motion")

RATES = ("max_velocity", "max_acceleration", "max_jerk")
ANY = Interval(ends="[]")
MAX_BYTES = 1 << 20
# MoveIt's keys for each limit: the switch, then the value.
MOVEIT_KEYS = {
    "lower": ("has_position_limits", "min_position"),
    "upper": ("has_position_limits", "max_position"),
    "max_velocity": ("has_velocity_limits", "max_velocity"),
    "max_acceleration": ("has_acceleration_limits", "max_acceleration"),
}
# Known to MoveIt or ros2_control, but of no use to a position command.
OTHER_KEYS = (
    *("has_effort_limits", "max_effort", "k_position", "k_velocity"),
    *("min_velocity", "min_acceleration", "angle_wraparound"),
)
DECELERATION_KEYS = ("has_deceleration_limits", "max_deceleration")
JERK_KEYS = ("has_jerk_limits", "max_jerk")
SOFT_KEYS = ("has_soft_limits", "soft_lower_limit", "soft_upper_limit")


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
    document = read_yaml(path, MAX_BYTES, fallback="cp1252")  # any code page will do for comments
    try:
        table = _joint_table(document)
        stated = with_limits(
            structure, **_moveit_limits(table, [v.name for v in structure.variables])
        )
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


def _moveit_limits(table: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    if table.keys().isdisjoint(names):
        raise InputError(f"it names none of the chain's joints, which are {', '.join(names)}")
    known = dict.fromkeys(
        sum(MOVEIT_KEYS.values(), ()) + DECELERATION_KEYS + JERK_KEYS + SOFT_KEYS + OTHER_KEYS
    )
    limits: dict[str, dict[str, float]] = {kind: {} for kind in (*MOVEIT_KEYS, "max_jerk")}
    for name in filter(table.__contains__, names):
        entry = table[name]
        if not isinstance(entry, dict):
            raise InputError(f"{name} must hold keys such as max_velocity, not {entry!r:.80}")
        for key in entry.keys() - known:
            close = difflib.get_close_matches(str(key), known, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            logger.warning(
                "joint_limits: %s has the unknown key %r, which is ignored%s", name, key, hint
            )
        entry = _with_positions_on(entry)
        for kind, keys in MOVEIT_KEYS.items():
            if (value := _stated(name, entry, *keys)) is not None:
                limits[kind][name] = value
        # One limit serves for both directions, so it must be the lower. Pilz writes it negative.
        if braking := _stated(name, entry, *DECELERATION_KEYS):
            speeding = limits["max_acceleration"].get(name, math.inf)
            limits["max_acceleration"][name] = min(speeding, abs(braking))
        try:
            if (jerk := _stated(name, entry, *JERK_KEYS)) is not None:
                limits["max_jerk"][name] = Interval(0.0, ends="(]").check(
                    f"max_jerk of {name}", jerk
                )
        except InputError as error:  # such a file opened while jerk limits were not read
            logger.warning("joint_limits: %s, so that joint gets no jerk limit from it", error)
    return limits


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
        if switch in (
            "has_position_limits",
            "has_soft_limits",
        ):  # either end may be left to the URDF
            return None
        raise InputError(f"{name} has {switch}, but no {key}")
    return ANY.check(f"{key} of {name}", entry[key])
