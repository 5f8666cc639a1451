"""The broad phase leaves out no pair that is near, in a posture or on a curve."""

from itertools import pairwise

import numpy as np
import pytest

from nls_motion import Arm, Obstacle, Tracker
from nls_motion.bench.motion.robots import WITH_SHAPES, robot
from nls_motion.collision.proof.line import SLACK
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.poses import from_rpy


def scene_of(model):
    return Scene(model.arm, 0.01, compiled=Tracker(model.arm).compiled)


@pytest.mark.parametrize("name", WITH_SHAPES)
def test_a_check_agrees_with_measuring_every_pair_as_the_scene_changes(robots, name):
    model, rng, free = robot(name, 10.0), np.random.default_rng(0), []
    scene = scene_of(model)
    for k in range(12):
        held = from_rpy(rng.uniform(0, 0.2, 3), rng.uniform(-3, 3, 3))
        padded = Obstacle.sphere(rng.uniform(0.4, 0.8, 3), 0.02, clearance=0.15)
        scene.place([*model.obstacles(rng)[k % 3 :], padded])
        scene.attach([Obstacle.cylinder(0.03, 0.2, held)] * (k % 2), None)
        scene.move_others({each: rng.uniform(0, 0.04) for each in scene.other_joints})
        for q in (model.posture(rng, 2.5) for _ in range(60)):
            free.append(scene.is_free(q))
            assert free[-1] == (scene.margins(q).min() >= 0)
    assert 0.1 < np.mean(free) < 0.9


@pytest.mark.parametrize("name", WITH_SHAPES)
@pytest.mark.parametrize("bent", [0, 1])
def test_a_curve_that_grazes_a_point_is_clear_just_if_it_keeps_the_clearance(robots, name, bent):
    """The tool carries a small ball, so its volume hides nothing. The point is outside its bend."""
    model, rng, tried = robot(name, 10.0), np.random.default_rng(0), 0
    scene, n, s = scene_of(model), len(model.home), np.linspace(0, 1, 2001)[:, None]
    still, held = np.zeros(n), np.array([0.3 * model.planar, 0, 0, 1])
    held[2] = 0.3 * (not model.planar)
    scene.attach([Obstacle.sphere(held[:3], 1e-3)], None)
    while tried < 25:
        q, (slope, bend) = model.posture(rng, 1), rng.normal(0, 0.3, (2, n)) * [[1], [2 * bent]]
        curve = np.r_[0, 1, False, False, q, slope, bend][None]
        postures, k = q + s * (slope + 0.5 * s * bend), rng.integers(200, 1800)
        places = (model.poses(postures) @ held)[:, :3]
        along, turn = places[k + 1] - places[k - 1], places[k + 1] - 2 * places[k] + places[k - 1]
        outward = np.cross(along, np.cross(along, turn))
        center = places[k] + 0.013 * outward / np.linalg.norm(outward)
        scene.place([Obstacle.sphere(center, 1e-3)])
        if not all(map(scene.is_free, postures[::4])):
            continue  # something else is in the way
        tried += 1
        assert scene.blocker_along(curve, still) == ""
        scene.place([Obstacle.sphere(center, 2e-3 + SLACK + 2e-5)])
        assert "attached" in scene.blocker_along(curve, still)


@pytest.mark.parametrize("name", WITH_SHAPES)
def test_postures_that_share_the_lanes_get_their_own_answers(robots, name):
    model, rng = robot(name, 10.0), np.random.default_rng(1)
    scene = scene_of(model)
    scene.place(model.obstacles(rng))
    postures = np.array([model.posture(rng, 2.5) for _ in range(203)])
    wanted = [scene.margins(q).min() >= 0 for q in postures]
    assert scene.are_free(postures).tolist() == wanted and 0.1 < np.mean(wanted) < 0.9


def test_single_precision_loses_no_pair_far_from_the_base():
    box = '<collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision>'
    arm = Arm.from_urdf(
        f"""<robot name="rail"><link name="a"/><link name="b">{box}</link>
        <joint name="slide" type="prismatic"><parent link="a"/><child link="b"/>
        <limit lower="0" upper="9000" velocity="1" effort="1"/></joint></robot>"""
    )
    scene = Scene(arm, 0.01, compiled=Tracker(arm).compiled)
    for x in np.random.default_rng(0).uniform(1000, 8000, 50):
        scene.place([Obstacle.box((0.1, 0.1, 0.1), (x + 0.11, 0, 0))])
        assert scene.are_free(np.array([[x - 1e-6], [x + 1e-6]])).tolist() == [True, False]


@pytest.mark.parametrize(("links", "turns"), [(2, 10_000), (32, 0), (32, 100)])
def test_single_precision_loses_no_pair_of_a_long_or_wound_up_arm(links, turns):
    arm, rng = Arm.planar([1] * links), np.random.default_rng(0)
    scene = Scene(arm, 0.01, compiled=Tracker(arm).compiled)
    scene.attach([Obstacle.sphere((1, 0, 0), 1e-3)], None)
    for _ in range(20):
        q = rng.normal(0, 0.1, links) + 2 * np.pi * rng.integers(-turns, turns + 1, links)
        for gap in (-1e-7, 1e-7):
            scene.place([Obstacle.sphere((arm.forward(q) @ (1.012 + gap, 0, 0, 1))[:3], 1e-3)])
            assert scene.is_free(q) == (gap > 0)


@pytest.mark.parametrize("angle", [1e7, -1e20, 4e38, -1e300])
def test_an_angle_beyond_single_precision_hides_no_collision(angle):
    arm = Arm.planar([1, 1])
    scene = Scene(arm, 0.01, compiled=Tracker(arm).compiled)
    scene.place([Obstacle.sphere(arm.forward([angle, 0])[:3, 3], 0.1)])
    assert not scene.is_free([angle, 0])


def test_short_curves_that_share_the_lanes_are_each_proved():
    arm = Arm.planar([1, 1])
    scene = Scene(arm, 1e-3, compiled=Tracker(arm).compiled)
    scene.attach([Obstacle.sphere((0.3, 0, 0), 1e-3)], None)
    edges = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.2, 21))
    curves = np.array([[a, b - a, 0, 0, a, 0, 1, 0, 0, 0] for a, b in pairwise(edges)])
    for k, angle in enumerate(0.5 * (edges[:-1] + edges[1:])):
        scene.place([Obstacle.sphere(2.3 * np.array([np.cos(angle), np.sin(angle)]), 1e-3)])
        assert scene.blocker_along(curves, np.zeros(2))
        assert not scene.blocker_along(np.delete(curves, k, axis=0), np.zeros(2))
