"""The tracker's steps, mostly on planar arms."""

import copy

import numpy as np
import pytest
from helpers import SOLVERS, arm_and_posture, planar_tip, polar

from nls_motion import Arm, InputError, Tracker
from nls_motion.bench.papers.scenarios import scenario_tracker
from nls_motion.bench.speed.workloads import smooth_poses
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.paths.scenarios import SCENARIOS

every_solver = pytest.mark.parametrize("solver", SOLVERS)
PLANAR = {name: s for name, s in SCENARIOS.items() if s.arm != "spatial6"}
TWO = Arm.planar([1, 1])


@every_solver
@pytest.mark.parametrize("scale", [0.02, 1.0, 10.0])
def test_every_scenario_is_tracked_on_the_same_elbow(solver, scale):
    for scenario in PLANAR.values():
        start, targets = STARTS[scenario.arm], scale * scenario.curve.at(scenario.times())
        lengths = [scale] * len(start)
        run = Tracker(Arm.planar(lengths), q0=start, solver=solver).follow(targets)
        assert (run.status == "reached").all()
        assert np.abs(planar_tip(lengths, run.q) - targets).max() <= 1e-9
        assert (np.sin(run.q[:, 1:]) > 0).all()


@every_solver
def test_the_preconditioner_and_predicted_start_keep_iterations_few(solver):
    tracker, targets = scenario_tracker("muhammad2021-1", solver=solver, tolerance=1e-8)
    most = {"lm": 2, "ittmdy": 4, "midsl": 6}.get(solver, 3)
    assert np.median(tracker.follow(targets).iterations) <= most


@every_solver
def test_both_engines_agree(solver):
    for scenario in ("muhammad2021-1", "halilu2025", "spatial6"):
        (default, targets), (plain, _) = (
            scenario_tracker(scenario, solver=solver, compiled=c) for c in (None, False)
        )
        assert not plain.compiled
        ours, theirs = default.follow(targets[:40]), plain.follow(targets[:40])
        assert (theirs.status == "reached").all()
        assert theirs.q == pytest.approx(ours.q, abs=1e-7)


def test_the_compiled_engine_is_the_default():
    pytest.importorskip("numba", minversion="0.59")
    pytest.importorskip("filelock")
    assert Tracker(TWO).compiled


@every_solver
@pytest.mark.parametrize("swing", [0.999, 1.0, 1.3])
def test_paths_to_and_past_the_edge_give_the_nearest_point_and_keep_the_elbow(solver, swing):
    rng, t = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 120)
    for elbow in (1, -1):
        lengths = rng.uniform(0.3, 1, 2) * 10 ** rng.uniform(-2, 0.5)
        outer, inner = lengths.sum(), abs(lengths[0] - lengths[1])
        radius = np.maximum((outer + inner + swing * (outer - inner) * np.sin(t)) / 2, 0.1 * outer)
        run = Tracker(Arm.planar(lengths), q0=[0, elbow], solver=solver).follow(
            polar(radius, 2 * t)
        )
        nearest = np.clip(radius, inner, outer)
        assert planar_tip(lengths, run.q) == pytest.approx(polar(nearest, 2 * t), abs=1e-6 * outer)
        assert list(run.status == "unreachable") == list(np.abs(nearest - radius) > 1e-9)
        assert (elbow * np.sin(run.q[run.status == "reached", 1]) > -1e-4).all()


@every_solver
def test_a_two_link_arm_loses_65_samples_of_halilus_curve_and_resumes(solver):
    scenario = SCENARIOS["halilu2025"]
    run = Tracker(TWO, q0=STARTS["planar2"], solver=solver).follow(
        scenario.curve.at(scenario.times())
    )
    assert np.count_nonzero(run.status == "unreachable") == 65
    assert np.count_nonzero(run.status == "reached") == 135
    assert (run.q[run.status == "reached", 1] > 0).all()


@every_solver
@pytest.mark.parametrize("distance", [3.001, 5.0, 1e9, 1e300])
def test_an_unreachable_target_is_held_still(solver, distance):
    tracker = Tracker(Arm.planar([1, 1, 1]), q0=[0, 1, 1], solver=solver)
    run = tracker.follow([polar(distance, 1.0)] * 5)
    assert (run.status == "unreachable").all()
    assert (run.q == run.q[0]).all()
    assert run.error == pytest.approx(distance - 3, rel=1e-6)
    assert planar_tip([1, 1, 1], run.q[0]) == pytest.approx(polar(3, 1.0), abs=1e-3)


