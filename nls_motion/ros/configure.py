"""From checked parameter values to an arm, a tracker and a path. Imports no ROS."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_vector
from nls_motion.control.controller import ControlSettings, Path
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, check_joints, slowed
from nls_motion.kinematics.catalogue import LINK_LENGTHS, default_start, is_planar, named_arm
from nls_motion.paths.lissajous import SCENARIOS, curve_around, default_scenario
from nls_motion.paths.waypoint_file import read_waypoints
from nls_motion.ros.parameters import CONTROL, CURVE, SOLVER
from nls_motion.tracking.tracker import Tracker

Values = Mapping[str, Any]

# For a joint whose limit nobody states: brisk for a teaching arm, cautious for a real robot.
PLANAR_VELOCITY, URDF_VELOCITY = 6.0, 1.0


def arm_name(values: Values) -> str:
    """A built-in arm's name, "topic", or nothing for an arm that the parameters describe."""
    if values["robot_description"] or values["link_lengths"]:
        return ""
    if values["arm"]:
        return str(values["arm"])
    if values["base"] or values["tip"]:
        return "topic"
    return SCENARIOS[values["scenario"]].arm if values["scenario"] else "planar2"


def make_arm(values: Values, description: str = "") -> Arm:
    """`description` is the URDF from the topic, where that is the source."""
    description, name = values["robot_description"] or description, arm_name(values)
    lengths = values["link_lengths"] or LINK_LENGTHS.get(name)
    if description and values["link_lengths"]:
        raise InputError("give robot_description or link_lengths, not both")
    if lengths:
        arm = Arm.planar(
            lengths, lower=_one_or_each(values["lower"]), upper=_one_or_each(values["upper"])
        )
    elif values["lower"] or values["upper"]:
        raise InputError("lower and upper are for planar arms; a URDF has its own limits")
    elif name == "spatial6":
        arm = named_arm(name)
    else:
        arm = Arm.from_urdf(description, base=values["base"], tip=values["tip"])

    if values["base"] not in (None, arm.base) or values["tip"] not in (None, arm.tip):
        raise InputError(f"base and tip are for a URDF; this arm goes from {arm.base} to {arm.tip}")

    arm = slowed(arm, max_velocity=_one_or_each(values["max_velocity"]))
    fallback = PLANAR_VELOCITY if lengths else URDF_VELOCITY
    return arm.with_limits(max_velocity=np.nan_to_num(arm.max_velocity, posinf=fallback))


def frame_prefix(values: Values, namespace: str) -> str:
    """Keeps the frames of two arms apart."""
    if values["frame_prefix"]:
        return str(values["frame_prefix"].lstrip("/"))
    return (namespace.strip("/") + "/").lstrip("/")


def initial_joints(values: Values, arm: Arm) -> Array:
    if values["initial_joints"]:
        return check_joints(arm, "initial_joints", values["initial_joints"])
    return default_start(arm, arm_name(values))


def command_joints(values: Values, arm: Arm) -> list[str]:
    names: list[str] = values["command_joints"] or arm.joint_names
    if sorted(names) != sorted(arm.joint_names):
        raise InputError(
            f"command_joints must name each of {', '.join(arm.joint_names)} once, not {names}"
        )
    return names


def make_tracker(values: Values, arm: Arm) -> Tracker:
    options = {name: values[name] for name in SOLVER}
    if options["weights"] is None and is_planar(arm):
        # A click in RViz is never exactly in the plane, and two links cannot choose their yaw.
        options["weights"] = (1, 1, 0, 0, 0, len(arm.lower) > 2)
    return Tracker(arm, **options)


def control_settings(values: Values) -> ControlSettings:
    given = {name: values[name] for name in CONTROL if values[name] is not None}
    return ControlSettings(**{"command_delay": 1.0 / values["rate"], **given})


def source_name(values: Values) -> str:
    """A user's own robot moves only when asked to; the others show a curve."""
    if values["source"]:
        return str(values["source"])
    if values["path_file"]:
        return "file"
    own_robot = values["robot_description"] or arm_name(values) == "topic"
    has_curve = values["scenario"] or any(values[name] for name in CURVE)
    return "topic" if own_robot and not has_curve else "lissajous"


def path_maker(values: Values, arm: Arm) -> Callable[[Array], Path] | None:
    """Builds the path from the tip's first pose; None when targets come from a topic."""
    source = source_name(values)
    if source == "topic":
        return None
    if source == "file":
        if not values["path_file"]:
            raise InputError("source file needs path_file, the waypoint CSV")
        waypoints = read_waypoints(values["path_file"])
        return lambda _pose: waypoints.at

    name, scenario = arm_name(values), values["scenario"]
    if not scenario and name not in ("", "topic"):
        scenario = default_scenario(name)
    given: dict[str, Any] = {
        key: tuple(check_vector(key, values[key])) for key in CURVE if values[key]
    }
    if any(abs(value) > 1e9 for part in given.values() for value in part):
        raise InputError(f"{', '.join(CURVE)} must each stay below 1e9")
    axes = len(next(iter(given.values()))) if given else 2 if is_planar(arm) else 3

    named = SCENARIOS[scenario].curve if scenario else None
    if named and given and len(named.center) != axes:
        named = None

    def make(pose: Array) -> Path:
        return replace(named or curve_around(pose, arm.reach, min(max(axes, 2), 3)), **given).at

    make(np.eye(4))  # a bad curve must fail now, not when the arm first reports
    return make


def _one_or_each(values: list[float] | None) -> Any:
    return values[0] if values and len(values) == 1 else values
