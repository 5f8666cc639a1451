"""Inverse kinematics from cold."""

import numpy as np
import pytest
from helpers import SOLVERS

from nls_motion import Arm, InputError, inverse_kinematics
from nls_motion.bench.speed.workloads import (
    ROBOTS,
    random_poses,
)
from nls_motion.kinematics.catalogue import STARTS, named_arm

ARM, START = named_arm("spatial6"), np.array(STARTS["spatial6"])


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
    urdf = next(path for path in robots if path.name == file)
    arm = Arm.from_urdf(urdf, base=base, tip=tip, collisions=False)  # any posture's pose is asked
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
