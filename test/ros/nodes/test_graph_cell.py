"""The live tracker among its neighbours: scripts, other clients, a slider and a camera."""

import re
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from graph import graph, make_graph  # noqa: F401
from helpers import ROOT
from nav_msgs.msg import Path
from probe import seconds, target
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.bench.plan.contours import distances_to_line
from nls_motion.kinematics.catalogue import named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.messages import pose_stamped, set_stamp, set_xyz

SIX, TWO = named_arm("spatial6"), named_arm("planar2")
TRIANGLE = np.array([(0.3, -0.1, 0.3), (0.5, 0, 0.3), (0.3, 0.1, 0.3)])


def statuses(probe, qos=100):
    said = []

    def hear(message):
        said.append({"message": message.message, **{v.key: v.value for v in message.values}})

    probe.node.create_subscription(DiagnosticStatus, "tracker/status", hear, qos)
    probe.report()
    probe.call("tracker/resume")
    return said


def ask(probe, said, topic, message, second, status):
    set_stamp(message, second * 10**9 + 5)
    wanted = {"request": f"{second}.000000005", "status": status}.items()
    probe.send(topic, message)
    return probe.wait(lambda: [each for each in said if wanted <= each.items()], (wanted, said))[0]


def test_the_examples_client_picks_and_places(graph):
    file = ROOT / "examples" / "ros_client.py"
    obstacles = re.findall('obstacles:="(.*)"', file.read_text(encoding="utf-8"))[0]
    scene = {"clearance": 0.01, "obstacles": obstacles}
    graph.start("tracker", "sim_arm", arm="spatial6", source="topic", motion="planned", **scene)
    command = [sys.executable, file, "--ros-args", "-r", f"__ns:=/{graph.probe.namespace}"]
    assert subprocess.check_output(command, timeout=240) == b"close the gripper\nopen the gripper\n"
    q = graph.probe.next("joint_states")[0].position
    assert SIX.forward(q)[:3, 3] == pytest.approx((0.4, -0.2, 0.15), abs=2e-3)


@pytest.mark.long
def test_refusals_are_answered_and_the_status_is_latched(graph):
    probe = graph.probe
    graph.start("tracker", "sim_arm", source="topic")
    said = statuses(probe)
    ask(probe, said, "target", target((1, 1, 0)), 1, "reached")
    assert "finite" in ask(probe, said, "target", target((np.nan, 1, 0)), 2, "refused")["message"]
    assert "the last target was refused" in probe.wait(
        lambda: "refused" in (text := probe.report()["message"]) and text
    )
    late = statuses(probe, LATCHED)
    assert probe.wait(lambda: late) == said[-1:]
    ask(probe, said, "target_joints", JointState(name=["knee"], position=[0.0]), 3, "refused")
    ask(probe, said, "target_path", Path(), 4, "refused")
    assert (
        "no posture meets it"
        in ask(probe, said, "target", target((5, 0, 0)), 5, "unreachable")["message"]
    )


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.sweep(every=2)
@pytest.mark.long
def test_a_path_on_the_topic_is_followed_on_its_lines(graph, timed):
    probe = graph.probe
    graph.start("tracker", "sim_arm", arm="spatial6", source="topic", path_speed=0.2)
    said, commands = statuses(probe), probe.listen("joint_command")
    poses = [
        pose_stamped(from_rpy(corner, (0, np.pi, 0)), "", timed * k * 2 * 10**9)
        for k, corner in enumerate(TRIANGLE)
    ]
    ask(probe, said, "target_path", Path(poses=poses), 1, "reached")
    tips = np.array([SIX.forward(message.position)[:3, 3] for message in commands])
    tips = tips[np.linalg.norm(tips - TRIANGLE[0], axis=1).argmin() + 1 :]
    assert distances_to_line(tips, TRIANGLE).max() < 1e-4
    steps = np.linalg.norm(np.diff(tips, axis=0), axis=1)
    assert np.median(steps[steps > 0]) == pytest.approx(1.118e-3 if timed else 2e-3, rel=0.15)


