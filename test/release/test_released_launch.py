"""The arguments of the launch file."""

import shutil

from helpers import SPATIAL6, launched
from released import FILES, INTERFACE

from nls_motion.ros.bringup.arguments import ARGUMENTS


def test_every_launch_argument_is_still_there():
    assert set(INTERFACE["launch_arguments"].split()) <= ARGUMENTS.keys()


def test_the_arguments_for_an_arm_and_its_nodes(in_tmp):
    shutil.copy(FILES / "waypoints/timed.csv", in_tmp / "path.csv")
    passed_on = {
        "base": "base_link",
        "tip": "tool",
        "solver": "lm",
        "source": "file",
        "scenario": "spatial6",
        "path_file": "path.csv",
        "command_type": "trajectory",
    }
    switches = {"sim": "false", "rviz": "true", "monitor": "true", "use_sim_time": "true"}
    processes = launched(
        in_tmp, urdf=SPATIAL6, command_topic="/c", namespace="left", **passed_on, **switches
    )
    assert [process.name for process in processes] == ["tracker", "visualizer", "monitor", "rviz"]
    tracker = processes[0]
    assert {**passed_on, "use_sim_time": True}.items() <= tracker.parameters.items()
    assert ("joint_command", "/c") in tracker.remappings
    for arm in ("planar2", "planar3", "spatial6", "topic"):
        assert launched(in_tmp, arm=arm)[0].parameters["arm"] == arm


def test_the_arguments_for_motion_and_collisions(tmp_path):
    given = {
        "max_acceleration": ("[3, 4, 5]", [3, 4, 5]),
        "motion": ("linear", "linear"),
        "max_tool_speed": ("0.5", 0.5),
        "smoothing": ("0.05", 0.05),
        "max_target_age": ("0.2", 0.2),
        "scenario": ("obstacle", "obstacle"),
        "clearance": ("0.02", 0.02),
        "obstacles": ("floor -1; box 1 1 1 5 0 0", ["floor -1", "box 1 1 1 5 0 0"]),
    }
    tracker = launched(tmp_path, **{name: text for name, (text, _) in given.items()})[0]
    assert {name: tracker.parameters[name] for name in given} == {
        name: value for name, (_, value) in given.items()
    }
