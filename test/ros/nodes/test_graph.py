"""The nodes' interface, on the real graph."""

import contextlib
import os
import pathlib
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

import probe
from geometry_msgs.msg import PoseStamped
from graph import assert_within_limits, graph, make_graph  # noqa: F401
from helpers import ROOT, joint, planar_tip
from PIL import Image
from probe import target
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from nls_motion import Arm, Tracker
from nls_motion.jit.cache import cache_folder
from nls_motion.kinematics.catalogue import SPATIAL6, STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.ros.bringup.plan import plan
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import LATCHED, WARNING_PERIOD
from nls_motion.ros.parameters import NODES

TWO, SIX = named_arm("planar2"), named_arm("spatial6")


@pytest.mark.parametrize("arm", ["planar2", "planar3", "spatial6"])
@pytest.mark.sweep(every=3)
def test_what_the_launch_file_starts_tracks_is_drawn_and_changes_solver(graph, tmp_path, arm):
    for process in plan({"arm": arm, "rviz": "false"}, ROOT / "config", tmp_path, lambda _: False):
        graph.start(process.name, **process.parameters)
    probe.check_tracking(graph.probe, arm)
    probe.check_drawing(graph.probe)
    probe.check_solver_change(graph.probe)


@pytest.mark.long
def test_a_target_is_answered_when_it_arrives_not_at_the_next_tick(graph):
    graph.start("tracker", source="topic", rate=1, joint_state_timeout=60)
    graph.probe.repeat(
        "joint_states", lambda: JointState(name=TWO.joint_names, position=[0.0, 1.0])
    )
    graph.probe.report(status="no_target")
    graph.probe.repeat("target", lambda: target((1.5, 0.8, 0)))
    commands = graph.probe.next("joint_command", 20)
    assert probe.seconds(commands[-1]) - probe.seconds(commands[0]) < 10  # ticks would need 19 s


def test_an_unreachable_click_is_reported_and_tracking_resumes(graph):
    graph.start("tracker", "sim_arm", source="topic", link_lengths=[1, 1], rate=100)
    graph.move_to(TWO, (0, 2, 0), target((0, 5, 0.01)))
    assert graph.probe.report(status="unreachable")["level"] == b"\x01"
    assert graph.move_to(TWO, (0.5, 1, 0), target((0.5, 1, 0.01)))[1] > 0
    graph.probe.report(status="reached")


@pytest.mark.parametrize(
    ("kind", "message_type"),
    [("float64_array", Float64MultiArray), ("trajectory", JointTrajectory)],
)
@pytest.mark.long
def test_an_outside_arm_is_driven_from_its_own_split_joint_states(graph, kind, message_type):
    order = SIX.joint_names[::-1]
    limits = {"max_velocity": 1, "max_acceleration": 0}
    graph.start("tracker", tip="tool", command_type=kind, command_joints=order, **limits)
    graph.probe.publisher("robot_description", String, LATCHED).publish(
        String(data=SPATIAL6.read_text())
    )
    commands, start = graph.probe.listen("joint_command", message_type), np.linspace(0.3, 0.8, 6)
    graph.probe.repeat("target", lambda: target((0.4, 0, 0.3)))
    first_part = JointState(name=["finger", *order[:4]], position=[9.0, *start[:1:-1]])
    graph.probe.repeat("joint_states", lambda: first_part)
    graph.probe.report(status="no_joint_states"), graph.probe.report(status="no_joint_states")
    assert commands == []

    graph.probe.repeat("joint_states", lambda: JointState(name=order[4:], position=start[1::-1]))
    first = graph.probe.wait(lambda: commands)[0]
    if kind == "trajectory":
        assert first.points[0].positions == pytest.approx(start[::-1])
        point = first.points[1]
        assert (list(first.joint_names), probe.seconds(first)) == (order, 0)
        assert (point.time_from_start.nanosec, len(point.velocities)) == (10**7, 0)
    positions = point.positions if kind == "trajectory" else first.data
    assert np.abs(np.array(positions) - start[::-1]).max() == pytest.approx(0.01)


@pytest.mark.parametrize("kind", ["float64_array", "trajectory"])
@pytest.mark.long
def test_the_simulated_arm_takes_every_type_of_command(graph, kind):
    graph.start(
        "tracker",
        "sim_arm",
        source="topic",
        command_type=kind,
        command_joints=["joint2", "joint1"],
        lag=0.02,
    )
    assert graph.move_to(TWO, (1, 1, 0)) == pytest.approx([0, np.pi / 2], abs=1e-5)


@pytest.mark.parametrize(
    ("subscriber", "advice"), [(None, "nobody subscribes"), (JointTrajectory, "to trajectory")]
)
@pytest.mark.long
def test_commands_that_no_controller_hears_are_reported(graph, subscriber, advice):
    if subscriber:
        graph.probe.listen("joint_command", subscriber)
    graph.start("tracker", source="topic", command_type="float64_array")
    graph.probe.repeat(
        "joint_states", lambda: JointState(name=TWO.joint_names, position=[0.0, 1.0])
    )
    assert advice in graph.probe.report(status="no_target", level=b"\x01")["message"]
    assert advice in graph.log("tracker")


