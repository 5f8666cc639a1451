"""Starts the tracker with a simulated arm and RViz. `ros2 launch -s` lists the arguments."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from functools import partial
from pathlib import Path

from ament_index_python import has_resource
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from nls_motion.ros.bringup.plan import ARGUMENTS, plan

CONFIG = Path(__file__).parent.parent / "config"


def nodes(context: LaunchContext) -> list[Node]:
    arguments = {name: context.launch_configurations[name] for name in ARGUMENTS}
    scratch = Path(tempfile.mkdtemp(prefix="nls_motion_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    processes = plan(arguments, CONFIG, scratch, partial(has_resource, "packages"))
    return [
        Node(
            package=process.package,
            executable=process.executable,
            name=process.name,
            namespace=arguments["namespace"],
            # Without a stated type, launch would read a URDF as YAML.
            parameters=[
                {
                    name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
                    for name, value in process.parameters.items()
                }
            ],
            remappings=process.remappings,
            arguments=process.arguments,
            output="screen",
        )
        for process in processes
    ]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
