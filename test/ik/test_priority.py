"""A pose that cannot be met keeps its position."""

import numpy as np
import pytest
from helpers import SOLVERS, arm_and_posture, miss

from nls_motion import Tracker, inverse_kinematics
from nls_motion.kinematics.poses import from_rpy

FIVE, BENT = arm_and_posture("five")
SIDEWAYS = [from_rpy((0, y, 0)) @ FIVE.forward(BENT) for y in np.linspace(0, 0.1, 50)]
every_way = pytest.mark.parametrize(
    "options", [{}, {"smoothing": 0.05}, {"motion": "linear"}, {"predict": False}], ids=str
)


def settle(arm, start, targets, **options):
    tracker = Tracker(arm.with_limits(max_acceleration=10), q0=start, **options)
    return tracker.follow([*targets, *[targets[-1]] * 200], 0.01)


@pytest.mark.parametrize("solver", SOLVERS)
@every_way
@pytest.mark.parametrize("at_once", [False, True])
def test_five_joints_move_sideways_and_give_up_only_their_yaw(solver, options, at_once):
    run = settle(FIVE, BENT, SIDEWAYS[-1:] if at_once else SIDEWAYS, solver=solver, **options)
    distance, angle = miss(FIVE, run.q[-1], SIDEWAYS[-1])
    x, y, _ = SIDEWAYS[-1][:3, 3]
    assert distance < 1e-4
    assert angle == pytest.approx(np.arctan2(y, x), abs=1e-3)
    assert (run.status[-1], run.error[-1]) == ("unreachable", pytest.approx(angle, abs=1e-6))
    assert np.abs(run.q[:, 4]).max() < 0.01  # the wrist does not roll
    assert np.array_equal(run.q[-1], run.q[-50])


@pytest.mark.parametrize("solver", SOLVERS)
@every_way
def test_turning_into_a_wrist_limit_leaves_the_tip_where_it_is(solver, options):
    arm, start = arm_and_posture("six")[0], [0, 0, 0, 0, 1.57, 0]
    targets = [arm.forward(start) @ from_rpy(rpy=(0, y, 0)) for y in np.linspace(0, 1.57, 300)]
    run = settle(arm, start, targets, solver=solver, **options)
    assert max(miss(arm, q, targets[0])[0] for q in run.q) < 2e-3
    assert run.q[-1, 4] == pytest.approx(2.1, abs=2e-3)


def test_a_users_own_weights_decide():
    step = Tracker(FIVE, q0=BENT, weights=[1] * 6).step(SIDEWAYS[-1])
    assert miss(FIVE, step.q, SIDEWAYS[-1])[0] > 0.08


@pytest.mark.parametrize("name", ["five", "spatial6", "six", "seven-offset"])
def test_any_orientation_is_traded_for_a_position_in_reach(name):
    arm, posture = arm_and_posture(name)
    arm, rng = (
        arm.with_limits(
            lower=np.maximum(arm.lower, posture - 1), upper=np.minimum(arm.upper, posture + 1)
        ),
        np.random.default_rng(0),
    )
    for k in range(80):
        known = np.clip(posture + rng.uniform(-0.5, 0.5, len(posture)), arm.lower, arm.upper)
        target = arm.forward(known) @ from_rpy(rpy=rng.uniform(-1.5, 1.5, 3))
        tracked = Tracker(arm, q0=posture, solver=SOLVERS[k % 8]).follow([target] * 3).q[-1]
        for q in (tracked, inverse_kinematics(arm, target).q):
            distance, angle = miss(arm, q, target)
            assert distance <= 2e-3
            assert angle <= miss(arm, known, target)[1]


def test_the_orientation_is_as_near_as_a_constrained_optimiser_gets_it():
    minimize = pytest.importorskip("scipy.optimize").minimize
    rng = np.random.default_rng(1)
    for _ in range(10):
        target = FIVE.forward(BENT + rng.uniform(-0.3, 0.3, 5)) @ from_rpy(
            rpy=rng.normal(size=3) / 2
        )
        q = Tracker(FIVE, q0=BENT).step(target).q
        best = minimize(
            lambda x, t=target: miss(FIVE, x, t)[1] ** 2,
            q,
            bounds=list(zip(FIVE.lower, FIVE.upper, strict=True)),
            constraints={"type": "eq", "fun": lambda x, t=target: (FIVE.forward(x) - t)[:3, 3]},
        )
        assert miss(FIVE, q, target)[1] <= np.sqrt(best.fun) + 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pose_that_comes_back_into_reach_is_met_exactly(solver):
    run = Tracker(FIVE, q0=BENT, solver=solver).follow(SIDEWAYS + SIDEWAYS[::-1])
    assert (run.status[-1], run.q[-1]) == ("reached", pytest.approx(BENT, abs=1e-7))
