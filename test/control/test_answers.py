"""Each request gets a truthful final status, and a trajectory controller is left to others."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import planar_tip
from rig import ARM, ROUGH, START, Rig
from test_steering import HOME, SIDEWAYS, Steered

from nls_motion import Obstacle
from nls_motion.control.requests.answers import Answer
from nls_motion.control.simulated import SimulatedArm
from nls_motion.kinematics.poses import from_rpy

HEAVY = ARM.with_limits(max_acceleration=5)
THERE = np.array([1.0, 1.5])
FAR, NEAR = planar_tip([1, 1], THERE), planar_tip([1, 1], START + 0.2)
ASIDE = from_rpy((0, 0.2, 0)) @ HOME
either_motion = pytest.mark.parametrize("planned", [False, True])


def until_final(rig, stamp, **options):
    said = []
    while not (said and said[-1][0] == stamp and said[-1][1] not in ("rate_limited", "no_target")):
        rig.run(1, **options)
        said += rig.answers()
        assert rig.now < 60
    return said


@either_motion
@pytest.mark.parametrize("trajectory", [False, True])
@pytest.mark.parametrize("arm", [{}, {"lag": 0.1}, {"lag": 0.1, "sag": 0.05, **ROUGH}], ids=str)
def test_reached_is_said_of_the_request_once_the_measured_arm_is_there(arm, trajectory, planned):
    rig = Rig(model=HEAVY, trajectory=trajectory, planned=planned, max_lag=0.5, **arm)
    for stamp, q in enumerate([THERE, START, START + 0.05], 1):
        rig.aim(planar_tip([1, 1], q), stamp)
        assert until_final(rig, stamp) == [(stamp, "rate_limited"), (stamp, "reached")]
        assert rig.arm.q == pytest.approx(q, abs=1e-3)
    rig.aim(planar_tip([1, 1], q), 9)
    assert until_final(rig, 9) == [(9, "reached")]
    assert (len(rig.run(100)) == 0, rig.answers()) == (trajectory, [])


@pytest.mark.parametrize("max_lag", [0, 0.5])
def test_an_arm_that_ignores_its_commands_or_is_slow_has_not_arrived(max_lag):
    rig = Rig(model=HEAVY, max_lag=max_lag)
    rig.aim(planar_tip([1, 1], START + 0.05), 1)
    rig.run(300, obeying=False)
    assert "reached" not in dict.fromkeys(status for _, status in rig.answers())
    rig.arm = SimulatedArm(ARM.with_limits(max_velocity=0.03), START, 0.01, 0.0)
    while (1, "reached") not in rig.answers():
        rig.run(1)
        assert rig.now < 20
    assert rig.arm.q == pytest.approx(START + 0.05, abs=1e-3)


@either_motion
@pytest.mark.parametrize("event", ["target", "twist", "reset", "timeout"])
def test_a_request_that_does_not_get_there_is_cancelled(event, planned):
    rig = Rig(model=HEAVY, planned=planned, target_timeout=0.4 * (event == "timeout"))
    rig.aim(FAR, 1)
    rig.run(30)
    if event == "target":
        rig.aim(NEAR, 2)
    elif event == "twist":
        rig.controller.intake.set_twist(np.array([0.1, 0, 0, 0, 0, 0]), "base", rig.now, 2)
    elif event == "reset":
        rig.controller.reset()
    rig.run(300)
    said = rig.answers()
    assert [status for stamp, status in said if stamp == 1] == ["rate_limited", "cancelled"]
    assert said[-1][0] == 1 + (event in ("target", "twist"))


@either_motion
def test_a_failure_has_its_reason_and_the_next_request_is_a_lone_one(planned):
    scene = {"clearance": 0.02, "obstacles": [Obstacle.sphere(FAR, 0.1)]}
    rig = Rig(model=HEAVY, planned=planned, options=scene)
    for stamp, target, status, reason in (
        (1, FAR, "blocked", "the sphere at"),
        (2, (3, 0), "unreachable", "out of reach" if planned else "no posture meets it"),
        (3, NEAR, "reached", ""),
    ):
        rig.aim(target, stamp)
        assert until_final(rig, stamp)[-1] == (stamp, status)
        assert reason in rig.controller.answers.current.reason
    assert len(rig.plans) == 3 * planned


def test_a_message_that_is_repeated_is_one_request_and_a_stream_is_not_chatty():
    rig = Rig(model=HEAVY)
    for _ in range(40):
        rig.aim(FAR, 1)
        rig.run(5)
    assert rig.answers() == [(1, "rate_limited"), (1, "reached")]
    for k in range(100):
        rig.aim(FAR - 2e-3 * (k + 1), 2 + k)
        rig.run(2)
    said = until_final(rig, 101)
    assert len(said) <= 4 and said[-1] == (101, "reached")


def test_a_frame_whose_broadcaster_has_died_is_not_reached():
    rig = Steered()
    rig.broadcast_until = 1.0
    rig.send(HOME, "belt")
    rig.go(320)
    assert (rig.controller.answers.current.status, rig.status()) == ("no_target", "no_target")
    assert "has its broadcaster died" in rig.controller.answers.current.reason
    rig.broadcast_until = np.inf
    rig.go(200)
    assert rig.moved[1] > 0.09

    rig.broadcast_until = 0.0
    rig.send(HOME, "belt")
    rig.go(250)
    assert (0, "refused") in rig.answers()


@either_motion
@pytest.mark.parametrize("arm", [{}, {"lag": 0.05, "sag": 0.03, **ROUGH}], ids=str)
def test_another_client_may_move_the_arm_and_the_next_request_starts_from_there(arm, planned):
    rig = Rig(model=HEAVY, trajectory=True, planned=planned, max_lag=0.5, **arm)
    rig.aim(FAR, 1)
    until_final(rig, 1)
    rig.arm.follow([(rig.now + 3, START)], rig.now)
    for _ in range(35):
        rig.controller.set_scene(obstacles=[])
        assert len(rig.run(10)) == 0
    assert (rig.arm.q, rig.status()) == (pytest.approx(START, abs=1e-4), "no_target")
    measured = rig.measured()
    rig.aim(FAR, 2)
    commands = rig.run(300)
    assert commands[0] == pytest.approx(measured, abs=1e-3) and rig.answers()[-1] == (2, "reached")


def test_it_falls_silent_after_a_twist():
    rig = Steered(trajectory=True, max_lag=0.5)
    rig.go(30, lambda: rig.push(SIDEWAYS))
    rig.go(60, lambda: rig.push(0 * SIDEWAYS))
    assert len(rig.go(100, lambda: rig.push(0 * SIDEWAYS))) == 0 and rig.moved[1] > 0.02


def test_a_planned_move_that_is_over_at_once_does_not_begin_a_stream():
    rig = Rig(model=HEAVY, planned=True)
    for stamp, target in enumerate([planar_tip([1, 1], START), FAR], 1):
        rig.aim(target, stamp)
        assert rig.now < 0.25
        assert until_final(rig, stamp)[-1] == (stamp, "reached")
    assert len(rig.plans) == 2


def test_the_last_target_of_a_stream_is_cancelled_by_a_reset():
    rig = Rig(model=HEAVY)
    for stamp in range(1, 6):
        rig.aim(FAR - 0.01 * stamp, stamp)
        rig.run(3)
    rig.controller.reset()
    assert rig.answers()[-1] == (5, "cancelled")


def test_what_has_timed_out_stays_cancelled_and_what_is_repeated_is_not():
    rig = Rig(model=HEAVY, target_timeout=0.2)
    rig.aim(FAR, 1)
    rig.run(10)
    rig.controller.answers.turn_down(Answer(2, "refused"))
    rig.aim(FAR, 1)
    rig.run(10)
    assert (1, "cancelled") not in rig.answers()
    rig.run(200)
    rig.controller.settings = replace(rig.controller.settings, target_timeout=0.0)
    assert (len(rig.run(200)), rig.answers()) == (0, [(1, "cancelled")])


def test_a_frame_that_is_lost_on_the_way_cancels_the_move():
    rig = Steered(speed=0.01)
    rig.go(5)
    rig.broadcast_until = rig.now
    rig.send(ASIDE, "belt")
    rig.go(300)
    assert (rig.answers()[-1], rig.controller.request) == ((0, "cancelled"), None)


def test_a_target_that_is_overtaken_while_it_waits_for_its_frame_is_cancelled():
    rig = Steered()
    rig.broadcast_until = 0.0
    for stamp in (0.001, 0.002):
        rig.send(ASIDE, "belt", stamp)
        rig.go(50)
    rig.broadcast_until = np.inf
    rig.go(300)
    said = rig.answers()
    assert ((10**6, "cancelled") in said, said[-1]) == (True, (2 * 10**6, "reached"))


@pytest.mark.parametrize("event", ["its frame moves", "joint states pause"])
def test_once_it_has_yielded_it_stays_silent(event):
    rig = Steered(trajectory=True, max_lag=0.5)
    rig.go(5)
    rig.broadcast_until = rig.now
    rig.send(HOME, "belt")
    rig.go(60)
    assert rig.answers()[-1] == (0, "reached")
    rig.arm.follow([(rig.now + 3, rig.arm.q + 0.5)], rig.now)
    sent = len(rig.run(60, measuring=event == "its frame moves")) + len(rig.go(10))
    rig.broadcast_until = np.inf
    assert sent + len(rig.go(300)) == 0
