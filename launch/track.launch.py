"""Starts the tracker with a simulated arm and RViz. `ros2 launch -s` lists the arguments."""

from __future__ import annotations

import atexit
import shutil
import sys
import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

from ament_index_python import has_resource
from launch import LaunchContext, LaunchDescription, Substitution
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from nls_motion.ros.bringup.arguments import ARGUMENTS, shown_default
from nls_motion.ros.bringup.plan import plan

CONFIG = Path(__file__).parent.parent / "config"


class Default(Substitution):
    """It shows the value that will hold. Most are passed on empty, so a parameter file can win."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def describe(self) -> str:
        return shown_default(self._name)

    def perform(self, _context: LaunchContext) -> str:
        return ARGUMENTS[self._name][0]


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    scratch = Path(tempfile.mkdtemp(prefix="nls_motion_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    included = ("nls_motion", Path(__file__).name) not in pairwise(sys.argv)
    processes = plan(given, CONFIG, scratch, partial(has_resource, "packages"), included=included)
    started: list[Node] = []

    def end_the_others(_event: object, context: LaunchContext) -> list[EmitEvent]:
        """Only these: a launch that includes this one may have a robot to keep running."""
        stop = ShutdownProcess(process_matcher=lambda process: process in started)
        return [] if context.is_shutdown else [EmitEvent(event=stop)]

    started += [
        Node(
            package=process.package,
            executable=process.executable,
            name=process.name,
            namespace=given["namespace"] or None,
            parameters=[process.file] if process.file else None,
            remappings=process.remappings,
            arguments=process.arguments,
            output="screen",
            on_exit=end_the_others if process.name == "tracker" else None,
        )
        for process in processes
    ]
    return started


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=Default(name), description=description)
        for name, (_, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
