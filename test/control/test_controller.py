"""When the node commands an arm, tested on a clock that the test owns."""

from itertools import groupby

import numpy as np
import pytest
from helpers import SOLVERS, planar_tip
from rig import ARM, NAMES, PERIOD, START, Rig, reconfigure

from nls_motion import Arm, InputError, Tracker
from nls_motion.control.controller import Controller
from nls_motion.control.settings import ControlSettings
from nls_motion.control.simulated import SimulatedArm
from nls_motion.control.states import Interlock, State
from nls_motion.control.timeline import Timeline

FAR = planar_tip([1, 1], [1.8, 2.0])


def assert_gentle(*parts):
    steps = np.abs(np.diff(np.vstack(parts), axis=0))
    assert len(steps) > 0
    assert (steps <= ARM.max_velocity * PERIOD + 1e-12).all()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sweep(every=4)
def test_no_command_breaks_a_limit_whatever_arrives(seed):
    rng, timeline, clock = np.random.default_rng(seed), Timeline(), 10**12
    controller = Controller(Tracker(ARM), PERIOD, ControlSettings())
    odd = [np.nan, np.inf, -np.inf, 1e308, -1e30, 0.0, 5e-324]
    actual, last, sent_at, count = START, START, -1.0, 0
    for _ in range(3000):
        clock += int(
            1e9 * rng.choice([0, 1e-3, 1e-2, 0.3, 3, -50], p=[0.05, 0.4, 0.5, 0.03, 0.01, 0.01])
        )
        now, event = timeline.advance(clock), rng.random()
        try:
            if event < 0.25:
                controller.intake.set_target(rng.normal(size=rng.choice([2, 3])) * 2, now)
            elif event < 0.3:
                controller.intake.set_target(
                    rng.choice(odd, size=[(2,), (3,), (4, 4)][rng.integers(3)]), now
                )
            elif event < 0.35:
                controller.measure(NAMES, rng.choice(odd[:5], size=rng.integers(4)).tolist(), now)
            elif event < 0.36:
                actual = rng.uniform(ARM.lower, ARM.upper)
                controller.measure(NAMES, actual.tolist(), now)
            elif event < 0.37:
                reconfigure(controller, solver=rng.choice(SOLVERS))
            elif event < 0.38:
                controller.reset()
            else:
                controller.measure(NAMES, actual.tolist(), now)
        except InputError:
            pass
        measured = np.array(controller.joints.q)
        if command := controller.command(now):
            q, allowed = command.step.q, ARM.max_velocity * min(PERIOD, now - sent_at) + 1e-12
            assert ((ARM.lower <= q) & (q <= ARM.upper)).all()
            assert any((np.abs(q - origin) <= allowed).all() for origin in (last, measured))
            actual, last, sent_at, count = q, q, now, count + 1
    assert count > 1000


def test_nothing_is_commanded_until_every_joint_is_known():
    rig = Rig(curve=True)
    rig.controller.measure(["gripper", "joint2"], [np.nan, 1.0], 0.0)
    assert len(rig.run(5, measuring=False)) == 0
    rig.controller.measure(["joint1"], [-1.0], rig.now)
    assert_gentle([-1, 1], rig.run(5, measuring=False))


def test_the_arm_finishes_its_move_and_holds_when_targets_stop():
    rig = Rig()
    assert len(rig.run(5)) == 0
    rig.aim(FAR)
    assert_gentle(START, rig.run(100))
    held = rig.run(300)
    assert (held == held[0]).all()
    assert held[0] == pytest.approx([1.8, 2.0])


def test_a_target_timeout_stops_the_arm_short():
    rig = Rig(target_timeout=0.205)
    rig.aim(FAR)
    assert len(rig.run(100)) == 20
    assert rig.interlock() == Interlock.NO_TARGET


@pytest.mark.parametrize("curve", [False, True])
def test_after_a_silence_it_resumes_from_the_measured_joints(curve):
    rig = Rig(curve=curve)
    rig.aim(FAR)
    rig.run(20)
    rig.run(51, measuring=False)
    assert (len(rig.run(50, measuring=False)), rig.interlock()) == (0, Interlock.NO_JOINT_STATES)
    rig.push_to([-1.0, 2.0])
    assert_gentle([-1.0, 2.0], rig.run(300))
    assert planar_tip([1, 1], rig.arm.q) == pytest.approx(
        rig.controller.setpoint(rig.now), abs=1e-6
    )


