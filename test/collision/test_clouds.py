"""`Obstacle.cloud`: the arm keeps its clearance from every point, and little more."""

import copy
import pickle

import numpy as np
import pytest
from helpers import SPATIAL6, WRIST, assert_within_limits, settle

from nls_motion import Arm, InputError, Move, Obstacle, Tracker, inverse_kinematics
from nls_motion.bench.clouds.scans import as_scans, surface_of
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import problems
from nls_motion.collision.clouds.cloud import MAX_POINTS
from nls_motion.kinematics.poses import from_rpy

SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5)
BENT = np.array([0, 0.4, 1.5, 0, 1.2, 0])
THREE = Arm.planar([1, 1, 1], max_velocity=3)
DOWN = (0, np.pi, 0)
BEYOND = from_rpy((0.35, 0.35, 0.15), DOWN)
WALL = Obstacle.box((0.5, 0.02, 0.45), (0.5, 0.15, 0.225))
TINY = 1e-9


def as_balls(points):
    return [Obstacle.sphere(point, TINY) for point in points]


def scattered(rng, count=60):
    """Small clumps, so that cells hold several points."""
    centers = rng.uniform((-0.6, -0.6, 0.1), (0.6, 0.6, 0.8), (count // 3, 3))
    centers = centers[np.hypot(*centers.T[:2]) > 0.2]
    return (centers[:, None] + rng.normal(0, 0.006, (len(centers), 3, 3))).reshape(-1, 3)


@pytest.mark.parametrize("resolution", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_every_point_is_in_a_box_that_is_no_larger_than_a_cell(seed, resolution):
    points = np.random.default_rng(seed).normal(0, 0.1, (2000, 3))
    centers, halves = (
        Obstacle.cloud(points, resolution=resolution).solid.cloud.leaves().swapaxes(0, 1)
    )
    outside = (np.abs(points[:, None] - centers) - halves).max(axis=2)
    assert outside.min(axis=1).max() < 1e-12 and outside.min(axis=0).max() < 1e-12
    assert halves.max() <= 0.5 * resolution


@pytest.mark.parametrize("name", ["spatial6", "Panda"])
@pytest.mark.parametrize("seed", range(3))
def test_its_distance_is_that_of_the_nearest_point_less_two_cells_at_most(robots, name, seed):
    rng = np.random.default_rng(seed)
    model = robot(name, 10.0)
    points = scattered(rng, 200)
    pose = from_rpy(rng.normal(0, 0.2, 3), rng.uniform(-3, 3, 3))
    local = (points - pose[:3, 3]) @ pose[:3, :3]
    scan = Tracker(model.arm, obstacles=[Obstacle.cloud(local, pose, clearance=1)])
    exact = Tracker(model.arm, obstacles=[Obstacle.sphere(p, TINY, clearance=1) for p in points])
    default = Tracker(model.arm, obstacles=[Obstacle.cloud(local, pose)])
    compared = 0
    for _ in range(40):
        q = model.posture(rng, 2)
        true = exact.closest(q)
        if "sphere" in true.pair and true.distance > 0:
            compared += 1
            assert true.distance - 0.02 <= scan.closest(q).distance <= true.distance + 1e-7
        assert default.scene.is_free(q) == (default.scene.margins(q).min() >= 0)
    assert compared > 10


@pytest.mark.parametrize("jerk", [None, 200])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sweep(every=3)
def test_steps_and_plans_keep_the_clearance_from_single_points(robots, seed, jerk):
    rng = np.random.default_rng(seed)
    model = robot(("spatial6", "Panda")[seed % 2], 10.0)
    arm = model.arm.with_limits(max_jerk=jerk)
    points = scattered(rng)
    points = points[
        [
            not Judge(arm, [ball], ignored=WRIST).collides(model.home, 0.03)
            for ball in as_balls(points)
        ]
    ]
    tracker = Tracker(arm, q0=model.home, obstacles=[Obstacle.cloud(points)])
    trail = [model.home]
    planned = 0
    for _ in range(6):
        plan = tracker.plan(joints=model.posture(rng, 2))
        planned += plan.status == "reached"
        trail += list(plan.sample(0.004))
    for point in points[:4]:
        trail += [tracker.step(point, 0.01).q for _ in range(100)]
    assert planned
    assert Judge(arm, as_balls(points), ignored=WRIST).least_distance(trail, 0.0042) == 0.0042


@pytest.mark.parametrize("name", ["Panda", "UR5"])
@pytest.mark.sweep(every=2)
@pytest.mark.long
def test_shelves_are_solved_as_a_scan_and_no_true_shape_is_touched(robots, name):
    suite = problems.suite_of("", problems.shelves, robot(name, 10.0), 8)
    true, scanned = as_scans(suite)
    tracker = suite.tracker()
    assert len(scanned.problems) > 4
    for shapes, problem in zip(true.problems, scanned.problems, strict=True):
        tracker.obstacles = problem.obstacles
        plan = tracker.plan(joints=problem.goal, start=problem.start)
        assert plan.status == "reached", plan.message
        assert (
            Judge(suite.arm, shapes.obstacles, ignored=WRIST).least_distance(
                plan.sample(0.004), 0.003
            )
            == 0.003
        )


@pytest.mark.parametrize("compiled", [None, False])
def test_the_servo_slides_along_a_scan_and_stops_at_its_clearance(compiled):
    table = Obstacle.box((0.3, 0.3, 0.01), (0.45, 0, 0.1))
    scan = Obstacle.cloud(surface_of(table, 0.01), resolution=0.02)
    tracker = Tracker(SIX, q0=BENT, obstacles=[scan], compiled=compiled)
    q = np.array(
        [
            tracker.step(from_rpy((0.45, y, 0.09), DOWN), 0.01).q
            for y in np.linspace(-0.08, 0.08, 150)
        ]
    )
    assert SIX.forward(q[-1])[:3, 3] == pytest.approx((0.45, 0.08, 0.11), abs=0.006)
    assert_within_limits(SIX, np.vstack([BENT, q]), 0.01, at_rest=False)
    assert tracker.closest().names[1] == "the cloud at (0, 0, 0)"
    assert tracker.closest().distance == pytest.approx(0.005, abs=7e-4)


def test_both_engines_find_the_same_route_round_a_scan():
    arm = Arm.planar([1, 1, 1])
    angles = np.linspace(0, 6.2, 90)
    scan = Obstacle.cloud(
        np.column_stack([2 + 0.3 * np.cos(angles), 0.3 * np.sin(angles), 0 * angles])
    )
    compiled, plain = (
        Tracker(arm, q0=(0.8, 0, 0), obstacles=[scan], compiled=each).plan(joints=(-0.8, 0, 0))
        for each in (None, False)
    )
    assert compiled.status == "reached" and np.abs(compiled.sample(0.01)[:, 1:]).max() > 0.5
    assert compiled.sample(0.01) == pytest.approx(plain.sample(0.01), abs=1e-6)


def test_it_takes_a_clearance_a_touch_and_ik_and_survives_a_copy():
    patch = surface_of(Obstacle.box((0.03, 0.03, 0.001), BEYOND))
    statuses = [
        inverse_kinematics(SIX, BEYOND, q0=BENT, obstacles=[Obstacle.cloud(patch, **given)]).status
        for given in ({}, {"touch": ["flange"]})
    ]
    assert statuses == ["blocked", "reached"]
    tracker = Tracker(SIX, q0=BENT, obstacles=[Obstacle.cloud(surface_of(WALL), clearance=0.03)])
    for other in (tracker, copy.copy(tracker), pickle.loads(pickle.dumps(tracker))):
        q = other.plan(BEYOND).sample(0.01)
        assert (q == tracker.plan(BEYOND).sample(0.01)).all()
        assert (
            min(other.closest(each).distance for each in q if "cloud" in other.closest(each).pair)
            > 0.029
        )


def test_a_cloud_may_be_carried_and_a_part_may_be_lifted_out_of_one():
    rod = Obstacle.cloud(np.linspace((0, 0, 0.01), (0, 0, 0.2), 50))
    tracker = Tracker(SIX, q0=BENT, obstacles=[Obstacle.floor(0)])
    tracker.attached = [rod]
    assert settle(tracker, from_rpy((0.4, 0, 0.1), DOWN))[1] == "blocked"
    assert (SIX.forward(tracker.q) @ (0, 0, 0.2, 1))[2] == pytest.approx(0.005, abs=7e-4)

    here = from_rpy((0.4, 0, 0.139), DOWN)
    table = Obstacle.cloud(surface_of(Obstacle.box((0.2, 0.2, 0.1), (0.4, 0, 0.05))))
    tracker = Tracker(SIX, q0=inverse_kinematics(SIX, here, q0=BENT).q, obstacles=[table])
    tracker.attached = [Obstacle.box((0.04, 0.04, 0.04), (0, 0, 0.02))]
    assert tracker.plan_sequence([Move.line(from_rpy((0, 0, 0.1)) @ here)]).status == "reached"


@pytest.mark.parametrize("gap", [1e-3, -3e-3])
def test_a_part_that_is_lifted_from_a_scan_keeps_its_clearance_from_the_rest_of_that(gap):
    here = from_rpy((0.4, 0, 0.14 + gap), DOWN)
    start = inverse_kinematics(SIX, here, q0=BENT).q
    there = inverse_kinematics(SIX, from_rpy((0, 0.15, 0.1)) @ here, q0=start).q
    center = np.array([0, 0, 0.02, 1])
    grazed = (SIX.forward(0.5 * (start + there)) @ center)[:3] - (0, 0, 0.024)
    pad = surface_of(Obstacle.box((0.05, 0.05, 0.1), (0.4, 0, 0.05)))
    tracker = Tracker(SIX, q0=start, clearance=0.01, obstacles=[Obstacle.cloud([*pad, grazed])])
    tracker.attached = [Obstacle.sphere(center[:3], 0.02)]
    plan = tracker.plan(joints=there)
    assert plan.status == "reached", plan.message
    tracker.reset(plan.end)
    pressing = settle(tracker, from_rpy(np.add(grazed, (0, 0, 0.03)), DOWN))[0]
    places = (SIX.forward(np.vstack([plan.sample(0.002), pressing])) @ center)[:, :3]
    assert np.linalg.norm(places - grazed, axis=1).min() - 0.02 > 0.0093


def test_an_image_of_points_with_nans_is_the_same_as_its_rows():
    image = np.random.default_rng(0).uniform(1, 2, (4, 5, 3)).astype(np.float32)
    image[0, 0] = np.nan
    image[1, 1, 2] = np.inf
    rows = image.reshape(-1, 3)[np.isfinite(image).all(axis=2).ravel()]
    first, second = (Obstacle.cloud(each).solid.cloud.leaves() for each in (image, rows.tolist()))
    assert len(first) == 18 and (first == second).all()
    assert Tracker(THREE, obstacles=[Obstacle.cloud([(1, 1, 0)])]).closest().distance > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([np.zeros((5, 2))], r"shape \(N, 3\)"),
        (["scan.ply"], "real numbers"),
        ([[]], "no finite point"),
        ([np.full((3, 3), np.nan)], "no finite point"),
        ([np.broadcast_to(0.0, (MAX_POINTS + 1, 3))], "the limit is 5,000,000"),
        ([[(0, 0, 0), (400, 0, 900)]], "in metres"),
        ([[(1e9, 0, 0)]], "give metres"),
        ([np.ones((1, 3)), None, 0], "resolution"),
        ([np.ones((1, 3)), np.zeros((4, 4))], "pose"),
    ],
)
def test_bad_points_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Obstacle.cloud(*arguments)


def test_points_that_fill_too_many_cells_are_refused():
    with pytest.raises(InputError, match="larger resolution"):
        Obstacle.cloud(np.random.default_rng(0).uniform(0, 1, (1_100_000, 3)), resolution=0.001)


def test_a_mesh_may_be_given_as_vertices_and_faces():
    vertices = [(0, -100, 0), (0, 100, 0), (0, 0, 200)]
    sheet = Obstacle.mesh((vertices, [(0, 1, 2)]), (3.5, 0, -0.1), scale=0.001)
    assert Tracker(THREE, q0=[0, 0, 0], clearance=1, obstacles=[sheet]).closest().pair
    for faces, message in (
        ([(0, 1, 3)], "from 0 to 2"),
        ([(0, 1)], "shape"),
        ([(0, 1, 1.5)], "whole"),
    ):
        with pytest.raises(InputError, match=message):
            Obstacle.mesh((vertices, faces), (0, 0, 0))
