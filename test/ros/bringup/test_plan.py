"""What the launch file starts, for each choice of arguments."""

from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from helpers import ROOT

from nls_motion import Arm, InputError
from nls_motion.kinematics.catalogue import SPATIAL6, STARTS
from nls_motion.kinematics.urdf.robot_xml import load_robot
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.ros import configure
from nls_motion.ros.bringup.arguments import ARGUMENTS, shown_default
from nls_motion.ros.bringup.plan import plan
from nls_motion.ros.parameters import NODES, as_parameter, checked


@pytest.fixture
def launch(tmp_path):
    def processes(parameters=None, state_publisher=True, **arguments):
        if parameters is not None:
            (tmp_path / "p.yaml").write_text(parameters)
            arguments["params_file"] = str(tmp_path / "p.yaml")
        installed = {"rviz2", "robot_state_publisher" if state_publisher else ""}
        planned = plan(arguments, ROOT / "config", tmp_path, installed.__contains__)
        return {process.name: process for process in planned}

    return processes


def rviz_of(processes):
    with open(processes["rviz"].arguments[1]) as file:
        return yaml.safe_load(file)["Visualization Manager"]


def test_the_switches_choose_the_processes(launch):
    assert list(launch()) == ["tracker", "sim_arm", "visualizer", "robot_state_publisher", "rviz"]
    assert list(launch(state_publisher=False))[-2:] == ["anchor", "rviz"]
    outside = launch(sim="false", rviz="False", monitor="1", urdf=str(SPATIAL6), command_topic="/c")
    assert list(outside) == ["tracker", "visualizer", "monitor"]
    assert outside["tracker"].remappings == [("joint_command", "/c")]
    assert max_lag_of(outside) == 0.5
    assert max_lag_of(launch()) == 0


def max_lag_of(processes):
    return configure.control_settings(
        checked(NODES["tracker"], processes["tracker"].parameters)
    ).max_lag


def test_every_node_gets_the_arm_that_the_file_gives_to_one(launch):
    text = "tracker:\n  ros__parameters: {link_lengths: [1, 0.5], tolerance: 1e-6, solver: sais}"
    processes = launch(text, solver="lm", namespace="left", use_sim_time="true")
    assert processes["visualizer"].parameters["link_lengths"] == [1.0, 0.5]
    assert [processes["tracker"].parameters[key] for key in ("solver", "tolerance")] == ["lm", 1e-6]
    assert all(process.parameters["use_sim_time"] for process in processes.values())
    publisher = processes["robot_state_publisher"].parameters
    assert Arm.from_urdf(publisher["robot_description"]).forward([0, 0])[0, 3] == 1.5
    assert publisher["frame_prefix"] == "left/"
    assert rviz_of(processes)["Global Options"]["Fixed Frame"] == "left/base_link"


@pytest.mark.parametrize("installed", [True, False])
def test_rviz_shows_the_model_only_when_it_has_transforms(launch, installed):
    displays = rviz_of(launch(arm="spatial6", state_publisher=installed))["Displays"]
    assert [d["Enabled"] for d in displays if d["Class"].endswith("RobotModel")] == [installed]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arm": "planar9"}, "'planar9'; choose from planar2, planar3, spatial6"),
        ({"solver": "newton"}, "'newton'; choose from cgais"),
        ({"scenario": "circle"}, "'circle'; choose from muhammad2021-1"),
        ({"rviz": "maybe"}, "rviz value 'maybe'"),
        ({"command_topic": "/real/commands"}, "needs sim:=false"),
        (
            {"parameters": "{/**: {ros__parameters: {}}, tracker_node: {ros__parameters: {}}}"},
            "mean tracker",
        ),
        ({"arm": "planar2", "tip": "hand"}, "base and tip are for a URDF"),
        ({"max_acceleration": "fast"}, "max_acceleration must be a number, or a list"),
        ({"max_acceleration": "-1"}, "max_acceleration must be positive"),
        ({"joint_limits": "l.yaml"}, "joint_limits is for a URDF"),
        ({"source": "file"}, "needs path_file"),
        ({"arm": "planar2", "urdf": "r.urdf"}, "not both"),
        ({"params_file": "none.yaml"}, "cannot read none.yaml"),
        ({"parameters": "solver: lm"}, "ros__parameters"),
        ({"parameters": "a: [}"}, "not valid YAML"),
        ({"parameters": "/**: {ros__parameters: {solvr: lm}}"}, "did you mean solver"),
        ({"parameters": "/**: {ros__parameters: {rate: 0}}"}, "rate must be"),
        ({"parameters": "/**: {ros__parameters: {center: [1, 1], phases: [0]}}"}, "must all have"),
        ({"parameters": "/**: {ros__parameters: {initial_joints: [0]}}"}, "initial_joints"),
        ({"parameters": "/**: {ros__parameters: {command_joints: [a, b]}}"}, "joint1, joint2"),
    ],
)
def test_a_bad_argument_is_named_before_anything_starts(launch, arguments, message):
    with pytest.raises(InputError, match=message):
        launch(**arguments)


