import numpy as np
import pytest
from helpers import SOLVERS, arm_and_posture, rates, target_at

from nls_motion import Tracker
from nls_motion.kinematics.poses import from_rpy
from nls_motion.paths.scenarios import SCENARIOS

ARM, POSTURE = arm_and_posture("spatial6")
CURVE, TIMES = SCENARIOS["spatial6"].curve.at, np.arange(1, 601) * 0.01
START = Tracker(ARM, q0=POSTURE, compiled=False).step(CURVE(0)).q


def stream(rate, jitter, *, sampled_late=False, seed=0):
    """What a 100 Hz loop sees of a stream. It may be sampled on time, and only arrive late."""
    due = np.arange(7 * rate) / rate
    arrived = due + np.random.default_rng(seed).normal(0, jitter, len(due)) * (due > 0)
    newest = np.searchsorted(np.maximum.accumulate(arrived), TIMES, "right") - 1
    return CURVE((arrived if sampled_late else due)[newest])


def lag_behind(ideal, q):
    def miss(lag):
        late = np.array([np.interp(TIMES - lag, TIMES, joint) for joint in ideal.T]).T
        return np.abs(late - q)[100:].mean()

    return min(np.arange(0.02, 0.2, 0.001), key=miss)


@pytest.mark.parametrize(("seed", "solver"), list(enumerate(SOLVERS)))
@pytest.mark.parametrize("sampled_late", [False, True])
@pytest.mark.parametrize("limit", [np.inf, 15])
def test_a_jittery_30_hz_stream_gives_smooth_motion(seed, solver, sampled_late, limit):
    ideal = Tracker(ARM, q0=START).follow(CURVE(TIMES)).q
    tracker = Tracker(
        ARM.with_limits(max_acceleration=limit), q0=START, solver=solver, smoothing=0.05
    )
    q = tracker.follow(stream(30, 0.003, sampled_late=sampled_late, seed=seed), 0.01).q
    needed, used = (np.abs(rates(START, each, 0.01)[1][50:]).max() for each in (ideal, q))
    assert used <= 5 * needed
    assert lag_behind(ideal, q) <= 0.07


@pytest.mark.parametrize(("rate", "smoothing"), [(10, 0.12), (60, 0.04), (100, 0.03), (1000, 0.2)])
def test_the_lag_is_the_smoothing_and_half_an_interval(rate, smoothing):
    ideal = Tracker(ARM, q0=START).follow(CURVE(TIMES)).q
    q = Tracker(ARM, q0=START, smoothing=smoothing).follow(stream(rate, 0), 0.01).q
    assert lag_behind(ideal, q) == pytest.approx(smoothing + 0.5 / rate, abs=0.011)
    assert np.abs(rates(START, q, 0.01)[1][150:]).max() < 3


@pytest.mark.parametrize("limit", [np.inf, 10, 2])
@pytest.mark.parametrize("motion", ["joint", "linear"])
def test_a_stream_that_stops_dead_is_met_exactly_and_not_overshot(limit, motion):
    along = np.minimum(np.floor(TIMES[:300] * 30) / 30 * 0.25, 0.2)
    targets = [from_rpy((0, y, 0)) @ CURVE(0) for y in along]
    arm = ARM.with_limits(max_acceleration=limit)
    run = Tracker(arm, q0=START, smoothing=0.05, motion=motion).follow(targets, 0.01)
    assert max(arm.forward(q)[1, 3] for q in run.q) <= 0.2 + (1e-6 if limit == np.inf else 3e-4)
    assert (run.status[200:] == "reached").all()
    assert (run.status[10:80] == "rate_limited").all()


def test_rotations_are_smoothed_the_short_way_through_half_a_turn():
    arm = ARM.with_limits(max_velocity=np.inf)
    turns = np.arange(400) // 4 * 0.08
    targets = [CURVE(0) @ from_rpy(rpy=(0, 0, turn)) for turn in turns]
    q = Tracker(arm, q0=START, smoothing=0.06).follow(targets, 0.01).q
    assert rates(START, q, 0.01)[0][100:, 5] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["six", "spatial6", "planar2", "seven-endless"])
@pytest.mark.parametrize("limit", [np.inf, 10])
def test_noise_does_not_thrash_a_straight_wrist_or_elbow(solver, name, limit):
    arm, rng = (
        arm_and_posture(name)[0].with_limits(max_acceleration=limit),
        np.random.default_rng(0),
    )
    start = np.zeros(len(arm.lower))
    shakes = rng.normal(size=(720, 2, 3)) * [[5e-4], [np.radians(0.1)]]
    poses = np.array(
        [from_rpy(xyz) @ arm.forward(start) @ from_rpy(rpy=rpy) for xyz, rpy in shakes]
    )
    tracker = Tracker(arm, q0=start, solver=solver, smoothing=0.05)
    run = tracker.follow(poses if len(start) > 3 else poses[:, :2, 3], 1 / 72)
    assert np.abs(run.q - start).max() < 0.1
    assert np.abs(np.diff(run.q, axis=0)).sum(axis=0).max() < 2
    assert run.error.max() < 0.02


def test_a_wrist_that_was_led_straight_stays_calm_in_noise():
    (arm, start), rng = arm_and_posture("six"), np.random.default_rng(0)
    bends = np.r_[np.linspace(0.9, 0, 100), np.zeros(700)]
    poses = [
        target_at(arm, [*start[:4], bend, 0])
        @ from_rpy(*rng.normal(size=(2, 3)) * [[5e-4], [2e-3]])
        for bend in bends
    ]
    q = Tracker(arm, q0=start, smoothing=0.05).follow(poses, 1 / 72).q
    assert np.abs(q[:, [3, 5]]).max() < 0.3


@pytest.mark.parametrize(("noise", "smoothing"), [(1e-4, 0.08), (1e-3, 0.15), (5e-3, 0.3)])
def test_the_manuals_smoothing_for_noise_leaves_little_of_it(noise, smoothing):
    def rms(targets, **options):
        q = Tracker(ARM, q0=START, **options).follow(targets, 0.01).q
        return np.sqrt((rates(START, q, 0.01)[1][200:] ** 2).mean(axis=0)).max()

    noisy = np.array([CURVE(TIMES)] * 9)
    noisy[..., :3, 3] += np.random.default_rng(0).normal(0, noise, (9, len(TIMES), 3))
    assert np.median([rms(each, smoothing=smoothing) for each in noisy]) < 1.5 * rms(CURVE(TIMES))
