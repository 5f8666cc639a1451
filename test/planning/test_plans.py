"""What `Tracker.plan` returns: it arrives, keeps every limit, and is clear by coal."""

import pickle

import numpy as np
import pytest
from helpers import ARMS, SOLVERS, SPATIAL6, WRIST, assert_within_limits, joint, settle
from helpers import robot as urdf_of

from nls_motion import Arm, InputError, Obstacle, Tracker, Trajectory
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import problems
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.kinematics.poses import from_rpy
from nls_motion.planning import routes

SIX, BENT = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5), np.array(STARTS["spatial6"])
THREE = Arm.planar([1, 1, 1], max_velocity=3).with_limits(max_acceleration=10)
DISC, BEHIND = Obstacle.sphere((1.4, -0.2), 0.25), (1.6, -1.4)
WALL = [Obstacle.floor(0), Obstacle.box((0.5, 0.02, 0.45), (0.5, 0.15, 0.225))]
BEYOND = from_rpy((0.35, 0.35, 0.15), (0, np.pi, 0))


def round_the_disc(arm=THREE, **options):
    return Tracker(arm, q0=STARTS["planar3"], clearance=0.05, obstacles=[DISC], **options)


def by_the_wall(arm=SIX, **options):
    return Tracker(arm, q0=BENT, clearance=0.01, obstacles=WALL, **options)


@pytest.mark.parametrize("make", [problems.tool_down, problems.over_a_wall, problems.shelves])
@pytest.mark.parametrize("name", ["Panda", "UR5", "spatial6"])
@pytest.mark.sweep(every=4)
def test_every_goal_is_reached_by_a_route_that_coal_finds_clear(robots, name, make):
    pytest.importorskip("trimesh")
    suite = problems.suite_of("", make, robot(name, 10.0), 12)
    tracker, arm = suite.tracker(), suite.arm
    assert len(suite.problems) == 12
    for start, _, target, obstacles, attached, *_ in suite.problems:
        tracker.reset(start)
        tracker.obstacles, tracker.attached = obstacles, attached
        plan = tracker.plan(target)
        q = plan.sample(0.002)
        assert (plan.status, plan.message) == ("reached", "")
        assert q[0] == pytest.approx(start) == tracker.q
        assert arm.forward(q[-1]) == pytest.approx(target, abs=1e-8)
        assert_within_limits(arm, q, 0.002)
        assert Judge(arm, obstacles, attached, WRIST).least_distance(q[::2], 0.0046) == 0.0046


@pytest.mark.parametrize(
    "options", [*({"solver": each} for each in SOLVERS), {"compiled": False}], ids=str
)
def test_the_arm_goes_round_a_disc_without_stopping(options):
    tracker = round_the_disc(**options)
    q = tracker.plan(BEHIND).sample(0.01)
    assert THREE.forward(q[-1])[:2, 3] == pytest.approx(BEHIND)
    assert min(tracker.closest(each).distance for each in q) > 0.0496
    assert np.abs(np.diff(q, axis=0)).max(axis=1)[5:-5].min() > 1e-4


@pytest.mark.parametrize("seed", range(20))
def test_no_wire_or_sheet_is_stepped_over(robots, seed):
    rng, model = np.random.default_rng(seed), robot("spatial6", 10.0)
    scene = model.obstacles(rng)
    tracker = Tracker(model.arm, q0=model.home, clearance=0.001, obstacles=scene)
    while (plan := tracker.plan(joints=model.posture(rng, 2))).status == "blocked":
        assert plan.message.startswith("at the goal")
    assert Judge(model.arm, scene).least_distance(plan.sample(0.001), 6e-4) == 6e-4