def test_a_users_own_robot_waits_for_targets_unless_given_a_curve():
    def source(**given):
        return configure.source_name(checked(NODES["tracker"], given))

    assert (
        source()
        == source(link_lengths=[1, 2])
        == source(tip="t", amplitudes=[0, 0, 1])
        == "lissajous"
    )
    assert source(robot_description="r.urdf") == source(tip="tool") == "topic"


def test_a_curve_of_ones_own_follows_its_formula():
    curve = {"center": [1, 0.5], "amplitudes": [0.1, 0.2], "frequencies": [3, 2], "phases": [0, 1]}
    values = checked(NODES["tracker"], curve)
    path = configure.path_maker(values, configure.make_arm(values))(np.eye(4))
    assert path.at(0.5) == pytest.approx([1 + 0.1 * np.sin(1.5), 0.5 + 0.2 * np.sin(2)])


def test_a_dump_from_simulation_loads_and_keeps_an_outside_arms_guard(launch):
    dumped = {name: as_parameter(option.default) for name, option in NODES["tracker"].items()}
    dumped |= {"tolerance": "1e-06", "start_type_description_service": True, "use_sim_time": False}
    processes = launch(yaml.safe_dump({"/tracker": {"ros__parameters": dumped}}), sim="false")
    assert (processes["tracker"].parameters["tolerance"], max_lag_of(processes)) == (1e-6, 0.5)


def test_rviz_leaves_out_a_model_whose_meshes_are_not_installed(launch, tmp_path):
    mesh = '<mesh filename="package://absent/hand.stl"/>'
    (tmp_path / "r.urdf").write_text(
        SPATIAL6.read_text().replace('<box size="0.02 0.06 0.04"/>', mesh)
    )
    with pytest.raises(InputError, match="collisions:=false"):
        launch(urdf=str(tmp_path / "r.urdf"))
    displays = rviz_of(launch(urdf=str(tmp_path / "r.urdf"), collisions="false"))["Displays"]
    assert [d["Enabled"] for d in displays if d["Class"].endswith("RobotModel")] == [False]


@pytest.mark.parametrize(
    ("given", "limits"),
    [
        ({}, [60, 60]),
        ({"arm": "spatial6"}, [15] * 6),
        ({"robot_description": str(SPATIAL6)}, [4] * 6),
        ({"max_acceleration": 200}, [200, 200]),
        ({"max_acceleration": [3, 0]}, [3, np.inf]),
        ({"max_acceleration": 0}, [np.inf] * 2),
        ({"max_acceleration": np.inf}, [np.inf] * 2),
    ],
)
def test_acceleration_limits_are_on_unless_turned_off(given, limits):
    assert list(configure.make_arm(checked(NODES["tracker"], given)).max_acceleration) == limits


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_default_limits_keep_every_scenario_exact(scenario):
    values = checked(NODES["tracker"], {"scenario": scenario})
    arm, targets = configure.make_arm(values), SCENARIOS[scenario].curve.at(np.arange(2000) * 0.01)
    tracker = configure.make_tracker(values, arm)
    tracker.reset(STARTS[SCENARIOS[scenario].arm])
    assert tracker.follow(targets, 0.01).error[100:].max() <= 1e-9


