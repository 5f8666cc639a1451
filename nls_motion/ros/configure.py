"""From checked parameter values to an arm, a tracker and a path. Imports no ROS."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_vector, one_or_each
from nls_motion.collision.scene import Scene
from nls_motion.control.settings import ControlSettings
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, check_start, slowed
from nls_motion.kinematics.catalogue import (
    LINK_LENGTHS,
    SPATIAL6,
    default_start,
    fallback_limits,
    is_planar,
    mirror_images,
)
from nls_motion.kinematics.options import planar_arm, urdf_arm
from nls_motion.paths.lissajous import Lissajous, curve_around
from nls_motion.paths.path import Path
from nls_motion.paths.recording import Recording
from nls_motion.paths.scenarios import SCENARIOS, clearance_in, collision_options, default_scenario
from nls_motion.paths.waypoint_file import read_waypoints
from nls_motion.paths.waypoints import LINEAR
from nls_motion.ros.parameters import CONTROL, CURVE, FOR_A_FILE, TRACKER
from nls_motion.tracking.options import PLANNED, TrackerOptions, for_the_servo
from nls_motion.tracking.tracker import Tracker

Values = Mapping[str, Any]

DEFAULT_ARM = "planar2"
SPATIAL6_ACCELERATION = 15.0  # twice what its scenario needs


def arm_name(values: Values) -> str:
    """A built-in arm's name, "topic", or nothing for an arm that the parameters describe."""
    if values["robot_description"] or values["link_lengths"]:
        return ""
    if values["arm"]:
        return str(values["arm"])
    if values["base"] or values["tip"]:
        return "topic"
    return SCENARIOS[values["scenario"]].arm if values["scenario"] else DEFAULT_ARM


def make_arm(values: Values, description: str = "") -> Arm:
    """`description` is the URDF from the topic, where that is the source."""
    description = values["robot_description"] or description
    name = arm_name(values)
    lengths = values["link_lengths"] or LINK_LENGTHS.get(name)
    if description and values["link_lengths"]:
        raise InputError("give robot_description or link_lengths, not both")
    if lengths:
        arm = planar_arm(lengths, values)
    elif name == "spatial6":
        arm = urdf_arm(SPATIAL6, {**values, "base": None, "tip": None})
    else:
        arm = urdf_arm(description, values)

    if values["base"] not in (None, arm.base) or values["tip"] not in (None, arm.tip):
        raise InputError(f"base and tip are for a URDF; this arm goes from {arm.base} to {arm.tip}")

    return _limited(arm, values)


def _limited(arm: Arm, values: Values) -> Arm:
    """Lower the arm's limits to the parameters'. A joint that is left with none gets a fallback."""
    velocity, acceleration = fallback_limits(arm)
    if arm_name(values) == "spatial6":
        acceleration = np.full(len(acceleration), SPATIAL6_ACCELERATION)
    arm = slowed(arm, max_velocity=one_or_each(values["max_velocity"]))
    arm = arm.with_limits(
        max_velocity=np.where(np.isinf(arm.max_velocity), velocity, arm.max_velocity)
    )
    for kind, default in (("max_acceleration", acceleration), ("max_jerk", np.inf)):
        asked = one_or_each(values[kind])
        off = np.isin(1.0 if asked is None else asked, (0.0, np.inf))  # both turn a limit off
        wanted = None if asked is None else np.where(off, np.inf, asked)
        own = getattr(slowed(arm, **{kind: wanted}), kind)
        limits = np.where(off, np.inf, np.where(np.isinf(own), default, own))
        arm = arm.with_limits(**{kind: limits})
    return arm


def in_use(values: Values, arm: Arm) -> dict[str, Any]:
    """What unset parameters come to on this arm. Given those, a node would do the same."""
    found: dict[str, Any] = {"arm": arm_name(values)}
    # A dump does not quote names such as y or 1e3, and rcl reads them as a boolean or a number.
    if all(len(name) > 1 and name[0].isalpha() for name in (arm.base, arm.tip, *arm.joint_names)):
        found |= {"base": arm.base, "tip": arm.tip, "command_joints": arm.joint_names}
    for name in ("max_velocity", "max_acceleration", "max_jerk"):
        found[name] = np.nan_to_num(getattr(arm, name), posinf=0.0).tolist()
    if np.isfinite([arm.lower, arm.upper]).all():
        found |= {"lower": arm.lower.tolist(), "upper": arm.upper.tolist()}
    if "source" in values:
        found |= {"source": source_name(values), "clearance": clearance_in(values, arm)}
        if found["source"] == "lissajous":
            found["scenario"] = _scenario(values)
    return {name: value for name, value in found.items() if value}


def frame_prefix(values: Values, namespace: str, base: str) -> str:
    """Keeps the frames of two arms apart, unless their descriptions do that already."""
    prefix = (values["frame_prefix"] or namespace.strip("/") + "/").lstrip("/")
    return "" if base.startswith(prefix) else prefix