@pytest.mark.long
def test_a_planned_file_that_cannot_be_followed_moves_nothing(graph, tmp_path):
    (file := tmp_path / "p.csv").write_text("t,x,y\n0,1,1\n1,1.2,1\n2,3,0\n")
    graph.start("tracker", "sim_arm", path_file=str(file), motion="planned")
    first = graph.probe.next("joint_states")[0].position
    assert (
        "at waypoint 2 (3, 0), it is out of reach"
        in graph.probe.report(status="unreachable")["message"]
    )
    assert graph.probe.next("joint_states")[0].position == first


@pytest.mark.long
def test_it_leaves_the_controller_to_another_client_and_heeds_the_slider(graph):
    probe = graph.probe
    graph.start("tracker", "sim_arm", source="topic", command_type="trajectory", max_lag=0)
    said, states = statuses(probe), probe.listen("joint_states")
    probe.next("joint_states")
    ask(probe, said, "target", target((1, 1, 0)), 1, "reached")
    point = JointTrajectoryPoint(positions=[-0.5, 1.0])
    point.time_from_start.sec = 1
    probe.send("joint_command", JointTrajectory(joint_names=TWO.joint_names, points=[point]))
    probe.wait(lambda: list(states[-1].position) == [-0.5, 1.0], "the other client's goal")
    probe.report(status="no_target")

    slider = Float64(data=0.0)
    probe.repeat("speed_scaling", lambda: slider)
    probe.send("speed_scaling", slider)
    probe.report(), probe.report()
    ask(probe, said, "target", target((1, 1, 0)), 2, "rate_limited")
    assert {tuple(message.position) for message in probe.next("joint_states", 50)} == {(-0.5, 1.0)}
    slider.data = 50.0
    assert (
        probe.set_parameter("speed", 0.5).successful
        and not probe.set_parameter("speed", 2).successful
    )
    ask(probe, said, "target", target((1, 1, 0)), 3, "reached")


@pytest.mark.parametrize("trusted", [False, True])
@pytest.mark.long
def test_placeholder_joint_states_cause_no_motion(graph, trusted):
    probe, state = graph.probe, JointState(name=SIX.joint_names, position=[0.0] * 6)
    graph.start("tracker", arm="spatial6")
    commands = probe.listen("joint_command")
    probe.repeat("joint_states", lambda: state)
    probe.wait(lambda: "placeholders" in probe.report()["message"], "a word about them")
    assert commands == []
    if trusted:
        assert probe.set_parameter("trust_joint_states", True).successful
    else:
        state.position = [0.1, 0.4, 1.5, 0.0, 1.2, 0.0]
    assert probe.wait(lambda: commands)[0].position == pytest.approx(state.position, abs=0.01)


def crowd(count, frame="", shift=0.0):
    markers = [Marker(id=k, ns=frame, type=Marker.SPHERE) for k in range(count)]
    for k, marker in enumerate(markers):
        marker.header.frame_id = frame
        set_xyz(marker.pose.position, (0.1 * (k % 16) - 0.8, 0.1 * (k // 16) - 0.8, 1.5 + shift))
        set_xyz(marker.scale, (0.03,) * 3)
    return MarkerArray(markers=markers)


@pytest.mark.long
def test_markers_are_read_while_the_ticks_go_on_and_are_bounded_in_number(graph):
    """Ticks are counted while one huge message is read, which a busy machine only prolongs."""
    probe, huge = graph.probe, crowd(20_000, "nowhere")
    graph.start("tracker", "sim_arm", arm="spatial6", clearance=0.01)
    probe.report(status="reached", compiled="true")
    ticks = probe.listen("tool_pose", PoseStamped)
    probe.send("obstacles", crowd(1))
    probe.report(obstacles="1")
    probe.send("obstacles", huge)
    started, sent = time.time(), len(ticks)
    assert "markers were lost" in probe.report(status="unusable_obstacle")["message"]
    probe.send("obstacles", MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
    probe.send("obstacles", crowd(200))
    probe.report(obstacles="200", status="reached")
    gaps = np.diff([seconds(message) for message in ticks[sent:]])
    assert gaps.max() < 0.25 * (time.time() - started)
