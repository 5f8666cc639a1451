"""The 6-joint arm on ros2_control's mock hardware, with the tracker and RViz.

To drive your own robot, copy this file and keep only `tracker`: your robot's own launch file
starts the rest. It takes the arguments of track.launch.py too, but for `namespace` and those that
choose the arm.
"""

from __future__ import annotations

from pathlib import Path

import xacro
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from nls_motion.kinematics.catalogue import SPATIAL6

HERE = Path(__file__).parent
CONFIG = HERE.parent / "config"
SETTINGS = CONFIG / "ros2_controllers.yaml"
# controller: the tracker's command_type, and the controller's own topic
CONTROLLERS = {
    "joint_trajectory_controller": ("trajectory", "joint_trajectory"),
    "forward_position_controller": ("float64_array", "commands"),
}


def tracker(controller: str) -> Action:
    command_type, topic = CONTROLLERS[controller]
    arguments = {
        "arm": "spatial6",  # for your own robot, give urdf and tip, or only base and tip
        "sim": "false",
        "command_type": command_type,
        "command_topic": f"/{controller}/{topic}",
    }
    source = PythonLaunchDescriptionSource(str(HERE / "track.launch.py"))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def mock_robot(controller: str, update_rate: int) -> list[Action]:
    mock = xacro.process_file(CONFIG / "spatial6_mock.urdf.xacro", mappings={"arm": str(SPATIAL6)})
    description = ParameterValue(mock.toxml(), value_type=str)
    return [
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": description, "publish_frequency": 100.0}],
        ),
        Node(
            package="controller_manager",
            executable="ros2_control_node",
            parameters=[SETTINGS, {"update_rate": update_rate}],
            remappings=[("~/robot_description", "/robot_description")],  # for Humble
            output="screen",
        ),
        Node(
            package="controller_manager",
            executable="spawner",
            # From Lyrical on, the manager does not pass its own file to the controllers.
            arguments=["joint_state_broadcaster", controller, "--param-file", str(SETTINGS)],
        ),
    ]


def everything(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if given.get("namespace"):
        raise ValueError("this example takes no namespace; include track.launch.py to give one")
    controller = given["controller"]
    return [*mock_robot(controller, int(given["update_rate"])), tracker(controller)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "controller",
                default_value="joint_trajectory_controller",
                choices=list(CONTROLLERS),
                description="The controller that takes the commands",
            ),
            DeclareLaunchArgument(
                "update_rate", default_value="100", description="The controller manager's, in Hz"
            ),
            OpaqueFunction(function=everything),
        ]
    )
