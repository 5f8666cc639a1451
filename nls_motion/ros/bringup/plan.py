"""What track.launch.py starts, as plain data. Imports no ROS, so it can be tested anywhere."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.urdf.writer import to_urdf, with_link_prefix
from nls_motion.options import Flag
from nls_motion.paths.scenarios import clearance_in
from nls_motion.ros import configure
from nls_motion.ros.bringup.arguments import ARGUMENTS, as_parameters, complete
from nls_motion.ros.bringup.rviz_config import rviz_config
from nls_motion.ros.bringup.settings import Settings
from nls_motion.ros.parameters import NODES, checked
from nls_motion.solvers.registry import load_plugin

STATE_PUBLISHER = "robot_state_publisher"


@dataclass(frozen=True)
class Process:
    package: str
    executable: str
    name: str
    parameters: dict[str, Any]  # what it is foreseen to end up with
    file: Path | None = None  # what it is given
    remappings: list[tuple[str, str]] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)


def plan(
    given: Mapping[str, Any],
    config: Path,
    scratch: Path,
    installed: Callable[[str], object],
    *,
    included: bool = True,
) -> list[Process]:
    """Check launch's configurations, and list the processes.

    `config` is the package's config folder, `scratch` a folder for the files that they get, and
    `installed` says whether a ROS package is there. If another launch file has `included` ours,
    some of the configurations may be its own.
    """
    arguments = complete(given, included=included)
    if not arguments["sim"] and arguments["command_topic"] != ARGUMENTS["command_topic"][0]:
        raise InputError("command_topic needs sim:=false, or sim:=true if no robot listens to it")
    arguments["sim"] = arguments["sim"] or "true"
    sim, rviz, monitor = (
        Flag().parse(name, arguments[name]) for name in ("sim", "rviz", "monitor")
    )
    own = arguments["namespace"]
    pushed = given.get("ros_namespace", "")
    namespace = own if own.startswith("/") else f"{pushed.rstrip('/')}/{own}"
    file = arguments["params_file"] or config / "track.yaml"
    settings = Settings(given.get("global_params", ()), file, as_parameters(arguments), namespace)

    if plugin := settings.of("tracker").get("plugin"):
        load_plugin(plugin)
    values = {node: checked(specs, settings.of(node)) for node, specs in NODES.items()}
    arm, description = _arm(values["tracker"])
    if arm:  # fail here with one message, not in each node with the same one
        configure.path_maker(values["tracker"], arm)
        configure.command_joints(values["tracker"], arm)
        configure.initial_joints(values["sim_arm"], arm)

    implied: dict[str, dict[str, Any]] = {node: {} for node in NODES}
    if arm and clearance_in(values["tracker"], arm) is not None:
        free = configure.free_start(values["tracker"], arm).tolist()  # it also reads the meshes
        if not values["sim_arm"]["initial_joints"]:
            implied["sim_arm"]["initial_joints"] = values["sim_arm"]["initial_joints"] = free
    if sim and values["tracker"]["max_lag"] is None:  # it has no drives that could be off
        implied["tracker"]["max_lag"] = 0.0
    if rviz and "draggable" not in settings.of("visualizer"):
        implied["visualizer"]["draggable"] = configure.source_name(values["tracker"]) == "topic"
    clock = {
        name: value for name, value in settings.of("tracker").items() if name == "use_sim_time"
    }
    remappings = [("joint_command", arguments["command_topic"])]
    processes = []
    for node in NODES:
        if {"sim_arm": sim, "monitor": monitor}.get(node, True):
            foreseen = {name: value for name, value in values[node].items() if value is not None}
            written = settings.write(scratch, node, settings.overrides(node) | implied[node])
            foreseen |= implied[node] | clock
            processes.append(
                Process("nls_motion", f"{node}_node", node, foreseen, written, remappings)
            )

    def other(package: str, name: str, parameters: dict[str, Any], *words: str) -> Process:
        written = settings.write(scratch, name, parameters | clock)
        return Process(package, package, name, parameters | clock, written, arguments=list(words))

    base = arm.base if arm else values["tracker"]["base"] or "base_link"
    prefix = model_prefix = configure.frame_prefix(values["tracker"], namespace, base)
    has_transforms = not sim  # an outside arm publishes its own
    if sim and description and installed(STATE_PUBLISHER):
        if prefix and not prefix.endswith("/"):  # RViz would put a slash after it
            description = with_link_prefix(description, prefix)
            model_prefix = ""
        # Its default of 20 Hz looks jerky.
        frequency = settings.from_files(STATE_PUBLISHER).get("publish_frequency", 100.0)
        published = {"robot_description": description, "frame_prefix": model_prefix}
        processes.append(
            other(
                STATE_PUBLISHER,
                STATE_PUBLISHER,
                published | {"publish_frequency": float(frequency)},
            )
        )
        has_transforms = True
    if not rviz:
        return processes
    if not installed("rviz2"):
        raise InputError("RViz is not installed; install rviz2, or launch with rviz:=false")

    if not has_transforms:
        processes.append(_anchor(prefix, base))
    start = configure.initial_joints(values["sim_arm"], arm) if arm else None
    has_meshes = all(map(installed, set(re.findall(r"package://([^/]+)/", description))))
    drawable = has_transforms and has_meshes and model_prefix[-1:] in ("", "/")
    has_visuals = not arm or (bool(arm.structure.description) and "<visual" in description)
    view = rviz_config(
        config,
        arm,
        start,
        prefix + base,
        model_prefix if drawable else None,
        namespace,
        has_visuals=has_visuals,
    )
    (scratch / "track.rviz").write_text(yaml.safe_dump(view))
    return [*processes, other("rviz2", "rviz", {}, "-d", str(scratch / "track.rviz"))]


def _anchor(prefix: str, base: str) -> Process:
    """One static transform, since RViz complains of a fixed frame that none names."""
    frames = ["--frame-id", prefix + base, "--child-frame-id", prefix + "nls_motion_anchor"]
    quiet = ["--ros-args", "--log-level", "warn"]
    return Process("tf2_ros", "static_transform_publisher", "anchor", {}, arguments=frames + quiet)


def _arm(values: Mapping[str, Any]) -> tuple[Arm | None, str]:
    """The arm and its URDF, unless they will come from the topic."""
    if configure.arm_name(values) == "topic":
        return None, ""
    library = logging.getLogger("nls_motion")
    level = library.level
    library.setLevel(logging.ERROR)  # the tracker reads it too, and gives the warnings
    try:
        arm = configure.make_arm(values)
    finally:
        library.setLevel(level)
    description = arm.structure.description
    return arm, description.text if description else to_urdf(arm)