def initial_joints(values: Values, arm: Arm) -> Array:
    if values["initial_joints"]:
        return check_start(arm, "initial_joints", values["initial_joints"])
    return default_start(arm, arm_name(values))


def free_start(values: Values, arm: Arm) -> Array:
    """The default start, or the nearest mirror image of it that keeps the clearance."""
    start = default_start(arm, arm_name(values))
    options = collision_options(values, arm)
    scene = Scene(arm, options["clearance"], compiled=False)
    scene.place(options["obstacles"])
    return next(filter(scene.is_free, mirror_images(arm, start)), start)


def command_joints(values: Values, arm: Arm) -> list[str]:
    names: list[str] = values["command_joints"] or arm.joint_names
    others = arm.structure.other_joints
    if sorted(name for name in names if name not in others) != sorted(arm.joint_names) or len(
        set(names)
    ) < len(names):
        also = f", and may name {', '.join(others)}" if others else ""
        raise InputError(
            f"command_joints must name each of {', '.join(arm.joint_names)} once{also}; not {names}"
        )
    return names


def tracker_options(values: Values, arm: Arm) -> TrackerOptions:
    given = for_the_servo({name: values[name] for name in TRACKER})
    given["max_tool_speed"] = given["max_tool_speed"] or None
    if given["weights"] is None and is_planar(arm):
        # A click in RViz is never exactly in the plane, and two links cannot choose their yaw.
        yaw = 1.0 if len(arm.lower) > 2 else 0.0
        given["weights"] = 1.0, 1.0, 0.0, 0.0, 0.0, yaw
    return TrackerOptions(**given, position_first=values["weights"] is None)


def make_tracker(values: Values, arm: Arm, compiled: bool | None = None) -> Tracker:
    options = tracker_options(values, arm)
    scene = collision_options(values, arm)
    tracker = Tracker(arm, solver=options.solver, compiled=compiled, **scene)
    tracker.configure(options, compiled=compiled)
    return tracker


def control_settings(values: Values) -> ControlSettings:
    given = {name: values[name] for name in CONTROL if values[name] is not None}
    yields = values["command_type"] == "trajectory"
    return ControlSettings(**given, motion=values["motion"], yields=yields)


def source_name(values: Values) -> str:
    """A user's own robot moves only when asked to; the others show a curve."""
    if values["source"]:
        return str(values["source"])
    if values["path_file"]:
        return "file"
    own_robot = values["robot_description"] or arm_name(values) == "topic"
    has_curve = values["scenario"] or any(values[name] for name in CURVE)
    return "topic" if own_robot and not has_curve else "lissajous"


def described_source(values: Values) -> str:
    """Say where the targets come from, for a title."""
    if (source := source_name(values)) != "lissajous":
        return os.path.basename(values["path_file"]) if source == "file" else "live targets"
    return (not any(values[name] for name in CURVE) and _scenario(values)) or "a Lissajous curve"


def _scenario(values: Values) -> str | None:
    name = arm_name(values)
    return values["scenario"] or (None if name in ("", "topic") else default_scenario(name))


def read_recording(values: Values) -> Recording:
    if not values["path_file"]:
        raise InputError("source file needs path_file, the waypoint CSV or bag")
    interpolation = values["interpolation"] or (LINEAR if values["motion"] == PLANNED else None)
    speed = values["path_speed"]
    topic = values["path_topic"]
    return read_waypoints(values["path_file"], speed, interpolation, topic)


def path_maker(
    values: Values, arm: Arm, recording: Recording | None = None
) -> Callable[[Array], Path] | None:
    """Builds the path from the tip's first pose; None when targets come from a topic."""
    source = source_name(values)
    for name in filter(values.get, FOR_A_FILE):
        if source != "file" and (name, source) != ("path_speed", "topic"):
            raise InputError(f"{name} is for a waypoint file, and source is {source}")
    if source == "topic":
        return None
    if source == "file":
        read = recording or read_recording(values)
        read.placed(arm, values["path_origin"], np.eye(4))  # an unknown frame must fail now
        return lambda pose: read.placed(arm, values["path_origin"], pose).path

    make = partial(curve_of, values, arm, _scenario(values))
    make(np.eye(4))  # a bad curve must fail now, not when the arm first reports
    return make


def curve_of(values: Values, arm: Arm, scenario: str | None, tool: Array) -> Lissajous:
    """What the values leave out comes from the scenario, or else from a small curve at the tool."""
    given: dict[str, Any] = {
        key: tuple(check_vector(key, values[key])) for key in CURVE if values[key]
    }
    if any(abs(value) > 1e9 for part in given.values() for value in part):
        raise InputError(f"{', '.join(CURVE)} must each stay below 1e9")
    axes = len(next(iter(given.values()))) if given else 2 if is_planar(arm) else 3
    named = SCENARIOS[scenario].curve if scenario else None
    if named and given and len(named.center) != axes:
        named = None
    return replace(named or curve_around(tool, arm.reach, min(max(axes, 2), 3)), **given)
