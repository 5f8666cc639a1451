"""Straight lines, and the cap on the tool's speed."""

import numpy as np
import pytest
from helpers import SOLVERS, arm_and_posture, assert_executable, target_at

from nls_motion import Tracker
from nls_motion.kinematics.poses import from_rpy

ARMS = ["planar2", "planar3", "spatial6", "six", "seven-endless", "seven-offset"]


def until_still(tracker, target, dt):
    steps = [tracker.step(target, dt)]
    while len(steps) < 3 or tracker.velocity.any() or steps[-1].status == "rate_limited":
        steps.append(tracker.step(target, dt))
        assert len(steps) * dt < 30
    return np.array([step.q for step in steps]), steps[-1].status


def along_the_line(arm, start, q, end):
    """The share of the way at each command, and the farthest that the tool is from the line."""
    first, places = arm.forward(start)[:3, 3], np.array([arm.forward(x)[:3, 3] for x in q])
    way = end[:3, 3] - first
    shares = np.clip((places - first) @ way / (way @ way), 0, 1)
    return shares, np.linalg.norm(places - first - shares[:, None] * way, axis=1).max()


def top_speed(arm, start, q, dt):
    places = [arm.forward(x)[:3, 3] for x in (start, *q)]
    return np.linalg.norm(np.diff(places, axis=0), axis=1).max() / dt


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize(("seed", "solver"), list(enumerate(SOLVERS)))
def test_the_tool_stays_on_any_line_and_stops_only_with_a_reason(name, seed, solver):
    rng, (arm, start) = np.random.default_rng(seed), arm_and_posture(name)
    arm = arm.with_limits(max_acceleration=[4, 10, 50, np.inf][seed % 4])
    dt, cap = [0.01, 0.005, 0.04][seed % 3], 0.4 if seed > 4 else None
    end = arm.forward(np.clip(start + rng.uniform(-1.3, 1.3, len(start)), arm.lower, arm.upper))
    end[:3, 3] *= 1.7 if seed == 3 else 1
    tracker = Tracker(arm, q0=start, solver=solver, motion="linear", max_tool_speed=cap)
    q, status = until_still(tracker, end if len(start) > 3 else end[:2, 3], dt)
    shares, deviation = along_the_line(arm, start, q, end)
    assert deviation < 1e-3
    assert_executable(arm, start, q, dt)
    assert top_speed(arm, start, q, dt) <= (cap or np.inf)
    if status != "reached":
        at_a_limit = np.minimum(q[-1] - arm.lower, arm.upper - q[-1]).min() < 0.01
        rows = arm.jacobian(q[-1])[: 6 if len(start) > 3 else 2]
        assert status == "unreachable"
        assert at_a_limit or np.linalg.svd(rows, compute_uv=False)[-1] < 0.03 * arm.reach
    assert (shares[-1] == pytest.approx(1)) == (status == "reached")


@pytest.mark.parametrize("name", ["five", "six", "seven-offset"])
def test_a_line_along_limits_and_singularities_comes_to_an_end(name):
    rng, (arm, middle) = np.random.default_rng(1), arm_and_posture(name)
    arm, statuses = arm.with_limits(max_acceleration=10), set()
    for _ in range(40):
        ends = middle + rng.uniform(-1, 1, (2, len(middle))) * [[1.2], [2]]
        start, goal = np.clip(ends, arm.lower, arm.upper)
        tracker = Tracker(arm, q0=start, solver="lm", motion="linear")
        statuses.add(until_still(tracker, arm.forward(goal), 0.01)[1])
    assert statuses == {"reached", "unreachable"}


def test_a_line_can_end_on_a_position_limit():
    arm = arm_and_posture("planar2")[0].with_limits(upper=[9, 2], max_acceleration=10)
    tracker = Tracker(arm, q0=[0, 1], motion="linear")
    assert until_still(tracker, target_at(arm, [-0.3, 2]), 0.01)[1] == "reached"


@pytest.mark.parametrize("slow", [{"max_velocity": 5e-4}, {"max_acceleration": 1e-3}])
def test_a_very_slow_line_is_not_given_up(slow):
    arm = arm_and_posture("planar2")[0].with_limits(**slow)
    run = Tracker(arm, q0=[0, 1], motion="linear").follow([(1, 1)] * 200, 0.01)
    assert set(run.status) == {"rate_limited"}
    assert (np.diff(run.error) < 0).all()


def test_a_line_is_not_given_up_for_turning_round_slowly_at_a_high_rate():
    arm = arm_and_posture("planar2")[0].with_limits(max_acceleration=0.1)
    tracker, start = Tracker(arm, q0=[0, 1], motion="linear"), target_at(arm, [0, 1])
    tracker.follow([start - (0.3, 0)] * 1000, 0.001)
    assert until_still(tracker, np.add(start, (0.1, 0)), 0.001)[1] == "reached"


def test_a_line_is_not_given_up_while_it_is_made_to_wait():
    arm = arm_and_posture("planar2")[0].with_limits(max_acceleration=10)
    tracker = Tracker(arm, q0=[0, 1], motion="linear")
    for _ in range(100):
        assert tracker.step((1, 1), 0.01).status == "rate_limited"
        tracker.command.place([0, 1])
    assert until_still(tracker, (1, 1), 0.01)[1] == "reached"


