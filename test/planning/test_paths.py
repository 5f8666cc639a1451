"""`Tracker.plan_path`: on the line, within the limits, and as fast as was asked."""

import pickle

import numpy as np
import pytest
from helpers import SOLVERS, WRIST, assert_within_limits
from test_plans import BENT, SIX, THREE
from test_playing import played

from nls_motion import Arm, InputError, Move, Obstacle, Tracker
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import contours
from nls_motion.kinematics.poses import from_rpy, rotation_vector

TRIANGLE = np.array([(0.3, -0.1, 0.3), (0.5, 0, 0.3), (0.3, 0.1, 0.3), (0.3, -0.1, 0.3)])
DOWN = np.array([from_rpy(corner, (0, np.pi, 0)) for corner in TRIANGLE])
DT = 0.001


def on_the_line(arm, plan, targets, deviation=1e-4, cap=None):
    """Check what every path promises. Return the tool's poses from the first waypoint on."""
    assert plan.status == "reached", plan.message
    q, corners = plan.sample(DT), np.asarray(targets, float)
    assert_within_limits(arm, q, DT, cap)
    poses = arm.structure.poses(q[int(np.ceil(plan.approach / DT)) :])
    corners = corners[:, :3, 3] if corners.ndim == 3 else corners
    places = poses[:, : corners.shape[1], 3]
    assert contours.distances_to_line(places, corners).max() <= deviation
    for corner in corners[:: 1 + len(corners) // 50]:
        k = np.linalg.norm(places - corner, axis=1).argsort()[:20].clip(1, len(places) - 2)
        assert (
            min(contours.distances_to_line(corner[None], places[j - 1 : j + 2]) for j in k)
            <= deviation
        )
    assert places[-1] == pytest.approx(corners[-1], abs=1e-6)
    return poses


def speeds(poses):
    return np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1) / DT


@pytest.mark.parametrize(
    "options", [*({"solver": each} for each in SOLVERS), {"compiled": False}], ids=str
)
def test_a_closed_triangle_is_followed_at_its_speed(options):
    tracker = Tracker(SIX, q0=BENT, **options)
    plan = tracker.plan_path(DOWN, speed=0.05)
    speed = speeds(on_the_line(SIX, plan, DOWN))
    assert speed.max() < 0.05 + 1e-9 and np.percentile(speed, 5) > 0.049
    assert 12.9 < plan.duration - plan.approach < 13.2
    assert "at waypoint 1 (0.5, 0, 0.3)" in plan.message and (tracker.q == BENT).all()


@pytest.mark.parametrize("name", ["planar3", "spatial6", "UR5", "Panda", "xArm7"])
@pytest.mark.sweep(every=5)
def test_a_star_is_followed_wherever_a_plain_search_can(robots, name):
    model, followed = robot(name, 10.0, collisions=False), 0
    tracker = Tracker(model.arm, q0=model.home, solver="lm")
    for rng in map(np.random.default_rng, range(15)):
        corners, deviation = contours.star(model, rng), 10 ** rng.uniform(-5, -3)
        plan = tracker.plan_path(corners, deviation=deviation)
        if plan.status == "reached" or contours.can_be_followed(model, corners, rng):
            poses, followed = on_the_line(model.arm, plan, corners, deviation), followed + 1
            turned = [rotation_vector(corners[0], pose) for pose in poses[::7]]
            assert np.linalg.norm(turned, axis=1).max() <= deviation / 0.2
        else:
            assert "waypoint" in plan.message and plan.duration == 0
    assert followed


def test_the_tool_turns_evenly_and_the_short_way():
    ends = np.array(
        [from_rpy((0.4, y, 0.3), (0, np.pi, yaw)) for y, yaw in ((-0.2, -1.4), (0.2, 1.4))]
    )
    poses = on_the_line(SIX, Tracker(SIX, q0=BENT).plan_path(ends), ends)[::5]
    angles = np.linalg.norm([rotation_vector(ends[0], pose) for pose in poses], axis=1)
    assert angles == pytest.approx(2.8 * (poses[:, 1, 3] + 0.2) / 0.4, abs=1.5e-3)


def test_on_the_spot_a_radian_counts_as_a_fifth_of_a_metre():
    ends = [from_rpy((0.4, 0, 0.3), (0, np.pi, yaw)) for yaw in (0, 1)]
    plan = Tracker(SIX, q0=BENT).plan_path(ends, speed=0.05)
    assert (plan.duration - plan.approach, plan.message) == (pytest.approx(4, abs=0.1), "")


