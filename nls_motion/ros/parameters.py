"""Every node parameter: its default, its description and its check. Imports no ROS."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nls_motion.checks import Interval, check_choice, check_flag, check_pairs, check_vector
from nls_motion.collision.kinds import USAGES
from nls_motion.collision.obstacle_text import check_texts
from nls_motion.collision.obstacles import CLEARANCE
from nls_motion.control.controller import ControlSettings
from nls_motion.errors import InputError
from nls_motion.kinematics.catalogue import ARMS
from nls_motion.paths.recording import check_origin
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.paths.waypoints import INTERPOLATIONS
from nls_motion.planning.path.contour import DEVIATIONS
from nls_motion.tracking.options import AUTO, MOTIONS, OPTIONS

UNSET = ""  # unlike None or [], it survives `ros2 param dump` and loading that file again
SOURCES = ("lissajous", "topic", "file")
COMMAND_TYPES = ("joint_state", "float64_array", "trajectory")
MISSPELT = 0.85  # how like one of our names another must be, to count as a slip
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


@dataclass(frozen=True)
class Spec:
    """`kind` is an Interval, a function that lists the choices, or a type of value."""

    default: Any
    kind: Interval | Callable[[], Iterable[str]] | str
    description: str
    live: bool = False

    def check(self, name: str, value: Any) -> Any:
        """The value in its proper type, or None if it is unset."""
        if self.default == UNSET and isinstance(value, str) and value == UNSET:
            return None
        if isinstance(self.kind, Interval):
            if isinstance(value, str):  # `ros2 param set` sends 1e-6 as text
                with suppress(ValueError):
                    value = float(value)
            return self.kind.check(name, value)
        if callable(self.kind):
            return check_choice(name, value, list(self.kind()))
        if self.kind == "flag":
            return check_flag(name, value)
        if self.kind == "numbers":
            single = isinstance(value, (int, float)) and not isinstance(value, bool)
            return check_vector(name, [value] if single else value, finite=False).tolist()
        if self.kind == "distance and angle":
            return _distance_and_angle(name, value)
        if self.kind == "pairs":
            return [f"{key}:={text}" for key, text in check_pairs(name, value).items()] or None
        if self.kind == "origin":
            return check_origin(name, value)
        if self.kind == "obstacles":
            return check_texts(value) or None
        if self.kind == "text" and isinstance(value, str):
            return value
        if (
            self.kind == "names"
            and isinstance(value, list)
            and all(isinstance(v, str) for v in value)
        ):
            return value
        wanted = "text" if self.kind == "text" else "a list of names"
        raise InputError(f"{name} must be {wanted}, not {value!r:.80}")

    def parse(self, name: str, text: str) -> Any:
        """The value that a launch argument stands for."""
        words = re.split(r"[\s,]+", text.strip("[] "))
        if self.kind == "flag":
            return parse_flag(name, text)
        if self.kind == "names":
            return [word.strip("'\"") for word in words]
        if self.kind in ("numbers", "distance and angle"):
            try:
                return [float(word) for word in words]
            except ValueError:
                raise InputError(
                    f"{name} must be a number, or a list such as [1, 2], not {text!r}"
                ) from None
        return self.check(name, text)

    def constraint(self) -> str:
        if callable(self.kind):
            return "one of " + ", ".join(self.kind())
        return f"in {self.kind}" if isinstance(self.kind, Interval) else self.kind


def _distance_and_angle(name: str, value: Any) -> list[float]:
    """A distance alone keeps the default angle."""
    numbers = check_vector(name, np.atleast_1d(value), finite=False).tolist()
    if len(numbers) > 2 or not all(number > 0.0 for number in numbers):
        raise InputError(f"{name} must be metres, and perhaps radians, over 0; not {value!r:.80}")
    return [*numbers, *ControlSettings.goal_tolerance[len(numbers) :]]


def _between(low: float, high: float, *, whole: bool = False) -> Interval:
    return Interval(low, high, "[]", whole)


ARM = {
    "arm": Spec(
        UNSET,
        lambda: (*ARMS, "topic"),
        "A built-in arm, or topic to wait for the latched robot_description",
    ),
    "link_lengths": Spec(UNSET, "numbers", "A planar arm's links, in metres"),
    "lower": Spec(UNSET, "numbers", "Lower joint limits, one or one for each; they only narrow"),
    "upper": Spec(UNSET, "numbers", "Upper joint limits, one or one for each; they only narrow"),
    "robot_description": Spec(UNSET, "text", "A URDF or xacro file's path, or its XML"),
    "base": Spec(UNSET, "text", "The link that the chain starts at"),
    "tip": Spec(UNSET, "text", "The link that follows the target"),
    "xacro_args": Spec(UNSET, "pairs", "Arguments for xacro, each as name:=value"),
    "tool": Spec(
        UNSET, "numbers", "The tool in the tip's frame: x y z, and roll pitch yaw or a quaternion"
    ),
    "locked": Spec(UNSET, "pairs", "Joints that are not commanded, each as name:=position"),
    "max_velocity": Spec(
        UNSET, "numbers", "Joint speed limits, one or one for each; they can only lower a URDF's"
    ),
    "max_acceleration": Spec(
        UNSET, "numbers", "Joint acceleration limits, one or one for each; 0 turns them off"
    ),
    "max_jerk": Spec(UNSET, "numbers", "Joint jerk limits, one or one for each; 0 turns them off"),
    "joint_limits": Spec(UNSET, "text", "MoveIt's joint_limits.yaml, for a URDF"),
    "srdf": Spec(UNSET, "text", "MoveIt's SRDF, for the pairs of links that it disables"),
    "collisions": Spec(True, "flag", "Keep a URDF's arm clear; false reads only its kinematics"),
    "frame_prefix": Spec(
        UNSET, "text", "Goes before every frame name: by default the namespace, and / for none"
    ),
    "scenario": Spec(UNSET, lambda: SCENARIOS, "A named curve, and the arm if none is given"),
}
COMMANDS = {
    "rate": Spec(100.0, _between(1, 5000), "Control steps and simulated joint states a second"),
    "command_type": Spec("joint_state", lambda: COMMAND_TYPES, "The message type of joint_command"),
    "command_joints": Spec(UNSET, "names", "The order of the joints in joint_command"),
}
# A node takes narrower ranges than the library, and 0 for no limit on the tool's speed.
_RANGES = {
    "tolerance": _between(1e-14, 1),
    "max_iterations": _between(1, 100_000, whole=True),
    "max_tool_speed": _between(0, 1000),
}
TRACKER = {
    name: Spec(UNSET if default is None else default, _RANGES.get(name, kind), about, live=True)
    for name, (default, kind, about) in OPTIONS.items()
    if name != "smoothing"  # the controller chooses that
}
TRACKER["motion"] = replace(TRACKER["motion"], default=AUTO, kind=lambda: MOTIONS)
CONTROL = {
    "speed": Spec(
        ControlSettings.speed, _between(0, 1), "Slows every motion along the same way", live=True
    ),
    "path_deviation": Spec(
        ControlSettings.path_deviation,
        DEVIATIONS,
        "Metres by which a planned path may leave its lines",
        live=True,
    ),
    "smoothing": Spec(
        UNSET,
        OPTIONS["smoothing"].kind,
        "Seconds of delay spent on smoothing; unset, it suits the targets' rate",
        live=True,
    ),
    "command_delay": Spec(
        UNSET,
        _between(0, 10),
        "Seconds to aim ahead on a known path; unset, it is measured",
        live=True,
    ),
    "joint_state_timeout": Spec(
        ControlSettings.joint_state_timeout,
        _between(0.001, 3600),
        "Seconds without joint states before commands stop",
        live=True,
    ),
    "target_timeout": Spec(
        ControlSettings.target_timeout,
        _between(0, 3600),
        "Seconds without a target before the arm stops short; 0 for never",
        live=True,
    ),
    "max_deviation": Spec(
        ControlSettings.max_deviation,
        _between(1e-4, 100),
        "How far a joint may stray before the arm counts as moved",
        live=True,
    ),
    "goal_tolerance": Spec(
        list(ControlSettings.goal_tolerance),
        "distance and angle",
        "Metres and radians by which the measured tool may miss a target that is reached",
        live=True,
    ),
    "max_lag": Spec(
        UNSET,
        _between(0, 100),
        "How far a joint may trail before commands wait for it; 0 also ignores a stalled arm",
        live=True,
    ),
}
CURVE = {
    "center": Spec(UNSET, "numbers", "The curve's centre, in metres"),
    "amplitudes": Spec(UNSET, "numbers", "The curve's amplitudes, in metres"),
    "frequencies": Spec(UNSET, "numbers", "The curve's frequencies, in radians a second"),
    "phases": Spec(UNSET, "numbers", "The curve's phases, in radians"),
}

FOR_A_FILE = {
    "path_speed": Spec(UNSET, _between(1e-6, 1000), "In m/s, for a path that has no times"),
    "path_topic": Spec(UNSET, "text", "Which topic of a bag to follow, if it has several"),
    "path_origin": Spec(
        UNSET,
        "origin",
        "Where the file's frame is: x y z, and roll pitch yaw or a quaternion; "
        "or tool, to start the path where the tool is",
    ),
    "interpolation": Spec(
        UNSET, lambda: INTERPOLATIONS, "Between waypoints; unset, it keeps to the straight lines"
    ),
}

NODES: dict[str, dict[str, Spec]] = {
    "tracker": {
        # First, because a plugin adds to the choices of `solver`.
        "plugin": Spec(UNSET, "text", "A Python file that registers your own methods"),
        **ARM,
        **COMMANDS,
        "source": Spec(UNSET, lambda: SOURCES, "Where targets come from"),
        "path_file": Spec(UNSET, "text", "The waypoint CSV or ROS 2 bag that source file follows"),
        **FOR_A_FILE,
        **CURVE,
        **TRACKER,
        **CONTROL,
        "clearance": Spec(
            UNSET, CLEARANCE, "Metres to keep from obstacles and between links; unset, 0.005"
        ),
        "obstacles": Spec(UNSET, "obstacles", f"Any of: {'; '.join(USAGES.values())}", live=True),
        "attached": Spec(
            UNSET,
            "obstacles",
            "What the tool carries, as for obstacles but in its frame",
            live=True,
        ),
        "trust_joint_states": Spec(
            False,
            "flag",
            "Believe joint states that look like a relay's placeholders",
            live=True,
        ),
        "max_target_age": Spec(
            0.0,
            _between(0, 3600),
            "Seconds past its stamp at which a target is refused; 0 for never",
            live=True,
        ),
    },
    "sim_arm": {
        **ARM,
        **COMMANDS,
        "initial_joints": Spec(UNSET, "numbers", "Where the simulated arm starts"),
        "lag": Spec(0.0, _between(0, 10), "The simulated joints' time constant, in seconds"),
    },
    "visualizer": {
        **ARM,
        "draggable": Spec(False, "flag", "Offer RViz a marker that sends targets"),
        "path_points": Spec(
            500, _between(2, 10_000, whole=True), "The most points in a drawn path"
        ),
    },
    "monitor": {
        **ARM,
        "picture": Spec(UNSET, "text", "A PNG to write in place of a window"),
        "history": Spec(20.0, _between(1, 600), "The seconds that the plots show"),
    },
}
ALL = {name: spec for specs in NODES.values() for name, spec in specs.items()}


def is_foreign(name: str) -> bool:
    group = ALL.get(name.partition(".")[0])
    ours = name in ALL or (group is not None and group.kind == "pairs")
    return not (ours or name.startswith(_ROS_OWN))


def check_names(names: Iterable[str]) -> list[str]:
    """Refuse misspelt parameters, and return those that may be meant for other packages."""
    foreign = list(filter(is_foreign, names))
    for name in foreign:
        if close := difflib.get_close_matches(name, ALL, cutoff=MISSPELT):
            raise InputError(f"unknown parameter {name!r}; did you mean {' or '.join(close)}?")
    return foreign


def suggestion(name: str, known: Iterable[str]) -> str:
    """For a name that is nearly one of ours, or the start of one."""
    close = difflib.get_close_matches(name, known, cutoff=0.8)
    close = close or [each for each in known if len(name) > 4 and each.startswith(name)]
    return f"did you mean {' or '.join(close)}?" if close else ""


def parse_flag(name: str, text: str) -> bool:
    word = {"1": "true", "0": "false"}.get(text, text.lower())
    return check_choice(f"{name} value", word, ("true", "false")) == "true"


def gathered(given: Mapping[str, Any]) -> dict[str, Any]:
    """Take in pairs that were written as a YAML mapping, which ROS reads as `locked.elbow`."""
    whole = dict(given)
    for group in (name for name, spec in ALL.items() if spec.kind == "pairs"):
        if dotted := [name for name in given if name.startswith(f"{group}.")]:
            pairs = {name.partition(".")[2]: whole.pop(name) for name in dotted}
            pairs |= check_pairs(group, given.get(group, UNSET))
            whole[group] = [f"{key}:={value}" for key, value in pairs.items()]
    return whole


def checked(specs: Mapping[str, Spec], given: Mapping[str, Any]) -> dict[str, Any]:
    given = gathered(given)
    return {name: spec.check(name, given.get(name, spec.default)) for name, spec in specs.items()}
