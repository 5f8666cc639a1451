"""`Tracker.observe`, on frames whose rays MuJoCo casts, with a sensor's noise."""

import copy
import gc
import tracemalloc
from functools import cache, partial

import numpy as np
import pytest
from helpers import SPATIAL6, WRIST, settle

from nls_motion import Arm, InputError, Move, Obstacle, Tracker, inverse_kinematics
from nls_motion.bench.clouds.camera import Camera, links_of, looking, with_noise
from nls_motion.bench.clouds.scans import surface_of
from nls_motion.bench.judge import Judge
from nls_motion.bench.motion.robots import robot
from nls_motion.kinematics.poses import from_rpy

SIX = Arm.from_urdf(SPATIAL6).with_limits(max_acceleration=5)
BENT = np.array([0, 0.4, 1.5, 0, 1.2, 0])
THREE = Arm.planar([1, 1, 1], max_velocity=3)
DOWN = (0, np.pi, 0)
TABLE = Obstacle.box((4, 4, 0.1), (0, 0, -0.06))
CRATE = Obstacle.box((0.1, 0.1, 0.15), (0.4, 0.25, 0.065))
FRONT = Camera(looking((1.0, 0.1, 1.0), (0.3, 0.1, 0.1)), 320, 240)
FINE = Camera(FRONT.pose)
SIDE = Camera(looking((0.4, 1.0, 0.9), (0.4, 0.1, 0.1)), 320, 240)
LOW = Camera(looking((1.0, 0.25, 0.16), (0.4, 0.25, 0.1)), 320, 240)
WALL = Obstacle.box((0.1, 4, 2), (-0.7, 0, 0))


@pytest.fixture(autouse=True)
def _needs_mujoco():
    pytest.importorskip("mujoco")


@cache
def rendered(camera_name, things, arm, q):
    return globals()[camera_name].render([*things, *links_of(arm, np.array(q))])


def show(tracker, things, frames=1, camera="FRONT", rng=None, q=None, sigma=0.002, **options):
    image = rendered(camera, tuple(things), tracker.arm, tuple(tracker.q if q is None else q))
    rng = rng or np.random.default_rng(0)
    for _ in range(frames):
        tracker.observe(with_noise(image, rng, sigma), globals()[camera].pose, q, **options)


def gaps(tracker, points):
    """From each point to what is believed to be occupied."""
    centers, halves = tracker.observed.swapaxes(0, 1)
    outside = (np.abs(np.array(points)[:, None] - centers) - halves).clip(0)
    return np.linalg.norm(outside, axis=2).min(axis=1, initial=np.inf)


def above_the_table(tracker):
    return tracker.observed[tracker.observed[:, 0, 2] > 0.03, 0]


TOP = surface_of(CRATE, 0.01)[surface_of(CRATE, 0.01)[:, 2] > 0.139]


@pytest.mark.parametrize(("resolution", "camera"), [(0.02, "FRONT"), (0.01, "FINE")])
@pytest.mark.parametrize("name", ["spatial6", "Panda", "UR5"])
@pytest.mark.sweep(every=3)
def test_the_arm_and_known_obstacles_are_left_out_at_the_frames_own_joints(
    robots, name, resolution, camera
):
    rng = np.random.default_rng(0)
    model = robot(name, 10.0)
    tracker = Tracker(model.arm, q0=model.home, obstacles=[TABLE, CRATE])
    for _ in range(6):
        q = model.home + rng.uniform(-0.5, 0.5, len(model.home))
        show(tracker, [TABLE, CRATE], 3, camera, rng, q, resolution=resolution)
    assert len(tracker.observed) == 0
    tracker.observe(rendered("FRONT", (TABLE,), model.arm, tuple(q)), FRONT.pose)
    assert len(tracker.observed) > 20


@pytest.mark.parametrize("compiled", [None, False])
def test_what_is_seen_is_kept_clear_of_from_the_first_frame(robots, compiled):
    tracker = Tracker(SIX, q0=BENT, compiled=compiled)
    show(tracker, [TABLE, CRATE])
    assert gaps(tracker, TOP).max() == 0 and gaps(tracker, np.add(TOP, (0, 0, 0.02))).min() > 0.005
    q, status = settle(tracker, from_rpy((0.4, 0.25, 0.13), DOWN))
    assert status == "blocked" and tracker.blocker.endswith("what the camera sees")
    judge = Judge(SIX, [TABLE, CRATE], ignored=WRIST)
    assert judge.least_distance(q, 0.005) == 0.005


def test_a_place_is_forgotten_after_three_frames_that_see_through_it():
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE], 2)
    show(tracker, [TABLE], 2)
    assert gaps(tracker, TOP).max() == 0
    show(tracker, [TABLE])
    assert len(above_the_table(tracker)) == 0
    assert gaps(tracker, TOP - (0, 0, 0.15)).max() == 0
    tracker.forget()
    assert len(tracker.observed) == 0 and "camera" not in tracker.closest().pair


