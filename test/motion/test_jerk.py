"""The jerk limit, which holds at a fixed dt together with all the others."""

import copy

import numpy as np
import pytest
from helpers import ARMS, SPATIAL6, arm_and_posture, assert_executable, rates, target_at

from nls_motion import Arm, InputError, Obstacle, Tracker
from nls_motion.kinematics.catalogue import named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.tracking.options import TrackerOptions

SIX, BENT = arm_and_posture("spatial6")
SMOOTH = SIX.with_limits(max_acceleration=15, max_jerk=500)
OPTIONS = [{}, {"smoothing": 0.05}, {"max_tool_speed": 0.3}, {"motion": "linear"}]


def jerk_share(arm, start, q, dt):
    acceleration = np.vstack([np.zeros(len(start)), rates(start, np.array(q), dt)[1]])
    return (np.abs(np.diff(acceleration, axis=0)) / dt / arm.max_jerk).max()


def requests(tracker, arm, start, rng, periods):
    """Jumps, streams, jogs and stops, each cut short by the next."""
    for k, dt in enumerate(periods):
        if k == 0 or rng.random() < 2 * dt:
            kind, aim = rng.integers(4), start + rng.normal(size=len(start))
            drift, twist = rng.normal(size=len(start)) * (kind == 1), rng.normal(size=6) * 0.3
        aim = aim + drift * dt
        if kind < 2:
            step = tracker.step(target_at(arm, aim), dt)
            assert (step.status == "reached") == (step.error <= 1e-9)
        else:
            step = tracker.jog(twist, dt) if kind == 2 else tracker.stop(dt)
        yield step.q


def random_limits(name, rng):
    arm, start = arm_and_posture(name)
    n = len(start)
    return start, arm.with_limits(
        lower=start - rng.uniform(0, 1.5, n),
        upper=start + rng.uniform(0, 1.5, n),
        max_velocity=rng.uniform(0.5, 3, n),
        max_acceleration=np.where(rng.random(n) < 0.1, np.inf, rng.uniform(2, 20, n)),
        max_jerk=np.r_[
            300, np.where(rng.random(n - 1) < 0.2, np.inf, 10 ** rng.uniform(2, 4, n - 1))
        ],
    )


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sweep(every=5)
def test_every_limit_holds_at_a_fixed_dt(seed, options):
    rng, dt = np.random.default_rng(seed), [0.001, 0.004, 0.01, 0.05][seed % 4]
    start, arm = random_limits(["planar3", "spatial6", "seven-offset"][seed % 3], rng)
    tracker = Tracker(arm, q0=start, **options)
    q = np.array([*requests(tracker, arm, start, rng, [dt] * (3000 if tracker.compiled else 200))])
    assert_executable(arm, start, q, dt)
    assert jerk_share(arm, start, q, dt) <= 1 + 1e-6
    assert tracker.velocity == pytest.approx(rates(start, q, dt)[0][-1], abs=1e-8)
    speeds = np.linalg.norm(np.diff(arm.structure.poses(q)[:, :3, 3], axis=0), axis=1) / dt
    assert speeds.max() <= options.get("max_tool_speed", np.inf)


@pytest.mark.parametrize("spread", [0.1, 1.5], ids=["jitter", "any dt"])
@pytest.mark.parametrize("seed", range(4))
def test_the_other_limits_hold_with_uneven_steps_and_the_arm_arrives(seed, spread):
    rng = np.random.default_rng(seed)
    start, arm = random_limits(["planar3", "spatial6"][seed % 2], rng)
    tracker = Tracker(arm, q0=start)
    dt = 0.005 * 10 ** rng.uniform(-spread, spread, 3000)
    q = [*requests(tracker, arm, start, rng, dt[:1000])]
    run = tracker.follow([target_at(arm, q[-1])] * 2000, dt[1000:])
    assert_executable(arm, start, np.vstack([q, run.q]), dt)
    assert (run.status[-1], tracker.velocity.any()) == ("reached", False)


