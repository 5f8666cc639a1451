"""With no motion given, a lone target is reached; and `reached` is true of the measured tool."""

import numpy as np
import pytest
from helpers import SPATIAL6, assert_executable, assert_within_limits
from rig import PERIOD, Rig, reconfigure

from nls_motion import Arm, Obstacle
from nls_motion.bench.motion.robots import robot
from nls_motion.control.requests.answers import FINAL
from nls_motion.control.states import Interlock
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.kinematics.poses import to_rows
from nls_motion.paths.lissajous import Lissajous
from nls_motion.paths.waypoints import Waypoints

THREE = Arm.planar([1, 1, 1], max_velocity=3).with_limits(max_acceleration=10)
START, BEHIND, OPEN = np.array(STARTS["planar3"]), (1.6, -1.4), (0.0, 2.0)
DISC = {"clearance": 0.05, "obstacles": [Obstacle.sphere((1.4, -0.2), 0.25)]}
SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5)
BENT = np.array([0, 0.4, 1.5, 0, 1.2, 0])


def beside_a_disc(**settings):
    rig = Rig(model=THREE, start=START, options=DISC, **settings)
    rig.run(1)
    return rig


def finish(rig):
    """The commands until the request has its final status, and that."""
    commands = []
    for _ in range(6000):
        commands += list(rig.run(1))
        if rig.controller.answers.current.status in FINAL:
            return np.array(commands), rig.controller.answers.current
    raise AssertionError(rig.controller.answers.current)


@pytest.mark.parametrize("trajectory", [False, True])
def test_a_target_behind_an_obstacle_is_planned(trajectory):
    rig = beside_a_disc(trajectory=trajectory)
    rig.aim(BEHIND)
    q, answer = finish(rig)
    assert (answer.status, len(rig.plans)) == ("reached", 1)
    assert THREE.forward(rig.arm.q)[:2, 3] == pytest.approx(BEHIND, abs=5e-3)
    assert min(rig.controller.tracker.closest(each).distance for each in q) > 0.049


def test_a_clear_move_starts_at_once_and_a_new_target_needs_no_stop():
    rig = beside_a_disc()
    rig.aim((-1.0, 1.5))
    first = rig.run(30)
    assert (first[0] != START).any()
    rig.aim((-1.5, 0.5))
    rest, answer = finish(rig)
    q = np.vstack([first, rest])
    assert (answer.status, rig.plans) == ("reached", [])
    assert np.abs(np.diff(q[25:45], axis=0)).max(axis=1).min() > 0.01
    assert_executable(THREE, START, q, PERIOD)


@pytest.mark.parametrize("target", [(5.0, 5.0), (1.4, -0.2)])
def test_a_target_that_no_free_posture_meets_gets_the_servos_nearest(target):
    runs = []
    for motion in ("auto", "joint"):
        rig = beside_a_disc(motion=motion)
        rig.aim(target)
        runs.append(finish(rig))
        assert rig.plans == []
    (q, answer), (servos_q, servos_answer) = runs
    assert answer.status == servos_answer.status != "reached"
    # Asking whether the goal is free gives GJK other warm starts, and so other rounding.
    assert q == pytest.approx(servos_q, abs=1e-12)


@pytest.mark.parametrize("how", ["stream", "drag"])
def test_streams_and_drags_stay_with_the_servo(how):
    rig = beside_a_disc()
    for target in np.linspace(THREE.forward(START)[:2, 3], BEHIND, 20):
        for _ in range(1 if how == "stream" else 8):  # a slow drag is no stream
            if how == "drag":
                rig.controller.intake.note_drag(rig.now, is_held=True)
            rig.aim(target)
            rig.run(5)
    assert (finish(rig)[1].status, rig.plans) == ("blocked", [])


@pytest.mark.parametrize("frozen", [0, 150])
def test_a_flick_of_the_marker_keeps_the_arms_branch(frozen):
    """From rest, in one frame, to where only the other elbow is free. RViz may freeze first."""
    arm = Arm.planar([1, 1], max_velocity=3)
    ball = Obstacle.sphere((1, 0), 0.1)
    rig = Rig(model=arm, start=[0.9, 1.0], options={"obstacles": [ball]})
    for q in ([0.8, 1.0], [0.0, 1.2]):
        rig.controller.intake.note_drag(rig.now, is_held=True)
        rig.run(1 + frozen)
        rig.aim(arm.forward(q)[:2, 3])
        elbows = rig.run(200)[:, 1]
    assert elbows.min() > 0 and rig.plans == []

    rig.controller.intake.note_drag(rig.now, is_held=False)
    rig.run(100)
    rig.aim(arm.forward([0.0, 1.3])[:2, 3])
    assert (finish(rig)[1].status, rig.arm.q[1]) == ("reached", pytest.approx(-1.3))


def test_the_way_to_a_curve_is_planned_too():
    rig = beside_a_disc(curve=Lissajous(BEHIND, (0.05, 0.05), (1, 1), (0, 1)))
    rig.run(800)
    assert (rig.status(), len(rig.plans)) == ("reached", 1)


