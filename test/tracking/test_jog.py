"""Steering by twists."""

import numpy as np
import pytest
from helpers import SOLVERS, SPATIAL6, arm_and_posture, assert_executable, miss, shakes

from nls_motion import Arm, InputError, Tracker
from nls_motion.bench.speed.clutter import clutter
from nls_motion.kinematics.poses import from_rpy

DT, REST = 0.01, [0] * 6


class Stick:
    def __init__(self, name, start=None, acceleration=4, **options):
        arm, posture = arm_and_posture(name)
        self.arm = arm.with_limits(max_acceleration=acceleration)
        self.q = [posture if start is None else np.array(start, float)]
        self.tracker = Tracker(self.arm, q0=self.q[0], **options)
        self.first = self.pose

    @property
    def pose(self):
        return self.arm.forward(self.q[-1])

    def push(self, twist, ticks, frame="base"):
        """Return the tool's positions, from where it was."""
        steps = [self.tracker.jog(twist, DT, frame) for _ in range(ticks)]
        self.q += [step.q for step in steps]
        self.status = steps[-1].status
        assert_executable(self.arm, self.q[0], np.array(self.q[1:]), DT)
        return np.array([self.arm.forward(q)[:3, 3] for q in self.q[-ticks - 1 :]])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["spatial6", "seven-offset"])
@pytest.mark.parametrize("frame", ["base", "tool"])
def test_the_tool_goes_straight_at_the_speed_asked_and_never_back(solver, name, frame):
    stick, velocity = Stick(name, solver=solver), np.array([0.03, 0.08, -0.04])
    way = stick.push([*velocity, 0, 0, 0], 100, frame)
    velocity = velocity if frame == "base" else stick.first[:3, :3] @ velocity
    assert (stick.status, (way[-1] - way[-2]) / DT) == (
        "reached",
        pytest.approx(velocity, abs=1e-6),
    )
    way = np.vstack([way, stick.push(REST, 30)])
    assert np.abs(np.cross(way - way[0], velocity)).max() < 1e-5 * np.linalg.norm(velocity)
    assert np.diff(way @ velocity).min() > -1e-9
    assert (stick.status, stick.tracker.velocity.any()) == ("reached", False)
    assert miss(stick.arm, stick.q[-1], stick.first)[1] < 1e-8


@pytest.mark.parametrize("name", ["five", "spatial6", "six", "seven-endless"])
def test_pure_rotation_does_not_drift(name):
    stick, rng = Stick(name), np.random.default_rng(0)
    for _ in range(10):
        turn = [0, 0, 0, *rng.normal(size=3) / 2]
        for twist in (turn, REST, np.negative(turn), REST):
            stick.push(twist, 50, "tool")
    stick.push(REST, 100)
    assert np.ptp(stick.q, axis=0).max() > 0.2
    assert miss(stick.arm, stick.q[-1], stick.first)[0] < 1e-5


def test_without_limits_a_screw_motion_closes_on_itself():
    stick = Stick("spatial6", acceleration=np.inf)
    stick.push([0.03, 0, 0, 0, 0, np.pi / 4], 800, "tool")
    assert stick.pose == pytest.approx(stick.first, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "start", "twist"),
    [
        ("spatial6", None, [0.2, 0, 0, 0, 0, 0]),
        ("seven-offset", None, [0.2, 0, 0, 0, 0, 0]),
        ("five", None, [0.2, 0, 0, 0, 0, 0]),
        ("planar2", None, [0.3, 0, 0, 0, 0, 0]),
        ("six", [0, 0, 0, 0, 1.57, 0], [0, 0, 0, 0, 0.5, 0]),
    ],
)
def test_pushing_against_an_edge_stores_nothing_up(name, start, twist):
    stick = Stick(name, start)
    way = stick.push(twist, 1000)
    assert stick.status == "unreachable"
    assert np.abs(way[-1] - way[0])[1:].max() < 2e-3  # it has not slid along the edge
    assert np.ptp(stick.q[-100:], axis=0).max() < 1e-3
    edge = stick.q[-1]
    stick.push(np.negative(twist), 10)
    assert np.abs(stick.q[-1] - edge).max() > 0.005
    stick.push(np.negative(twist), 90)
    assert np.abs(stick.q[-1] - edge).max() > 0.35  # a straight arm bends far for a little way
    stick.push(np.negative(twist), 150)
    distance, angle = miss(stick.arm, stick.q[-1], stick.arm.forward(edge))
    assert distance > 0.05 if twist[0] else angle > 1.1


