"""The posture in which an arm comes back from out of reach, or leaves a straight start."""

import numpy as np
import pytest
from helpers import SOLVERS, arm_and_posture

from nls_motion import Tracker
from nls_motion.kinematics.poses import from_rpy

# Options, dt and the acceleration limit.
SETUPS = {
    "unlimited": ({}, None, np.inf),
    "unpredicted": ({"predict": False}, None, np.inf),
    "limited": ({}, 0.01, 10),
    "smoothed": ({"smoothing": 0.05}, 0.01, 10),
    "linear": ({"motion": "linear"}, 0.01, 10),
}


def follow(arm, start, targets, solver, setup):
    options, dt, acceleration = SETUPS[setup]
    arm = arm.with_limits(max_acceleration=acceleration)
    return Tracker(arm, q0=start, solver=solver, **options).follow(targets, dt)


def out_and_back(pose, way, steps):
    shares = np.r_[np.linspace(0, 1, steps), np.linspace(1, 0, steps), np.zeros(150)]
    targets = np.tile(pose, (len(shares), 1, 1))
    targets[:, :3, 3] += shares[:, None] * way
    return shares, targets


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("setup", SETUPS)
def test_an_arm_with_endless_joints_is_not_turned_over(solver, setup):
    arm, start = arm_and_posture("seven-endless")
    shares, targets = out_and_back(arm.forward(start), [0.53, 0, 0], 530)
    run = follow(arm, start, targets, solver, setup)
    assert run.q[-1] == pytest.approx(start, abs=0.1)
    assert np.abs(run.q - start)[:, [0, 2, 4, 6]].max() < 0.3
    farthest = arm.forward(run.q[530]) - targets[530]
    assert np.linalg.norm(farthest[:3, 3]) == pytest.approx(0.1, abs=0.005)
    well_within = (shares > 0.05) & (shares < 0.6)  # the start and the stop are abrupt
    assert run.error[well_within].max() <= (0.007 if setup == "smoothed" else 1e-9)


def test_it_is_not_turned_over_when_led_out_very_slowly_or_by_a_jump():
    arm, start = arm_and_posture("seven-endless")
    x = np.r_[np.linspace(0, 0.42, 100), np.linspace(0.42, 0.44, 2000), np.linspace(0.44, 0, 300)]
    for way in (x, [0.6] * 50 + [0]):
        targets = [from_rpy((each, 0, 0)) @ arm.forward(start) for each in way]
        run = follow(arm, start, targets, "lm", "unlimited")
        assert (run.status[-1], run.q[-1]) == ("reached", pytest.approx(start, abs=0.1))
        assert np.abs(run.q - start)[:, [2, 4]].max() < 0.5


@pytest.mark.parametrize("name", ["planar2", "planar3", "spatial6", "six", "seven-offset"])
@pytest.mark.parametrize("setup", SETUPS)
def test_any_arm_comes_back_as_it_left(name, setup):
    arm, posture = arm_and_posture(name)
    for seed in range(4):
        rng, spatial = np.random.default_rng(seed), len(posture) > 3
        start = posture + rng.uniform(-0.2, 0.2, len(posture))
        way = arm.forward(start)[:3, 3] - [0, 0, 0.3 * spatial]
        way = way / np.linalg.norm(way) + rng.normal(size=3) * [0.2, 0.2, 0.2 * spatial]
        targets = out_and_back(arm.forward(start), 0.9 * arm.reach * way, 500)[1]
        targets = targets[:, :2, 3] if not spatial else targets[:, :3, 3] if seed else targets
        run = follow(arm, start, targets, SOLVERS[2 * seed + 1], setup)
        assert run.error.max() > 0.01
        assert (run.status[-1], run.q[-1]) == ("reached", pytest.approx(start, abs=0.3))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("setup", ["unlimited", "unpredicted", "limited", "smoothed"])
@pytest.mark.parametrize("name", ["seven-offset", "spatial6"])
def test_a_straight_arm_takes_the_bend_that_reaches_the_target(solver, setup, name):
    arm, posture = arm_and_posture(name)
    target = from_rpy((0.4, 0, 0.3), (0, np.pi, 0)) if name == "spatial6" else arm.forward(posture)
    for start in (np.zeros(len(posture)), np.full(len(posture), 1e-3)):
        run = follow(arm, start, [target] * (300 if SETUPS[setup][1] else 1), solver, setup)
        assert run.status[-1] == "reached"
        assert run.iterations.max() <= 200
