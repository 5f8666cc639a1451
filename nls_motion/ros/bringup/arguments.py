"""The launch arguments: every parameter, and a few switches."""

from __future__ import annotations

import os
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from nls_motion.errors import InputError
from nls_motion.options import Choice, Flag, Option
from nls_motion.paths.scenarios import default_scenario
from nls_motion.ros.configure import DEFAULT_ARM
from nls_motion.ros.parameters import ALL, MISSPELT, UNSET, as_parameter


def _described(option: Option) -> tuple[str, str]:
    choices = f": {option.kind}" if isinstance(option.kind, Choice) else ""
    return "", option.description + choices


PARAMETERS = {name: option for name, option in ALL.items() if name != "robot_description"}
# name: (default, description). An empty default leaves the choice to the parameter file.
SWITCHES = {
    "urdf": ("", "Your own robot's URDF or xacro file"),
    "command_topic": ("joint_command", "Where the commands go"),
    "sim": ("", "Start the simulated arm; false drives an outside one"),
    "rviz": ("true", "Start RViz"),
    "monitor": ("false", "Start the live plots"),
    "namespace": ("", "The namespace of every node, and the prefix of every frame"),
    "params_file": ("", "A YAML file of parameters; arguments override it"),
    "use_sim_time": ("", "Follow /clock"),
}
_UNORDERED = SWITCHES | {name: _described(option) for name, option in PARAMETERS.items()}
_COMMON = (
    "arm",
    "scenario",
    "solver",
    "source",
    "urdf",
    "tip",
    "rviz",
    "monitor",
    "sim",
    "params_file",
)
ARGUMENTS = {name: _UNORDERED[name] for name in (*_COMMON, *_UNORDERED)}
# What holds when nothing is given, for those whose own default is to be unset.
_IN_EFFECT = {
    "arm": DEFAULT_ARM,
    "scenario": default_scenario(DEFAULT_ARM),
    "source": "lissajous",
    "sim": True,
    "use_sim_time": False,
}
_LAUNCH_ROS_OWN = ("ros_namespace", "ros_remaps", "global_params")
_SYNONYMS = {"method": ["solver"], "robot_description": ["urdf", "arm", "tip"]}


def shown_default(name: str) -> str:
    """That of an argument as `--show-args` gives it, if there is no parameter file."""
    own = PARAMETERS[name].default if name in PARAMETERS else ARGUMENTS[name][0] or None
    value = _IN_EFFECT.get(name, own)
    return "unset" if value is None else repr(str(as_parameter(value)).lower())


def complete(given: Mapping[str, Any], *, included: bool) -> dict[str, str]:
    """Every argument's text. If the file is `included`, only a near miss of ours is refused."""
    for name in sorted(given.keys() - {*ARGUMENTS, *_LAUNCH_ROS_OWN}):
        meant = _meant_by(name)
        is_passed_on = any(given.get(each) not in (None, ARGUMENTS[each][0]) for each in meant)
        if not included or (meant and not is_passed_on):
            advice = f"did you mean {' or '.join(meant)}?" if meant else "-s lists them"
            raise InputError(f"nls_motion has no launch argument {name!r}; {advice}")
    return {name: given.get(name, default) for name, (default, _) in ARGUMENTS.items()}


def _meant_by(name: str) -> list[str]:
    return _SYNONYMS.get(name) or get_close_matches(name, ARGUMENTS, cutoff=MISSPELT)


def as_parameters(arguments: Mapping[str, str]) -> dict[str, Any]:
    """Return only those that were given, so that the rest are left to files and to SetParameter."""
    values: dict[str, Any] = {}
    if sum(bool(arguments[name]) for name in ("arm", "urdf", "link_lengths")) > 1:
        raise InputError("give arm or urdf or link_lengths, not both")
    if arguments["arm"] or arguments["urdf"] or arguments["link_lengths"]:
        urdf = arguments["urdf"] and os.path.abspath(os.path.expanduser(arguments["urdf"]))
        values |= {"link_lengths": UNSET, "robot_description": urdf}
    for name, option in PARAMETERS.items():
        if text := arguments[name]:
            values[name] = option.kind.parse(name, os.path.expanduser(text))
    if arguments["use_sim_time"]:
        values["use_sim_time"] = Flag().parse("use_sim_time", arguments["use_sim_time"])
    return values
