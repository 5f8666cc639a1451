"""What track.launch.py starts, as plain data. Imports no ROS, so it can be tested anywhere."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from nls_motion.checks import check_choice
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.catalogue import SPATIAL6
from nls_motion.kinematics.urdf.robot_xml import robot_text
from nls_motion.kinematics.urdf.writer import to_urdf
from nls_motion.ros import configure
from nls_motion.ros.bringup.parameter_file import read_parameters
from nls_motion.ros.bringup.rviz_config import rviz_config
from nls_motion.ros.parameters import ALL, ARM, COMMANDS, NODES, UNSET, checked
from nls_motion.solvers.registry import load_plugin

_NUMBERS = ("max_velocity", "max_acceleration", "max_tool_speed", "smoothing")
_MOTION = (*_NUMBERS, "joint_limits", "motion")
# name: (default, description). An empty default leaves the choice to the parameter file.
ARGUMENTS = {
    "arm": (
        "",
        "planar2 (the default), planar3, spatial6, or topic for the latched robot_description",
    ),
    "urdf": ("", "Your own robot's URDF or xacro file"),
    "base": ("", "The link that the chain starts at"),
    "tip": ("", "The link that follows the target"),
    "solver": ("", f"The method: {ALL['solver'].constraint()}; isdfm by default"),
    "source": ("", "lissajous, topic or file; topic by default for your own robot"),
    "scenario": ("", f"The curve: {ALL['scenario'].constraint()}"),
    "path_file": ("", "The waypoint CSV for source:=file"),
    **{name: ("", ALL[name].description) for name in _MOTION},
    "command_type": ("", f"The type of the commands: {ALL['command_type'].constraint()}"),
    "command_topic": ("joint_command", "Where the commands go"),
    "sim": ("", "Start the simulated arm (the default); false drives an outside one"),
    "rviz": ("true", "Start RViz"),
    "monitor": ("false", "Start the live plots"),
    "namespace": ("", "The namespace of every node, and the prefix of every frame"),
    "params_file": ("", "A YAML file of parameters; arguments override it"),
    "use_sim_time": ("", "Follow /clock; false by default"),
}
_PARAMETERS = ("arm", "base", "tip", "solver", "source", "scenario", "command_type", "motion")
_WHOLE_GRAPH = (*ARM, *COMMANDS, "use_sim_time")  # the nodes must agree on these
STATE_PUBLISHER = "robot_state_publisher"


@dataclass(frozen=True)
class Process:
    package: str
    executable: str
    name: str
    parameters: dict[str, Any]
    remappings: list[tuple[str, str]] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)


def plan(
    given: Mapping[str, str], config: Path, scratch: Path, installed: Callable[[str], object]
) -> list[Process]:
    """Check the launch arguments, and list the processes.

    `config` is the package's config folder, `scratch` a folder for the RViz file, and
    `installed` says whether a ROS package is there.
    """
    arguments = {name: given.get(name, default) for name, (default, _) in ARGUMENTS.items()}
    if not arguments["sim"] and arguments["command_topic"] != ARGUMENTS["command_topic"][0]:
        raise InputError("command_topic needs sim:=false, or sim:=true if no robot listens to it")
    arguments["sim"] = arguments["sim"] or "true"
    sim, rviz, monitor = (_flag(name, arguments[name]) for name in ("sim", "rviz", "monitor"))
    parameters = _parameters(arguments, config)
    if not sim and parameters["tracker"].get("max_lag", UNSET) == UNSET:
        parameters["tracker"]["max_lag"] = configure.OUTSIDE_MAX_LAG
    if plugin := parameters["tracker"].get("plugin"):
        load_plugin(plugin)
    values = {node: checked(specs, parameters[node]) for node, specs in NODES.items()}
    arm, description = _arm(values["tracker"])
    if arm:  # fail here with one message, not in each node with the same one
        configure.path_maker(values["tracker"], arm)
        configure.command_joints(values["tracker"], arm)
        configure.initial_joints(values["sim_arm"], arm)

    clock = {"use_sim_time": parameters["tracker"].get("use_sim_time", False)}
    remappings = [("joint_command", arguments["command_topic"])]
    processes = []
    for node in NODES:
        if {"sim_arm": sim, "monitor": monitor}.get(node, True):
            own = {name: value for name, value in values[node].items() if value is not None}
            processes.append(Process("nls_motion", f"{node}_node", node, own | clock, remappings))

    prefix = configure.frame_prefix(values["tracker"], arguments["namespace"])
    has_transforms = not sim  # an outside arm publishes its own
    if sim and description and installed(STATE_PUBLISHER):
        settings = {"robot_description": description, "frame_prefix": prefix, **clock}
        settings["publish_frequency"] = 100.0  # its default of 20 Hz looks jerky
        processes.append(Process(STATE_PUBLISHER, STATE_PUBLISHER, STATE_PUBLISHER, settings))
        has_transforms = True
    if not rviz:
        return processes
    if not installed("rviz2"):
        raise InputError("RViz is not installed; install rviz2, or launch with rviz:=false")

    base = arm.base if arm else values["tracker"]["base"] or "base_link"
    if not has_transforms:
        processes.append(_anchor(prefix, base))
    start = configure.initial_joints(values["sim_arm"], arm) if arm else None
    has_meshes = all(map(installed, set(re.findall(r"package://([^/]+)/", description))))
    view = rviz_config(config, arm, start, prefix, base, model=has_transforms and has_meshes)
    file = scratch / "track.rviz"
    file.write_text(yaml.safe_dump(view))
    return [*processes, Process("rviz2", "rviz2", "rviz", clock, arguments=["-d", str(file)])]


def _anchor(prefix: str, base: str) -> Process:
    """One static transform, since RViz complains of a fixed frame that none names."""
    frames = ["--frame-id", prefix + base, "--child-frame-id", prefix + "nls_motion_anchor"]
    quiet = ["--ros-args", "--log-level", "warn"]
    return Process("tf2_ros", "static_transform_publisher", "anchor", {}, arguments=frames + quiet)


def _flag(name: str, text: str) -> bool:
    word = {"1": "true", "0": "false"}.get(text, text.lower())
    return check_choice(f"{name} value", word, ("true", "false")) == "true"


def _numbers(name: str, text: str) -> float | list[float]:
    try:
        numbers = [float(word) for word in text.strip("[] ").split(",")]
    except ValueError:
        raise InputError(
            f"{name} must be a number, or a list such as [1, 2], not {text!r}"
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def _parameters(arguments: Mapping[str, str], config: Path) -> dict[str, dict[str, Any]]:
    """Each node's parameters: from the file, then from the arguments."""
    parameters = read_parameters(
        arguments["params_file"] or config / "track.yaml", arguments["namespace"]
    )
    shared = {
        name: value
        for node in reversed(NODES)
        for name, value in parameters[node].items()
        if name in _WHOLE_GRAPH
    }
    if arguments["arm"] and arguments["urdf"]:
        raise InputError("give arm or urdf, not both")
    if arguments["arm"] or arguments["urdf"]:
        urdf = arguments["urdf"] and os.path.abspath(os.path.expanduser(arguments["urdf"]))
        shared |= {"link_lengths": UNSET, "robot_description": urdf}
    shared |= {name: arguments[name] for name in _PARAMETERS if arguments[name]}
    shared |= {name: _numbers(name, arguments[name]) for name in _NUMBERS if arguments[name]}
    for name in ("path_file", "joint_limits"):
        if arguments[name]:
            shared[name] = os.path.expanduser(arguments[name])
    if arguments["use_sim_time"]:
        shared["use_sim_time"] = _flag("use_sim_time", arguments["use_sim_time"])
    return {node: own | shared for node, own in parameters.items()}


def _arm(values: Mapping[str, Any]) -> tuple[Arm | None, str]:
    """The arm and its URDF, unless they will come from the topic."""
    name = configure.arm_name(values)
    if name == "topic":
        return None, ""
    arm = configure.make_arm(values)
    source = SPATIAL6 if name == "spatial6" else values["robot_description"]
    return arm, robot_text(source) if source else to_urdf(arm)
