"""The trajectories that a trajectory controller gets."""

import numpy as np
import pytest
from helpers import assert_executable, assert_within_limits, planar_tip
from rig import ARM, PERIOD, START, Rig

HEAVY = ARM.with_limits(max_acceleration=[5, 12])


def message(rig):
    times, q, _ = zip(*rig.preview.points, strict=True)
    return np.array(times), np.array(q)


@pytest.mark.parametrize("jerk", [np.inf, 200])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sweep(every=3)
def test_every_message_keeps_the_limits_ends_at_rest_and_agrees_with_the_last(seed, jerk):
    rig = Rig(model=HEAVY.with_limits(max_jerk=jerk), trajectory=True)
    rng, known = np.random.default_rng(seed), {}
    for tick in range(600):
        if tick % 60 == 0:  # often past a position limit
            rig.aim(planar_tip([1, 1], rng.uniform([-2.6, -0.2], [2.6, 3.1])))
        if not len(rig.run(1)):
            continue
        times, q = message(rig)
        assert times[:6] - rig.now == pytest.approx(PERIOD * np.arange(6))
        velocity = np.diff(q, axis=0) / np.diff(times)[:, None]
        spans = np.diff(times, append=times[-1] + PERIOD)
        changes = (
            np.diff(velocity, axis=0, append=[[0, 0]]) / ((spans[1:] + spans[:-1]) / 2)[:, None]
        )
        assert ((HEAVY.lower <= q) & (q <= HEAVY.upper)).all()
        assert (np.abs(velocity) <= HEAVY.max_velocity + 1e-9).all()
        assert (np.abs(changes) <= HEAVY.max_acceleration + 1e-6).all()
        if rig.controller.moving:
            for time, point in zip(times[:6], q, strict=False):
                assert known.setdefault(round(time / PERIOD), point) == pytest.approx(point)
        else:
            known.clear()


@pytest.mark.parametrize("silence", [3, 10, 30, 100])
def test_the_arm_brakes_by_itself_when_the_stream_dies_and_is_picked_up_smoothly(silence):
    rig, path = Rig(model=HEAVY, trajectory=True, joint_state_timeout=5), []
    rig.aim(planar_tip([1, 1], [1.8, 2.0]))
    for tick in range(250 + silence):
        rig.run(1, ticking=not 45 <= tick < 45 + silence)
        path.append(rig.arm.q)
    # The tail's points are farther apart, so judge the motion at their spacing.
    assert_executable(
        HEAVY.with_limits(max_acceleration=[5.5, 12]), START, np.array(path[::8]), 0.08
    )
    assert np.abs(np.diff(path, 2, axis=0)).max() / PERIOD <= 0.25
    assert rig.arm.q == pytest.approx([1.8, 2.0])


def test_a_lone_target_moves_the_very_next_point():
    rig = Rig(model=HEAVY, trajectory=True)
    rig.aim(planar_tip([1, 1], START))
    rig.run(100)
    rig.aim(planar_tip([1, 1], START + 0.5))
    assert rig.run(1)[0] - START == pytest.approx(5 * PERIOD**2 / 6)


def cubics(points, times):
    """As joint_trajectory_controller samples points that have velocities."""
    when, q, velocity = (np.array(each) for each in zip(*points, strict=True))
    k = np.searchsorted(when, times, "right").clip(1, len(when) - 1) - 1
    span = (when[k + 1] - when[k])[:, None]
    s = ((times - when[k])[:, None] / span).clip(0, 1)
    ends = (1 + 2 * s) * (1 - s) ** 2 * q[k] + s * s * (3 - 2 * s) * q[k + 1]
    return ends + span * s * (1 - s) * ((1 - s) * velocity[k] - s * velocity[k + 1])


@pytest.mark.parametrize("rate", [50, 100, 250])
@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize("jerk", [np.inf, 200])
@pytest.mark.sweep(every=5)
def test_a_controller_at_a_kilohertz_keeps_the_limits_between_the_points(
    jerk, planned, rate, monkeypatch
):
    monkeypatch.setattr("rig.PERIOD", 1 / rate)
    arm, rng, sampled = HEAVY.with_limits(max_jerk=jerk), np.random.default_rng(rate), []
    rig, points = Rig(model=arm, trajectory=True, planned=planned), None
    for tick in range(6 * rate):
        if tick % (rate * 3 // 5) == 0:
            rig.aim(planar_tip([1, 1], rng.uniform([-1.8, 0.3], [1.8, 2.6])))
        if len(rig.run(1)):
            points = rig.preview.points
            assert points[0].time == pytest.approx(rig.now) and not any(points[-1].velocity)
            whole = cubics(points, np.arange(rig.now, points[-1].time + 0.002, 0.001))
            assert (np.abs(np.diff(whole, 2, axis=0)) <= 1.0001e-6 * arm.max_acceleration).all()
        sampled += list(cubics(points, rig.now + 0.001 * np.arange(1000 // rate))) if points else []
    assert_within_limits(
        arm.with_limits(max_jerk=1.001 * jerk), np.array(sampled), 0.001, at_rest=False
    )


@pytest.mark.parametrize("ticks", range(15, 35))
def test_after_a_pause_of_any_length_a_message_begins_where_the_last_one_is(ticks):
    rig, last = Rig(model=HEAVY, trajectory=True), None
    rig.aim(planar_tip([1, 1], [1.8, 2.0]))
    for tick in range(80):
        rig.controller.paused = 20 <= tick < 20 + ticks
        rig.run(1)
        if last and (points := rig.preview.points):
            assert points[0].q == pytest.approx(cubics(last, np.array([rig.now]))[0], abs=1e-6)
        last = rig.preview.points or last
