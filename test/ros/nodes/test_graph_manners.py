"""The nodes behave as a ROS user expects: their help, their log and their parameters."""

import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from graph import graph, make_graph  # noqa: F401
from probe import target
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from nls_motion import Arm
from nls_motion.kinematics.catalogue import SPATIAL6
from nls_motion.ros.configure import in_use
from nls_motion.ros.parameters import NODES, checked


def parameters_of(probe, names):
    values = probe.call("tracker/get_parameters", GetParameters, names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def test_help_lists_the_parameters():
    command = [sys.executable, "-m", "nls_motion.ros.main", "tracker_node", "--help"]
    text = subprocess.check_output(command, text=True, timeout=120)
    assert all(f"  {name} " in text for name in NODES["tracker"]) and "(default: isdfm)" in text


def test_the_parameters_show_what_is_in_use_and_start_the_same_node(make_graph):
    first, second = make_graph(), make_graph()
    first.start("tracker", "sim_arm", arm="spatial6")
    first.probe.report(status="reached")
    dump = parameters_of(first.probe, list(NODES["tracker"]))
    in_use = {"source": "lissajous", "scenario": "spatial6", "tip": "tool", "clearance": 0.005}
    assert in_use.items() <= dump.items() and list(dump["max_acceleration"]) == [15.0] * 6

    saved = {name: x.tolist() if hasattr(x, "tolist") else x for name, x in dump.items()}
    second.start("tracker", "sim_arm", **saved)
    second.probe.report(status="reached")
    assert parameters_of(second.probe, list(dump)) == dump


def test_a_warning_of_the_library_is_logged_by_ros_and_once(graph, tmp_path):
    (file := tmp_path / "robot.xacro").write_text(
        SPATIAL6.read_text().replace("<robot ", '<robot xmlns:xacro="http://ros.org/wiki/xacro" ')
    )
    graph.start("tracker", "sim_arm", robot_description=str(file), xacro_args="colour:=red")
    graph.probe.report(status="no_target")
    lines = (graph.log("tracker") + graph.log("sim_arm")).splitlines()
    (line,) = [line for line in lines if "colour" in line]
    assert line.startswith("[WARN]") and "[tracker]" in line


def test_planning_is_suggested_only_where_it_may_help(graph):
    graph.start("tracker", "sim_arm", scenario="obstacle", source="topic", motion="joint")
    said = graph.probe.listen("tracker/status", DiagnosticStatus)
    for place, status, may_help in (((1.4, -0.2), "blocked", True), ((0, 9), "unreachable", False)):
        graph.probe.send_until(
            "target",
            target((*place, 0)),
            lambda status=status: said and said[-1].message.startswith(status),
            status,
        )
        assert ("may find a way" in said[-1].message) == may_help


@pytest.mark.parametrize(("name", "is_shown"), [("elbow", True), ("y", False), ("1e3", False)])
def test_a_name_that_a_dump_would_not_load_as_text_is_left_unset(name, is_shown):
    arm = Arm.from_urdf(SPATIAL6.read_text().replace("joint3", name))
    assert ("command_joints" in in_use(checked(NODES["tracker"], {}), arm)) == is_shown
