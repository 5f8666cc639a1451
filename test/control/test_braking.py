"""Whatever stops or changes the motion, the commands keep the acceleration limits."""

import numpy as np
import pytest
from helpers import SOLVERS, assert_executable, planar_tip, rates
from rig import ARM, PERIOD, START, Rig, reconfigure

from nls_motion.control.states import State
from nls_motion.paths.waypoints import Waypoints

HEAVY = ARM.with_limits(max_acceleration=5)
FAR = planar_tip([1, 1], [1.8, 2.0])
either_form = pytest.mark.parametrize("trajectory", [False, True])


@either_form
@pytest.mark.parametrize("event", ["pause", "reset", "timeout", "silence"])
def test_the_arm_brakes_before_the_commands_end(event, trajectory):
    timeouts = {"target_timeout": 0.5 * (event == "timeout"), "joint_state_timeout": 0.05}
    rig = Rig(model=HEAVY, trajectory=trajectory, **timeouts)
    rig.aim(FAR)
    before = rig.run(45)
    rig.controller.paused = event == "pause"
    if event == "reset":
        rig.controller.reset()
    braking = rig.run(100, measuring=event != "silence")
    assert 30 < len(braking) < 60
    assert rig.arm.q[0] < 1.5
    assert rig.arm.velocity == pytest.approx(0)
    if not trajectory:
        assert_executable(HEAVY, START, np.vstack([before, braking, braking[-1]]), PERIOD)


def test_a_reset_lets_a_lagging_arm_settle_before_it_starts_from_its_joints():
    rig = Rig(model=HEAVY, curve=True, lag=0.1)
    before = rig.run(150)
    rig.controller.reset()
    after = rig.run(150)
    assert np.abs(np.diff(np.vstack([before, after]), 2, axis=0)).max() < 0.004
    assert rig.controller.progress < 1


@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize("smoothing", [0.0, 0.05])
def test_a_change_of_solver_in_motion_changes_no_command(compiled, smoothing):
    steady, switching = (Rig(model=HEAVY, curve=True, smoothing=smoothing) for _ in range(2))
    for solver in SOLVERS:
        assert switching.run(25) == pytest.approx(steady.run(25), abs=1e-5 if smoothing else 1e-7)
        reconfigure(switching.controller, solver=solver, compiled=compiled)


def test_new_options_take_effect():
    rig = Rig(model=HEAVY)
    reconfigure(rig.controller, max_tool_speed=0.2, motion="linear", weights=[0, 1, 0, 0, 0, 0])
    rig.aim((9.0, 1.3))
    tips = planar_tip([1, 1], rig.run(400))
    assert np.linalg.norm(np.diff(tips, axis=0), axis=1).max() <= 0.2 * PERIOD
    assert (rig.status(), tips[-1, 1]) == ("reached", pytest.approx(1.3))


@either_form
def test_the_end_of_a_path_is_not_overshot(trajectory):
    line = Waypoints(np.array([0.0, 1.0]), np.array([[1.5, 0.866], [0.9, 0.866]]))
    rig = Rig(model=HEAVY, curve=line, trajectory=trajectory)
    x = planar_tip([1, 1], [*rig.run(250), rig.arm.q])[:, 0]
    assert (x.min(), x[-1]) == (pytest.approx(0.9, abs=1e-3), pytest.approx(0.9, abs=1e-9))


def test_after_an_interruption_the_arm_starts_from_rest():
    rig = Rig(model=HEAVY)
    rig.aim(FAR)
    last = rig.run(50)[-1]
    rig.run(20, ticking=False)
    assert_executable(HEAVY, last, rig.run(50), PERIOD)


def test_a_stream_is_smoothed_by_its_own_rate_and_a_lone_target_is_not():
    rig, commands, sent = Rig(model=ARM.with_limits(max_acceleration=50)), [], 0
    while rig.now < 3:
        if rig.now * 30 >= sent:
            rig.aim(planar_tip([1, 1], START + 0.3 * (1 - np.cos(sent / 15))))
            sent += 1
        rig.run(1)
        commands.append(rig.controller.q)
    assert rig.controller.smoothing == pytest.approx(0.053, abs=0.012)
    assert np.abs(rates(START, np.array(commands), PERIOD)[1][50:]).max() < 5 * 1.2

    rig.run(100)
    assert (rig.controller.state, rig.status()) == (State.HOLDING, "reached")
    resting = rig.arm.q
    rig.aim(FAR)
    assert rig.controller.smoothing == 0
    assert np.abs(rig.run(1) - resting).max() == pytest.approx(50 * PERIOD**2)
