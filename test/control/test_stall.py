"""No lunge: the commands wait for an arm that does not obey them."""

import numpy as np
import pytest
from helpers import assert_executable, planar_tip
from rig import ARM, PERIOD, ROUGH, START, Rig

from nls_motion.control.states import State

FAR = planar_tip([1, 1], [1.8, 2.0])
ARMS = {
    "ideal": {},
    "trajectory": {"trajectory": True},
    "lagging": {"lag": 0.1, "sag": 0.05, **ROUGH, "encoder": 0.0015},
    "late": {"dead_ticks": 10, "sag": 0.05, **ROUGH, "encoder": 0.0015},
}
every_arm = pytest.mark.parametrize("kind", ARMS)
every_limit = pytest.mark.parametrize("acceleration", [1, 5, 60, np.inf])


def rig_of(kind, acceleration, **more):
    model = ARM.with_limits(max_acceleration=acceleration)
    return Rig(model=model, **{"max_lag": 0.5, **ARMS[kind], **more})


def assert_waits_then_starts_from_rest(rig, followed):
    for _ in range(100):
        waiting = rig.run(1, obeying=False)
        assert np.abs(waiting - followed).max() <= 0.02
        assert rig.status() == "not_following"
    while rig.controller.state is State.STALLED:
        last = waiting[-1]
        waiting = rig.run(1)
        assert rig.now < 30
    assert_executable(rig.model, last, np.vstack([waiting, rig.run(30)]), PERIOD)


@every_arm
@every_limit
@pytest.mark.parametrize("curve", [False, True])
@pytest.mark.sweep(every=5)
def test_a_controller_that_starts_late_gets_no_lunge(kind, acceleration, curve):
    rig = rig_of(kind, max(acceleration, 5 * curve), curve=curve)  # the curve needs 3
    rig.aim(FAR)
    start = rig.measured()
    rig.run(30, obeying=False)
    assert_waits_then_starts_from_rest(rig, start)
    rig.run(500)
    assert rig.status() == "reached"


@every_arm
@every_limit
@pytest.mark.parametrize("ticks", [250, 330, 410])
@pytest.mark.sweep(every=5)
def test_a_controller_that_is_stopped_on_a_curve_gets_no_lunge(kind, acceleration, ticks):
    rig = rig_of(kind, max(acceleration, 5), curve=True)
    rig.run(ticks)
    if rig.preview:  # a stopped trajectory controller drops its points
        rig.push_to(rig.arm.q)
        rig.followed = rig.arm.q
    while np.abs(rig.arm.velocity).max() > 0.02 or any(q is not None for q in rig.in_transit):
        rig.run(1, obeying=False)
    rig.run(30, obeying=False)
    assert_waits_then_starts_from_rest(rig, rig.followed)


@pytest.mark.parametrize(
    ("kind", "short_by", "within"),
    [("ideal", 0.03, 0.02), ("lagging", 0.1, 0.04), ("lagging", 0.25, 0.04)],
)
def test_an_arm_that_stops_just_before_the_end_of_a_move_is_noticed(kind, short_by, within):
    rig, whole = rig_of(kind, 5), rig_of(kind, 5)
    for each in (rig, whole):
        for earlier in (0.3, 0.0, 0.3, 0.0):  # its delay gets known
            each.aim(planar_tip([1, 1], START + earlier))
            each.run(150)
        each.aim(planar_tip([1, 1], START + 0.8))
    moves = whole.run(200)
    rig.run(np.flatnonzero(np.abs(moves - moves[-1]).max(axis=1) > short_by)[-1])
    rig.run(70, obeying=False)
    assert np.abs(rig.run(1, obeying=False) - rig.followed).max() <= within
    assert rig.status() == "not_following"


def test_it_never_says_reached_of_an_arm_that_ignores_a_small_move():
    rig = rig_of("ideal", 60)
    rig.aim(planar_tip([1, 1], START))
    rig.run(50)
    rig.aim(planar_tip([1, 1], START + 0.01))
    rig.run(4, obeying=False)
    for _ in range(100):
        rig.run(1, obeying=False)
        assert rig.status() != "reached"
    assert rig.status() == "not_following"