@pytest.mark.parametrize("dt", [0.01, 0.001, 1e-4])
@pytest.mark.parametrize("cap", [None, 0.2])
@pytest.mark.parametrize("jerk", [None, 100, 2000])
def test_all_limits_hold_however_finely_it_is_sampled(robots, dt, cap, jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    plan = by_the_wall(arm, max_tool_speed=cap).plan(BEYOND)
    q = plan.sample(dt)
    assert len(q) == np.ceil(plan.duration / dt) + 1 and plan.approach == plan.duration
    assert_within_limits(arm, q, dt, cap)
    assert arm.forward(q[-1]) == pytest.approx(BEYOND, abs=1e-8)
    assert Judge(arm, WALL, ignored=WRIST).least_distance(q[:: round(0.01 / dt)], 0.0096) == 0.0096


@pytest.mark.parametrize(
    "limits",
    [{"max_velocity": 1}, {"max_acceleration": 2}, {"max_velocity": 1, "max_acceleration": 2}],
)
def test_a_free_move_is_straight_and_about_as_quick_as_can_be(limits):
    arm, goal = Arm.planar([1, 1]).with_limits(**limits), np.array([2.0, -0.7])
    plan = Tracker(arm, q0=[0, 0]).plan(joints=goal)
    q = plan.sample(0.001)
    assert q[:, 1] == pytest.approx(-0.35 * q[:, 0]) and (q[-1] == goal).all()
    least = 2.5 if len(limits) == 2 else 2.0
    assert least < plan.duration < 1.05 * least


def test_an_arm_without_limits_still_takes_its_time():
    plan = round_the_disc(Arm.planar([1, 1, 1])).plan(BEHIND)
    assert np.abs(np.diff(plan.sample(0.01), axis=0)).max() == pytest.approx(0.06, rel=1e-3)


def test_a_goal_that_the_servo_cannot_reach_is_reached(robots):
    arm, ready = robot("Panda", 5.0, collisions=False).arm, (0, -0.785, 0, -2.356, 0, 1.571, 0.785)
    for start in ((0.249, 0.466, 0.805, -1.865, 2.173, 2.47, -1.893), (0, 0, 0, -0.07, 0, 0, 0)):
        q = Tracker(arm, q0=start).plan(arm.forward(ready)).sample(0.01)
        assert arm.forward(q[-1]) == pytest.approx(arm.forward(ready), abs=1e-8)
        assert np.minimum(q[-1] - arm.lower, arm.upper - q[-1]).min() > 0.1


def test_the_nearest_posture_is_taken_also_on_endless_joints_and_with_freed_axes():
    start = np.array([0.3 + 4 * np.pi, 1.0 - 2 * np.pi])
    arm = Arm.planar([1, 1], max_velocity=1)
    target = arm.forward(start + 0.2)[:2, 3]
    assert Tracker(arm, q0=start).plan(target).sample(1)[-1] == pytest.approx(start + 0.2)
    assert Tracker(arm, q0=start).plan(joints=[0, 0]).end == pytest.approx(start - (0.3, 1.0))
    spun = SIX.forward(BENT) @ from_rpy(rpy=(0, 0, 2))
    assert Tracker(SIX, q0=BENT, weights=(1, 1, 1, 1, 1, 0)).plan(spun).duration < 1e-3


def test_the_same_call_gives_the_same_plan():
    tracker = by_the_wall()
    first = tracker.plan(BEYOND)
    tracker.plan((0.2, -0.3, 0.3))
    settle(tracker, BEYOND)
    tracker.reset(BENT)
    for again in (
        tracker.plan(BEYOND),
        by_the_wall().plan(BEYOND),
        pickle.loads(pickle.dumps(first)),
    ):
        assert isinstance(again, Trajectory) and np.array_equal(
            again.sample(0.01), first.sample(0.01)
        )


def test_a_failure_says_which_it_was(monkeypatch):
    monkeypatch.setattr(routes, "BUDGET", 20_000)
    stick = Arm.planar([1], lower=-3, upper=3, max_velocity=1)
    parted = Tracker(stick, q0=[-1], clearance=0.01, obstacles=[Obstacle.sphere((0.5, 0), 0.1)])
    inside = Tracker(
        THREE, q0=[0, 0, 0], clearance=0.01, obstacles=[Obstacle.sphere((2.5, 0), 0.1)]
    )
    for plan, status, words in (
        (round_the_disc().plan((4, 0)), "unreachable", "out of reach: the least error is 1"),
        (round_the_disc().plan((1.4, -0.2)), "blocked", "and the sphere at (1.4, -0.2, 0)"),
        (
            round_the_disc().plan(joints=[-0.14, 0, 0]),
            "blocked",
            "at the goal, link2 and the sphere",
        ),
        (inside.plan((0, 2)), "blocked", "at the start, link3 and the sphere"),
        (parted.plan(joints=[1]), "not_converged", "no route was found"),
    ):
        assert (plan.status, plan.duration, len(plan.sample(0.01))) == (status, 0, 1)
        assert words in plan.message


def test_only_a_target_that_may_be_in_reach_gets_every_start(monkeypatch):
    solves, each = [], Solutions.each

    def counted(self, target, start, starts, accepted):
        solves.extend(starts)
        return each(self, target, start, starts, accepted)

    monkeypatch.setattr(Solutions, "each", counted)
    arm = Arm.planar([2, 1], max_velocity=1)
    for target, weights, count in (
        ((3.01, 0), None, 15),
        (from_rpy((0, 2, 2.3)), None, 15),
        ((0.5, 0), None, 319),
        ((0.5, 0, 9), (1, 1, 0, 0, 0, 0), 319),
    ):
        solves.clear()
        assert Tracker(arm, weights=weights).plan(target).status == "unreachable"
        assert len(solves) == count


def test_it_plans_from_where_the_servo_is_pressed_or_has_been_put_too_near():
    tracker = by_the_wall(motion="linear")
    assert settle(tracker, BEYOND)[1] == "blocked"
    assert tracker.plan(BEYOND).status == "reached"
    tracker.obstacles = [WALL[0], Obstacle.box((0.5, 0.032, 0.45), (0.5, 0.15, 0.225))]
    before, q = tracker.closest().distance, tracker.plan(BEYOND).sample(0.002)
    assert 0 < before < 0.005 and len(q) > 1
    assert min(tracker.closest(each).distance for each in q) > before - 2e-5


def test_an_arm_that_is_too_near_has_reached_where_it_is():
    tracker = Tracker(
        THREE, q0=[0, 0, 0], clearance=0.1, obstacles=[Obstacle.sphere((2, 0.2), 0.1)]
    )
    assert 0 < tracker.closest().distance < 0.09
    for plan in (tracker.plan(joints=[0, 0, 0]), tracker.plan((3, 0))):
        assert plan.status == "reached" and plan.duration == 0
    assert tracker.plan(joints=[1e-3, 0, 0]).status == "blocked"


@pytest.mark.parametrize("meshed", [False, True])
def test_a_part_is_picked_from_a_table_and_placed_on_it_beyond_a_wall(meshed):
    table = Obstacle.floor(-0.02)
    if meshed:
        pytest.importorskip("trimesh")
        table = Obstacle.mesh(ARMS / "cell.obj", (0, 0, 0))
    tracker = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[table, WALL[1]])
    pick, place = (from_rpy((0.35, y, 0.03), (0, np.pi, 0)) for y in (-0.1, 0.35))
    tracker.reset(tracker.plan(pick).sample(1)[-1])
    tracker.attached = [Obstacle.box((0.05, 0.05, 0.05), (0, 0, 0.025))]
    plan = tracker.plan(place)
    assert plan.status == "reached"
    assert min(tracker.closest(each).distance for each in plan.sample(0.002)) > -1e-4


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda tracker: tracker.plan(), "either a target or joints"),
        (lambda tracker: tracker.plan((0, 0, 0.5), joints=BENT), "either a target or joints"),
        (lambda tracker: tracker.plan((0, np.nan, 0.5)), "must be finite"),
        (lambda tracker: tracker.plan(joints=[0, 0]), "list of 6 numbers"),
        (
            lambda tracker: tracker.plan(joints=[0, 9, 0, 0, 0, 0]),
            "joint2 at 9, outside its limits",
        ),
        (lambda tracker: tracker.plan(BEYOND).sample(0), "dt must be"),
        (lambda tracker: tracker.plan(BEYOND).sample(1e-9), "too many samples"),
        (lambda _: Tracker(SIX, motion="planned"), "unknown motion"),
    ],
)
def test_bad_input_is_refused(act, cause):
    with pytest.raises(InputError, match=cause):
        act(by_the_wall())