@every_solver
@pytest.mark.parametrize(
    ("lengths", "start"),
    [
        ([1, 1], [0, 0]),
        ([1, 1], [0, np.pi]),
        ([0.5, 1], [0, np.pi]),
        ([1, 1, 1], [0, 0, 0]),
        ([1, 1, 1], [0, np.pi, np.pi]),
    ],
)
def test_a_straight_or_folded_arm_gets_out_along_its_own_line(solver, lengths, start):
    for x in (1.4999, 0.7, -0.7, -1.2):
        assert (
            Tracker(Arm.planar(lengths), q0=start, solver=solver).step((x, 0)).status == "reached"
        )


@every_solver
def test_limits_hold_whatever_the_target(solver):
    arm = Arm.planar([1, 0.7, 0.4], lower=[-1, 0, -2], upper=[2, 2.5, 0.5], max_velocity=[1, 2, 3])
    rng, tracker = np.random.default_rng(0), Tracker(arm, solver=solver)
    for _ in range(300):
        target, dt, before = (
            rng.normal(size=2) * 10.0 ** rng.integers(-1, 3),
            rng.uniform(0.001, 0.5),
            tracker.q,
        )
        step = tracker.step(target, dt)
        assert ((arm.lower <= step.q) & (step.q <= arm.upper)).all()
        assert (np.abs(step.q - before) <= arm.max_velocity * dt + 1e-15).all()
        assert step.error == pytest.approx(
            np.linalg.norm(planar_tip([1, 0.7, 0.4], step.q) - target), abs=1e-12
        )
        assert (step.status == "reached") == (step.error <= 1e-9)
        assert step.iterations <= 200


@every_solver
def test_a_rate_limited_arm_arrives(solver):
    tracker = Tracker(Arm.planar([1, 1], max_velocity=1), q0=[0, 1], solver=solver)
    run = tracker.follow([planar_tip([1, 1], [0.95, 1.5])] * 12, dt=0.1)
    assert list(run.status) == ["rate_limited"] * 9 + ["reached"] * 3
    assert run.q[-1] == pytest.approx([0.95, 1.5])


@every_solver
def test_a_joint_at_its_limit_hands_its_share_to_the_others(solver):
    arm = Arm.planar([1, 1, 1], lower=[-0.05, -3, -3], upper=[0.05, 3, 3])
    targets = planar_tip([1, 1, 1], np.linspace([0, 0.5, 1], [0, 2, 1], 50))
    run = Tracker(arm, q0=[0, 0.5, 1], solver=solver).follow(targets)
    assert run.q[:, 0].max() == 0.05
    assert (run.status == "reached").all()


def test_endless_joints_wind_on_without_a_jump():
    angles = np.linspace(0, 10 * np.pi, 1001)
    run = Tracker(Arm.planar([1, 1, 1]), q0=[-1, 1, 1]).follow(polar(2.08, angles))
    assert run.q[-1] - run.q[200] == pytest.approx([8 * np.pi, 0, 0], abs=1e-6)
    assert np.abs(np.diff(run.q, axis=0)).max() < 0.05


def test_the_budget_bounds_a_step_and_the_next_one_continues():
    tracker = Tracker(TWO, q0=[0, 1], solver="lm", max_iterations=2)
    run = tracker.follow([(-0.5, 1.0)] * 10)
    assert (run.status[0], run.status[-1], run.iterations.max()) == ("not_converged", "reached", 2)


def test_follow_is_step_in_a_loop():
    (one, targets), (other, _) = scenario_tracker("halilu2025"), scenario_tracker("halilu2025")
    run, steps = one.follow(targets), [other.step(target) for target in targets]
    for field in ("q", "error", "iterations", "status"):
        assert np.array_equal(getattr(run, field), [getattr(step, field) for step in steps])


@pytest.mark.parametrize("compiled", [None, False])
def test_any_array_like_is_a_target(compiled):
    frozen = np.array([1.0, 1.0])
    frozen.flags.writeable = False
    forms = [
        (1, 1),
        [1.0, 1.0, 0.0],
        frozen,
        np.float32([1, 1]),
        np.ones(4)[::2],
        np.ones(2, ">f8"),
    ]
    for target in forms:
        step = Tracker(TWO, q0=[0, 1], compiled=compiled).step(target)
        assert step.q == pytest.approx([0, np.pi / 2], abs=1e-8)