def test_an_arm_that_is_pushed_is_brought_back_from_where_it_is():
    rig = Rig()
    rig.aim(FAR)
    rig.run(250)
    rig.push_to([1.5, 2.0])
    assert_gentle([1.5, 2.0], rig.run(50))
    assert rig.arm.q == pytest.approx([1.8, 2.0])


def test_a_slow_arm_is_not_mistaken_for_a_pushed_one():
    rig = Rig(lag=2.0)
    rig.aim(FAR)
    assert_gentle(START, rig.run(500))


@pytest.mark.parametrize("acceleration", [np.inf, 20])
def test_max_lag_keeps_the_command_near_an_arm_that_is_slow(acceleration):
    rig, commands = Rig(model=ARM.with_limits(max_acceleration=acceleration), max_lag=0.3), [START]
    rig.arm = SimulatedArm(ARM.with_limits(max_velocity=0.3), START, PERIOD, 0.0)
    rig.aim(FAR)
    statuses = set()
    for _ in range(700):
        commands += list(rig.run(1))
        statuses.add(rig.status())
        assert np.abs(commands[-1] - rig.arm.q).max() <= 0.3 + 0.03 + 2**2 / (2 * acceleration)
    assert "not_following" in statuses
    assert_gentle(commands)
    assert rig.arm.q == pytest.approx([1.8, 2.0])


def test_an_arm_far_outside_its_limits_is_left_alone():
    controller = Controller(Tracker(ARM), PERIOD, ControlSettings())
    controller.intake.set_target(FAR, 0.0)
    controller.measure(NAMES, [2.5, 1.0], 0.0)
    assert (controller.command(0.0), controller.interlock(0.0)) == (None, Interlock.OUTSIDE_LIMITS)
    controller.measure(NAMES, [2.001, 1.0], 0.01)
    assert controller.command(0.01).step.q[0] <= 2.0


def test_a_pause_freezes_the_path_and_a_reset_rewinds_it():
    rig = Rig(curve=True)
    before = rig.run(100)
    progress, rig.controller.paused = rig.controller.progress, True
    assert len(rig.run(200)) == 0
    rig.controller.paused = False
    assert_gentle(before, rig.run(1))
    assert rig.controller.progress == progress > 0.9
    rig.controller.reset()
    rig.run(3)
    assert rig.controller.progress == 0  # and it waits there until the arm is back


@pytest.mark.parametrize("lag", [0.0, 0.05])
def test_aiming_ahead_by_the_delay_removes_most_of_the_tracking_error(lag):
    def error(delay):
        rig = Rig(curve=True, lag=lag, command_delay=delay)
        rig.run(150)
        return np.linalg.norm(planar_tip([1, 1], rig.arm.q) - rig.controller.setpoint(rig.now))

    assert error(PERIOD + lag) < 0.1 * error(0.0)


def test_the_simulated_arm_keeps_its_limits_and_has_a_first_order_lag():
    quick, slow = (SimulatedArm(ARM, START, 1e-9, lag) for lag in (0.0, 0.5))
    quick.command(np.array([9.0, 9.0]), 0.0)
    slow.command(START + 0.1, 0.0)
    for arm in (quick, slow):
        arm.advance(0.5)
    assert quick.q == pytest.approx(START + ARM.max_velocity * 0.5)
    assert slow.q == pytest.approx(START + 0.1 * (1 - np.exp(-1)))
    quick.advance(9.0)
    assert quick.q.tolist() == ARM.upper.tolist()


def test_a_new_target_can_call_back_a_command_that_the_arm_never_followed():
    rig = Rig(max_lag=0.3)
    rig.aim(FAR)
    rig.run(100, obeying=False)
    rig.aim(planar_tip([1, 1], START))
    assert rig.run(100, obeying=False)[-1] == pytest.approx(START, abs=1e-8)


