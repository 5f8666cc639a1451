"""Pose tracking on spatial arms."""

import numpy as np
import pytest
from helpers import SOLVERS, joint

from nls_motion import Arm, Tracker
from nls_motion.bench.speed.workloads import (
    ROBOTS,
    Workload,
    judge,
    robot,
    smooth_poses,
)
from nls_motion.kinematics.catalogue import SPATIAL6, STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy

ARM, START = named_arm("spatial6"), np.array(STARTS["spatial6"])


@pytest.mark.parametrize("name", ROBOTS)
def test_every_method_tracks_a_pose_path_without_jumps(robots, name):
    arm, urdf, posture = robot(name)
    work = Workload(name, arm, urdf, posture, smooth_poses(arm, posture, 1000), 1e-9)
    for solver in SOLVERS:
        run = Tracker(arm, q0=posture, solver=solver).follow(work.targets)
        assert judge(work, run.q).max() <= 1.01e-9
        assert np.abs(np.diff(run.q, axis=0)).max() < 0.012  # the path itself needs 0.0075


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_redundant_arm_does_not_drift_in_100_laps(solver):
    lap = smooth_poses(ARM, START, 100)[:, :3, 3]
    laps = 100 if Tracker(ARM).compiled else 4
    run = Tracker(ARM, q0=START, solver=solver).follow(np.tile(lap, (laps, 1)))
    assert (run.status == "reached").all()
    assert run.q[-1] == pytest.approx(run.q[199], abs=1e-6)
    assert run.q[-1] == pytest.approx(START, abs=0.1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_wrist_passes_straight_through_its_singularity(solver):
    joints = np.linspace([0, 0.4, 1.5, 0.2, 0.5, 0], [0.3, 0.5, 1.4, 0.4, -0.5, 0.2], 200)
    run = Tracker(ARM, q0=joints[0], solver=solver).follow([ARM.forward(q) for q in joints])
    assert run.q == pytest.approx(joints, abs=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_half_a_turn_of_the_tool_is_solved(solver):
    step = Tracker(ARM, q0=START, solver=solver).step(ARM.forward(START) @ np.diag([-1, -1, 1, 1]))
    assert step.status == "reached"
    assert abs(step.q[5]) == pytest.approx(np.pi)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("spin", [0.5, 2.0, np.pi])
def test_a_five_joint_arm_points_its_tool_when_spin_is_free(solver, spin):
    arm = Arm.from_urdf(SPATIAL6, tip="hand")
    target = arm.forward(START[:5] + 0.2) @ from_rpy(rpy=(0, 0, spin))
    step = Tracker(arm, q0=START[:5], solver=solver, weights=[1, 1, 1, 1, 1, 0]).step(target)
    assert step.status == "reached"
    assert arm.forward(step.q)[:3, 2:] == pytest.approx(target[:3, 2:], abs=2e-9)


def test_an_xy_target_leaves_z_free_and_kinds_of_target_can_be_mixed():
    tracker, pose = Tracker(ARM, q0=START), ARM.forward(START + 0.1)
    assert ARM.forward(tracker.step(pose[:2, 3]).q)[2, 3] > 0.2
    assert ARM.forward(tracker.step(pose).q) == pytest.approx(pose, abs=2e-9)
    assert tracker.step(pose[:3, 3] + 0.01).status == "reached"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("weights", [[1e4] * 3 + [1] * 3, [1e-2] * 3 + [1e2] * 3])
def test_the_widest_weights_still_track(solver, weights):
    tracker = Tracker(ARM, q0=START, solver=solver, weights=weights)
    assert (tracker.follow(smooth_poses(ARM, START, 1000)[:50]).status == "reached").all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("end", [1e3, 1e16])
def test_a_long_rail_moves_by_little_or_much(solver, end):
    rail = joint("rail", "floor", "base_link", "prismatic", limit=f'lower="{-end}" upper="{end}"')
    arm = Arm.from_urdf(
        SPATIAL6.read_text().replace("</robot>", f'<link name="floor"/>{rail}</robot>')
    )
    tracker = Tracker(arm, q0=[0, *START], solver=solver)
    assert [tracker.step((x, 0.1, 0.3)).status for x in (0.5, 10.0)] == ["reached"] * 2
    assert tracker.follow([(900, 0.1, 0.3)] * 50).status[-1] == "reached"  # over several budgets