@pytest.mark.parametrize(
    ("name", "start", "twist"),
    [
        ("six", [-0.28, -0.44, 1.16, 0.94, 1.56, 0.7], [0.03, 0.01, 0.07, 0.56, -0.11, -1.02]),
        ("six", [0.44, 0.12, 1.02, -0.38, 0.65, -0.82], [0.05, 0.07, -0.11, 0.13, 0.54, 0.01]),
        (
            "seven-endless",
            [0.7, -0.8, 2.66, -2.5, -0.49, -0.07, 2.63],
            [0.03, 0.09, -0.07, -0.25, -0.16, -0.06],
        ),
    ],
)
def test_a_jog_along_a_joint_limit_or_a_moving_edge_does_not_shake_the_arm(name, start, twist):
    stick = Stick(name, start, acceleration=10)
    stick.push(twist, 700)
    assert stick.status != "reached"
    assert shakes(stick.arm, stick.q, DT).sum() < 5


@pytest.mark.parametrize("axis", range(6))
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_straight_wrist_locks_no_direction(axis, sign):
    stick, twist = Stick("six", np.zeros(6)), sign * np.eye(6)[axis] * (0.05 if axis < 3 else 0.3)
    stick.push(twist, 250)
    distance, angle = miss(stick.arm, stick.q[-1], stick.first)
    assert (distance > 0.05, angle > 0.3) == (axis < 3, axis >= 3)
    assert min(distance, angle) < 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_straight_arm_can_be_drawn_in(solver):
    stick = Stick("spatial6", np.zeros(6), solver=solver)
    way = stick.push([0, 0, -0.1, 0, 0, 0], 200)
    assert way[-1, 2] < way[0, 2] - 0.1
    assert np.abs(way[:, :2]).max() < 2e-3


@pytest.mark.parametrize("name", ["planar3", "five", "spatial6", "seven-offset"])
@pytest.mark.parametrize("options", [{}, {"motion": "linear"}, {"smoothing": 0.05}], ids=str)
def test_poses_and_twists_alternate_within_the_limits(name, options):
    stick, rng = Stick(name, **options), np.random.default_rng(1)
    for _ in range(12):
        target = from_rpy(rng.normal(size=3) * [0.03, 0.03, 0]) @ stick.first
        stick.q += list(stick.tracker.follow([target] * rng.choice([5, 60]), DT).q)
        stick.push(rng.normal(size=6) * 10.0 ** rng.choice([-2, -1, 300]), rng.choice([1, 20]))
    assert stick.tracker.follow([stick.first] * 500, DT).status[-1] == "reached"


@pytest.mark.parametrize(
    ("start", "twist"),
    [
        ([0.6, 0.9, 1.3, -0.6, -0.3, 1.0], [0.03, 0.17, 0.23, 0.4, -0.36, -0.23]),
        ([-0.4, 0.4, 0.3, -0.3, 1.9, -1.2], [0.0, -0.18, 0.0, -0.06, 0.09, 0.61]),
    ],
)
def test_letting_go_stops_the_arm_even_if_another_solution_is_better(start, twist):
    stick = Stick("six", start, acceleration=10)
    stick.push(twist, 400)
    stick.push(REST, 200)
    assert np.ptp(stick.q[-170:], axis=0).max() < 1e-3


@pytest.mark.parametrize(
    ("start", "twist"),
    [
        ([0.5, -0.6, 0.5, 0.8, -0.3, -0.1], [-0.07, -0.11, -0.02, -0.19, 0.71, 0.12]),
        ([1.2, 0.3, 0.3, -0.8, 1.9, 0.1], [-0.01, 0.01, 0.1, -0.25, -0.6, 0.39]),
    ],
)
def test_a_translation_that_is_let_go_ends_even_if_the_turn_is_held_back(start, twist):
    stick = Stick("six", start, acceleration=10)
    stick.push(twist, 400)
    places = stick.push([0, 0, 0, *twist[3:]], 250)[50:]
    assert np.linalg.norm(places - places[0], axis=1).max() < 0.01


def test_a_jog_does_not_leap_to_a_branch_by_a_way_that_throws_the_tool(robots):
    arm, twist = clutter("UR5").arm, [-0.08, -0.21, -0.15, -0.43, -0.79, -0.6]
    tracker = Tracker(arm, q0=[0.6, -1.7, 1.6, -2.5, -2.5, -1.1])
    twists = [twist] * 400 + [[0, 0, 0, *twist[3:]]] * 250
    places = np.array([arm.forward(tracker.jog(each, DT).q)[:3, 3] for each in twists])[450:]
    assert np.linalg.norm(places - places[0], axis=1).max() < 0.01


def test_reversing_from_full_stretch_gathers_speed_as_fast_as_the_joints_allow():
    stick = Stick("planar2", acceleration=10)
    stick.push([0.2, 0, 0, 0, 0, 0], 1500)
    way = stick.push([-0.2, 0, 0, 0, 0, 0], 50)
    assert way[0, 0] - way[-1, 0] > 0.05


