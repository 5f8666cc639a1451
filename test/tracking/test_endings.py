"""Every fixed request ends at rest with a final status, on any seed, and then stays so."""

import numpy as np
import pytest
from helpers import ARMS, SOLVERS, SPATIAL6, arm_and_posture, assert_executable, target_at

from nls_motion import Arm, Obstacle, Tracker
from nls_motion.bench.motion.measures import move_to

WRIST = Arm.from_urdf(ARMS / "offset-wrist.urdf").with_limits(max_acceleration=5)
SIX, BENT = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5), [0, 0.4, 1.5, 0, 1.2, 0]
UNCHECKED = Arm.from_urdf(SPATIAL6, collisions=False).with_limits(max_acceleration=5)
THREE = Arm.planar([1, 1, 1], max_velocity=3).with_limits(max_acceleration=5)
BALLS = [((1.2, 1.2, 0.0), 0.2), ((-2.0, 0.0, 0.0), 0.1)]


def postures(arm, rng, count):
    return rng.uniform(np.maximum(arm.lower, -6), np.minimum(arm.upper, 6), (count, len(arm.lower)))


@pytest.mark.parametrize("name", ["planar3", "five", "six", "seven-offset"])
@pytest.mark.parametrize(
    ("options", "dt"),
    [
        ({"motion": "linear"}, 0.01),
        ({"motion": "linear", "smoothing": 0.05}, 0.01),
        ({"smoothing": 0.2}, 0.01),
        ({"max_tool_speed": 0.5}, 0.2),
    ],
    ids=str,
)
def test_a_move_between_any_postures_ends_and_does_not_go_on(name, options, dt):
    arm, rng = arm_and_posture(name)[0].with_limits(max_acceleration=5), np.random.default_rng(0)
    for _ in range(40 if Tracker(arm).compiled else 1):
        start, end = postures(arm, rng, 2)
        move = move_to(Tracker(arm, q0=start, solver="lm", **options), target_at(arm, end), dt)
        assert move.ended
        assert move.status == "reached" or move.resumed < 1e-9
        assert_executable(arm, start, move.q[1:], dt)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("joint", "first", "last"), [(1, -1.6, -2.6), (2, 0.6, -0.6), (4, -0.6, 0.6)]
)
def test_a_smooth_path_is_followed_through_a_singularity(solver, joint, first, last):
    q = np.tile([0, -1.2, 1.4, -1.2, -1.2, 0.3], (800, 1))
    q[:, joint] = first + (last - first) * (0.5 - 0.5 * np.cos(np.linspace(0, 2 * np.pi, 800)))
    run = Tracker(WRIST, q0=q[0], solver=solver).follow([WRIST.forward(each) for each in q], 0.01)
    assert run.error.max() < 1e-6
    assert run.q == pytest.approx(q, abs=2e-3)


def test_a_reset_is_seldom_what_it_takes_to_reach_a_target():
    rng, missed, helped = np.random.default_rng(0), 0, 0
    for _ in range(300 if Tracker(WRIST).compiled else 3):
        start, end = postures(WRIST, rng, 2)
        tracker, target = Tracker(WRIST, q0=start), WRIST.forward(end)
        if move_to(tracker, target, 0.05).status == "unreachable":
            tracker.reset(tracker.q)
            missed, helped = missed + 1, helped + (tracker.step(target).status == "reached")
    assert helped <= 0.03 * missed


@pytest.mark.parametrize("noise", [0.0, 1e-9, 1e-4])
def test_a_blocked_arm_stays_still_while_its_obstacles_are_sent_again(noise):
    rng, tracker = np.random.default_rng(0), Tracker(THREE, q0=[-0.5, 0.3, 0.3], clearance=0.01)
    steps = []
    for _ in range(120):
        balls = [Obstacle.sphere(at + rng.uniform(-noise, noise, 3), size) for at, size in BALLS]
        tracker.obstacles = balls[:: rng.choice([1, -1])]
        steps += [tracker.step((1.2, 1.2), 0.01) for _ in range(10)]
    first = [step.status for step in steps].index("blocked")
    assert first < 1000
    assert all(
        step.status == "blocked" and (step.q == steps[first].q).all() for step in steps[first:]
    )
    assert "the sphere at (1." in tracker.blocker


