import numpy as np
import pytest
from helpers import planar_tip
from rig import ARM, PERIOD, Rig

from nls_motion import Arm
from nls_motion.control.timeline import ClockCheck, TickSchedule
from nls_motion.paths.scenarios import SCENARIOS

DEMO = Arm.planar([1, 1], max_velocity=6).with_limits(max_acceleration=60)


def errors_on_the_curve(rig):
    rig.run(400)
    errors = []
    for _ in range(630):
        rig.run(1)
        assert rig.last_status == "reached"
        errors.append(rig.tracking_error())
    return np.array(errors)


@pytest.mark.parametrize(
    ("arm", "delay", "error"),
    [
        ({}, 0.01, 5e-5),
        ({"lag": 0.05}, 0.06, 3e-4),
        ({"lag": 0.05, "trajectory": True}, 0.06, 3e-4),
        ({"dead_ticks": 8}, 0.09, 1e-4),
        ({"lag": 0.1, "dead_ticks": 3, "encoder": 0.0015}, 0.14, 2.5e-3),
    ],
)
@pytest.mark.sweep(every=3)
def test_the_delay_is_measured_and_made_up_for(arm, delay, error):
    rig = Rig(model=DEMO, curve=SCENARIOS["muhammad2021-1"].curve, **arm)
    assert np.median(errors_on_the_curve(rig)) < error
    assert rig.controller.delay.total == pytest.approx(delay, abs=0.002)


def test_a_given_delay_is_kept():
    rig = Rig(model=DEMO, curve=SCENARIOS["muhammad2021-1"].curve, lag=0.05, command_delay=PERIOD)
    assert np.median(errors_on_the_curve(rig)) > 0.015
    assert rig.controller.delay.total == PERIOD


def test_an_arm_at_rest_keeps_the_delay_that_was_measured():
    rig = Rig(model=DEMO, lag=0.05, encoder=0.0015)
    for k in range(4):
        rig.aim(planar_tip([1, 1], [k % 2, 1]))
        rig.run(100)
    rig.run(1000)
    assert rig.controller.delay.total == pytest.approx(0.06, abs=0.005)


def test_the_metronome_keeps_the_beat_of_a_jittery_timer_that_misses_ticks():
    schedule, rng = TickSchedule(0.01), np.random.default_rng(0)
    beats = 10**15 + 1234567 + 10**7 * np.cumsum(rng.choice([1, 1, 1, 3], 100))
    late, between_readings = rng.integers(50_000, 9_000_000, 100), rng.integers(0, 40_000, 100)
    due = [
        schedule.due(int(beat + lateness), int(10**7 - lateness - gap))
        for beat, lateness, gap in zip(beats, late, between_readings, strict=True)
    ]
    assert np.array_equal(np.diff(due), np.diff(beats))


@pytest.mark.parametrize(
    ("offset", "agrees"), [(0, True), (-0.01, True), (-0.05, False), (0.03, False), (1e9, False)]
)
def test_clocks_are_compared_through_the_latency(offset, agrees):
    clocks = ClockCheck()
    assert not clocks.agrees()
    for latency in np.random.default_rng(0).exponential(0.01, 100):
        clocks.hear(offset + latency)
    assert clocks.agrees() == agrees


def test_a_late_simulated_clock_is_no_disagreement_but_a_clock_that_was_set_is():
    clocks = ClockCheck()
    for age in [-100.0] * 20 + [0.0]:  # a queue of joint states, read before the first /clock
        clocks.hear(age)
    assert clocks.agrees()
    for age in -0.01 * np.arange(20):
        clocks.hear(age)
        assert clocks.agrees()
    for _ in range(30):
        clocks.hear(-2.0)
    assert not clocks.agrees()


@pytest.mark.parametrize("trajectory", [False, True])
def test_the_lag_of_a_jerk_limit_is_made_up_on_a_path(trajectory):
    smooth = ARM.with_limits(max_acceleration=10, max_jerk=200)  # 50 ms, which is 10 mm here
    rig = Rig(model=smooth, curve=True, trajectory=trajectory)
    commands, errors = list(rig.run(300)), []
    for _ in range(500):
        commands += list(rig.run(1))
        errors.append(rig.tracking_error())
    assert np.abs(np.diff(commands, 3, axis=0)).max() <= 200.001 * PERIOD**3
    assert np.median(errors) < 5e-4
