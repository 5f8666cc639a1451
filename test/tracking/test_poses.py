"""Pose tracking and cold inverse kinematics on spatial arms."""

import numpy as np
import pytest
from helpers import SOLVERS, joint

from nls_motion import Arm, InputError, Tracker, inverse_kinematics
from nls_motion.bench.speed.workloads import (
    ROBOTS,
    Workload,
    judge,
    random_poses,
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


@pytest.mark.parametrize(
    ("file", "base", "tip"),
    [
        *(spec[:3] for spec in ROBOTS.values()),
        ("xarm7.urdf", None, "link7"),
        ("kinova.urdf", None, "j2s6s200_end_effector"),
        ("z1.urdf", None, "link06"),
        ("baxter.urdf", None, "left_gripper"),
        ("pr2.urdf", "base_link", "r_wrist_roll_link"),
        ("so101.urdf", None, "gripper_link"),
    ],
)
def test_random_poses_are_solved_from_cold(robots, file, base, tip):
    arm = Arm.from_urdf(next(path for path in robots if path.name == file), base=base, tip=tip)
    solved = 0
    for target in random_poses(arm, 1000, seed=7):
        step = inverse_kinematics(arm, target, tolerance=1e-5)
        assert ((arm.lower <= step.q) & (step.q <= arm.upper)).all()
        solved += step.status == "reached" and np.abs(arm.forward(step.q) - target).max() <= 1e-5
    assert solved >= 999


@pytest.mark.parametrize("solver", SOLVERS)
def test_cold_answers_repeat_and_endless_joints_stay_near_the_start(solver):
    start = [*START[:5], 40]
    for target in random_poses(ARM, 10):
        first, again = (inverse_kinematics(ARM, target, q0=start, solver=solver) for _ in range(2))
        assert first.status == "reached"
        assert np.array_equal(first.q, again.q)
        assert abs(first.q[5] - 40) <= np.pi


def test_out_of_reach_gives_the_nearest_miss_within_the_budget():
    step = inverse_kinematics(ARM, (2, 0, 0.2), max_restarts=5)
    assert (step.status, step.error) == ("unreachable", pytest.approx(2 - 0.75))
    assert step.iterations <= 6 * 41 + 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": (np.nan, 0, 0)}, "finite"),
        ({"solver": ["lm"]}, "unknown solver"),
        ({"max_restarts": -1}, "max_restarts"),
        ({"arm": "spatial6"}, "Arm.planar"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        inverse_kinematics(**{"arm": ARM, "target": (0.3, 0, 0.3), **arguments})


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