def test_a_blocked_arm_goes_on_once_an_obstacle_has_crept_away():
    tracker = Tracker(THREE, q0=[-0.5, 0.3, 0.3], clearance=0.01)
    tracker.obstacles = [Obstacle.sphere((1.2, 1.2), 0.2)]
    error = move_to(tracker, np.array([1.2, 1.2])).errors[-1]
    for size in np.linspace(0.2, 0.15, 500):  # each change is no more than noise
        tracker.obstacles = [Obstacle.sphere((1.2, 1.2), size)]
        step = tracker.step((1.2, 1.2), 0.01)
    assert step.error == pytest.approx(error - 0.05, abs=5e-3)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-2])
def test_a_line_out_of_reach_ends_however_loose_the_tolerance(tolerance):
    rng = np.random.default_rng(0)
    for start in postures(SIX, rng, 100 if Tracker(SIX).compiled else 1):
        tracker = Tracker(UNCHECKED, q0=start, solver="lm", motion="linear", tolerance=tolerance)
        away = rng.normal(size=3)
        move = move_to(tracker, 1.5 * away / np.linalg.norm(away))
        assert (move.ended, move.status) == (True, "unreachable")


def test_a_slide_toward_a_target_out_of_reach_ends():
    arm = SIX.with_limits(max_acceleration=50, max_velocity=2)
    start, ball = [-1.7848, 1.06746, 0, 0.93938, 0, -1.7444], (-0.0535, -0.0753, 0.7674)
    tracker = Tracker(
        arm, q0=start, solver="lm", clearance=0.0089, obstacles=[Obstacle.sphere(ball, 0.0712)]
    )
    assert tracker.follow([(-0.00566, -0.3828, 1.6278)] * 1000, 0.01).status[-1] != "rate_limited"


def test_an_obstacle_that_is_not_in_the_way_does_not_restart_a_line_that_has_ended():
    tracker = Tracker(SIX, q0=BENT, motion="linear", clearance=0.01)
    assert move_to(tracker, np.array([2, 0, 0.5])).status == "unreachable"
    held = tracker.q
    for x in np.linspace(-2, -3, 20):
        tracker.obstacles = [Obstacle.sphere((x, 0, 0), 0.1)]
        assert tracker.step((2, 0, 0.5), 0.01).status == "unreachable"
    assert (tracker.q == held).all()


def test_a_blocked_arm_follows_a_target_that_creeps():
    tracker = Tracker(SIX, q0=BENT, solver="lm", clearance=0.01, obstacles=[Obstacle.floor(0)])
    assert move_to(tracker, np.array([0.4, 0, -0.1])).status == "blocked"
    steps, start = 20_000 if tracker.compiled else 200, SIX.forward(tracker.q)[1, 3]
    tracker.follow([(0.4, 9e-8 * k, -0.1) for k in range(steps)], 0.01)
    assert SIX.forward(tracker.q)[1, 3] - start == pytest.approx(9e-8 * steps, abs=3e-4)


def test_a_jog_that_has_ended_goes_on_in_other_axes():
    tracker, down = Tracker(SIX, q0=BENT), (0, 0, -0.2, 0, 0, 0)
    assert [tracker.jog(down, 0.02) for _ in range(450)][-1].status == "unreachable"
    lowest = SIX.forward(tracker.q)[2, 3]
    for _ in range(50):
        tracker.jog(down, 0.02, frame="tool")  # the tool points down
    assert SIX.forward(tracker.q)[2, 3] > lowest + 0.1
