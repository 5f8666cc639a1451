"""Every node parameter: its default, its description and its check. Imports no ROS."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from nls_motion.checks import check_pairs
from nls_motion.collision.clouds.cloud import RESOLUTIONS
from nls_motion.collision.clouds.occupancy import RESOLUTION
from nls_motion.collision.kinds import USAGES
from nls_motion.collision.obstacle_text import check_texts
from nls_motion.collision.obstacles import CLEARANCE
from nls_motion.control.settings import ControlSettings
from nls_motion.errors import InputError
from nls_motion.kinematics.catalogue import ARMS
from nls_motion.options import (
    Assignments,
    Choice,
    Flag,
    Names,
    Number,
    Numbers,
    Option,
    Text,
    Words,
    between,
    options_of,
)
from nls_motion.paths.recording import check_origin
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.paths.waypoints import INTERPOLATIONS
from nls_motion.tracking.options import AUTO, MOTIONS, OPTIONS

UNSET = ""  # unlike None or [], it survives `ros2 param dump` and loading that file again
SOURCES = ("lissajous", "topic", "file")
COMMAND_TYPES = ("joint_state", "float64_array", "trajectory")
MISSPELT = 0.85  # how like one of our names another must be, to count as a slip
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


OBSTACLES = Words(lambda _name, value: check_texts(value) or None)

ARM = {
    "arm": Option(
        None,
        Choice(lambda: (*ARMS, "topic")),
        "A built-in arm, or topic to wait for the latched robot_description",
    ),
    "link_lengths": Option(None, Numbers(), "A planar arm's links, in metres"),
    "lower": Option(None, Numbers(), "Lower joint limits, one or one for each; they only narrow"),
    "upper": Option(None, Numbers(), "Upper joint limits, one or one for each; they only narrow"),
    "robot_description": Option(None, Text(), "A URDF or xacro file's path, or its XML"),
    "base": Option(None, Text(), "The link that the chain starts at"),
    "tip": Option(None, Text(), "The link that follows the target"),
    "xacro_args": Option(None, Assignments(), "Arguments for xacro, each as name:=value"),
    "tool": Option(
        None, Numbers(), "The tool in the tip's frame: x y z, and roll pitch yaw or a quaternion"
    ),
    "locked": Option(None, Assignments(), "Joints that are not commanded, each as name:=position"),
    "max_velocity": Option(
        None, Numbers(), "Joint speed limits, one or one for each; they can only lower a URDF's"
    ),
    "max_acceleration": Option(
        None, Numbers(), "Joint acceleration limits, one or one for each; 0 turns them off"
    ),
    "max_jerk": Option(None, Numbers(), "Joint jerk limits, one or one for each; 0 turns them off"),
    "joint_limits": Option(None, Text(), "MoveIt's joint_limits.yaml, for a URDF"),
    "srdf": Option(None, Text(), "MoveIt's SRDF, for the pairs of links that it disables"),
    "collisions": Option(True, Flag(), "Read a URDF's shapes to keep the arm clear"),
    "frame_prefix": Option(
        None, Text(), "Goes before every frame name: by default the namespace, and / for none"
    ),
    "scenario": Option(
        None, Choice(lambda: SCENARIOS), "A named curve, and the arm if none is given"
    ),
}
COMMANDS = {
    "rate": Option(100.0, between(1, 5000), "Control steps and simulated joint states a second"),
    "command_type": Option(
        "joint_state", Choice(lambda: COMMAND_TYPES), "The message type of joint_command"
    ),
    "command_joints": Option(None, Names(), "The order of the joints in joint_command"),
}
TRACKER = {name: OPTIONS[name] for name in OPTIONS if name != "smoothing"}  # that is in CONTROL
# A node takes narrower ranges than the library, and 0 for no limit on the tool's speed.
TRACKER["tolerance"] = replace(TRACKER["tolerance"], kind=between(1e-14, 1))
TRACKER["max_iterations"] = replace(TRACKER["max_iterations"], kind=between(1, 1e5, whole=True))
TRACKER["max_tool_speed"] = replace(TRACKER["max_tool_speed"], kind=between(0, 1000))
TRACKER["motion"] = replace(TRACKER["motion"], default=AUTO, kind=Choice(lambda: MOTIONS))
CONTROL = dict(options_of(ControlSettings))
CONTROL["max_lag"] = replace(CONTROL["max_lag"], default=None)  # the launch file may choose it
CURVE = {
    "center": Option(None, Numbers(), "The curve's centre, in metres"),
    "amplitudes": Option(None, Numbers(), "The curve's amplitudes, in metres"),
    "frequencies": Option(None, Numbers(), "The curve's frequencies, in radians a second"),
    "phases": Option(None, Numbers(), "The curve's phases, in radians"),
}

FOR_A_FILE = {
    "path_speed": Option(None, between(1e-6, 1000), "In m/s, for a path that has no times"),
    "path_topic": Option(None, Text(), "Which topic of a bag to follow, if it has several"),
    "path_origin": Option(
        None,
        Words(check_origin),
        "Where the file's frame is: x y z, and roll pitch yaw or a quaternion; "
        "or tool, to start the path where the tool is",
    ),
    "interpolation": Option(
        None,
        Choice(lambda: INTERPOLATIONS),
        "Between waypoints; unset, it keeps to the straight lines",
    ),
}

NODES: dict[str, dict[str, Option]] = {
    "tracker": {
        # First, because a plugin adds to the choices of `solver`.
        "plugin": Option(None, Text(), "A Python file that registers your own methods"),
        **ARM,
        **COMMANDS,
        "source": Option(None, Choice(lambda: SOURCES), "Where targets come from"),
        "path_file": Option(None, Text(), "The waypoint CSV or ROS 2 bag that source file follows"),
        **FOR_A_FILE,
        **CURVE,
        **TRACKER,
        **CONTROL,
        "clearance": Option(
            None, Number(CLEARANCE), "Metres to keep from obstacles and between links; unset, 0.005"
        ),
        "obstacles": Option(None, OBSTACLES, f"Any of: {'; '.join(USAGES.values())}", live=True),
        "attached": Option(
            None,
            OBSTACLES,
            "What the tool carries, as for obstacles but in its frame",
            live=True,
        ),
        "points_resolution": Option(
            RESOLUTION, Number(RESOLUTIONS), "Metres along a cell of what cameras see", live=True
        ),
        "points_timeout": Option(
            1.0,
            between(0, 3600),
            "Seconds by which a camera's last frame may be old, before the arm holds; 0 for any",
            live=True,
        ),
        "trust_joint_states": Option(
            False,
            Flag(),
            "Believe joint states that look like a relay's placeholders",
            live=True,
        ),
        "max_target_age": Option(
            0.0,
            between(0, 3600),
            "Seconds past its stamp at which a target is refused; 0 for never",
            live=True,
        ),
    },
    "sim_arm": {
        **ARM,
        **COMMANDS,
        "initial_joints": Option(None, Numbers(), "Where the simulated arm starts"),
        "lag": Option(0.0, between(0, 10), "The simulated joints' time constant, in seconds"),
    },
    "visualizer": {
        **ARM,
        "draggable": Option(False, Flag(), "Offer RViz a marker that sends targets"),
        "path_points": Option(
            500, between(2, 10_000, whole=True), "The most points in a drawn path"
        ),
    },
    "monitor": {
        **ARM,
        "picture": Option(None, Text(), "A PNG to write in place of a window"),
        "history": Option(20.0, between(1, 600), "The seconds that the plots show"),
    },
}
ALL = {name: option for options in NODES.values() for name, option in options.items()}


def is_foreign(name: str) -> bool:
    group = ALL.get(name.partition(".")[0])
    ours = name in ALL or (group is not None and isinstance(group.kind, Assignments))
    return not (ours or name.startswith(_ROS_OWN))


def check_names(names: Iterable[str]) -> list[str]:
    """Refuse misspelt parameters, and return those that may be meant for other packages."""
    foreign = list(filter(is_foreign, names))
    for name in foreign:
        if close := difflib.get_close_matches(name, ALL, cutoff=MISSPELT):
            raise InputError(f"unknown parameter {name!r}; did you mean {' or '.join(close)}?")
    return foreign


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return advice for a name that is nearly one of ours, or the start of one."""
    close = difflib.get_close_matches(name, known, cutoff=0.8)
    close = close or [each for each in known if len(name) > 4 and each.startswith(name)]
    return f"did you mean {' or '.join(close)}?" if close else ""


