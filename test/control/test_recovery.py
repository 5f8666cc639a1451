"""A controller that is switched off and on, and drivers whose joint states mislead."""

import numpy as np
import pytest
from helpers import planar_tip
from rig import ARM, PERIOD, START, Rig

from nls_motion import Arm
from nls_motion.bench.plan.contours import distances_to_line
from nls_motion.control.feedback import Placeholders
from nls_motion.paths.waypoints import Waypoints

HEAVY, THERE = ARM.with_limits(max_acceleration=5), np.array([1.8, 2.0])
SQUARE = np.array([(1.5, 0.866), (1.2, 0.866), (1.2, 0.566), (1.5, 0.566), (1.5, 0.866)])


def switched(rig, moment, ticks, announced):
    """The arm's joints at each tick, and the tick at which its controller is switched off."""
    q, activity = [rig.arm.q], rig.controller.supervisor.activity
    for tick in range(moment + ticks + 900):
        if announced:  # the news takes a tick
            activity.hear(not moment < tick <= moment + ticks)
        if tick == moment:
            rig.push_to(rig.arm.q)
        rig.run(1, obeying=not moment <= tick < moment + ticks)
        q.append(rig.arm.q)
    assert rig.controller.answers.current.status == "reached"
    return np.array(q)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize(("trajectory", "announced"), [(True, True), (True, False), (False, True)])
@pytest.mark.sweep(every=13)
def test_a_switch_at_any_moment_causes_no_jump_and_needs_no_reset(
    trajectory, announced, planned, seed
):
    rng = np.random.default_rng(seed)
    rig = Rig(model=HEAVY, trajectory=trajectory, planned=planned, max_lag=0.5)
    rig.lag, moment, ticks = 0.0, int(rng.integers(0, 140)), int(2 * 50 ** rng.uniform())
    rig.model = HEAVY.with_limits(max_velocity=1e3)  # as mock hardware, it goes wherever it is told
    rig.aim(planar_tip([1, 1], THERE))
    q = switched(rig, moment, ticks, announced)
    assert q[-1] == pytest.approx(THERE, abs=0.006)  # a shorter move is not seen to be ignored
    steps = np.abs(np.diff(q, axis=0)).max(axis=1)
    assert np.diff(steps).max() < (1e-3 if announced and trajectory else 0.025)


@pytest.mark.parametrize("moment", [30, 90, 150, 330, 390])
def test_a_closed_path_goes_on_from_where_the_arm_stopped(moment):
    path = Waypoints(np.arange(5.0), SQUARE, interpolation="linear")
    rig = Rig(model=HEAVY, curve=path, trajectory=True, planned=True, max_lag=0.5)
    tips = planar_tip([1, 1], switched(rig, moment, 20, True))
    assert distances_to_line(tips, SQUARE).max() < 3e-4
    assert np.linalg.norm(np.diff(tips, axis=0), axis=1).sum() == pytest.approx(1.2, abs=0.005)


def test_an_arm_that_stands_right_where_the_commands_wait_is_seen_to_obey():
    rig = Rig(model=HEAVY, max_lag=0.5)
    rig.aim(planar_tip([1, 1], THERE))
    rig.run(100, obeying=False)
    rig.controller.stall.measured[:] = rig.controller.q
    rig.push_to(rig.controller.q)
    rig.run(500)
    assert rig.status() == "reached"


def test_joint_states_that_are_repeated_are_no_stall():
    rig, latest = Rig(model=HEAVY, trajectory=True, max_lag=0.5), [START]

    def relayed():
        if round(rig.now / PERIOD) % 5 == 0:
            latest[0] = rig.arm.q
        return latest[0]

    rig.measured = relayed
    rig.aim(planar_tip([1, 1], THERE), 1)
    rig.run(160)
    assert rig.answers() == [(1, "rate_limited"), (1, "reached")]


@pytest.mark.parametrize("trajectory", [False, True])
def test_a_driver_may_wrap_joints_that_have_limits(trajectory):
    arm = Arm.planar([1, 1], lower=-2 * np.pi, upper=2 * np.pi, max_velocity=2)
    rig = Rig(
        model=arm.with_limits(max_acceleration=5), start=[3, 1], trajectory=trajectory, max_lag=0.5
    )
    rig.measured = lambda: (rig.arm.q + np.pi) % (2 * np.pi) - np.pi
    for angle in (4.5, 6.0, 3.0):
        rig.run(1)
        rig.controller.set_joints(["joint1"], [angle], rig.now)
        assert np.abs(np.diff(rig.run(300), 2, axis=0)).max() <= 5.001 * PERIOD**2
        assert rig.arm.q[0] == pytest.approx(angle)
        rig.controller.reset()
        rig.run(150)


@pytest.mark.parametrize("made_up", [(0.0, 0.0), (0.0, 1.45)])
def test_placeholders_are_believed_only_where_the_arm_was_sent(made_up):
    names, placeholders = ARM.joint_names, Placeholders(ARM)
    assert all(placeholders.is_one(names, made_up, ()) for _ in range(10_000))
    assert not placeholders.is_one(names, (0.0, 1.0), ())
    assert placeholders.is_one(names, made_up, (0.0, 1.0))  # the relay has restarted
    assert not placeholders.is_one(names, made_up, made_up)