@pytest.mark.parametrize("options", [{}, {"smoothing": 0.05}, {"compiled": False}], ids=str)
def test_the_tool_turns_evenly_along_the_way(options):
    arm, start = arm_and_posture("spatial6")
    arm, first = arm.with_limits(max_acceleration=10), arm.forward(start)
    end = from_rpy((-0.1, 0.25, 0.1)) @ first @ from_rpy(rpy=(0.6, 0, 0))
    q, status = until_still(Tracker(arm, q0=start, motion="linear", **options), end, 0.01)
    shares, deviation = along_the_line(arm, start, q, end)
    assert (status, deviation < 1e-3, len(q) < 130) == ("reached", True, True)
    for share, joints in zip(shares, q, strict=True):
        expected = first @ from_rpy(rpy=(0.6 * share, 0, 0))
        assert arm.forward(joints)[:3, :3] == pytest.approx(expected[:3, :3], abs=3e-3)


def test_a_line_through_the_base_stops_at_the_hole_and_the_next_one_leaves_it():
    arm = arm_and_posture("planar2")[0].with_limits(upper=[9, 2.6], max_acceleration=10)
    tracker = Tracker(arm, q0=[-1, 2], motion="linear")
    q, status = until_still(tracker, (-1, 0), 0.01)
    assert (status, target_at(arm, q[-1])) == ("unreachable", pytest.approx([0.535, 0], abs=5e-3))
    assert until_still(tracker, (1, 1), 0.01)[1] == "reached"


@pytest.mark.parametrize(
    ("name", "end"),
    [
        ("planar2", from_rpy((1, 0.5, 0))),
        ("spatial6", from_rpy((0.4, 0, 0.3), (0, np.pi, 0))),
        ("six", from_rpy((0.52, 0.2, 0.78), (0, np.pi / 2, 0))),
    ],
)
def test_a_line_can_start_from_a_straight_elbow_or_wrist(name, end):
    arm = arm_and_posture(name)[0].with_limits(max_acceleration=10)
    start = np.zeros(len(arm.lower))
    tracker = Tracker(arm, q0=start, motion="linear")
    q, status = until_still(tracker, end if len(start) > 3 else end[:2, 3], 0.01)
    assert (status, along_the_line(arm, start, q, end)[1] < 1e-3) == ("reached", True)


def test_a_new_target_in_motion_is_reached():
    arm, start = arm_and_posture("seven-offset")
    arm = arm.with_limits(max_acceleration=5)
    tracker = Tracker(arm, q0=start, motion="linear")
    first = tracker.follow([from_rpy((0.2, 0.2, 0)) @ arm.forward(start)] * 40, 0.01).q
    q, status = until_still(tracker, from_rpy((0.1, -0.2, -0.1)) @ arm.forward(start), 0.01)
    assert status == "reached"
    assert_executable(arm, start, np.vstack([first, q]), 0.01)


@pytest.mark.parametrize("name", ARMS)
@pytest.mark.parametrize("acceleration", [2, 20, np.inf])
def test_a_joint_move_keeps_and_uses_the_tool_speed(name, acceleration):
    rng, (arm, start) = np.random.default_rng(1), arm_and_posture(name)
    arm = arm.with_limits(max_acceleration=acceleration)
    target = target_at(arm, np.clip(start + rng.uniform(-1, 1, len(start)), arm.lower, arm.upper))
    q, status = until_still(Tracker(arm, q0=start, max_tool_speed=0.2), target, 0.01)
    assert status == "reached"
    assert 0.18 < top_speed(arm, start, q, 0.01) <= 0.2
    assert_executable(arm, start, q, 0.01)


@pytest.mark.parametrize("motion", ["joint", "linear"])
def test_a_stream_that_is_too_fast_keeps_the_tool_speed(motion):
    arm, start = arm_and_posture("spatial6")
    arm, t = arm.with_limits(max_acceleration=5), np.arange(500)[:, None] * 0.01
    targets = [arm.forward(q) for q in start + 0.5 * np.sin(t * [2, 1, 1.5, 2, 1, 3])]
    q = Tracker(arm, q0=start, motion=motion, max_tool_speed=0.15).follow(targets, 0.01).q
    assert 0.14 < top_speed(arm, start, q, 0.01) <= 0.15 * 1.001


@pytest.mark.parametrize("seed", range(6))
def test_a_line_is_kept_however_unlike_the_acceleration_limits_are(seed):
    rng, (arm, posture) = np.random.default_rng(seed), arm_and_posture("spatial6")
    for _ in range(10):
        limited = arm.with_limits(max_acceleration=rng.choice([5, 100, np.inf, np.inf], 6))
        start, goal = np.clip(posture + rng.uniform(-1.5, 1.5, (2, 6)), arm.lower, arm.upper)
        end = arm.forward(goal)
        q, _ = until_still(Tracker(limited, q0=start, motion="linear"), end[:3, 3], 0.01)
        assert along_the_line(arm, start, q, end)[1] < 1e-3