def test_what_is_hidden_or_out_of_view_is_kept_until_another_camera_sees_through_it():
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE])
    screen = Obstacle.box((0.01, 0.3, 0.4), (0.65, 0.2, 0.45))
    show(tracker, [TABLE, screen], 10)
    tracker.observe(rendered("FRONT", (TABLE,), SIX, tuple(BENT)), looking((9, 0, 1), (10, 0, 0)))
    for _ in range(5):
        tracker.observe(np.full((100, 3), np.nan), FRONT.pose)
        tracker.observe([], FRONT.pose)
    assert gaps(tracker, TOP).max() == 0
    show(tracker, [TABLE, screen], 3, "SIDE")
    assert gaps(tracker, TOP).min() > 0.05


def test_what_the_arm_hides_is_kept():
    ball = Obstacle.sphere((0.2, 0.0, 0.15), 0.012)
    tracker = Tracker(SIX, q0=np.add(BENT, (1.5, 0, 0, 0, 0, 0)), obstacles=[TABLE])
    show(tracker, [TABLE, ball])
    before = tracker.observed
    between = 0.6 * np.array((0.2, 0.0, 0.15)) + 0.4 * FRONT.pose[:3, 3]
    tracker.reset(inverse_kinematics(SIX, between, q0=BENT).q)
    tracker.attached = [Obstacle.sphere((0, 0, 0), 0.05)]
    show(tracker, [TABLE, ball, Obstacle.sphere(between, 0.05)], 10)
    assert len(before) and (tracker.observed == before).all()


def test_a_wire_and_a_thinned_cloud_are_seen():
    wire = Obstacle.cylinder(0.002, 0.4, from_rpy((0.5, 0.3, 0.3), (np.pi / 2, 0, 0)))
    tracker = Tracker(SIX, q0=BENT, obstacles=[TABLE])
    show(tracker, [TABLE, wire], 10)
    assert gaps(tracker, np.linspace((0.5, 0.15, 0.3), (0.5, 0.45, 0.3), 50)).max() < 0.005
    tracker.forget()
    image = rendered("FRONT", (TABLE, CRATE), SIX, tuple(BENT))
    tracker.observe(
        np.random.default_rng(0).permutation(image[::4, ::4].reshape(-1, 3)), FRONT.pose
    )
    assert gaps(tracker, TOP).max() < 0.015


@pytest.mark.parametrize("leaf", [0.01, 0.02])
def test_a_frame_that_a_voxel_filter_has_thinned_keeps_a_near_pole(leaf):
    pole = Obstacle.cylinder(0.0075, 0.5, (0.6, 0.3, 0.25))
    points = rendered("LOW", (Obstacle.box((0.1, 9, 9), (-1.5, 0, 0)), pole), SIX, tuple(BENT))
    points = points.reshape(-1, 3)
    _, kept = np.unique(points // leaf, axis=0, return_index=True)
    tracker = Tracker(SIX, q0=BENT)
    tracker.observe(points[kept], LOW.pose)
    assert gaps(tracker, np.linspace((0.607, 0.3, 0.02), (0.607, 0.3, 0.25), 30)).max() < 0.015


def test_a_zone_that_passes_by_and_points_with_no_viewpoint_forget_nothing():
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE])
    for x in np.linspace(0.2, 0.6, 10):
        tracker.obstacles = [Obstacle.sphere((x, 0.25, 0.1), 0.1, clearance=0.05)]
    tracker.obstacles = []
    for _ in range(4):
        tracker.observe(surface_of(Obstacle.box((0.01, 2, 2), (1, 0, 0)), 0.01), np.eye(4))
    assert gaps(tracker, TOP).max() == 0


def test_all_sides_of_a_model_are_taken_though_no_camera_could_see_them():
    sheets = np.vstack(
        [surface_of(Obstacle.box((0.1, 0.3, 0.3), (x, 0.4, 0.3))) for x in (0.3, 0.7)]
    )
    tracker = Tracker(SIX, q0=BENT)
    tracker.observe(sheets, np.eye(4))
    assert gaps(tracker, sheets[::50]).max() < 0.005


@pytest.mark.parametrize("sigma", [0.001, 0.003])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sweep(every=3)
def test_noise_neither_shakes_a_blocked_arm_nor_stops_a_plan(seed, sigma):
    rng = np.random.default_rng(seed)
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE], rng=rng, sigma=sigma)
    target = from_rpy((0.4, 0.25, 0.13), DOWN)
    held = settle(tracker, target)[0][-1]
    for _ in range(100):
        show(tracker, [TABLE, CRATE], rng=rng, sigma=sigma)
        step = tracker.step(target, 0.01)
        assert step.status == "blocked" and (step.q == held).all()

    beside = [from_rpy((0.4, y, 0.05), DOWN) for y in (0.1, 0.4)]
    plan = tracker.plan_sequence(
        [Move.line(from_rpy((0, 0, 0.05)) @ target), *map(Move.to, beside)]
    )
    assert plan.status == "reached", plan.message
    for tick in range(1000):
        if tick % 10 == 0:
            show(tracker, [TABLE, CRATE], rng=rng, sigma=sigma)
        if tracker.play(plan, 0.01).status == "reached":
            break
        assert not tracker.blocker
    assert tracker.q == pytest.approx(plan.end)