@pytest.mark.parametrize("name", ["UR5", "Panda"])
@pytest.mark.sweep(every=2)
def test_one_free_pose_after_another_is_reached(robots, name):
    model, rng = robot(name, 5.0), np.random.default_rng(0)
    rig = Rig(model=model.arm, start=model.home, max_lag=0.5)
    rig.run(1)
    for stamp in range(1, 26):
        pose = model.arm.forward(model.free_posture(rng, np.pi))
        rig.aim(pose, stamp)
        assert finish(rig)[1][:2] == (stamp, "reached")
        assert model.arm.forward(rig.arm.q) == pytest.approx(pose, abs=5e-3)


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize(
    ("sag", "tolerance", "status"),
    [
        (0.09, {}, "off_target"),
        (0.001, {}, "reached"),
        (0.09, {"goal_tolerance": (1, 1)}, "reached"),
    ],
)
def test_an_arm_that_settles_short_is_off_target(planned, sag, tolerance, status):
    rig = Rig(model=SIX, start=BENT, sag=sag, max_lag=0.5, planned=planned, **tolerance)
    rig.run(50)
    rig.aim(target := (0.4, 0.2, 0.3))
    answer = finish(rig)[1]
    assert answer.status == rig.status() == status
    distance = np.linalg.norm(SIX.forward(rig.measured())[:3, 3] - target)
    assert (f"{1e3 * distance:.3g} mm" in answer.reason) == (status == "off_target")


@pytest.mark.parametrize("slow", [{"lag": 0.3}, {"lag": 1.0}, {"dead_ticks": 30}])
def test_an_arm_that_is_only_slow_is_not_off_target(slow):
    rig = Rig(model=SIX, start=BENT, **slow)
    rig.run(50)
    rig.aim(target := (0.4, 0.2, 0.3))
    assert finish(rig)[1].status == "reached"
    assert np.linalg.norm(SIX.forward(rig.arm.q)[:3, 3] - target) <= 0.005


def test_an_arm_that_sags_off_a_curve_does_not_say_reached():
    statuses = []
    for sag in (0.0, 0.05):
        rig = Rig(curve=True, sag=sag)
        rig.run(300)
        statuses.append(rig.status())
    assert statuses == ["reached", "off_target"]


@pytest.mark.parametrize("interlock", [Interlock.UNUSABLE_OBSTACLE, Interlock.LOCKED_JOINT_MOVED])
def test_a_hold_brakes_the_arm_until_it_is_lifted(interlock):
    rig = beside_a_disc()
    rig.aim(OPEN)
    q = [rig.run(10)]
    rig.controller.set_interlock(interlock, "a cause")
    q.append(rig.run(100))
    assert (rig.status(), rig.controller.moving) == (interlock.value, False)
    assert THREE.forward(rig.arm.q)[:2, 3] != pytest.approx(OPEN, abs=0.01)
    rig.controller.set_interlock(interlock, "")
    rest, answer = finish(rig)
    assert answer.status == "reached"
    assert_executable(THREE, START, np.vstack([*q, rest]), PERIOD)


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sweep(every=5)
def test_the_jerk_limit_holds_whenever_targets_and_parameters_arrive(seed, planned):
    arm, rng = SIX.with_limits(max_jerk=50), np.random.default_rng(seed)
    rig, q = Rig(model=arm, start=BENT, planned=planned), [BENT]
    rig.run(1)
    for _ in range(12):
        if rng.random() < 0.5:
            rig.aim(rng.uniform((0.2, -0.4, 0.2), (0.5, 0.4, 0.5)))
        else:
            cap = [None, 0.05, 0.2, 1.0][rng.integers(4)]
            reconfigure(rig.controller, max_tool_speed=cap)
        for _ in range(rng.integers(5, 60)):
            rig.run(1)
            q.append(rig.controller.q or BENT)
    assert_within_limits(arm, np.array(q), PERIOD, at_rest=False)


def test_a_plan_that_is_playing_heeds_a_lower_cap_on_the_tools_speed():
    rig = Rig(model=SIX, start=BENT, planned=True)
    rig.run(1)
    rig.aim((-0.3, 0.4, 0.3))
    rig.run(20)
    reconfigure(rig.controller, max_tool_speed=0.05)
    places = [SIX.forward(each)[:3, 3] for each in rig.run(200)[50:]]
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() / PERIOD == pytest.approx(
        0.05, rel=0.05
    )


def test_a_path_that_turns_the_tool_on_the_spot_is_not_off_target():
    poses = SIX.forward([BENT, np.add(BENT, (0, 0, 0, 0, 0, 2))])
    rig = Rig(model=SIX, start=BENT, curve=Waypoints(np.array([0.0, 4.0]), to_rows(poses)))
    rig.run(50)
    assert {rig.status() for _ in range(300) if len(rig.run(1))} == {"reached"}


@pytest.mark.parametrize("interlock", [Interlock.UNUSABLE_OBSTACLE, Interlock.LOCKED_JOINT_MOVED])
def test_a_command_that_the_arm_never_followed_is_taken_back_during_a_hold(interlock):
    rig = beside_a_disc(max_lag=0.5)
    rig.aim((-1.5, 0.5))
    rig.run(10)
    rig.run(100, measuring=False, obeying=False)
    assert np.abs(rig.controller.q - rig.arm.q).max() > 0.3
    rig.controller.set_interlock(interlock, "a cause")
    assert rig.run(20, obeying=False)[-1] == pytest.approx(rig.arm.q, abs=0.02)