def test_times_are_kept_through_corners_and_pauses():
    corners, times = TRIANGLE[[0, 0, 1, 1, 2, 3, 3]], np.array([0, 0.5, 2.5, 3.5, 6, 8, 9])
    plan = Tracker(SIX, q0=BENT).plan_path(corners, times=1.7e9 + times)
    places = on_the_line(SIX, plan, corners)[:, :3, 3]
    wanted = np.column_stack([np.interp(DT * np.arange(len(places)), times, x) for x in corners.T])
    off = np.linalg.norm(places - wanted, axis=1)
    assert off.max() < 0.008 and np.median(off) < 5e-4
    assert plan.duration - plan.approach == pytest.approx(9, abs=0.01)


def test_what_is_too_fast_is_slowed_on_the_line_and_the_message_says_so():
    tracker = Tracker(SIX, q0=BENT)
    fastest, asked = tracker.plan_path(DOWN), tracker.plan_path(DOWN, times=[0, 0.1, 0.2, 0.3])
    on_the_line(SIX, asked, DOWN)
    assert asked.duration == pytest.approx(fastest.duration, rel=0.02) and not fastest.message
    assert "for the 0.3 s that were asked; the limits slow it to" in asked.message


@pytest.mark.parametrize("lobes", [1, 2])
@pytest.mark.parametrize("name", ["UR5", "Panda", "spatial6"])
def test_a_smooth_path_always_has_a_joint_on_a_limit(robots, name, lobes):
    """That is what makes a timing the quickest."""
    model = robot(name, 10.0)
    poses = contours.curve_at_home(model, 1000, lobes)
    plan = Tracker(model.arm, q0=model.home).plan_path(poses)
    on_the_line(model.arm, plan, poses)
    q = plan.sample(DT)
    velocity = np.abs(np.diff(q[1:], axis=0) / DT / model.arm.max_velocity).max(axis=1)
    acceleration = np.abs(np.diff(q, 2, axis=0) / DT**2 / 10).max(axis=1)
    assert plan.approach == 0 and np.percentile(np.maximum(velocity, acceleration), 10) > 0.97


@pytest.mark.parametrize("aside", [0, 1e-6, 1e-4, 1e-2])
def test_the_limits_hold_through_and_beside_a_singularity(aside):
    ends = np.array([SIX.forward([0, 0.4, 1.2, 0, bend, 0]) for bend in (0.4, -0.4)])
    ends[:, 1, 3] += aside
    on_the_line(SIX, Tracker(SIX, q0=BENT).plan_path(ends, speed=0.25), ends)
    two, across = THREE, [(1, aside), (-1, aside)]
    on_the_line(two, Tracker(two, q0=[0, 1, 1]).plan_path(across), across)