def test_a_pause_still_takes_the_commands_back():
    rig = rig_of("ideal", 60)
    rig.aim(FAR)
    rig.run(8, obeying=False)
    rig.controller.paused = True
    assert rig.run(100, obeying=False)[-1] == pytest.approx(START)


@every_arm
@every_limit
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sweep(every=25)
def test_an_arm_that_obeys_is_never_hindered(kind, acceleration, seed):
    guarded, free = rig_of(kind, acceleration), rig_of(kind, acceleration, max_lag=0.0)
    rng, q = np.random.default_rng(seed), START - 0.3
    for _ in range(40):
        q = np.clip(q + rng.normal(size=2) * 10 ** rng.uniform(-2.5, -0.3), [-1.5, 0.5], [1.5, 2.5])
        ticks = rng.choice([3, 10, 40, 150])
        for rig in (guarded, free):
            rig.aim(planar_tip([1, 1], q))
        assert np.array_equal(guarded.run(ticks), free.run(ticks))
        assert guarded.status() != "not_following"


def test_a_max_lag_of_zero_turns_it_off():
    rig = rig_of("ideal", 5, max_lag=0.0)
    rig.aim(FAR)
    assert rig.run(300, obeying=False)[-1] == pytest.approx([1.8, 2.0])


def stalled_rig():
    rig = rig_of("ideal", 4)
    rig.aim(planar_tip([1, 1], [1.5, 1.0]))
    rig.run(60, obeying=False)
    return rig


def lead(rig):
    return np.abs(rig.controller.q - rig.arm.q).max()


def test_a_joint_that_droops_is_not_taken_for_obedience():
    rig = stalled_rig()
    for _ in range(100):
        rig.push_to(rig.arm.q - [0, 0.0005])
        assert abs(rig.run(1, obeying=False)[0, 0]) <= 0.02


def test_nudges_do_not_add_up_to_a_lead():
    rig = stalled_rig()
    for k in range(6):
        rig.push_to(START + np.array([0.004 * (-1) ** k, 0]))
        assert np.abs(rig.run(50, obeying=False)[-1] - START).max() <= 0.02


def test_an_arm_that_creeps_away_is_not_left_far_behind():
    rig = stalled_rig()
    for _ in range(150):
        rig.push_to(rig.arm.q - [0.0005, 0])
        rig.run(1, obeying=False)
        assert lead(rig) < 0.45
    rig.run(100, obeying=False)
    assert (lead(rig) < 0.1, rig.status()) == (True, "not_following")


def test_one_stuck_joint_stops_the_arm():
    rig = rig_of("ideal", 4)
    rig.measured = lambda: np.array([0.0, rig.arm.q[1]])
    rig.aim(planar_tip([1, 1], [0.4, 2.6]))
    assert abs(rig.run(400)[-1, 0]) <= 0.02
    assert rig.status() == "not_following"


def test_a_stalled_arm_that_is_sent_to_where_it_stands_has_reached_that():
    rig = stalled_rig()
    rig.aim(planar_tip([1, 1], START))
    rig.run(60, obeying=False)
    assert rig.status() == "reached"


@pytest.mark.parametrize("kind", ["ideal", "trajectory"])
@pytest.mark.parametrize("event", ["pause", "timeout", "reset"])
def test_a_command_that_was_left_behind_is_called_back(kind, event):
    rig = rig_of(kind, 40, target_timeout=0.5 * (event == "timeout"))
    rig.aim(FAR)
    rig.run(45)
    rig.push_to(rig.arm.q)
    early = rig.run(8, obeying=False, measuring=event == "reset")
    if event == "reset":
        rig.controller.reset()
    else:  # the driver is down
        rig.controller.paused = event == "pause"
        rig.run(100, obeying=False, measuring=False)
    assert np.abs([*early, *rig.run(200, obeying=False)][-1] - rig.arm.q).max() <= 0.02


@pytest.mark.parametrize("event", ["silence", "reset"])
def test_an_arm_that_has_not_moved_does_not_sag_a_second_time(event):
    rig, target = rig_of("lagging", 4), planar_tip([1, 1], [0.3, 1.0])
    rig.aim(target)
    last = rig.run(300)[-1]
    if event == "reset":
        rig.controller.reset()
    rig.run(60, measuring=event == "reset")
    rig.aim(target)
    assert rig.run(20)[0] == pytest.approx(last, abs=1e-8)
