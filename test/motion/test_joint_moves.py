"""Position, velocity and acceleration limits, and the moves that they allow."""

import numpy as np
import pytest
from helpers import SOLVERS, arm_and_posture, assert_executable, miss, rates, shakes, target_at

from nls_motion import Arm, InputError, Tracker
from nls_motion.kinematics.poses import from_rpy

ARMS = ["planar2", "planar3", "spatial6", "seven-offset"]
OPTIONS = [{}, {"smoothing": 0.05}, {"max_tool_speed": 0.3}, {"motion": "linear"}]


def least_time(arm, move):
    distance, v, a = np.abs(move), arm.max_velocity, arm.max_acceleration
    return np.where(distance * a > v * v, distance / v + v / a, 2 * np.sqrt(distance / a)).max()


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(("seed", "solver"), list(enumerate(SOLVERS)))
def test_every_limit_holds_whatever_the_targets_and_dt(seed, solver, options):
    rng = np.random.default_rng(seed)
    arm, start = arm_and_posture(ARMS[seed % 4])
    n = len(start)
    arm = arm.with_limits(
        lower=start - rng.uniform(0, 1.5, n),
        upper=start + rng.uniform(0, 1.5, n),
        max_velocity=rng.uniform(0.3, 4, n),
        max_acceleration=np.where(rng.random(n) < 0.1, np.inf, 10 ** rng.uniform(0, 2, n)),
    )
    tracker, q = Tracker(arm, q0=start, solver=solver, **options), []
    dt = 10 ** rng.uniform(-3.5, -0.7, 1500 if tracker.compiled else 200)
    for k, period in enumerate(dt):
        if k % 50 == 0 or rng.random() < 0.03:
            aim, drift = start + rng.normal(size=n), rng.normal(size=n) * rng.choice([0, 1, 5])
            scale, size, stopping = (
                rng.choice([1, 1, 1.5, 1e6]),
                rng.integers(3),
                rng.random() < 0.1,
            )
        aim = aim + drift * period
        pose = arm.forward(aim)
        pose[:3, 3] *= scale
        target = (pose, pose[:3, 3], pose[:2, 3])[size]
        step = tracker.stop(period) if stopping else tracker.step(target, period)
        assert stopping or (step.status == "reached") == (step.error <= 1e-9)
        q.append(step.q)
    assert_executable(arm, start, np.array(q), dt)
    assert tracker.velocity == pytest.approx(rates(start, np.array(q), dt)[0][-1], abs=1e-8)


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("jitter", [0, 0.3])
@pytest.mark.parametrize("motion", ["joint", "linear"])
def test_a_path_within_the_limits_is_followed_exactly_once_caught_up(name, jitter, motion):
    arm, start = arm_and_posture(name)
    arm = arm.with_limits(max_acceleration=2.5)
    dt = 0.01 * (1 + jitter * np.random.default_rng(0).uniform(-1, 1, 400))
    joints = start + 0.3 * np.sin(np.cumsum(dt)[:, None] * (1 + 0.4 * np.arange(len(start)) % 1.5))
    for solver in SOLVERS if jitter else ["isdfm"]:
        tracker = Tracker(arm, q0=start, solver=solver, motion=motion, max_tool_speed=3)
        run = tracker.follow([target_at(arm, q) for q in joints], dt)
        assert run.status[1] == "rate_limited"
        assert run.error[150:].max() <= 1e-9
        assert_executable(arm, start, run.q, dt)


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("jitter", [0, 0.5])
def test_a_jump_is_nearly_time_optimal_and_the_joints_arrive_together(name, jitter):
    rng, (arm, start) = np.random.default_rng(0), arm_and_posture(name)
    for k in range(24):
        arm = arm.with_limits(
            max_velocity=rng.uniform(0.5, 3, len(start)),
            max_acceleration=10 ** rng.uniform(0.3, 1.7, len(start)),
        )
        target = target_at(arm, start + rng.uniform(0.2, 0.7) * rng.choice([-1, 1], len(start)))
        goal = Tracker(arm, q0=start, solver=SOLVERS[k % 8]).step(target).q
        best = least_time(arm, goal - start)
        dt = 0.01 * (1 + jitter * rng.uniform(-1, 1, int(130 * best) + 10))
        tracker = Tracker(arm, q0=start, solver=SOLVERS[k % 8])
        run = tracker.follow([target] * len(dt), dt)
        arrivals = (np.abs(run.q - goal) > 1e-3 * np.abs(goal - start) + 1e-9).sum(axis=0)
        assert dt[: np.flatnonzero(run.status != "reached")[-1] + 2].sum() <= 1.2 * best
        assert ((run.q - goal) * np.sign(goal - start)).max() < 1e-3
        assert np.ptp(arrivals[np.abs(goal - start) > 1e-3]) <= 5
        assert not tracker.velocity.any()
        assert_executable(arm, start, run.q, dt)