@pytest.mark.parametrize("compiled", [None, False])
def test_the_limits_of_a_moveit_file_hold_and_are_used(compiled):
    arm = Arm.from_urdf(SPATIAL6, joint_limits=ARMS / "jerk.yaml")
    arm = arm.with_limits(max_acceleration=np.minimum(arm.max_acceleration, 15))
    target = from_rpy((0.06, 0, 0.08)) @ arm.forward(BENT)
    run = Tracker(arm, q0=BENT, compiled=compiled).follow([target] * 500, 0.001)
    assert run.status[-1] == "reached"
    assert 0.5 < jerk_share(arm, BENT, run.q, 0.001) <= 1 + 1e-6


@pytest.mark.parametrize(("dt", "lag"), [(0.002, 0.0294), (0.01, 0.0294), (0.1, 0.0)])
def test_a_path_is_followed_with_a_lag_of_a_over_j_unless_the_steps_are_long(dt, lag):
    def joints(t):
        return BENT + np.outer(1 - np.cos(np.maximum(t, 0)), np.full(6, 0.2))

    times, tracker = np.arange(1, round(3 / dt)) * dt, Tracker(SMOOTH, q0=BENT)
    run = tracker.follow([SMOOTH.forward(q) for q in joints(times)], dt)
    assert tracker.command.lag(dt) == pytest.approx(lag)
    assert run.q == pytest.approx(joints(times - lag), abs=4e-5)
    assert set(run.status[5:]) == {"rate_limited" if lag else "reached"}


def test_a_final_status_waits_for_the_filter():
    tracker = Tracker(SMOOTH, q0=BENT)
    run = tracker.follow([(2, 0.5, 0.5)] * 300, 0.01)
    assert (run.q[np.argmax(run.status == "unreachable") :] == run.q[-1]).all()
    tracker.follow([SMOOTH.forward(BENT)] * 15, 0.01)
    twin, planned = copy.deepcopy(tracker), tracker.braking_path(0.01)
    steps = [twin.stop(0.01) for _ in range(len(planned) + 2)]
    assert np.array([step.q for step in steps[:-2]]) == pytest.approx(planned, abs=1e-12)
    assert (steps[-1].status, steps[-1].error, twin.velocity.any()) == ("reached", 0, False)
    assert all(step.status == "rate_limited" for step in steps if (step.q != steps[-1].q).any())


