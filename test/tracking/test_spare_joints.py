"""`Tracker.posture`, and what spare joints do with none."""

import copy

import numpy as np
import pytest
from helpers import WRIST, assert_executable, shakes

from nls_motion import Arm, InputError, Move, Obstacle, Tracker, inverse_kinematics
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan.contours import curve_at_home

DT = 0.01
THREE = Arm.planar([1, 1, 1], max_velocity=3).with_limits(max_acceleration=10)
START, CURLED = np.array([0.3, 0.8, 0.8]), np.array([0.6, 0.1, 1.55])


def elbow_out(model):
    """Another posture for the home pose."""
    pose = model.arm.forward(model.home)
    start = np.add(model.home, (0.7, 0, -0.7, 0, 0, 0, 0))
    posture = inverse_kinematics(model.arm, pose, q0=start, max_restarts=0).q
    assert np.abs(posture - model.home).max() > 0.3
    return posture


def held(tracker, target, steps):
    made = [tracker.step(target, DT) for _ in range(steps)]
    return np.array([step.q for step in made]), max(step.error for step in made)


@pytest.mark.parametrize("jerk", [None, 100])
@pytest.mark.parametrize("checked", [False, True])
@pytest.mark.parametrize("name", ["Panda", "xArm7"])
def test_the_elbow_goes_there_while_the_tool_stands_still(robots, name, checked, jerk):
    model = robot(name, 4.0, collisions=checked)
    arm = model.arm.with_limits(max_jerk=jerk)
    pose = arm.forward(model.home)
    tracker = Tracker(arm, q0=model.home)
    tracker.posture = posture = elbow_out(model)
    q, error = held(tracker, pose, 800)
    assert q[-1] == pytest.approx(posture, abs=0.005)
    assert error < (1e-4 if jerk else 1e-8)
    assert_executable(arm, model.home, q, DT)
    assert not shakes(arm, q, DT).any() and not tracker.velocity.any()


@pytest.mark.parametrize("compiled", [None, False])
def test_it_may_change_as_the_arm_moves(compiled):
    angles = np.linspace(0, 2 * np.pi, 500)
    circle = THREE.forward(START)[:2, 3] + 0.1 * np.c_[np.cos(angles) - 1, np.sin(angles)]
    tracker = Tracker(THREE, q0=START, compiled=compiled)
    runs = [tracker.follow(circle[:200], DT)]
    tracker.posture = CURLED
    runs.append(tracker.follow(circle[200:], DT))
    assert_executable(THREE, START, np.vstack([run.q for run in runs]), DT)
    assert runs[1].error.max() < 1e-8
    assert np.abs(tracker.q - CURLED).max() < 0.3 * np.abs(START - CURLED).max()


def test_steps_with_no_dt_get_there_too():
    tracker = Tracker(THREE, q0=START)
    tracker.posture = CURLED
    for _ in range(60):
        step = tracker.step(THREE.forward(CURLED)[:2, 3])
    assert step.status == "reached" and step.q == pytest.approx(CURLED, abs=0.005)


@pytest.mark.parametrize("aside", [0.17, 0.22])
def test_an_obstacle_stops_the_elbow_and_not_the_tool(robots, aside):
    model = robot("Panda", 4.0)
    posture = elbow_out(model)
    pose = model.arm.forward(model.home)
    balls = [Obstacle.sphere((0, y, 0.62), 0.05) for y in (-aside, aside)]
    tracker = Tracker(model.arm, q0=model.home, obstacles=balls)
    tracker.posture = posture
    q, error = held(tracker, pose, 1000)
    assert Judge(model.arm, balls, ignored=WRIST).least_distance(q[::5], 0.0043) == 0.0043
    assert error < 1e-6 and not shakes(model.arm, q, DT).any()
    assert np.abs(q[-1] - q[-100]).max() < 1e-6 and tracker.closest().distance < 0.01


def test_it_outlasts_a_reset_a_plan_and_a_copy_until_it_is_none():
    tracker = Tracker(THREE, q0=START)
    assert tracker.posture is None
    tracker.posture = CURLED
    tracker.reset(START)
    plan = tracker.plan(joints=START + 0.1)
    while tracker.play(plan, DT).status != "reached":
        pass
    tracker = copy.copy(tracker)
    target = THREE.forward(CURLED)[:2, 3]
    assert held(tracker, target, 600)[0][-1] == pytest.approx(CURLED, abs=0.005)
    tracker.posture = None
    tracker.reset(START)
    assert (held(tracker, THREE.forward(START)[:2, 3], 50)[0] == START).all()


def test_plans_keep_near_it_too(robots):
    model = robot("Panda", 10.0)
    posture = elbow_out(model)
    circle = curve_at_home(model, 100)
    tracker = Tracker(model.arm, q0=model.home)
    tracker.posture = posture
    away = np.abs(posture - model.home).max()
    assert np.abs(tracker.plan(circle[3]).end - posture).max() < 0.3 * away
    assert np.abs(tracker.plan_path([*circle, *circle]).end - posture).max() < 0.3 * away


@pytest.mark.parametrize("name", ["Panda", "xArm7"])
def test_a_closed_path_does_not_drift(robots, name):
    model = robot(name, 10.0)
    tracker = Tracker(model.arm, q0=model.home)
    lap = curve_at_home(model, 101)
    arcs = [Move.arc(lap[25], lap[50]), Move.arc(lap[75], lap[100])]
    for plan in (tracker.plan_path([*lap] * 10), tracker.plan_sequence(arcs * 10)):
        assert plan.duration > 5 and plan.end == pytest.approx(model.home, abs=0.001)


@pytest.mark.parametrize(
    ("posture", "message"),
    [([0, 0], "list of 3"), ([0, np.nan, 0], "finite"), ([0, 3, 0], "limits")],
)
def test_a_bad_one_is_refused(posture, message):
    tracker = Tracker(Arm.planar([1, 1, 1], lower=-2, upper=2))
    with pytest.raises(InputError, match=f"posture .*{message}"):
        tracker.posture = posture
    assert tracker.posture is None