def test_at_a_high_rate_a_jump_overshoots_by_less_still():
    rng, (arm, start) = np.random.default_rng(0), arm_and_posture("spatial6")
    for move in rng.uniform(-0.7, 0.7, (60, 6)):
        arm = arm.with_limits(max_acceleration=10 ** rng.uniform(0.5, 2.3, 6))
        q = Tracker(arm, q0=start).follow([arm.forward(start + move)] * 1200, 0.001).q
        assert ((q - q[-1]) * np.sign(q[-1] - start)).max() < 2e-4


@pytest.mark.parametrize("drift", [0.0, 0.3])
def test_braking_onto_a_goal_has_no_ripple(drift):
    arm = Arm.planar([1], max_velocity=3).with_limits(max_acceleration=10)
    angles = 1 + drift * np.sin(np.arange(100) * 0.025)
    q = Tracker(arm, q0=[0]).follow(np.c_[np.cos(angles), np.sin(angles)], 0.01).q
    acceleration = rates([0], q, 0.01)[1][:, 0]
    braking = acceleration[acceleration < -5]
    assert len(braking) > 20
    jerk = np.diff(braking[2:-4])
    assert (jerk[1:] * jerk[:-1] > -1e-3).all()


def test_braking_onto_a_position_limit_at_a_high_rate_does_not_dither():
    rng, start, ended_on_one = np.random.default_rng(0), np.array([0.5, 0.6, 0.7]), 0
    arm = Arm.planar([1, 1, 1]).with_limits(
        lower=start - 0.5, upper=start + 0.5, max_velocity=3, max_acceleration=10
    )
    for goal in start + rng.uniform(-0.6, 0.6, (40, 3)):
        q = Tracker(arm, q0=start).follow([target_at(arm, goal)] * 1000, 0.001).q
        ended_on_one += np.abs(q[-1] - start).max() > 0.4999
        for joint in rates(start, q, 0.001)[1].T:
            assert np.count_nonzero(np.diff(np.sign(joint[np.abs(joint) > 1]))) <= 2
    assert ended_on_one >= 5


def test_joints_with_like_limits_move_in_a_straight_line():
    arm, start = arm_and_posture("spatial6")
    move, arm = np.array([0.9, -0.3, 0.2, 0.1, -0.5, 1]), arm.with_limits(max_acceleration=5)
    q = Tracker(arm, q0=start).follow([arm.forward(start + move)] * 100, 0.01).q
    assert np.ptp((q - start) / move, axis=1).max() < 0.01


def test_the_arm_brakes_in_time_for_a_position_limit_and_gets_all_the_way():
    arm = Arm.planar([1], upper=1, max_velocity=3).with_limits(max_acceleration=5)
    angles = np.arange(1, 151) * 0.015
    run = Tracker(arm, q0=[0]).follow(np.c_[np.cos(angles), np.sin(angles)], 0.01)
    assert_executable(arm, [0], run.q, 0.01)
    assert (run.q[-1, 0], run.status[-1]) == (1, "unreachable")