@pytest.mark.long
def test_the_simulated_arms_lag_is_measured_and_made_up_for(graph):
    graph.start("tracker", "sim_arm", lag=0.05)
    graph.probe.wait(
        lambda: 0.058 < float(graph.probe.report(status="reached")["command_delay"]) < 0.07
    )

    def median_error():
        errors = graph.probe.next("tracking_error", 200)
        return np.median([np.linalg.norm(messages.xyz_of(error.vector)) for error in errors])

    graph.probe.wait(lambda: median_error() < 1e-3, "an error under 1 mm")  # 25 mm without


@pytest.mark.long
def test_diagnostics_give_the_error_of_joints_that_came_between_two_ticks(graph):
    graph.start("sim_arm", rate=200.0)
    graph.start("tracker", rate=37.0)
    graph.probe.report(status="reached")
    errors = graph.probe.listen("tracking_error")
    reported = [float(graph.probe.report()["tracking_error"]) for _ in range(15)]
    published = [np.linalg.norm(messages.xyz_of(error.vector)) for error in errors]
    assert 0 < np.median(reported) < 1.5 * np.quantile(published, 0.9)


@pytest.mark.long
def test_a_fixed_frame_is_transformed_and_any_other_refused_once(graph):
    table = joint("t", "base_link", "table", "fixed", '<origin xyz="0.3 0 0.1" rpy="0 0 1"/>')
    urdf = SPATIAL6.read_text().replace("</robot>", f'<link name="table"/>{table}</robot>')
    graph.start(
        "tracker", "sim_arm", robot_description=urdf, initial_joints=list(STARTS["spatial6"])
    )
    pose = SIX.forward(np.array(STARTS["spatial6"]) + 0.1)
    local = np.linalg.inv(from_rpy((0.3, 0, 0.1), (0, 0, 1))) @ pose
    q = graph.move_to(SIX, pose[:3, 3], messages.pose_stamped(local, "table", 0), "target_pose")
    assert SIX.forward(q) == pytest.approx(pose, abs=1e-4)

    graph.probe.send_until(
        "target", target((0.3, 0, 0.3), "forearm"), lambda: "forearm" in graph.log("tracker")
    )
    for _ in range(10):
        graph.probe.send("target", target((0.3, 0, 0.3), "map"))
        assert graph.probe.next("joint_states")[0].position == pytest.approx(q, abs=1e-4)
    warned = re.findall(r"\[([\d.]+)\].*not fixed to the base", graph.log("tracker"))
    assert warned
    assert (np.diff(np.array(warned, float)) > 0.9 * WARNING_PERIOD).all()


@pytest.mark.long
def test_a_waypoint_file_is_followed_to_its_end(graph, tmp_path):
    (tmp_path / "p.csv").write_text("t;x;y\n0;1;1\n0,5;1,25;0,5\n")
    setpoints = graph.probe.listen("setpoint", PoseStamped)
    graph.start("tracker", "sim_arm", source="file", path_file=str(tmp_path / "p.csv"))
    graph.probe.wait(
        lambda: np.allclose(
            planar_tip([1, 1], graph.probe.next("joint_states")[0].position), [1.25, 0.5]
        )
    )
    assert graph.probe.wait(lambda: setpoints)[-1].pose.position.x > 1


@pytest.mark.long
def test_a_waypoint_file_is_checked_before_the_arm_moves(graph, tmp_path):
    (tmp_path / "p.csv").write_text("t,x,y,angle\n0,1,1,0\n2,3,0,0\n")
    graph.start("tracker", "sim_arm", path_file=str(tmp_path / "p.csv"), motion="joint")
    graph.probe.next("joint_command")
    for text in (
        "position from x, y in m; ignored angle",
        "may be an orientation",
        "will miss t = 0.9",
    ):
        assert text in graph.log("tracker")


@pytest.mark.long
def test_two_arms_in_two_namespaces_do_not_mix(make_graph):
    left, right = make_graph(), make_graph()
    for side in (left, right):
        side.start("tracker", "sim_arm", source="topic")
    left.move_to(TWO, (1, 1, 0), target((1, 1, 0), f"{left.nodes.namespace}/base_link"))
    foreign = target((0, 1, 0), f"{left.nodes.namespace}/base_link")
    right.probe.send_until(
        "target", foreign, lambda: "not fixed to the base" in right.log("tracker")
    )
    assert right.probe.next("joint_states")[0].position == pytest.approx(STARTS["planar2"])
    assert left.probe.next("setpoint")[0].header.frame_id == f"{left.nodes.namespace}/base_link"


def test_each_node_declares_exactly_its_described_parameters(graph, tmp_path):
    graph.start(*NODES, picture=str(tmp_path / "m.png"))
    for node, specs in NODES.items():
        names = graph.probe.call(f"{node}/list_parameters", ListParameters).result.names
        assert set(names) - {"use_sim_time", "start_type_description_service"} == set(specs)
        for descriptor in graph.probe.call(
            f"{node}/describe_parameters", DescribeParameters, names=list(specs)
        ).descriptors:
            assert descriptor.description
            assert descriptor.read_only != specs[descriptor.name].live
            assert bool(descriptor.floating_point_range or descriptor.integer_range) == hasattr(
                specs[descriptor.name].kind, "interval"
            )


