"""The search for a route, whatever its random numbers."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import SPATIAL6

from nls_motion import Arm, Obstacle, Tracker
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import problems
from nls_motion.kinematics.catalogue import STARTS
from nls_motion.kinematics.poses import from_rpy
from nls_motion.planning import routes
from nls_motion.planning.search import lines

SIX, BENT = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5), np.array(STARTS["spatial6"])


def on_many_seeds(tracker, goal, count):
    """Each plan, and the postures that it took."""
    search = tracker.planner.router
    for seed in np.random.default_rng(0).integers(1, lines.MODULUS, count).tolist():
        search.search.seed = seed
        yield tracker.plan(joints=goal), search.work


@pytest.mark.parametrize("name", ["Panda", "UR5"])
def test_a_cage_is_entered_well_within_the_budget_on_any_seed(robots, name):
    pytest.importorskip("trimesh")
    suite, works = problems.suite_of("", problems.into_a_cage, robot(name, 10.0), 8), []
    tracker = suite.tracker()
    for problem in suite.problems:
        tracker.reset(problem.start)
        tracker.obstacles = problem.obstacles
        for plan, work in on_many_seeds(tracker, problem.goal, 40 if tracker.compiled else 1):
            assert plan.status == "reached"
            works.append(work)
    assert len(set(works)) >= 8 and np.percentile(works, 95) < 0.05 * routes.BUDGET


def test_what_the_samples_step_over_is_caught_by_the_proof(monkeypatch):
    """A thin arm among wires. Its samples start far too sparse to meet any."""
    monkeypatch.setattr("nls_motion.planning.search.entry.SPACING", 10.0)
    arm = Arm.planar([1, 1, 1], max_velocity=3)
    wires = [Obstacle.sphere((2.2 * np.cos(x), 2.2 * np.sin(x)), 1e-3) for x in (0.5, 1, 1.5)]
    tracker = Tracker(arm, q0=[0, 0, 0], clearance=0.005, obstacles=wires, compiled=False)
    judge, refined = Tracker(arm, clearance=0.005, obstacles=wires), 0
    for plan, _ in on_many_seeds(tracker, [2, 0, 0], 8):
        assert plan.status == "reached"
        assert min(judge.closest(q).distance for q in plan.sample(0.002)) > 0.0046
        refined += tracker.planner.router.search.lines.samples.spacing < 10.0
    assert refined > 4


@pytest.mark.parametrize("gap", [0.002, 0.03, 0.15])
def test_it_leaves_a_start_that_is_deep_within_a_wide_clearance(gap):
    arm, place = Arm.planar([1, 1, 1], max_velocity=3), np.array([2.5, 0.145 + gap])
    scene = [Obstacle.sphere(place, 0.1), Obstacle.sphere((2.5, -1.0), 0.1)]
    tracker = Tracker(arm, q0=[0, 0, 0], clearance=0.3, obstacles=scene)
    assert tracker.closest().distance == pytest.approx(gap)
    for plan, _ in on_many_seeds(tracker, [2, 0, 0], 20 if tracker.compiled else 2):
        assert plan.status == "reached"
        assert min(tracker.closest(q).distance for q in plan.sample(0.01)) > gap - 2e-5


def test_a_search_that_fails_names_a_pair_that_confines_its_start(monkeypatch):
    monkeypatch.setattr(routes, "BUDGET", 2000)
    posts = [Obstacle.sphere((0.9, y), 0.05) for y in (-0.1, 0.1)]
    plan = Tracker(Arm.planar([1]), q0=[0], clearance=0.1, obstacles=posts).plan(joints=[2])
    assert plan.status == "not_converged"
    assert "at the start link1 and the sphere at (0.9" in plan.message


def test_a_part_that_is_gone_leaves_no_trace_in_a_plan():
    wall, goal = Obstacle.box((0.5, 0.02, 0.45), (0.5, 0.15, 0.225)), BENT + np.eye(6)[0]
    fresh, used = (Tracker(SIX, q0=BENT, clearance=0.01, obstacles=[wall]) for _ in range(2))
    used.attached = [Obstacle.sphere((0, 0, -3), 0.01)]
    used.plan(joints=goal)
    used.attached = []
    plans = [list(on_many_seeds(each, goal, 10)) for each in (fresh, used)]
    for (first, work), (second, again) in zip(*plans, strict=True):
        assert first.status == "reached" and work == again
        assert np.array_equal(first.sample(0.01), second.sample(0.01))


def test_neither_the_order_of_the_obstacles_nor_their_past_shows_in_a_plan():
    rng, rods = np.random.default_rng(0), []
    while len(rods) < 40:
        if np.hypot(*(place := rng.uniform(-0.7, 0.7, 3))[:2]) > 0.3:
            rods.append(Obstacle.cylinder(0.003, 0.6, from_rpy(place, rng.uniform(-3, 3, 3))))
    fresh, used = (Tracker(SIX, clearance=0.005, obstacles=each) for each in (rods, rods[:9:-1]))
    used.obstacles = rods
    postures = rng.uniform(SIX.lower.clip(-2.5), SIX.upper.clip(max=2.5), (200, 6))
    free = [q for q in postures if fresh.closest(q).distance > 0.005][: 20 if fresh.compiled else 2]
    assert len(free) > 1
    for start, goal in pairwise(free):
        fresh.reset(start)
        used.reset(start)
        plans = [on_many_seeds(each, goal, 3) for each in (fresh, used)]
        for (first, work), (second, again) in zip(*plans, strict=True):
            assert work == again and np.array_equal(first.sample(0.01), second.sample(0.01))