@pytest.mark.parametrize("compiled", [None, False])
def test_stop_brakes_at_the_limit_along_a_straight_line_and_a_step_goes_on(compiled):
    arm, start = arm_and_posture("spatial6")
    arm = arm.with_limits(max_acceleration=5)
    tracker, target = Tracker(arm, q0=start, compiled=compiled), arm.forward(start + 0.9)
    moving = tracker.follow([target] * 30, 0.01).q
    velocity, steps = tracker.velocity, [tracker.stop(0.01) for _ in range(32)]
    assert np.abs(velocity).max() == pytest.approx(1.5)
    assert [step.status for step in steps[:29] + steps[30:]] == ["rate_limited"] * 29 + [
        "reached"
    ] * 2
    assert steps[-1].q == pytest.approx(moving[-1] + 0.145 * velocity)
    to_go = np.linalg.norm(arm.forward(steps[-1].q)[:3, 3] - arm.forward(steps[0].q)[:3, 3])
    assert (steps[0].error, steps[-1].error) == (pytest.approx(to_go), 0)
    again = tracker.follow([target] * 100, 0.01)
    assert_executable(arm, start, np.vstack([moving, *(step.q for step in steps), again.q]), 0.01)
    assert again.status[-1] == "reached"


def test_a_reset_or_a_step_without_dt_leaves_the_arm_at_rest():
    arm = Arm.planar([1, 1]).with_limits(max_acceleration=1)
    tracker = Tracker(arm, q0=[0, 1])
    for settle in (lambda: tracker.reset([0, 1]), lambda: tracker.step((1, 1))):
        tracker.step((0, 1), 0.1)
        assert tracker.velocity.any()
        settle()
        assert not tracker.velocity.any()


