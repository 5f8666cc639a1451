"""The nodes, for a user who sets nothing."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped
from graph import graph, make_graph  # noqa: F401
from helpers import ROOT, SPATIAL6
from probe import seconds, target
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from nls_motion import Arm
from nls_motion.bench.motion.robots import EXAMPLES, robot
from nls_motion.control.requests.answers import FINAL
from nls_motion.ros.nodes.messages import pose_stamped

SIX, BENT = Arm.from_urdf(SPATIAL6), [0.0, 0.4, 1.5, 0.0, 1.2, 0.0]
FAILING = """
def compile_entry(*_, **__):
    raise numba.TypingError("several\\nlines")
"""
OWN = {"robot_description": str(SPATIAL6)}


def final_status(probe, request):
    def said():
        for message in probe.listen("tracker/status", DiagnosticStatus):
            facts = {pair.key: pair.value for pair in message.values}
            if float(facts["request"]) == request and facts["status"] in FINAL:
                return message.message
        return None

    return probe.wait(said, f"the final status of {request}")


def at_rest(positions, names=SIX.joint_names):
    return JointState(name=names, position=positions, velocity=[0.0] * len(names))


@pytest.mark.long
def test_a_meshed_robot_reaches_one_free_pose_after_another(graph, robots):
    model, rng, probe = robot("Panda"), np.random.default_rng(2), graph.probe
    urdf = next(path for path in robots if path.stem == EXAMPLES["Panda"][0])
    probe.listen("tracker/status", DiagnosticStatus)
    graph.start("tracker", "sim_arm", robot_description=str(urdf), tip=model.arm.tip)
    probe.report(status="no_target", motion="auto")
    for request in range(1, 5):
        pose = model.arm.forward(model.free_posture(rng, np.pi))
        probe.send("target_pose", pose_stamped(pose, "", request * 10**9))
        assert final_status(probe, request).startswith("reached")
        measured = probe.next("joint_states")[0].position[:7]
        assert model.arm.forward(measured) == pytest.approx(pose, abs=5e-3)


@pytest.mark.long
def test_a_message_from_a_new_publisher_is_never_lost_nor_taken_twice(graph):
    probe = graph.probe
    probe.listen("tracker/status", DiagnosticStatus)
    graph.start("tracker", "sim_arm", initial_joints=BENT, **OWN)
    probe.report(status="no_target")
    best_effort = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    for request in range(1, 11):
        if request == 6:  # from here on, each message comes by two subscriptions
            probe.node.create_publisher(PointStamped, "target", best_effort)
            probe.wait(lambda: probe.node.count_subscribers("target") == 2)
        publisher = probe.node.create_publisher(PointStamped, "target", 1)
        probe.wait(publisher.get_subscription_count, pause=0.001)
        message = target((0, 0, -0.005), SIX.tip)
        message.header.stamp.sec = request
        publisher.publish(message)
        assert final_status(probe, request).startswith("reached")
        probe.node.destroy_publisher(publisher)
    moved = SIX.forward(probe.next("joint_command")[0].position) - SIX.forward(BENT)
    assert np.linalg.norm(moved[:3, 3]) == pytest.approx(0.05, abs=0.002)


@pytest.mark.long
def test_the_commands_wait_for_an_arm_whose_drives_are_off(graph):
    probe = graph.probe
    probe.repeat("joint_states", lambda: at_rest(BENT), 0.01)
    commands = probe.listen("joint_command")
    graph.start("tracker", **OWN)
    probe.report(status="no_target")
    probe.send("target", target((0, -0.4, 0.3)))
    probe.report(status="not_following")
    assert np.abs(np.array([each.position for each in commands]) - BENT).max() < 0.6


@pytest.mark.long
def test_a_locked_joint_that_is_measured_elsewhere_holds_the_arm(graph):
    probe, measured = graph.probe, list(BENT)
    probe.repeat("joint_states", lambda: at_rest(measured), 0.01)
    commands = probe.listen("joint_command")
    graph.start("tracker", locked=["joint4:=0.5"], **OWN)
    probe.send("target", target((0.4, 0.1, 0.3)))
    report = probe.report(status="locked_joint_moved", level=DiagnosticStatus.ERROR)
    assert "joint4 is locked at 0.5, but measured at 0" in report["message"]
    assert not commands
    measured[3] = 0.5
    probe.next("joint_command")


def test_an_interrupt_brakes_the_arm_before_the_node_ends(graph):
    probe = graph.probe
    commands = probe.listen("joint_command")
    tracker = graph.start("sim_arm", "tracker", initial_joints=BENT, max_acceleration=2.0, **OWN)
    probe.report(status="no_target")
    probe.send("target_joints", JointState(name=["joint1"], position=[3.0]))
    probe.wait(lambda: commands and commands[-1].position[0] > 0.4)
    tracker.send_signal(signal.SIGINT)
    probe.wait(lambda: tracker.poll() is not None)
    probe.wait_briefly(lambda: False, 0.2)
    assert tracker.returncode == 0
    steps = np.diff([each.position[0] for each in commands])
    assert steps.max() > 0.01
    assert abs(steps[-1]) < 1e-3
    assert commands[-1].position[0] < 2.9


@pytest.mark.long
def test_under_a_jerk_limit_a_target_brings_no_command_off_the_beat(graph):
    probe = graph.probe
    commands = probe.listen("joint_command")
    limits = {"max_acceleration": 5.0, "max_jerk": 50.0}
    graph.start("sim_arm", "tracker", initial_joints=BENT, **limits, **OWN)
    probe.report(status="no_target")
    for y in (0.4, -0.4, 0.4, -0.4):
        probe.send("target", target((0.3, y, 0.3)))
        probe.next("joint_command", 35)
    gaps = np.diff([seconds(each) for each in commands])
    regular = np.split(np.arange(len(commands)), np.flatnonzero(abs(gaps - 0.01) > 1e-6) + 1)
    assert np.mean(gaps < 0.0099) < 0.02
    for rows in (rows for rows in regular if len(rows) > 5):
        q = np.array([commands[k].position for k in rows])
        assert np.abs(np.diff(q, 3, axis=0)).max() <= 50 * 0.01**3 * 1.001


@pytest.mark.parametrize("motion", ["auto", "joint"])
@pytest.mark.long
def test_a_file_that_is_too_fast_is_slowed_unless_a_motion_is_given(graph, tmp_path, motion):
    corners = np.array([(1.5, 0.8), (1.0, 0.8), (1.0, 1.3)])
    rows = "".join(f"{0.1 * k},{x},{y}\n" for k, (x, y) in enumerate(corners))
    (tmp_path / "corner.csv").write_text("t,x,y\n" + rows)
    arm, probe = Arm.planar([1, 1]), graph.probe
    commands = probe.listen("joint_command")
    given = {} if motion == "auto" else {"motion": motion}
    graph.start("sim_arm", "tracker", path_file=str(tmp_path / "corner.csv"), **given)
    probe.wait(
        lambda: commands and np.allclose(arm.forward(commands[-1].position)[:2, 3], corners[2])
    )
    places = np.array([arm.forward(each.position)[:2, 3] for each in commands])
    assert (np.linalg.norm(places - corners[1], axis=1).min() < 0.005) == (motion == "auto")


@pytest.mark.long
def test_a_compilation_that_fails_is_reported_once_and_the_arm_goes_on(graph, tmp_path):
    pytest.importorskip("numba")
    shutil.copytree(ROOT / "nls_motion", tmp_path / "nls_motion")
    with (tmp_path / "nls_motion/jit/compiler.py").open("a") as compiler:
        compiler.write(FAILING)  # at once: numba takes a minute to find a fault in a kernel
    command = [sys.executable, "-m", "nls_motion.ros.main", "tracker_node"]
    command += ["--ros-args", "-r", f"__ns:=/{graph.nodes.namespace}"]
    environment = {**os.environ, "NLS_MOTION_CACHE": str(tmp_path / "cache")}
    log = tmp_path / "output"
    graph.start("sim_arm")
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=output) as tracker,
    ):
        try:
            graph.probe.wait(lambda: "compiling failed" in log.read_text(), "the failure")
            graph.probe.report(status="reached", compiled="false")
        finally:
            tracker.send_signal(signal.SIGINT)
    assert (tracker.returncode, log.read_text().count("TypingError")) == (0, 1)