@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.step((np.nan, 0)), "finite"),
        (lambda t: t.step((0, 1, np.inf)), "finite"),
        (lambda t: t.step((1,)), r"\(x, y\)"),
        (lambda t: t.step("1, 2"), "real numbers"),
        (lambda t: t.step([1, [2]]), "real numbers"),
        (lambda t: t.step(None), "real numbers"),
        (lambda t: t.step(np.zeros((4, 4))), "not a pose"),
        (lambda t: t.step(np.diag([1, 1, -1, 1])), "not a pose"),
        (lambda t: t.step(TWO.forward([0, 1]).T), "not a pose"),
        (lambda t: t.step((1, 1), dt=0), "dt"),
        (lambda t: t.step((1, 1), dt=np.nan), "dt"),
        (lambda t: t.follow([(1, 1), (np.nan, 1)]), "target 1 must be finite"),
        (lambda t: t.follow([(1, 1)] * 2, dt=[0.1, -1]), "dt"),
        (lambda t: t.follow((1, 1)), "shape"),
        (lambda t: t.reset([0]), "q must be a list of 2"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(compiled, call, message):
    (one, targets), (other, _) = (scenario_tracker("aji2023", compiled=compiled) for _ in range(2))
    one.follow(targets[:4]), other.follow(targets[:4])
    with pytest.raises(InputError, match=message):
        call(one)
    assert np.array_equal(one.step(targets[4]).q, other.step(targets[4]).q)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"solver": "newton"},
            "'newton'; choose from cgais, sais, isdfm, sprp1, sprp2, ittmdy, midsl, lm",
        ),
        ({"tolerance": 0}, "tolerance"),
        ({"q0": [0, 2]}, "joint2 at 2, outside"),
        ({"weights": [0] * 6}, "weights"),
        ({"weights": [1e6, 1, 1, 1, 1, 1]}, "factor of 1e4"),
        ({"tolerance": 10**400}, "tolerance"),
        ({"max_iterations": 1.5}, "max_iterations"),
        ({"precondition": "no"}, "precondition"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Tracker(Arm.planar([1, 1], lower=-1, upper=1), **options)


@every_solver
def test_a_jump_of_the_target_spins_no_joint(solver):
    rng = np.random.default_rng(0)
    for start, goal in rng.uniform(-3, 3, (150, 2, 2)):
        step = Tracker(TWO, q0=start, solver=solver).step(planar_tip([1, 1], goal))
        assert step.status == "reached"
        assert np.abs(step.q - start).max() < 1.5 * np.pi  # the same elbow may be a longer way


@every_solver
@pytest.mark.parametrize("budget", [10, 20])
def test_a_small_budget_does_not_cost_the_elbow(solver, budget):
    scenario = SCENARIOS["halilu2025"]
    tracker = Tracker(TWO, q0=STARTS["planar2"], solver=solver, max_iterations=budget)
    run = tracker.follow(scenario.curve.at(scenario.times()))
    assert np.count_nonzero(run.status == "reached") > 100
    assert (run.q[run.status == "reached", 1] > 0).all()


@pytest.mark.parametrize(("repeats", "dt"), [(2, None), (3, 0.012)])
def test_repeated_or_rate_limited_targets_cause_no_drift(repeats, dt):
    lap = np.repeat(
        np.array([1.8, 0.5]) + polar(0.5, np.linspace(0, 2 * np.pi, 101)[1:]), repeats, axis=0
    )
    tracker = Tracker(Arm.planar([1, 1, 1], max_velocity=1), q0=[-0.5, 0.8, 1.1])
    ends = [tracker.follow(lap, dt).q[-1] for _ in range(12)]
    assert ends[-1] == pytest.approx(ends[5], abs=1e-3)


def test_an_axis_with_no_weight_is_ignored_however_far():
    step = Tracker(TWO, q0=[0, 1], weights=[1, 1, 0, 0, 0, 0]).step((1, 1, 1e7))
    assert (step.status, step.error) == ("reached", pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("name", ["six", "seven-offset"])
def test_a_smooth_path_takes_one_iteration_even_to_a_fine_tolerance(name):
    arm, posture = arm_and_posture(name)
    run = Tracker(arm, q0=posture, solver="lm").follow(smooth_poses(arm, posture, 1000))
    assert run.error.max() <= 1e-9
    assert 0.95 < run.iterations.mean() < 1.1


@pytest.mark.parametrize("compiled", [None, False])
def test_trackers_and_their_copies_share_nothing(compiled):
    first, second = (Tracker(TWO, q0=[0.0, 1.0], compiled=compiled) for _ in range(2))
    twin, before = copy.deepcopy(first), first.q
    first.step((1, 1))
    twin.reset([0.5, 0.5])
    assert [list(q) for q in (before, second.q, twin.q)] == [[0, 1], [0, 1], [0.5, 0.5]]
    assert first.q == pytest.approx([0, np.pi / 2], abs=1e-8)
    twin.reset([0, -1])
    assert first.step((1, 1)).q[1] > 0 > twin.step((1, 1)).q[1]
