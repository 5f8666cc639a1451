"""Which posture a plan goes to, which of several targets, and from where."""

import numpy as np
import pytest
from helpers import WRIST, assert_within_limits
from test_plans import BENT, BEYOND, SIX, THREE, WALL, by_the_wall
from test_playing import played

from nls_motion import Arm, InputError, Obstacle, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import problems
from nls_motion.kinematics.poses import from_rpy

DOWN = (0, np.pi, 0)
FAR, IN_THE_WALL = from_rpy((3, 0, 0.3), DOWN), from_rpy((0.45, 0.15, 0.2), DOWN)


def tool_travel(arm, plan):
    places = arm.structure.poses(plan.sample(0.01))[:, :3, 3]
    return np.linalg.norm(np.diff(places, axis=0), axis=1).sum()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("lift", [-1.57, -1.2, -1.9])
def test_a_wrist_at_its_limit_unwinds_and_the_arm_stays(robots, side, lift):
    arm = robot("UR5", 10.0).arm
    start = np.array([0, lift, 1.57, -1.57, -1.57, 6.0 * side])
    goal = np.add(start, (0.05, 0, 0, 0, 0, 0.3 * side))
    plan = Tracker(arm, q0=start).plan(arm.forward(goal))
    assert plan.end == pytest.approx(goal - (0, 0, 0, 0, 0, 2 * np.pi * side), abs=1e-6)
    assert tool_travel(arm, plan) < 0.04


@pytest.mark.parametrize("clearance", [None, 0.01])
@pytest.mark.parametrize(
    ("start", "goal", "turn"), [(3.1, -3.1, 2 * np.pi - 6.2), (20, 0, 6 * np.pi - 20), (0, 3, 3)]
)
def test_an_endless_joint_goes_the_short_way_to_a_joint_goal(start, goal, turn, clearance):
    plan = Tracker(THREE, q0=[start, 0.5, 0.5], clearance=clearance).plan(joints=[goal, 1, 0.5])
    assert plan.end == pytest.approx([start + turn, 1, 0.5])


@pytest.mark.parametrize("goal", [{"joints": [1.0]}, {"target": (np.cos(1.0), np.sin(1.0))}])
def test_it_goes_the_long_way_round_if_the_short_one_is_barred(goal):
    post = Obstacle.sphere((0.7 * np.cos(0.5), 0.7 * np.sin(0.5)), 0.05)
    plan = Tracker(Arm.planar([1]), q0=[0], obstacles=[post]).plan(**goal)
    assert plan.end == pytest.approx([1 - 2 * np.pi])


def test_a_joint_with_limits_goes_to_the_very_angle():
    arm = Arm.planar([1, 1], lower=-10, upper=10)
    assert Tracker(arm, q0=[3.1, 0]).plan(joints=[-3.1, 9]).end == pytest.approx([-3.1, 9])


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("place", range(3))
def test_targets_that_are_out_of_reach_or_blocked_are_skipped(robots, place, compiled):
    targets = [FAR, IN_THE_WALL]
    targets.insert(place, BEYOND)
    plan = by_the_wall(compiled=compiled).plan(one_of=targets)
    assert (plan.status, plan.choice) == ("reached", place)
    assert SIX.forward(plan.end) == pytest.approx(BEYOND, abs=1e-8)
    assert Judge(SIX, WALL, ignored=WRIST).least_distance(plan.sample(0.01), 0.0096) == 0.0096


def test_the_nearest_of_many_targets_is_chosen():
    offsets = np.random.default_rng(0).permutation(np.linspace(0.02, 0.25, 60))
    targets = [from_rpy((0, -offset, 0)) @ SIX.forward(BENT) for offset in offsets]
    assert by_the_wall().plan(one_of=targets).choice == offsets.argmin()


def test_a_target_with_no_route_gives_way_to_one_that_has():
    arm = Arm.planar([1], lower=-3, upper=3)
    post = Obstacle.sphere((0.7 * np.cos(0.4), 0.7 * np.sin(0.4)), 0.05)
    targets = [(np.cos(angle), np.sin(angle)) for angle in (0.8, -2.5)]
    assert Tracker(arm, q0=[0], obstacles=[post]).plan(one_of=targets).choice == 1


def test_it_chooses_a_grasp_in_a_bin_that_coal_finds_clear(robots):
    suite = problems.grasps_in_a_bin(robot("Panda", 10.0), 5)
    tracker = suite.tracker()
    for problem in suite.problems:
        tracker.reset(problem.start)
        tracker.obstacles = problem.obstacles
        plan = tracker.plan(one_of=problem.one_of)
        q = plan.sample(0.002)
        assert suite.arm.forward(q[-1]) == pytest.approx(problem.one_of[plan.choice], abs=1e-8)
        assert_within_limits(suite.arm, q, 0.002)
        assert Judge(suite.arm, problem.obstacles).least_distance(q[::2], 0.0046) == 0.0046
        assert (tracker.plan(one_of=problem.one_of).sample(0.002) == q).all()


@pytest.mark.parametrize(
    ("targets", "status"), [([FAR, FAR], "unreachable"), ([FAR, IN_THE_WALL], "blocked")]
)
def test_with_no_target_that_will_do_there_is_no_choice(targets, status):
    plan = by_the_wall().plan(one_of=targets)
    assert (plan.status, plan.choice, plan.duration) == (status, None, 0)
    assert plan.message.startswith("none of the 2 targets")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"one_of": np.empty((0, 3))}, "1 to 1000 targets, not 0"),
        ({"one_of": np.ones((1001, 3))}, "not 1,001"),
        ({"one_of": [(0, 0, 1), (0, np.nan, 1)]}, "target 1"),
        ({"one_of": (0.3, 0, 0.3)}, "shape"),
        ({"one_of": [BEYOND], "target": BEYOND}, "either"),
        ({"target": BEYOND, "start": [0, 0]}, "start"),
        ({"joints": BENT, "start": [0, 50, 0, 0, 0, 0]}, "start puts"),
    ],
)
def test_bad_choices_and_starts_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        by_the_wall().plan(**given)


def test_the_next_moves_are_planned_while_one_plays():
    tracker, alone = by_the_wall(), by_the_wall()
    first = tracker.plan(BEYOND)
    commands = [BENT, *(tracker.play(first, 0.01).q for _ in range(30))]
    there = first.at(first.duration)[0]
    lift = tracker.plan_path([BEYOND, from_rpy((0, 0, 0.1)) @ BEYOND], start=there)
    back = tracker.plan(joints=BENT, start=lift.end)
    with pytest.raises(InputError, match="does not start where"):
        tracker.play(back, 0.01)
    for plan in (first, lift, back):
        commands.extend(played(tracker, plan)[0][1:])
    expected = played(alone, first)[0]
    assert (np.array(commands)[: len(expected)] == expected).all()
    assert tracker.q == pytest.approx(BENT)
    assert_within_limits(SIX, np.array(commands), 0.01)
