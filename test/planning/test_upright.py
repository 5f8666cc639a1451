"""With `max_tilt`, what points up at the start stays near up, by a route that coal finds clear."""

import numpy as np
import pytest
from helpers import WRIST, assert_within_limits
from test_plans import BEHIND, BENT, BEYOND, SIX, WALL, round_the_disc
from test_playing import played

from nls_motion import Arm, InputError, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import problems
from nls_motion.collision.proof import curve
from nls_motion.kinematics.poses import from_rpy
from nls_motion.planning.upright import Upright, up_at

NEAR_SIDE = from_rpy((0.4, -0.1, 0.15), (0, np.pi, 0))


def tilts(arm, q):
    """The angle from up, at each posture, of what points up at the first."""
    turns = arm.structure.poses(q)[:, :3, :3]
    ups = turns @ turns[0, 2]
    return np.arctan2(np.hypot(ups[:, 0], ups[:, 1]), ups[:, 2])


def before_the_wall(arm=SIX, **options):
    tracker = Tracker(arm, q0=BENT, clearance=0.01, obstacles=WALL, **options)
    tracker.reset(tracker.plan(NEAR_SIDE).end)
    return tracker


@pytest.mark.parametrize("make", [problems.over_a_wall, problems.shelves])
@pytest.mark.parametrize("name", ["Panda", "UR5"])
@pytest.mark.sweep(every=3)
@pytest.mark.long
def test_a_cup_is_carried_upright_and_clear(robots, name, make):
    suite = problems.suite_of("", make, robot(name, 10.0), 12)
    tracker = suite.tracker()
    arm = suite.arm
    solved = 0
    for start, _, target, obstacles, attached, *_ in suite.problems:
        tracker.reset(start)
        tracker.obstacles, tracker.attached = obstacles, attached
        plan = tracker.plan(target, max_tilt=0.05)
        if plan.status == "not_converged":  # on the start's own branch, the goal may be blocked
            continue
        solved += 1
        q = plan.sample(0.002)
        assert tilts(arm, q).max() <= 0.05
        assert arm.forward(q[-1]) == pytest.approx(target, abs=1e-8)
        assert_within_limits(arm, q, 0.002)
        assert Judge(arm, obstacles, attached, WRIST).least_distance(q[::2], 0.0046) == 0.0046
    assert solved >= (12 if name == "Panda" else 11)


@pytest.mark.parametrize("jerk", [None, 50])
@pytest.mark.parametrize("max_tilt", [0.002, 0.05, 0.2])
def test_the_tilt_holds_through_corners_and_the_jerk_filter(robots, max_tilt, jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    tracker = before_the_wall(arm)
    assert tilts(arm, tracker.plan(BEYOND).sample(0.01)).max() > 0.2
    plan = tracker.plan(BEYOND, max_tilt=max_tilt)
    commands, _, status = played(tracker, plan)
    assert status == "reached"
    for q, dt in ((plan.sample(0.001), 0.001), (commands, 0.01)):
        assert tilts(arm, q).max() <= max_tilt
        assert_within_limits(arm, q, dt)
    assert Judge(arm, WALL, ignored=WRIST).least_distance(commands, 0.0096) == 0.0096


def test_it_plans_the_same_uncompiled_and_leaves_the_next_plan_free():
    tracker = before_the_wall()
    free = tracker.plan(BEYOND).sample(0.01)
    upright = tracker.plan(BEYOND, max_tilt=0.1).sample(0.01)
    assert (tracker.plan(BEYOND).sample(0.01) == free).all()
    assert (tracker.plan(BEYOND, max_tilt=0.1).sample(0.01) == upright).all()
    uncompiled = before_the_wall(compiled=False).plan(BEYOND, max_tilt=0.1).sample(0.01)
    assert len(uncompiled) > 1 and tilts(SIX, uncompiled).max() <= 0.1


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("collisions", [True, False])
def test_any_axis_of_the_tool_may_be_up_and_a_point_leaves_it_free_to_spin(
    robots, collisions, seed
):
    rng = np.random.default_rng(seed)
    model = robot("Panda", 10.0, collisions=collisions)
    start = model.home + rng.uniform(-0.5, 0.5, 7)
    point = rng.uniform((0.25, -0.4, 0.3), (0.5, 0.4, 0.6))
    plan = Tracker(model.arm, q0=start).plan(point, max_tilt=0.03)
    assert model.arm.forward(plan.end)[:3, 3] == pytest.approx(point)
    assert tilts(model.arm, plan.sample(0.002)).max() <= 0.03


def test_a_pose_whose_orientation_is_freed_is_met_upright():
    tracker = Tracker(SIX, q0=BENT, weights=(1, 1, 1, 0, 0, 0))
    plan = tracker.plan(from_rpy((0.3, 0.3, 0.3)), max_tilt=0.01)
    assert SIX.forward(plan.end)[:3, 3] == pytest.approx([0.3, 0.3, 0.3])
    assert tilts(SIX, plan.sample(0.01)).max() <= 0.01


def test_a_planar_arm_never_tilts():
    plan = round_the_disc().plan(BEHIND, max_tilt=0.001)
    assert plan.status == "reached"
    assert Arm.planar([1, 1, 1]).forward(plan.end)[:2, 3] == pytest.approx(BEHIND)


def test_a_goal_that_tilts_too_far_fails_and_says_by_how_much():
    tracker = before_the_wall()
    tilted = NEAR_SIDE @ from_rpy(rpy=(0.3, 0, 0))
    why = "the goal tilts the tool by 0.3 rad, and max_tilt is 0.05"
    for goal in ({"target": tilted}, {"joints": tracker.plan(tilted).end}):
        plan = tracker.plan(**goal, max_tilt=0.05)
        assert (plan.status, plan.message, plan.duration) == ("unreachable", why, 0)
    assert tracker.plan(tilted, max_tilt=0.35).status == "reached"
    assert tracker.plan(one_of=[tilted, BEYOND], max_tilt=0.05).choice == 1


@pytest.mark.parametrize("max_tilt", [0, -1, 5, np.nan, "0.1"])
def test_a_tilt_out_of_range_is_refused(max_tilt):
    with pytest.raises(InputError, match="max_tilt must be a number in"):
        Tracker(SIX).plan(BEYOND, max_tilt=max_tilt)


@pytest.mark.parametrize("seed", range(20))
def test_a_curve_is_proved_upright_just_if_its_peak_is_within_the_limit(seed):
    rng = np.random.default_rng(seed)
    arm = robot("spatial6", 10.0, collisions=False).arm
    slope = rng.normal(size=6) * rng.uniform(0.02, 0.6)
    bend = -2 * slope * rng.uniform(0.8, 1.2, 6)  # so that it comes back, and peaks between
    s = np.linspace(0, 1, 4001)[:, None]
    peak = tilts(arm, BENT + s * slope + 0.5 * s * s * bend).max()
    row = curve.line_row(0, 1, BENT, slope, leaving=False)
    row[-6:] = bend
    planner = Tracker(arm).planner
    for share, is_over in ((0.9999, True), (1.003, False)):
        upright = Upright(up_at(arm, BENT), share * peak)
        assert bool(planner.router.obstruction(row[None], planner.limits, upright)[0]) == is_over