def test_an_arm_that_is_at_the_target_stays_as_it_is():
    arm = Arm.from_urdf(ARMS / "seven-offset.urdf")
    for q in np.random.default_rng(0).uniform(arm.lower, arm.upper, (30, 7)):
        assert Tracker(arm, q0=q).plan(arm.forward(q)).duration == 0


def test_slides_and_mimic_joints_are_planned_for_within_the_tools_speed(robots):
    ball = (
        '<collision><origin xyz="0.4 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>'
    )
    turn = '<origin xyz="0.4 0 0"/><axis xyz="0 0 1"/>'
    chain = joint("rail", "a", "b", "prismatic"), joint("j", "b", "c", inside=turn)
    urdf = urdf_of(
        "abcd", *chain, joint("k", "c", "d", inside=turn + '<mimic joint="j" multiplier="0.5"/>')
    )
    arm = Arm.from_urdf(urdf.replace('"d"/>', f'"d">{ball}</link>', 1), tool=(0.4, 0, 0))
    arm, post = arm.with_limits(max_acceleration=3), Obstacle.cylinder(0.1, 1, (1.2, 0, 0))
    tracker = Tracker(arm, q0=[-1, 0], clearance=0.02, obstacles=[post], max_tool_speed=0.5)
    q = tracker.plan(joints=[1, 0]).sample(0.001)
    assert_within_limits(arm, q, 0.001, 0.5)
    assert list(q[-1]) == [1, 0]
    assert min(np.hypot(*(arm.forward(each)[:2, 3] - (1.2, 0))) for each in q) > 0.1696