def test_motion_arguments_reach_the_nodes_and_only_lower_a_files_limits(launch, tmp_path):
    (tmp_path / "l.yaml").write_text("joint_limits: {joint1: {max_acceleration: 2}}")
    arguments = {"max_acceleration": "7", "max_velocity": "[1,1,1,1,1,9]", "smoothing": "0"}
    limits = str(tmp_path / "l.yaml")
    tracker = launch(urdf=str(SPATIAL6), joint_limits=limits, motion="linear", **arguments)[
        "tracker"
    ]
    values = checked(NODES["tracker"], tracker.parameters)
    arm = configure.make_arm(values)
    assert (list(arm.max_acceleration), list(arm.max_velocity)) == ([2] + [7] * 5, [1] * 5 + [3])
    assert (values["motion"], configure.control_settings(values).smoothing) == ("linear", 0)


@pytest.mark.parametrize(
    ("given", "max_lag"),
    [
        ({}, 0.5),
        ({"command_type": "trajectory"}, 0.5),
        ({"command_type": "float64_array"}, 0.5),
        ({"command_type": "float64_array", "max_lag": 0}, 0),
    ],
)
def test_the_commands_wait_for_the_arm_by_default(given, max_lag):
    assert configure.control_settings(checked(NODES["tracker"], given)).max_lag == max_lag


def test_the_ros2_control_example_describes_the_built_in_arm():
    mock = ROOT / "config" / "spatial6_mock.urdf.xacro"
    text = load_robot(mock, {"arm": str(SPATIAL6)})[0]
    names = Arm.from_urdf(text).joint_names
    assert [
        j.get("name") for j in ElementTree.fromstring(text).find("ros2_control").iter("joint")
    ] == names
    controllers = yaml.safe_load((ROOT / "config" / "ros2_controllers.yaml").read_text())
    for controller in ("joint_trajectory_controller", "forward_position_controller"):
        assert controllers[controller]["ros__parameters"]["joints"] == names


def test_the_simulated_arm_starts_clear_of_the_obstacles(launch):
    options = {"arm": "planar2", "clearance": "0.01", "obstacles": "sphere 1.5 0.87 0 0.2"}
    assert launch(**options)["sim_arm"].parameters["initial_joints"] == [0, -np.pi / 3]
    chosen = launch(**options, initial_joints="[0, 1]")
    assert chosen["sim_arm"].parameters["initial_joints"] == [0, 1]
    unset = launch(arm="planar2", obstacles=options["obstacles"])
    assert unset["sim_arm"].parameters["initial_joints"] == [0, -np.pi / 3]


@pytest.mark.parametrize(
    ("arm", "installed", "hidden"),
    [("spatial6", True, True), ("spatial6", False, False), ("planar2", True, False)],
)
def test_the_stick_figure_gives_way_to_a_robots_own_shapes(launch, arm, installed, hidden):
    displays = rviz_of(launch(arm=arm, state_publisher=installed))["Displays"]
    (drawn,) = (each for each in displays if each["Class"].endswith("MarkerArray"))
    assert drawn.get("Namespaces") == ({"links": False, "joints": False} if hidden else None)


def test_the_common_arguments_come_first_with_the_values_that_will_hold():
    shown = {name: shown_default(name) for name in list(ARGUMENTS)[:4]}
    assert shown == {
        "arm": "'planar2'",
        "scenario": "'muhammad2021-1'",
        "solver": "'isdfm'",
        "source": "'lissajous'",
    }
    assert [shown_default(name) for name in ("rate", "sim", "urdf")] == [
        "'100.0'",
        "'true'",
        "unset",
    ]