def test_a_turn_is_not_slowed_because_the_translation_before_it_was_capped():
    stick = Stick("spatial6", max_tool_speed=0.02)
    stick.push([0, 0.5, 0, 0, 0, 0.3], 100)
    stick.push([0, 0, 0, 0, 0, 0.3], 20)
    before = stick.pose
    stick.push([0, 0, 0, 0, 0, 0.3], 10)
    assert miss(stick.arm, stick.q[-1], before)[1] == pytest.approx(0.03, rel=0.01)


def test_easing_off_a_twist_that_was_too_fast_does_not_slow_the_tool():
    stick = Stick("spatial6", max_tool_speed=0.05)
    stick.push([0, 0.5, 0, 0, 0, 0], 50)
    speeds = np.diff(stick.push([0, 0.05, 0, 0, 0, 0], 50)[:, 1]) / DT
    assert speeds == pytest.approx(0.05, rel=0.02)


def test_the_cap_on_the_tools_speed_holds():
    way = Stick("spatial6", max_tool_speed=0.05).push([0, 1, 0, 0, 0, 0], 100)
    assert np.linalg.norm(np.diff(way, axis=0), axis=1).max() / DT == pytest.approx(
        0.0499, abs=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0, 1], DT), "list of 6"),
        (([np.nan] * 6, DT), "finite"),
        ((REST, 0), "dt"),
        ((REST, DT, "world"), "choose from base, tool"),
    ],
)
def test_a_bad_twist_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Stick("spatial6").tracker.jog(*arguments)


def test_the_tools_axes_turn_with_a_tool_that_has_no_say_in_its_yaw():
    stick = Stick("planar2", weights=[1, 1, 0, 0, 0, 0])
    way = stick.push([0, 0.3, 0.2, 1, 0, 0], 200, "tool")
    assert miss(stick.arm, stick.q[-1], stick.first)[1] > 0.3
    assert (way[-1] - way[-2]) / DT == pytest.approx(0.3 * stick.pose[:3, 1], abs=2e-3)


@pytest.mark.parametrize("name", ["seven-offset", "seven-endless", "spatial6"])
def test_any_push_against_the_edge_ends_at_rest(name):
    rng, posture = np.random.default_rng(0), arm_and_posture(name)[1]
    for _ in range(8):
        stick, way = Stick(name, posture + rng.uniform(-0.2, 0.2, len(posture))), rng.normal(size=3)
        places = stick.push([*0.2 * way / np.linalg.norm(way), 0, 0, 0], 2500)
        assert np.ptp(places[-300:], axis=0).max() < 2e-3


def test_turning_into_a_limit_beside_a_straight_elbow_does_not_throw_the_tool():
    stick = Stick("spatial6", [-1.46, 1.51, 0.74, 0.15, 1.2, -0.06])
    places = stick.push([0, 0, 0, 0, -0.5, 0], 600)
    assert np.abs(places - places[0]).max() < 3e-3


def test_away_from_singularities_the_first_jog_is_as_slow_as_it_is_asked_to_be():
    arm, rng = Arm.from_urdf(SPATIAL6), np.random.default_rng(0)
    starts = rng.uniform(-2, 2, (100, 6))
    for start in starts[[np.linalg.svd(arm.jacobian(q))[1][-1] > 0.03 for q in starts]]:
        q = Tracker(arm, q0=start).jog((1e-4, 0, 0, 0, 0, 0), 0.05).q
        assert np.linalg.norm((arm.forward(q) - arm.forward(start))[:3, 3]) < 5.1e-6


@pytest.mark.parametrize("speed", [0.0, 0.02])
@pytest.mark.parametrize("clearance", [None, 0.01])
def test_a_jog_first_takes_the_arm_inside_its_limits(speed, clearance):
    arm = Arm.from_urdf(SPATIAL6).with_limits(upper={"joint2": 0.35}, max_acceleration=5)
    start = np.array([0, 0.4, 1.5, 0, 1.2, 0])
    tracker = Tracker(arm, q0=start, clearance=clearance)
    q = np.array([tracker.jog((-speed, 0, 0, 0, 0, 0), 0.01).q for _ in range(200)])
    assert q[30:, 1].max() <= 0.35
    assert np.abs(np.diff(np.vstack([start, start, q]), 2, axis=0)).max() <= 5.0001e-4
    assert (arm.forward(q[99]) - arm.forward(q[199]))[:3, 3] == pytest.approx(
        (speed, 0, 0), abs=1e-6
    )


def test_a_jog_of_any_length_is_finite():
    tracker = Tracker(Arm.from_urdf(SPATIAL6), q0=[0, 0.4, 1.5, 0, 1.2, 0])
    assert np.isfinite(tracker.jog((0.1, 0, 0, 0, 0, 0), 1e300).q).all()