@pytest.mark.parametrize("jerk", [50, 500, 5000])
def test_a_jerk_limit_and_a_cap_do_not_take_it_off_the_line(jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    tracker = Tracker(arm, q0=BENT, max_tool_speed=0.2, clearance=0.01)
    plan = tracker.plan_path(DOWN)
    on_the_line(arm, plan, DOWN, cap=0.2)
    pace = np.repeat(np.random.default_rng(jerk).choice([0, 0.5, 1, 1], 500), 40)
    q, _, status = played(tracker, plan, pace.__getitem__, lambda _: 0.004)
    assert status == "reached"
    assert_within_limits(arm, q, 0.004, 0.2)
    places = arm.structure.poses(q)[:, :3, 3]
    first = np.flatnonzero(np.linalg.norm(places - TRIANGLE[0], axis=1) < 1e-5)[0]
    assert contours.distances_to_line(places[first:], TRIANGLE).max() < 1e-4


def test_the_servo_takes_over_from_a_path_within_the_jerk_limit():
    arm = SIX.with_limits(max_jerk=50)
    tracker = Tracker(arm, q0=BENT)
    plan = tracker.plan_path(DOWN)
    q = [tracker.play(plan, 0.005).q for _ in range(int((plan.approach + 0.8) / 0.005))]
    steps = [tracker.step(arm.forward(BENT), 0.005) for _ in range(1500)]
    assert steps[-1].status == "reached"
    assert_within_limits(arm, np.array([BENT, *q, *(step.q for step in steps)]), 0.005)


@pytest.mark.parametrize("deviation, slowest", [(1e-4, 40), (2e-3, 4.2)])
def test_a_noisy_recording_is_followed_and_a_wider_deviation_smooths_it(deviation, slowest):
    poses, times = contours.curve_at_home(robot("spatial6", 5.0), 400), 0.01 * np.arange(400)
    poses[:, :3, 3] += np.random.default_rng(0).normal(0, 2e-4, (400, 3))
    plan = Tracker(SIX, q0=BENT).plan_path(poses, times=times, deviation=deviation)
    on_the_line(SIX, plan, poses, deviation)
    assert 3.9 < plan.duration - plan.approach < slowest


def test_repeats_change_nothing_and_one_point_is_a_goal():
    tracker = Tracker(SIX, q0=BENT)
    once = pickle.loads(pickle.dumps(tracker.plan_path(TRIANGLE)))
    assert (tracker.plan_path(TRIANGLE.repeat(3, axis=0)).sample(0.01) == once.sample(0.01)).all()
    goal = tracker.plan(DOWN[0])
    for same in (DOWN[:1], DOWN[[0, 0]]):
        assert (tracker.plan_path(same, speed=1).sample(0.01) == goal.sample(0.01)).all()
    assert tracker.plan_path(DOWN[[0, 0]], times=[0, 2]).duration == pytest.approx(
        goal.duration + 2, abs=0.01
    )


def test_it_starts_in_the_posture_that_gets_through():
    arm = Arm.planar([1, 1], lower=[-1.2, -3], upper=[3, 3]).with_limits(max_acceleration=5)
    line, tracker = [(1.2, 0.8), (1.0, -1.0)], Tracker(arm, q0=[0, 1.2])
    assert tracker.follow(np.linspace(*line, 50)).status[-1] == "unreachable"
    tracker.reset([0, 1.2])
    on_the_line(arm, plan := tracker.plan_path(line), line)
    assert plan.sample(1)[-1, 1] < 0


def test_a_wrist_is_wound_back_for_a_long_turn(robots):
    model = robot("UR5", 10.0)
    poses = model.poses(model.home + np.outer(np.linspace(0, -9, 10), np.eye(6)[5]))
    on_the_line(model.arm, Tracker(model.arm, q0=model.home + 0.1).plan_path(poses), poses)


def test_a_spare_joint_takes_the_elbow_past_obstacles():
    line = np.array([(1.2, 1.5), (1.2, -1.5)])
    discs = [Obstacle.sphere(at, 0.15) for at in ((0.3, 1.3), (0.3, -1.3), (2, 0.6), (2, -0.6))]
    tracker = Tracker(THREE, q0=[0, 0, 0], clearance=0.05, obstacles=discs)
    on_the_line(THREE, plan := tracker.plan_path(line), line)
    assert min(tracker.closest(q).distance for q in plan.sample(0.002)) > 0.0496


def test_the_null_space_is_searched_where_no_start_posture_gets_through(monkeypatch):
    arm = Arm.planar([1, 1, 1], lower=-2.8, upper=2.8).with_limits(max_acceleration=10)
    line, discs = (
        [(1.3, -1.2), (2, 1.2)],
        [Obstacle.sphere(c, 0.1) for c in ((0.7, 0.9), (1.3, -0.3))],
    )
    tracker = Tracker(arm, q0=[-1.5, -0.5, -0.5], clearance=0.01, obstacles=discs)
    on_the_line(arm, plan := tracker.plan_path(line), line)
    assert min(tracker.closest(q).distance for q in plan.sample(0.002)) > 0.0096
    monkeypatch.setattr("nls_motion.planning.path.start_search.BEAMS", 0)
    assert tracker.plan_path(line).status == "blocked"


def test_a_freed_spin_is_used():
    turning = np.array([from_rpy(at, (0, np.pi, 3 * k)) for k, at in enumerate(TRIANGLE)])
    arm = SIX.with_limits(lower=[*SIX.lower[:5], -0.1], upper=[*SIX.upper[:5], 0.1])
    assert Tracker(arm, q0=BENT).plan_path(turning).status == "unreachable"
    plan = Tracker(arm, q0=BENT, weights=(1, 1, 1, 1, 1, 0)).plan_path(turning, speed=0.1)
    assert on_the_line(arm, plan, turning)[:, 2, 2] == pytest.approx(-1, abs=1e-6)
    assert plan.duration - plan.approach < 7


def test_coal_finds_the_approach_and_the_path_clear(robots):
    scene = [Obstacle.floor(0), Obstacle.box((0.5, 0.02, 0.45), (0.5, 0.15, 0.225))]
    beyond = DOWN.copy()
    beyond[:, :3, 3] = (0.35, 0.35, 0.1) + 0.5 * (TRIANGLE - TRIANGLE[0])
    plan = Tracker(SIX, q0=BENT, clearance=0.01, obstacles=scene).plan_path(beyond)
    on_the_line(SIX, plan, beyond)
    assert Judge(SIX, scene, ignored=WRIST).least_distance(plan.sample(0.004), 0.0096) == 0.0096


@pytest.mark.parametrize(
    "line, obstacles, status, message",
    [
        (
            [(1, 1), (2, 1), (3.5, 0), (1, 1)],
            [],
            "unreachable",
            "at waypoint 2 (3.5, 0), it is out of reach",
        ),
        ([(4, 0), (1, 1)], [], "unreachable", "at waypoint 0 (4, 0), it is out of reach"),
        (
            [(2, 1), (2, -1)],
            [Obstacle.sphere((2, -0.4), 0.1)],
            "blocked",
            "between waypoints 0 and 1 (2, -0.",
        ),
    ],
)
def test_a_path_that_cannot_be_followed_says_where_and_why(line, obstacles, status, message):
    tracker = Tracker(THREE, q0=[1, 0.5, 0.5], clearance=0.05, obstacles=obstacles)
    plan = tracker.plan_path(line)
    assert (plan.status, plan.message[: len(message)]) == (status, message)
    assert ("sphere" in plan.message) == bool(obstacles)
    step = tracker.play(plan, 0.01)
    assert (step.status, list(step.q)) == (status, [1, 0.5, 0.5])


def test_a_limit_in_the_way_is_named():
    arm, around = (
        Arm.planar([1, 1], lower=[-2, 0.1], upper=[2, 3]),
        [(1, 1), (-1, 1), (-1, -1), (1, -1)],
    )
    plan = Tracker(arm, q0=[0, 1]).plan_path(around)
    assert plan.status == "unreachable" and "waypoint" in plan.message
    plan = Tracker(arm.with_limits(lower=[-3.2, 0.1], upper=[3.2, 3]), q0=[0, 1]).plan_path(
        around * 2
    )
    assert "joint1 is at its limit" in plan.message


def test_something_that_appears_far_along_a_long_path_stops_the_arm_until_it_goes():
    zigzag = [(2 + 0.05 * (k % 2), 1 - 0.05 * k) for k in range(40)]
    tracker = Tracker(THREE, q0=[0, 0.5, 0.5], clearance=0.05)
    plan = tracker.plan_path(zigzag)
    for _ in range(int(plan.approach / 0.01) + 50):
        tracker.play(plan, 0.01)
    tracker.obstacles = [Obstacle.sphere((2, -0.9), 0.1)]
    q, _, status = played(tracker, plan)
    assert status == "blocked" and len(q) < 50
    tracker.obstacles = [Obstacle.sphere((2, -0.9001), 0.1)]
    assert (tracker.play(plan, 0.01).q == q[-1]).all()
    tracker.obstacles = []
    assert played(tracker, plan)[2] == "reached"


@pytest.mark.parametrize(
    "targets, options, message",
    [
        (TRIANGLE, {"speed": 1, "times": [0, 1, 2, 3]}, "either a speed or times"),
        (TRIANGLE, {"times": [0, 1, 1, 3]}, "waypoint 2 has 1 after 1"),
        (TRIANGLE, {"times": [0, 1]}, "times"),
        (TRIANGLE, {"times": [0, 1e9, 2e9, 3e9]}, "in seconds"),
        (TRIANGLE, {"speed": 0}, "speed"),
        (TRIANGLE, {"deviation": 0}, "deviation"),
        (np.empty((0, 3)), {}, "1 to 1,000,000 waypoints"),
        ([0.3, 0, 0.3], {}, "shape"),
        ([(0.3, 0, 0.3), (np.nan, 0, 0)], {}, "target 1 must be finite"),
        ([np.eye(4), np.ones((4, 4))], {}, "target 1 is not a pose"),
    ],
)
def test_bad_input_is_named(targets, options, message):
    with pytest.raises(InputError, match=message):
        Tracker(SIX, q0=BENT).plan_path(targets, **options)


@pytest.mark.parametrize("radius", [0.012, 0.05, 0.1])
def test_the_speed_is_the_origins_on_an_arc_that_turns_the_tool(radius):
    angles = np.linspace(-1, 1, 200)
    arc = [
        from_rpy((0.4 + radius * np.cos(a), radius * np.sin(a), 0.3), (0, np.pi, a)) for a in angles
    ]
    plan = Tracker(SIX.with_limits(max_acceleration=50), q0=BENT).plan_path(arc, speed=0.02)
    speed = speeds(on_the_line(SIX.with_limits(max_acceleration=50), plan, arc))
    assert speed.max() < 0.02 + 1e-9 and np.median(speed) > 0.0195
    assert plan.duration - plan.approach == pytest.approx(2 * radius / 0.02, rel=0.06)


@pytest.mark.parametrize("name", ["Panda", "UR5"])
@pytest.mark.parametrize("typed", [False, True])
def test_a_path_from_where_the_tool_is_begins_in_this_posture_or_fails(robots, name, typed):
    model = robot(name, 10.0)
    rng = np.random.default_rng(0)
    tracker = Tracker(model.arm)
    statuses = []
    for start in (model.posture(rng, 2) for _ in range(40)):
        if tracker.closest(start).distance < 0.01:
            continue
        here = model.arm.forward(start)
        if typed:
            here[:3, 3] = here[:3, 3].round(3)
        plan = tracker.plan_path([here, from_rpy((0, 0, 0.2)) @ here], start=start)
        statuses.append(plan.status)
        approach = model.arm.forward(plan.at(np.linspace(0, plan.approach, 50))[0])
        assert np.linalg.norm(approach[:, :3, 3] - here[:3, 3], axis=1).max() < 1.1e-3
        assert plan.status == "reached" or "waypoint" in plan.message
    assert 5 < statuses.count("reached") < len(statuses)


def test_a_path_that_only_another_posture_could_follow_fails_and_says_so():
    arm = Arm.planar([1, 1], lower=[-0.6, -3], upper=3)
    start = np.array([-0.5, 1.0])
    line = [arm.forward(start)[:2, 3], (1.2, 0)]
    plan = Tracker(arm, q0=start).plan_path(line)
    assert plan.status == "unreachable"
    assert plan.message.endswith("joint1 is at its limit, from the posture that it begins in")
    assert Tracker(arm, q0=start + 0.1).plan_path(line).status == "reached"


@pytest.mark.parametrize(("rise", "status"), [(0.1, "reached"), (-0.003, "blocked")])
def test_a_path_may_leave_the_clearance_but_get_no_nearer(rise, status):
    low = Tracker(SIX, q0=BENT).plan(from_rpy((0.4, 0, 0.15), (0, np.pi, 0))).end
    tracker = Tracker(SIX, q0=low, clearance=0.01)
    tracker.obstacles = [Obstacle.box((0.2, 0.2, 0.1), (0.4, 0, 0.075))]
    gap = tracker.closest(low).distance
    tracker.obstacles = [Obstacle.box((0.2, 0.2, 0.1), (0.4, 0, 0.075 + gap - 0.005))]
    assert tracker.closest().distance == pytest.approx(0.005)
    plan = tracker.plan_path([SIX.forward(low), from_rpy((0, 0, rise)) @ SIX.forward(low)])
    assert plan.status == status, plan.message
    assert min(tracker.closest(q).distance for q in plan.sample(0.002)) > 0.005 - 2e-5
    tracker.obstacles = [*tracker.obstacles, Obstacle.sphere((2, 0, 0), 0.1)]
    assert played(tracker, plan)[2] == status


def test_a_path_that_sinks_slowly_within_the_clearance_is_blocked():
    arm = Arm.planar([1, 1])
    start = Tracker(arm, q0=[-0.5, 1]).plan((1.5, -0.4)).end
    wall = Obstacle.box((0.2, 3, 1), (1.7, 0, 0))
    tracker = Tracker(arm, q0=start, clearance=0.2, obstacles=[wall])
    line = [arm.forward(start)[:2, 3], (1.5002, 0.4), (1.2, 0.4)]
    assert tracker.plan_path(line, deviation=1e-6).status == "blocked"
    for first in (line[0], (1.4995, -0.4)):
        level = [first, (first[0], 0.4), line[2]]
        assert tracker.plan_path(level, deviation=1e-6).status == "reached"
    creeping = [Move.line(line[0] + (5e-6 * k, 0)) for k in range(1, 100)]
    assert tracker.plan_sequence(creeping).status == "blocked"
