"""`Tracker.play`: along the route, within the limits, whatever the speed does."""

import copy

import numpy as np
import pytest
from helpers import assert_executable, assert_within_limits, settle
from test_plans import BENT, BEYOND, SIX, THREE, WALL, by_the_wall

from nls_motion import Arm, InputError, Obstacle, Tracker

DT = 0.01


def played(tracker, plan, speeds=lambda _: 1.0, dts=lambda _: DT):
    """The commands from the last one on, the steps' lengths, and the final status."""
    q, steps = [tracker.q], []
    while True:
        steps.append(dts(len(q)))
        step = tracker.play(plan, steps[-1], speeds(len(q)))
        q.append(step.q)
        assert len(q) < 20_000
        if step.status != "rate_limited":
            return np.array(q), np.array(steps), step.status


def off_the_route(q, plan):
    route = plan.sample(2e-4)
    return max(np.linalg.norm(route - each, axis=1).min() for each in q[::3])


@pytest.mark.parametrize("options", [{}, {"compiled": False}, {"max_tool_speed": 0.3}], ids=str)
def test_at_full_speed_the_commands_are_its_samples(options):
    tracker = by_the_wall(**options)
    plan = tracker.plan(BEYOND)
    q, _, status = played(tracker, plan)
    assert status == "reached" and q == pytest.approx(plan.sample(DT), abs=1e-12)
    again = tracker.play(plan, DT)
    assert (again.status, again.error, list(again.q)) == ("reached", 0, list(q[-1]))
    assert tracker.step(BEYOND, DT).status == "reached"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("jerk", [None, 200])
def test_the_speed_may_change_at_any_step(seed, jerk):
    arm, rng, dt = (
        SIX.with_limits(max_jerk=jerk),
        np.random.default_rng(seed),
        (DT, 0.002)[seed % 2],
    )
    speeds = np.repeat(rng.choice([0, 0.3, 1, 1], 20_000), rng.integers(1, 60, 20_000))
    tracker = by_the_wall(arm, max_tool_speed=0.5)
    plan = tracker.plan(BEYOND)
    q, _, status = played(tracker, plan, speeds.__getitem__, lambda _: dt)
    assert status == "reached" and (q[-1] == plan.sample(1)[-1]).all()
    assert_within_limits(arm, q, dt, 0.5)
    assert min(tracker.closest(each).distance for each in q[::3]) > 0.0096
    assert jerk or off_the_route(q, plan) < 3e-4


def test_half_the_speed_takes_twice_the_time():
    tracker = by_the_wall()
    plan = tracker.plan(BEYOND)
    assert played(tracker, plan, lambda _: 0.5)[1].sum() == pytest.approx(2 * plan.duration, abs=DT)


@pytest.mark.parametrize("seed", range(8))
def test_uneven_steps_keep_the_limits_and_the_clearance(seed):
    tracker, rng = by_the_wall(), np.random.default_rng(seed)
    plan = tracker.plan(BEYOND)
    q, dt, status = played(tracker, plan, dts=lambda _: rng.uniform(0.004, 0.016))
    assert status == "reached"
    assert_executable(SIX, q[0], q[1:], dt)
    assert min(tracker.closest(each).distance for each in q) > 0.009
    assert off_the_route(q, plan) < 1e-3