@pytest.mark.parametrize("is_planned", [False, True])
def test_something_new_brakes_the_arm_and_it_goes_on_when_that_has_gone(is_planned):
    target = from_rpy((0.4, 0.25, 0.1), DOWN)
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE])
    go = (
        partial(tracker.play, tracker.plan(target)) if is_planned else partial(tracker.step, target)
    )
    for _ in range(5):
        go(0.01)
    for things, status in (([TABLE, WALL, CRATE], "blocked"), ([TABLE, WALL], "reached")):
        show(tracker, things, 3, "FRONT")
        show(tracker, things, 3, "LOW")
        assert [go(0.01).status for _ in range(1000)][-1] == status


def test_a_part_that_was_seen_and_is_then_given_with_touch_can_be_picked():
    grasp = from_rpy((0.4, 0.25, 0.14), DOWN)
    above = from_rpy((0, 0, 0.1)) @ grasp
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE], 3)
    assert tracker.plan(grasp).status == "blocked"
    tracker.obstacles = [Obstacle.box((0.1, 0.1, 0.15), (0.4, 0.25, 0.065), touch=["flange"])]
    plan = tracker.plan_sequence([Move.to(above), Move.line(grasp)])
    assert plan.status == "reached", plan.message
    tracker.reset(plan.end)
    show(tracker, [TABLE, CRATE], 3)
    tracker.obstacles = []
    tracker.attached = [Obstacle.box((0.1, 0.1, 0.15), (0, 0, 0.075))]
    assert tracker.plan_sequence([Move.line(above)]).status == "reached"


def test_a_part_that_is_carried_does_not_erase_what_it_is_pressed_against():
    tracker = Tracker(SIX, q0=BENT)
    tracker.attached = [Obstacle.sphere((0, 0, 0.02), 0.02)]
    show(tracker, [TABLE, CRATE])
    for jitter in np.random.default_rng(0).normal(0, 1e-4, (5, 3)):
        settle(tracker, from_rpy((0.4, 0.25, 0.1), DOWN))
        tracker.attached = [Obstacle.sphere(np.add(jitter, (0, 0, 0.02)), 0.02)]
        show(tracker, [TABLE, CRATE], 2)
    assert gaps(tracker, TOP).max() == 0


def test_a_copy_goes_on_with_what_was_seen_and_the_resolution_may_change():
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE], camera="FINE", resolution=0.01)
    other = copy.copy(tracker)
    show(other, [TABLE, CRATE], resolution=0.05)
    assert gaps(other, TOP).max() == 0
    show(other, [TABLE], 3, resolution=0.02)
    assert gaps(other, TOP).min() > 0.03 and gaps(tracker, TOP).max() == 0


@pytest.mark.long
def test_memory_stays_flat_as_something_comes_and_goes():
    tracker = Tracker(THREE, q0=[0, 0, 0])
    wall = np.stack(np.meshgrid(*[np.linspace(-0.3, 0.3, 40)] * 2, [1.0]), axis=-1).reshape(-1, 3)
    used = []
    tracemalloc.start()
    for frame in range(2000):
        tracker.observe(wall * (1 + 0.1 * (frame % 7)), from_rpy((0, 2, 0)))
        if frame % 1000 == 999:
            gc.collect()
            used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] < used[0] + 1e6 and tracker.scene.tables.scene.shapes.count < 150_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([np.zeros((5, 4)), np.eye(4)], "shape"),
        ([np.ones((5, 3)), 2 * np.eye(4)], "sensor_pose"),
        ([np.ones((5, 3)), np.eye(4), [0, 0]], "q must be"),
        ([np.ones((5, 3)), np.eye(4), None, -1], "resolution"),
        ([np.broadcast_to(1.0, (5_000_001, 3)), np.eye(4)], "the limit is"),
        (["millimetres", FRONT.pose], "give metres"),
    ],
)
def test_a_bad_frame_is_refused_and_nothing_is_forgotten(arguments, message):
    tracker = Tracker(SIX, q0=BENT)
    show(tracker, [TABLE, CRATE])
    before = tracker.observed
    if isinstance(arguments[0], str):
        arguments = [1000 * rendered("FRONT", (TABLE,), SIX, tuple(BENT)), FRONT.pose]
    for _ in range(4):
        with pytest.raises(InputError, match=message):
            tracker.observe(*arguments)
    assert (tracker.observed == before).all()
