"""Two arms of one URDF, each with its own tracker."""

from collections import deque

import numpy as np
import pytest
from helpers import two_arms

from nls_motion import Arm, InputError, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.kinematics.catalogue import STARTS

ARMS = [Arm.from_urdf(two_arms(), tip=f"{s}_tool").with_limits(max_acceleration=5) for s in "ab"]
START = np.array([0, -0.3, 1.9, 0, 1.2, 0])


def meet(targets, speed=0.5, lag=0, arms=ARMS, steps=300, **options):
    """Both arms' commands. Each hears of the other's `lag` steps late."""
    trackers = [
        Tracker(arm, q0=START, clearance=0.02, max_tool_speed=speed, **options) for arm in arms
    ]
    heard, q = deque([[START, START]], maxlen=1 + lag), []
    for goals in np.repeat(targets, steps, axis=0):
        for tracker, other, joints in zip(trackers, arms[::-1], heard[0][::-1], strict=True):
            tracker.other_joints = dict(zip(other.joint_names, joints, strict=True))
        taken = [tracker.step(goal, 0.01) for tracker, goal in zip(trackers, goals, strict=True)]
        heard.append([step.q for step in taken])
        q.append(heard[-1])
    return q, [step.status for step in taken]


def least_distance(q, horizon):
    judge = Judge(ARMS[0], ignored=[("a_wrist", "a_flange")])
    for a, b in q:
        judge.move_others(dict(zip(ARMS[1].joint_names, b, strict=True)))
        horizon = judge.least_distance([a], horizon)
    return horizon


def test_sent_to_the_same_place_they_stop_apart(robots):
    q, statuses = meet([[(0.5, 0, 0.3)] * 2], steps=6000)  # a slide ends within a minute
    assert statuses == ["blocked"] * 2
    assert np.array_equal(q[-1], q[-20])
    assert 0.017 < least_distance(np.unique(q, axis=0), 1.0) < 0.023


@pytest.mark.parametrize("seed", range(6))
def test_sent_at_each_other_they_never_touch(robots, seed):
    rng = np.random.default_rng(seed)
    targets = rng.uniform((0.3, -0.25, 0.1), (0.7, 0.25, 0.6), (4, 2, 3))
    targets[::2] = np.array([(0.15, 0, 0.4), (0.85, 0, 0.4)]) + rng.uniform(-0.1, 0.1, (2, 2, 3))
    targets[1::2, 1] = targets[1::2, 0]
    q = meet(targets, lag=3 * (seed % 3), steps=200, motion=("joint", "linear")[seed % 2])[0]
    assert 0.005 < least_distance(q, 1.0) < 0.03


def test_a_second_arm_is_where_it_is_said_to_be(robots):
    tracker, judge = (
        Tracker(ARMS[0], q0=STARTS["spatial6"], clearance=0.02),
        Judge(ARMS[0], ignored=[("a_wrist", "a_flange")]),
    )
    for q in np.random.default_rng(0).uniform(-0.4, 0.4, (10, 6)) + np.array(
        [0, 0.6, 1, 0, 0.3, 0]
    ):
        tracker.other_joints = others = dict(zip(ARMS[1].joint_names, q, strict=True))
        judge.move_others(others)
        expected = judge.least_distance([tracker.q], 1.0)
        assert max(tracker.closest().distance, 0) == pytest.approx(max(expected, 0), abs=1e-5)


def test_other_joints_change_only_by_assignment_and_not_if_locked():
    first, second = ARMS[1].joint_names[:2]
    tracker = Tracker(Arm.from_urdf(two_arms(), tip="a_tool", locked={first: 1}), clearance=0.02)
    with pytest.raises(InputError, match=f"'{first}' is locked"):
        tracker.other_joints = {second: 0.5, first: 0}
    with pytest.raises(InputError, match=f"position of {second} must be a number"):
        tracker.other_joints = {second: np.nan}
    with pytest.raises(TypeError):
        tracker.other_joints[second] = 0.5
    assert tracker.other_joints[second] == 0


@pytest.mark.parametrize("seed", range(5))
def test_each_playing_a_plan_toward_the_other_they_never_touch(robots, seed):
    rng = np.random.default_rng(seed)
    trackers = [Tracker(arm, q0=START, clearance=0.02) for arm in ARMS]

    def tell_each_other():
        for tracker, other, arm in zip(trackers, trackers[::-1], ARMS[::-1], strict=True):
            tracker.other_joints = dict(zip(arm.joint_names, other.q, strict=True))

    tell_each_other()
    middle = rng.uniform((0.48, -0.1, 0.2), (0.52, 0.1, 0.4))
    plans, q = [tracker.plan(middle) for tracker in trackers], []
    assert [plan.status for plan in plans] == ["reached"] * 2
    for _ in range(400):
        tell_each_other()
        steps = [tracker.play(plan, 0.01) for tracker, plan in zip(trackers, plans, strict=True)]
        q.append([step.q for step in steps])
    assert "blocked" in [step.status for step in steps]
    assert least_distance(q, 0.01) == 0.01