@pytest.mark.long
def test_a_bad_live_change_is_refused_with_a_reason_and_changes_nothing(graph):
    graph.start("tracker", "sim_arm")
    graph.probe.report(status="reached")
    bad = {
        "tolerance": float("nan"),
        "weights": [1.0, 1.0],
        "rate": 50.0,
        "predict": "no",
        "max_iterations": 0,
        "solver": 3,
        "use_sim_time": True,
    }

    def values():
        return graph.probe.call("tracker/get_parameters", GetParameters, names=list(bad)).values

    before = values()
    for name, value in bad.items():
        result = graph.probe.set_parameter(name, value)
        assert not result.successful
        assert name in result.reason
    assert values() == before
    assert graph.probe.set_parameter("tolerance", "1e-6").successful
    assert graph.probe.set_parameter("joint_state_timeout", 2).successful
    assert graph.probe.set_parameter("weights", [1, 1, 0, 0, 0, 0]).successful
    graph.probe.report(status="reached", method="isdfm")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"solver": "newton"}, "choose from cgais"),
        ({"link_lengths": [1, -1]}, "link_lengths"),
        ({"sovler": "lm", "solvr": "lm"}, "did you mean solver"),
    ],
)
def test_a_bad_parameter_ends_the_node_with_one_line(graph, parameters, message):
    assert graph.start("tracker", **parameters).wait(timeout=60) == 2
    (line,) = graph.log("tracker").splitlines()
    assert message in line


@pytest.mark.long
def test_paths_are_bounded_and_the_monitor_draws_a_picture(graph, tmp_path):
    picture = tmp_path / "m.png"
    graph.start("tracker", "sim_arm", "visualizer", "monitor", path_points=10, picture=str(picture))
    graph.probe.wait(lambda: len(graph.probe.next("actual_path")[0].poses) == 10)
    assert [len(path.poses) for path in graph.probe.next("actual_path", 3)] == [10] * 3

    def shows_the_target():
        if picture.exists():
            with Image.open(picture) as image:
                left = np.array(image.convert("RGB"))[:400, :500].astype(int)
            return (left[..., 0] - left[..., 2] > 100).sum() > 50  # orange, in the arm's panel
        return False

    graph.probe.wait(shows_the_target)


def test_the_demo_ends_by_itself_in_a_domain_of_its_own(tmp_path):
    command = [sys.executable, "-m", "nls_motion", "demo", "--duration", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert f"domain {os.environ['ROS_DOMAIN_ID']})" not in done.stdout
    lines = {line[:16].strip(): line[16:].split() for line in done.stdout.splitlines()}
    assert float(lines["command error"][1]) <= 1e-9 < float(lines["tracking error"][1]) < 0.05
    assert (tmp_path / "nls_motion_demo.png").exists()


def test_with_an_empty_cache_it_moves_at_once_and_leaves_no_process(graph, tmp_path, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("NLS_MOTION_CACHE", str(tmp_path / "empty"))
    tracker = graph.start("sim_arm", "tracker")
    graph.probe.report(status="reached", compiled="false")
    (compiler,) = (
        pathlib.Path(f"/proc/{tracker.pid}/task/{tracker.pid}/children").read_text().split()
    )
    graph.probe.wait(lambda: os.getpriority(os.PRIO_PROCESS, int(compiler)) >= 10)
    tracker.kill()

    def ended():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            return ") Z " in pathlib.Path(f"/proc/{compiler}/stat").read_text()
        return True

    graph.probe.wait(ended, "the compiler to end")
    assert not list((tmp_path / "empty").rglob("*built_in*.nbc"))


@pytest.mark.long
def test_it_changes_over_to_compiled_code_with_no_jolt(graph, tmp_path, monkeypatch):
    pytest.importorskip("numba")
    Tracker(Arm.planar([1]))
    ready, copy = cache_folder(), tmp_path / "cache" / cache_folder().name
    shutil.copytree(ready, copy, ignore=shutil.ignore_patterns("_with_built_in.*"))
    monkeypatch.setenv("NLS_MOTION_CACHE", str(copy.parent))
    commands = graph.probe.listen("joint_command")
    # The test takes the compiler's turn, and hands the code over, which spares half a minute.
    with pytest.importorskip("filelock").FileLock(copy / "_with_built_in.lock"):
        graph.start("sim_arm", "tracker", scenario="sabiu2023")
        graph.probe.report(status="reached", compiled="false")
        (code,) = ready.glob("_with_built_in.*.nbc")
        shutil.copy(code, copy)
    graph.probe.report(status="reached", compiled="true")
    graph.probe.next("joint_command", 20)
    assert "uncompiled while" in graph.log("tracker")
    assert_within_limits(commands, -np.inf, np.inf, 6.0)
    assert np.abs(np.diff([message.position for message in commands[-70:]], axis=0)).max() < 0.01
