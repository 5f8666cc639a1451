"""The launch file inside another one."""

from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes only with a full ROS 2 install")

import os
import signal
import threading

from helpers import ROOT
from launch import LaunchDescription, LaunchService
from launch.actions import GroupAction, IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessStart
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter
from probe import Probe
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python


def test_its_settings_arrive_and_it_ends_with_the_tracker():
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / "track.launch.py"))
    file = ROOT / "test" / "ros" / "bringup" / "parameters" / "wildcards.yaml"
    arguments = {"params_file": str(file), "rviz": "false", "solver": "lm"}
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    group = GroupAction([PushRosNamespace("left"), SetParameter("use_sim_time", True), included])
    started, seen, service = {}, [], LaunchService()
    on_start = OnProcessStart(
        on_start=lambda event, _: started.update({Path(event.cmd[0]).name: event.pid})
    )
    service.include_launch_description(LaunchDescription([RegisterEventHandler(on_start), group]))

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
