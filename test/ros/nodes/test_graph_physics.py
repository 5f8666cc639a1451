"""The live tracker on an arm with mass, gravity, servo lag and coarse encoders."""

from importlib.util import find_spec

import numpy as np
import pytest

pytest.importorskip("rclpy")

from graph import graph, make_graph  # noqa: F401
from physics import ARM, LAG, PERIOD, PhysicalArm
from probe import seconds

from nls_motion.kinematics.catalogue import SPATIAL6
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.ros.nodes.messages import pose_stamped

# Under launch_testing, a skip while importing would skip the whole folder.
pytestmark = pytest.mark.skipif(not find_spec("mujoco"), reason="needs MuJoCo")
either_controller = pytest.mark.parametrize("kind", ["float64_array", "trajectory"])


def drive(graph, kind, status, skew=0.0, active=True, **parameters):
    arm = PhysicalArm(graph.probe, kind, skew)
    arm.active, reports = active, graph.probe.reports
    sagging = {"goal_tolerance": [0.05, 0.2]}
    graph.start("tracker", use_sim_time=True, command_type=kind, **sagging, **parameters)
    arm.run_until(lambda: reports and reports[-1]["status"] == status, status)
    return arm


def peak_acceleration(velocities):
    return np.abs(np.diff(velocities, axis=0)).max() / PERIOD


@either_controller
@pytest.mark.long
def test_the_arm_follows_a_curve_smoothly_and_its_delay_is_found(graph, kind):
    arm = drive(graph, kind, "reached", arm="spatial6")
    arm.run(3)
    reports, before = graph.probe.reports, len(graph.probe.reports)
    _, joints, velocities = arm.run(3)
    arm.run_until(lambda: reports[before + 1 :], "two reports")
    assert "not_following" not in {report["status"] for report in reports[before:]}
    assert np.ptp(joints, axis=0).max() > 0.4
    assert peak_acceleration(velocities) < 4  # the curve needs 1.1
    assert float(graph.probe.reports[-1]["command_delay"]) == pytest.approx(LAG, abs=0.035)


@either_controller
@pytest.mark.long
def test_a_late_or_reactivated_controller_meets_no_lunge(graph, kind):
    arm = drive(graph, kind, "not_following", active=False, arm="spatial6", max_velocity=0.5)
    measured = arm.log[-1][1]
    assert np.abs(arm.wanted() - measured).max() <= 0.02
    arm.active = True
    arm.run_until(lambda: graph.probe.reports[-1]["status"] == "reached", "the curve")
    arm.run(2)

    arm.active = False
    held = arm.run(0.6)[0][-1]  # it takes some of this time to stand still
    heard = len(graph.probe.reports)
    arm.run(1.5)  # in simulated time, which may outrun the reports
    arm.run_until(lambda: graph.probe.reports[heard:], "a report")
    assert {report["status"] for report in graph.probe.reports[heard:]} == {"not_following"}
    assert np.abs(arm.wanted() - held).max() <= 0.02
    arm.active = True
    setpoints, _, velocities = arm.run(1.5)
    assert np.abs(np.diff([held, *setpoints], axis=0)).max() <= 0.02
    assert 0.1 < np.abs(velocities).max() < 0.6


@either_controller
@pytest.mark.long
def test_a_users_robot_takes_a_jump_a_stream_and_a_pause_gently(graph, kind):
    arm = drive(graph, kind, "no_target", robot_description=str(SPATIAL6))
    start = from_rpy((0, 0.2, -0.1)) @ SCENARIOS["spatial6"].curve.at(0)

    def send(pose):
        graph.probe.send("target_pose", pose_stamped(pose, "", 0))

    send(start)
    setpoints, _, velocities = arm.run(2)
    assert ARM.forward(setpoints[-1]) == pytest.approx(start, abs=1e-8)
    assert peak_acceleration(velocities[30:]) < 5  # after it has sagged to its first command

    stream = []
    for k in range(100):
        send(from_rpy((0, 0.1 * (np.cos(k / 25) - 1), 0)) @ start)
        stream += list(arm.run(0.04 if k % 3 == 0 else 0.03)[2])
    assert peak_acceleration(stream[50:]) < 3
    assert np.abs(stream).max() > 0.2

    send(from_rpy((0, -0.5, 0.1)) @ start)
    moving = arm.run(0.3)[2]
    assert graph.probe.call("tracker/pause").success
    braking = arm.run(1)[2]
    assert np.abs(moving).max() > 0.5 > 0.01 > np.abs(braking[-1]).max()
    assert peak_acceleration([*moving, *braking]) < 5


@pytest.mark.long
def test_the_arm_brakes_by_itself_when_the_tracker_dies(graph):
    arm = drive(graph, "trajectory", "no_target", robot_description=str(SPATIAL6))
    far = from_rpy((-0.2, 0.4, 0)) @ SCENARIOS["spatial6"].curve.at(0)
    held = arm.log[-1][0]
    graph.probe.send("target_pose", pose_stamped(far, "", 0))
    arm.run_until(lambda: np.abs(arm.log[-1][0] - held).max() > 0.01, "the move to begin")
    moving = arm.run(0.4)[2]
    graph.nodes.processes[0].kill()
    arm.tracker_is_alive = False
    braking = arm.run(0.8)[2]
    assert np.abs(moving[-1]).max() > 1 > 0.05 > np.abs(braking[-1]).max()
    assert peak_acceleration(braking) < 5


@pytest.mark.parametrize("skew", [0.0, 2.0, -2.0])
@pytest.mark.long
def test_trajectories_are_stamped_only_if_the_clocks_agree(graph, skew):
    arm = drive(graph, "trajectory", "reached", skew, arm="spatial6")
    arm.run(0.5)
    message = arm.messages[-1]
    assert seconds(message) == (0 if skew else pytest.approx(arm.time, abs=0.03))
    assert [point.time_from_start.nanosec for point in message.points[:6]] == [
        k * 10**7 for k in range(6)
    ]
    assert all(point.velocities for point in message.points) and not any(
        message.points[-1].velocities
    )
    if skew:
        arm.run_until(lambda: "unstamped" in graph.log("tracker"), "a warning")