def test_a_pause_takes_no_step_back_toward_a_lagging_arm():
    rig = Rig(lag=0.3)
    rig.aim(FAR)
    before, rig.controller.paused = rig.run(40), True
    rig.run(3)
    rig.controller.paused = False
    assert_gentle(before, rig.run(10))


def test_an_arm_that_is_nudged_while_paused_resumes_from_where_it_is():
    rig = Rig()
    rig.aim(FAR)
    last, rig.controller.paused = rig.run(40)[-1], True
    rig.run(5)
    rig.push_to(last - 0.08)  # back along the way it came
    rig.run(5)
    rig.controller.paused = False
    assert_gentle(last - 0.08, rig.run(10))


def test_a_sagging_arm_does_not_walk_away_between_targets():
    controller, q = (
        Controller(Tracker(ARM), PERIOD, ControlSettings(target_timeout=0.005)),
        START,
    )
    for tick in range(600):
        controller.measure(NAMES, (q - 0.03).tolist(), tick * PERIOD)
        if tick % 10 == 0:
            controller.intake.set_target(planar_tip([1, 1], START), tick * PERIOD)
        q = command.step.q if (command := controller.command(tick * PERIOD)) else q
    assert q == pytest.approx(START, abs=1e-8)


def test_a_driver_may_wrap_an_endless_joint():
    arm, commands = Arm.planar([1, 1], max_velocity=2), [np.array([3.0, 1.0])]
    controller = Controller(Tracker(arm), PERIOD, ControlSettings())
    controller.intake.set_target(planar_tip([1, 1], [3.6, 1]), 0.0)
    for tick in range(50):
        controller.measure(
            NAMES, ((commands[-1] + np.pi) % (2 * np.pi) - np.pi).tolist(), tick * PERIOD
        )
        commands.append(controller.command(tick * PERIOD).step.q)
    assert_gentle(commands)
    assert commands[-1] == pytest.approx([3.6, 1])


@pytest.mark.parametrize("elbow", [1, -1])
@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize("event", ["solver", "silence", "kind"])
def test_the_elbow_is_remembered_across_events_at_full_stretch(elbow, compiled, event):
    arm, q = Arm.planar([1, 1]), [0.0, elbow]
    controller = Controller(Tracker(arm), PERIOD, ControlSettings(smoothing=0.0))
    for k, target in enumerate(
        [(1.5, 0.5), (2.5, 0.5), (1.5, 0.5, 0)[: 3 if event == "kind" else 2]]
    ):
        now = k * (1.0 if event == "silence" else PERIOD)
        if event == "solver":
            reconfigure(controller, solver="lm", compiled=compiled)
        controller.measure(NAMES, q, now)
        controller.intake.set_target(np.array(target, float), now)
        q = controller.command(now).step.q.tolist()
    assert q[1] == pytest.approx(elbow * 1.318116)


def test_two_publishers_that_disagree_stop_the_commands():
    controller = Controller(Tracker(ARM), PERIOD, ControlSettings())
    for tick in range(100):
        controller.measure(NAMES, [0.0, 1.0] if tick % 5 else [-1.5, 2.0], tick * PERIOD)
        if tick > 5:
            controller.intake.set_target(FAR, tick * PERIOD)
            assert controller.command(tick * PERIOD) is None
    assert controller.interlock(1.0) == Interlock.CONFLICTING_JOINT_STATES
    for tick in range(100, 160):
        controller.measure(NAMES, [0.0, 1.0], tick * PERIOD)
    assert_gentle([0, 1], controller.command(1.6).step.q)


@pytest.mark.parametrize(("curve", "settled"), [(False, State.HOLDING), (True, State.FOLLOWING)])
def test_the_states_follow_one_another_as_drawn(curve, settled):
    rig = Rig(curve=curve)
    rig.push_to([-1.0, 2.0])
    rig.aim(FAR)
    states = [rig.controller.state]
    for tick in range(400):
        rig.run(1, measuring=tick < 300)
        states.append(rig.controller.state)
    rig.controller.measure(NAMES, rig.arm.q.tolist(), rig.now)
    visited = [state for state, _ in groupby([*states, rig.controller.state])]
    assert visited[:3] == [State.RELEASED, State.APPROACHING, settled]
    assert visited[-1] is State.RELEASED