@pytest.mark.parametrize("dt", [5e-324, 1e-12, 1e6, 1e300])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("compiled", [None, False])
def test_an_absurd_dt_gives_a_sound_command(dt, options, compiled):
    arm = Arm.planar([1, 1], lower=-3, upper=3, max_velocity=2).with_limits(max_acceleration=5)
    tracker = Tracker(arm, q0=[0, 1], compiled=compiled, **options)
    q = tracker.follow([(1, 1), (1, 1.1), (0.9, 1), (1, 1)], [0.01, dt, dt, 0.01]).q
    assert (np.abs([*q, tracker.stop(dt).q]) <= 3).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"motion": "circular"}, "choose from joint, linear"),
        ({"smoothing": -1}, "smoothing"),
        ({"max_tool_speed": 0}, "max_tool_speed"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Tracker(Arm.planar([1, 1]), **options)


@pytest.mark.parametrize("options", OPTIONS[1:], ids=str)
def test_an_option_that_needs_dt_is_not_dropped_without_one(options):
    tracker = Tracker(Arm.planar([1, 1]), **options)
    for call in (lambda: tracker.step((1, 1)), lambda: tracker.follow([(1, 1)])):
        with pytest.raises(InputError, match=f"{next(iter(options))}.* needs dt"):
            call()


@pytest.mark.parametrize(("swing", "status"), [(2e-4, "reached"), (2e-3, "rate_limited")])
def test_a_target_that_goes_to_and_fro_is_filtered_only_if_the_arm_cannot_follow(swing, status):
    arm = Arm.planar([1], max_velocity=3).with_limits(max_acceleration=10)
    angles = np.r_[np.arange(200) * 0.003 + swing * (-1) ** np.arange(200), [0.6] * 100]
    run = Tracker(arm, q0=[0]).follow(np.c_[np.cos(angles), np.sin(angles)], 0.01)
    assert set(run.status[100:200]) == {status}
    peak = np.abs(rates([0], run.q, 0.01)[1][100:200]).max()
    assert peak == pytest.approx(8 if status == "reached" else 2.2, abs=0.1)  # of 8, and of 80
    assert run.status[-1] == "reached"


def test_a_target_that_swings_widely_is_followed_at_its_mean():
    arm = Arm.planar([1], max_velocity=3).with_limits(max_acceleration=10)
    angles = 0.3 * (-1.0) ** np.arange(400)
    q = Tracker(arm, q0=[0.25]).follow(np.c_[np.cos(angles), np.sin(angles)], 0.01).q
    assert np.abs(q[200:]).max() < 0.02


@pytest.mark.parametrize("spread", [0.02, 2.0], ids=["after shaking", "after jumps"])
def test_a_jump_lands_at_once_however_wild_the_targets_were(spread):
    arm, rng = Arm.planar([1, 1]).with_limits(max_acceleration=20), np.random.default_rng(0)
    tracker = Tracker(arm, q0=[0, 1.5])
    tracker.follow((1, 1) + spread * rng.normal(size=(100, 2)), 0.01)
    run = tracker.follow([(0.7, 1.2)] * 300, 0.01)
    near = np.argmax(run.error < 1e-4)
    assert near > 0
    assert (run.q[near + 1 :] == run.q[-1]).all()


@pytest.mark.parametrize(
    ("start", "move", "smoothing"),
    [
        ([0.93, 0.04, 3.56, -2.5, 0.48, 0.25, 1.32], (-0.02, -0.09, 0.09), 0.0),
        ([0.33, 0.38, 3.71, -1.86, -0.27, 2.03, 2.43], (-0.05, -0.25, -0.12), 0.05),
    ],
)
def test_a_path_that_rests_a_joint_on_its_limit_does_not_shake_the_arm(start, move, smoothing):
    arm = arm_and_posture("seven-endless")[0].with_limits(max_acceleration=10)
    way = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 300))
    targets = [from_rpy(share * np.array(move)) @ arm.forward(start) for share in way]
    q = Tracker(arm, q0=start, smoothing=smoothing).follow(targets, 0.01).q
    assert (np.minimum(q - arm.lower, arm.upper - q).min(axis=1) < 1e-4).sum() > 20
    assert not shakes(arm, q, 0.01).any()


def test_catching_up_with_a_path_ends_without_a_ripple():
    arm = arm_and_posture("six")[0].with_limits(max_acceleration=10)
    start, move = [1.17, 0.88, 0.52, 0.12, 1.56, -0.52], np.array([-0.16, -0.73, 0.07])
    way = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 300))
    targets = [from_rpy(share * move) @ arm.forward(start) for share in way]
    run = Tracker(arm, q0=start, smoothing=0.05).follow(targets, 0.01)
    assert run.error.max() > 0.1 > 100 * run.error[-1]
    assert not shakes(arm, run.q, 0.01).any()


def test_an_endless_joint_makes_up_every_turn_that_it_has_missed():
    arm = Arm.planar([1], max_velocity=2).with_limits(max_acceleration=10)
    angles = np.minimum(np.arange(800) * 0.05, 4 * np.pi)
    run = Tracker(arm, q0=[0]).follow(np.c_[np.cos(angles), np.sin(angles)], 0.01)
    assert (run.status[-1], run.q[-1, 0]) == ("reached", pytest.approx(4 * np.pi))


def test_rounded_targets_do_not_make_an_arm_with_five_joints_lag():
    arm, start = arm_and_posture("five")
    arm, targets = arm.with_limits(max_acceleration=10), np.tile(arm.forward(start), (300, 1, 1))
    targets[:, 1, 3] += np.round(0.1 - 0.1 * np.cos(np.arange(300) * 0.01), 5)
    q = Tracker(arm, q0=start).follow(targets, 0.01).q
    assert max(miss(arm, *each)[0] for each in zip(q, targets, strict=True)) < 1e-4
