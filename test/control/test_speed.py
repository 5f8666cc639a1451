"""A lower speed, and a slow arm, make the same way take longer."""

import numpy as np
import pytest
from helpers import SPATIAL6, assert_within_limits
from rig import PERIOD, ROUGH, Rig

from nls_motion import Arm
from nls_motion.bench.plan.contours import distances_to_line
from nls_motion.control.simulated import SimulatedArm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.waypoints import Waypoints

SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5)
START = np.array([0, 0.4, 1.5, 0, 1.2, 0])
FAR = from_rpy((-0.1, 0.3, 0.05)) @ SIX.forward(START)
TIMES = np.array([0, 0.5, 1.5, 2.5, 3.5, 4.5, 5])
CORNERS = np.array(
    [
        *[(0.424, 0, 0.325)] * 2,
        *[(0.424, 0.25, 0.325), (0.25, 0.25, 0.325), (0.25, 0.25, 0.15)],
        *[(0.424, 0, 0.15)] * 2,
    ]
)
KINDS = {
    "joint": {},
    "capped": {"options": {"max_tool_speed": 0.3}},
    "linear": {"options": {"motion": "linear"}},
    "planned": {"planned": True},
    "file": {"curve": Waypoints(2 * TIMES, CORNERS)},
    "planned file": {"curve": Waypoints(TIMES, CORNERS, interpolation="linear"), "planned": True},
}


def places(q):
    return SIX.structure.poses(q)[:, :3, 3]


def run_to_the_end(rig, speed=lambda _: 1.0):
    """The arm's joints at each tick, until the request has its final status."""
    if not rig.has_path:
        rig.aim(FAR)
    q = [rig.arm.q]
    while rig.controller.answers.current.status in ("", "rate_limited", "not_following"):
        rig.controller.override.scaling = speed(len(q))
        rig.run(1)
        q.append(rig.arm.q)
        assert len(q) < 20_000
    assert rig.controller.answers.current.status == "reached"
    return np.array(q)


@pytest.mark.parametrize("speed", [0.5, 0.1, 0.02])
@pytest.mark.parametrize("kind", ["joint", "capped", "linear", "planned"])
@pytest.mark.sweep(every=5)
def test_a_steady_speed_stretches_the_time(kind, speed):
    whole, slow = (
        run_to_the_end(Rig(model=SIX, start=START, speed=each, **KINDS[kind]))
        for each in (1, speed)
    )
    assert len(slow) == pytest.approx(len(whole) / speed, rel=0.2)
    assert distances_to_line(places(slow), places(whole)).max() < 1e-3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(every=7)
def test_any_changes_of_speed_keep_the_way_and_the_limits(kind, seed):
    arm, rng = SIX.with_limits(max_jerk=2000 if seed == 3 else None), np.random.default_rng(seed)
    speeds = np.repeat([1, 0.2, *rng.choice([0, 0.2, 0.6, 1], 4998)], rng.integers(5, 40, 5000))
    whole = run_to_the_end(Rig(model=arm, start=START, **KINDS[kind]))
    q = run_to_the_end(Rig(model=arm, start=START, **KINDS[kind]), speeds.__getitem__)
    assert_within_limits(arm, q, PERIOD)
    assert len(q) > len(whole) and distances_to_line(places(q), places(whole)).max() < 2e-3


@pytest.mark.parametrize("trajectory", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(every=5)
def test_at_zero_the_arm_stands_still_and_has_not_arrived(kind, trajectory):
    rig = Rig(model=SIX, start=START, trajectory=trajectory, max_lag=0.5, **KINDS[kind])
    stop = 150 if "file" in kind else 25
    q = run_to_the_end(rig, lambda tick: float(not stop < tick < stop + 300))
    assert (q[stop + 80 : stop + 300] == q[stop + 80]).all() and (q[stop + 80] != q[-1]).any()


def test_a_twist_is_slowed_too():
    rig = Rig(model=SIX, start=START, speed=0.25)
    for _ in range(100):
        before = rig.arm.q
        rig.controller.intake.set_twist(np.array([0, 0.2, 0, 0, 0, 0]), "base", rig.now)
        rig.run(1)
    assert np.diff(places(np.array([before, rig.arm.q])), axis=0)[0] / PERIOD == pytest.approx(
        [0, 0.05, 0], abs=1e-6
    )


@pytest.mark.parametrize("trajectory", [False, True])
@pytest.mark.parametrize("share", [0.05, 0.1, 0.2])
@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.sweep(every=5)
def test_a_path_waits_for_a_slow_drive(planned, share, trajectory):
    path = Waypoints(TIMES, CORNERS, interpolation="linear" if planned else "cubic")
    rig = Rig(
        model=SIX, start=START, curve=path, planned=planned, trajectory=trajectory, max_lag=0.5
    )
    drive = SIX.with_limits(max_velocity=share * SIX.max_velocity)
    rig.arm = SimulatedArm(drive, START, PERIOD, 0.0)
    tips, line = places(run_to_the_end(rig)), path.at(path.times(200))
    assert distances_to_line(tips, line).max() < 0.01
    assert distances_to_line(CORNERS, tips).max() < 0.01


@pytest.mark.parametrize(
    "arm",
    [{}, {"lag": 0.05}, {"dead_ticks": 8}, {"lag": 0.1, "sag": 0.05, **ROUGH, "encoder": 0.0015}],
    ids=str,
)
@pytest.mark.parametrize("kind", ["file", "planned file"])
def test_an_arm_that_is_only_late_is_hardly_held_up(kind, arm):
    rig = Rig(model=SIX, start=START, max_lag=0.5, **KINDS[kind], **arm)
    seconds = PERIOD * len(run_to_the_end(rig))
    assert seconds < KINDS[kind]["curve"].duration + (1.5 if "sag" in arm else 0.7)