@pytest.mark.parametrize("jitter", [0, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_the_clearance_holds_though_the_filter_rounds_corners(seed, jitter):
    rng = np.random.default_rng(seed)
    place = SIX.forward(BENT)[:3, 3]
    posts = [
        Obstacle.cylinder(0.005, 1, place + 0.2 * way) for way in np.eye(3)[[1, 0]] * (1, -1, 1)
    ]
    arm = named_arm("spatial6").with_limits(
        max_velocity=SMOOTH.max_velocity, max_acceleration=15, max_jerk=500
    )
    tracker = Tracker(arm, q0=BENT, clearance=0.01, obstacles=[Obstacle.floor(0.05), *posts])
    dt = 0.01 * (1 + jitter * rng.uniform(-1, 1, 1500 if tracker.compiled else 200))
    q = np.array([*requests(tracker, SMOOTH, BENT, rng, dt)])
    margins = [tracker.scene.margins(each).min() for each in (*q, *(q[1:] + q[:-1]) / 2)]
    assert min(margins) > -7e-4
    assert_executable(SMOOTH, BENT, q, dt)
    assert jitter or jerk_share(SMOOTH, BENT, q, 0.01) <= 1 + 1e-6


def test_the_options_and_the_engine_change_within_the_limit():
    tracker = Tracker(SMOOTH, q0=BENT, compiled=False)
    target = SMOOTH.forward(BENT + 0.5)
    first = tracker.follow([target] * 15, 0.01).q
    tracker.configure(TrackerOptions(solver="lm"), compiled=None)
    run = tracker.follow([target] * 100, 0.01)
    assert jerk_share(SMOOTH, BENT, np.vstack([first, run.q]), 0.01) <= 1 + 1e-6
    assert run.status[-1] == "reached"


def test_without_dt_there_is_no_limit_and_no_lag():
    tracker = Tracker(SMOOTH, q0=BENT)
    tracker.follow([SMOOTH.forward(BENT - 0.3)] * 10, 0.01)
    assert tracker.step(SMOOTH.forward(BENT + 0.2)).status == "reached"
    assert (tracker.q, tracker.velocity.any()) == (pytest.approx(BENT + 0.2), False)


def test_a_jerk_limit_alone_is_refused():
    with pytest.raises(InputError, match="max_jerk of joint1 needs a max_acceleration"):
        Tracker(Arm.planar([1, 1]).with_limits(max_jerk=100))


@pytest.mark.parametrize("name", ["planar2", "spatial6", "seven-offset"])
@pytest.mark.parametrize(("acceleration", "jerk"), [(10, 100), (5, 20), (2, 2)])
def test_a_low_jerk_limit_holds_together_with_the_tools_speed(name, acceleration, jerk):
    arm = arm_and_posture(name)[0].with_limits(max_acceleration=acceleration, max_jerk=jerk)
    rng = np.random.default_rng(1)
    for k in range(12 if Tracker(arm).compiled else 1):
        start, end = rng.uniform(
            np.maximum(arm.lower, -3), np.minimum(arm.upper, 3), (2, len(arm.lower))
        )
        motion = ["joint", "linear"][k % 2]
        tracker = Tracker(arm, q0=start, solver="lm", max_tool_speed=0.25, motion=motion)
        q = tracker.follow([target_at(arm, end)] * 600, 0.01).q
        assert jerk_share(arm, start, q, 0.01) <= 1 + 1e-6
        places = arm.structure.poses(q)[:, :3, 3]
        assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() <= 0.25 * 0.01


def test_a_clearance_is_kept_though_a_joint_has_no_acceleration_limit():
    arm = Arm.planar([0.4, 0.3], max_velocity=2).with_limits(max_jerk={"joint1": 50})
    tracker = Tracker(arm, q0=(0, 1), clearance=0.01, obstacles=[Obstacle.sphere((0, 0.6), 0.05)])
    run = tracker.follow([(0, 0.6)] * 1000, 0.01)
    assert run.status[-1] == "blocked"
    assert 0.009 < min(tracker.closest(q).distance for q in run.q) < 0.013


def test_an_obstacle_that_appears_at_full_speed_costs_no_jerk():
    """A joint cruises at its limit, which the average of its commands may pass by rounding."""
    arm = named_arm("spatial6").with_limits(max_acceleration=10, max_jerk=100)
    tracker = Tracker(arm, q0=BENT, solver="lm", clearance=0.02)
    lower, upper = arm.lower.clip(-3), arm.upper.clip(max=3)
    for seed in (107, 342, 553, *range(100 if tracker.compiled else 0)):  # the first are at a limit
        rng = np.random.default_rng(seed)
        tracker.reset(BENT)
        q = []
        for _ in range(2):
            target = arm.forward(rng.uniform(1.2 * lower, 1.2 * upper).clip(arm.lower, arm.upper))
            tracker.obstacles = []
            q += list(tracker.follow([target] * rng.integers(5, 150), 0.01).q)
            ahead = arm.forward(tracker.q + rng.uniform(0, 0.2) * tracker.velocity)[:3, 3]
            tracker.obstacles = [Obstacle.sphere(ahead + rng.normal(0, 0.03, 3), 0.02)]
            q += list(tracker.follow([target] * 40, 0.01).q)
        assert jerk_share(arm, BENT, np.array(q), 0.01) <= 1 + 1e-6