def gathered(given: Mapping[str, Any]) -> dict[str, Any]:
    """Take in pairs that were written as a YAML mapping, which ROS reads as `locked.elbow`."""
    whole = dict(given)
    for group in (name for name in ALL if isinstance(ALL[name].kind, Assignments)):
        if dotted := [name for name in given if name.startswith(f"{group}.")]:
            pairs = {name.partition(".")[2]: whole.pop(name) for name in dotted}
            pairs |= check_pairs(group, given.get(group, UNSET))
            whole[group] = [f"{key}:={value}" for key, value in pairs.items()]
    return whole


def checked(options: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    given = gathered(given)
    return {
        name: check_parameter(name, option, given.get(name, option.default))
        for name, option in options.items()
    }


def check_parameter(name: str, option: Option, value: Any) -> Any:
    """Return the value in its proper type, or None if it is unset."""
    if option.default is None and (value is None or (isinstance(value, str) and value == UNSET)):
        return None
    if isinstance(option.kind, Number) and isinstance(value, str):
        return option.kind.parse(name, value)  # `ros2 param set` sends 1e-6 as text
    return option.kind.check(name, value)


def as_parameter(value: Any) -> Any:
    """Return the value in the form in which ROS holds it."""
    if value is None:
        return UNSET
    return list(value) if isinstance(value, tuple) else value
