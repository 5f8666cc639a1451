"""The launch file inside another one."""

from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a full ROS 2 install")

import os
import re
import runpy
import signal
import sys
import threading

from helpers import ROOT, SPATIAL6
from launch import LaunchDescription, LaunchService
from launch.actions import (
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit, OnProcessStart
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter
from probe import Probe, target
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import String

from nls_motion.ros.nodes.base import LATCHED


def test_its_settings_arrive_and_only_its_own_nodes_end_with_the_tracker():
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / "track.launch.py"))
    file = ROOT / "test" / "ros" / "bringup" / "parameters" / "wildcards.yaml"
    arguments = {"params_file": str(file), "rviz": "false", "solver": "lm"}
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    group = GroupAction([PushRosNamespace("left"), SetParameter("use_sim_time", True), included])
    started, seen, service = {}, [], LaunchService()
    on_start = OnProcessStart(
        on_start=lambda event, _: started.update({Path(event.cmd[0]).name: event.pid})
    )
    robot, ended = ExecuteProcess(cmd=[sys.executable, "-c", "import time; time.sleep(600)"]), []

    def on_exit(event, _context):
        ended.append((Path(event.cmd[0]).name, event.returncode))
        if len(ended) == len(started) - 1:  # all but the robot
            os.kill(started[Path(sys.executable).name], signal.SIGUSR1)

    handlers = map(RegisterEventHandler, (on_start, OnProcessExit(on_exit=on_exit)))
    service.include_launch_description(LaunchDescription([*handlers, robot, group]))

    def look():
        probe = Probe("left")
        try:
            probe.report(status="no_clock")
            names = ["max_velocity", "rate", "solver", "use_sim_time"]
            values = probe.call("tracker/get_parameters", GetParameters, names=names).values
            seen.extend(map(parameter_value_to_python, values))
        finally:
            probe.close()
            os.kill(started["tracker_node"], signal.SIGKILL)

    threading.Thread(target=look).start()
    service.run()
    assert seen == [[0.2], 50.0, "lm", True]
    assert ended[-1] == (Path(sys.executable).name, -signal.SIGUSR1)


def run_recipe(name, folder, look):
    """Launch one of the manual's files until `look` returns."""
    page = (ROOT / "docs" / "ros.md").read_text(encoding="utf-8")
    (folder / name).write_text(re.findall(rf"```py\n(# {name}.*?)```", page, re.DOTALL)[0])
    service, seen = LaunchService(), []
    service.context.launch_configurations["rviz"] = "false"
    service.include_launch_description(
        runpy.run_path(folder / name)["generate_launch_description"]()
    )

    def watch():
        try:
            seen.append(look())
        finally:
            service.shutdown()

    threading.Thread(target=watch).start()
    service.run()
    return seen


def test_the_manuals_two_arms_are_steered_apart(tmp_path):
    def look():
        left, right = Probe("left"), Probe("right")
        right.report(status="no_target")  # it has started, and waits for no latched obstacle
        left.send_until("target", target((0.4, 0.1, 0.3)), lambda: left.report(status="reached"))
        status = right.report()["status"]
        left.close(), right.close()
        return status

    assert run_recipe("two_arms.launch.py", tmp_path, look) == ["no_target"]


def test_the_manuals_ur_gets_its_commands_and_gives_its_slider(tmp_path):
    def look():
        probe, text = Probe(""), SPATIAL6.read_text().replace('"tool"', '"tool0"')
        probe.publisher("robot_description", String, LATCHED).publish(String(data=text))
        probe.wait(
            lambda: probe.node.count_subscribers("/speed_scaling_state_broadcaster/speed_scaling")
        )
        found = probe.wait(
            lambda: probe.node.count_publishers(
                "/scaled_joint_trajectory_controller/joint_trajectory"
            )
        )
        probe.close()
        return found

    assert run_recipe("ur.launch.py", tmp_path, look) == [1]