@pytest.mark.parametrize("jerk", [None, 200])
@pytest.mark.parametrize("moment", range(5, 150, 12))
@pytest.mark.parametrize("request_", ["stop", "target", "twist", "plan"])
def test_any_request_takes_over_within_the_limits_and_the_clearance(request_, moment, jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    tracker, home = by_the_wall(arm), SIX.forward(BENT)
    plan = tracker.plan(BEYOND)
    q = [BENT, *(tracker.play(plan, DT).q for _ in range(moment))]
    if request_ == "stop":
        twin, rest = copy.deepcopy(tracker), tracker.plan(home).sample(1)[0]
        q += [tracker.stop(DT).q for _ in range(100)]
        assert q[-1] == pytest.approx(rest) and (jerk or off_the_route(q, plan) < 3e-4)
        assert np.array_equal([twin.stop(DT).q for _ in range(100)], q[-100:])
        q += list(played(twin, plan)[0][1:])
    elif request_ == "target":
        q += list(tracker.follow([home] * 100, DT).q)
    elif request_ == "twist":
        q += [tracker.jog((0, 0.2, 0, 0, 0, 0), DT).q for _ in range(100)]
    else:
        q += list(played(tracker, tracker.plan(joints=BENT))[0][1:])
        assert (q[-1] == BENT).all()
    assert_within_limits(arm, np.array(q), DT, at_rest=False)
    assert min(tracker.closest(each).distance for each in q) > 0.0092


def test_a_plan_starts_where_the_servo_would_come_to_rest():
    for dt in (DT, 0.004):
        tracker = by_the_wall()
        start = tracker.follow([(0.2, -0.4, 0.4)] * 30, DT).q
        q, _, status = played(tracker, tracker.plan(BEYOND), dts=lambda _, dt=dt: dt)
        assert status == "reached"
        assert_executable(SIX, BENT, np.vstack([start, q[1:]]), [DT] * 30 + [dt] * (len(q) - 1))


def test_a_scene_that_changes_ahead_stops_the_arm_until_it_is_clear():
    tracker = by_the_wall()
    plan = tracker.plan(BEYOND)
    for _ in range(60):
        tracker.play(plan, DT)
    behind = Obstacle.sphere(SIX.forward(BENT)[:3, 3] - (0, 0.04, 0.04), 0.04)
    tracker.obstacles = [*WALL, behind, Obstacle.sphere(BEYOND[:3, 3], 0.02)]
    q, _, status = played(tracker, plan)
    assert status == "blocked" and not tracker.velocity.any()
    assert off_the_route(q, plan) < 3e-4 and tracker.closest().distance > 0.0096
    tracker.obstacles = [*WALL, behind]
    assert played(tracker, plan)[2] == "reached"


def test_a_plan_made_without_the_scene_is_not_played_through_it():
    tracker, blind = by_the_wall(), Tracker(SIX, q0=BENT).plan(BEYOND)
    q, _, status = played(tracker, blind)
    assert status == "blocked" and (q == BENT).all()


def test_a_failed_plan_brings_the_arm_to_rest_and_gives_its_status():
    tracker = by_the_wall()
    tracker.follow([(0.2, -0.4, 0.4)] * 30, DT)
    assert played(tracker, tracker.plan((9, 0, 0)))[2] == "unreachable"
    assert not tracker.velocity.any()


def test_what_cannot_be_played_is_refused_and_changes_nothing():
    tracker = by_the_wall()
    plan = tracker.plan(BEYOND)
    for other, arguments, cause in (
        (tracker, (plan, DT, 1.5), "speed must be"),
        (tracker, (plan, 0), "dt must be"),
        (tracker, (plan.sample(DT), DT), "must come from Tracker.plan"),
        (by_the_wall(max_tool_speed=0.1), (plan, DT), "wider limits"),
        (by_the_wall(SIX.with_limits(max_jerk=100)), (plan, DT), "wider limits"),
    ):
        with pytest.raises(InputError, match=cause):
            other.play(*arguments)
        assert (other.q == BENT).all()
    q = settle(tracker, (0.3, -0.1, 0.3))[0][-1]
    with pytest.raises(InputError, match="does not start where the arm comes to rest"):
        tracker.play(plan, DT)
    assert (tracker.q == q).all()


@pytest.mark.parametrize("dt", [0.002, 0.01, 0.05])
@pytest.mark.long
def test_it_finishes_after_a_pause_at_any_moment(dt):
    plan = Tracker(THREE, q0=[0, 0, 0]).plan(joints=[1.2, -0.4, 0.7])
    for moment in range(1, int(plan.duration / dt), 1 + int(0.004 / dt)):
        pause = range(moment, moment + round(0.4 / dt))
        run = played(
            Tracker(THREE, q0=[0, 0, 0]), plan, lambda k, p=pause: float(k not in p), lambda _: dt
        )
        assert run[2] == "reached"


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_plan_made_while_the_servo_heads_for_a_limit_plays(seed, jitter):
    rng, arm = np.random.default_rng(seed), THREE.with_limits(lower=-1, upper=[1, 1.1, 1.2])
    tracker = Tracker(arm, q0=[0, 0.1, 0.2])
    servo = tracker.follow([rng.uniform(-2, 0.5, 2)] * rng.integers(20, 60), DT).q
    q, dt, status = played(
        tracker,
        tracker.plan(joints=[0, 0, 0]),
        dts=lambda _: DT * (1 + jitter * rng.uniform(-1, 1)),
    )
    assert status == "reached"
    assert_executable(arm, [0, 0.1, 0.2], np.vstack([servo, q[1:]]), [*[DT] * len(servo), *dt])


def test_an_obstacle_that_appears_near_where_the_arm_began_is_not_passed_as_near():
    arm = Arm.planar([2], lower=-8, upper=8, max_velocity=1).with_limits(max_acceleration=5)
    tracker = Tracker(arm, q0=[0], clearance=0.1)
    plan = tracker.plan(joints=[7])
    for _ in range(300):
        tracker.play(plan, DT)
    tracker.obstacles = [Obstacle.box((0.1, 1, 1), (2.083, 0, 0))]
    assert played(tracker, plan)[2] == "blocked"


@pytest.mark.parametrize("dt", [0.01, 0.05])
def test_the_jerk_limit_holds_on_the_way_to_a_joint_limit(dt):
    arm = THREE.with_limits(lower=-2, upper=2, max_jerk=60)
    tracker = Tracker(arm, q0=[0, 0, 0])
    assert_within_limits(
        arm, played(tracker, tracker.plan(joints=[2, 1, -2]), dts=lambda _: dt)[0], dt
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("even_steps", [0, 60, 10_000])
def test_a_goal_on_a_joint_limit_is_played_on_the_route_within_the_limits(seed, even_steps):
    rng = np.random.default_rng(seed)
    arm = THREE.with_limits(lower=-1, upper=1)
    tracker = Tracker(arm, q0=[0, 0, 0])
    goal = rng.permutation([1, -1, rng.uniform(-1, 1)])
    plan = tracker.plan(joints=goal * rng.choice([1, 1 - 1e-4], 3))

    def dts(k):
        return DT if k <= even_steps else DT * rng.uniform(0.4, 1.6)

    q, dt, status = played(tracker, plan, dts=dts)
    assert (status, list(q[-1])) == ("reached", list(plan.sample(1)[-1]))
    assert_executable(arm, q[0], q[1:], dt)
    assert off_the_route(q, plan) < 1e-3
    assert dt.sum() < 1.2 * plan.duration + 6 * DT


def test_a_plan_is_played_however_the_arm_has_braked_since_it_was_made():
    tracker = by_the_wall()
    tracker.follow([(0.2, -0.4, 0.4)] * 15, 3 * DT)
    plan = tracker.plan(BEYOND)
    while tracker.stop(0.1 * DT).status != "reached":
        pass
    assert np.abs(tracker.q - plan.sample(1)[0]).max() > 1e-3
    assert played(tracker, plan)[2] == "reached"


@pytest.mark.parametrize("jerk", [None, 200])
def test_a_plan_plays_on_through_a_change_of_engine(jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    steady, changing = by_the_wall(arm), by_the_wall(arm, compiled=False)
    plan = steady.plan(BEYOND)
    for compiled in (None, False, None):
        for _ in range(20):
            assert changing.play(plan, DT).q == pytest.approx(steady.play(plan, DT).q, abs=1e-9)
        changing.configure(changing.options, compiled=compiled)
