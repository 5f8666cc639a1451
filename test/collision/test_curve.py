"""The proof that a curve is clear, on curves that graze a ball, against dense samples."""

import numpy as np
import pytest
from test_sweep import ARM, CLEARANCE, HALF_THICKNESS, distance_to_links, passing, rolling

from nls_motion import Obstacle, Tracker
from nls_motion.collision.proof.line import SLACK
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.arm import skeleton

ON_THE_CURVE = np.zeros(2)
SHARES = np.linspace(0, 1, 200)


def straight(kind):
    def make(rng, q, elbow, tip):
        return *kind(rng, q, elbow, tip), np.zeros(2)

    make.__name__ = kind.__name__
    return make


def bending(rng, q, elbow, tip):
    """The tip swings past the ball, while the elbow opens toward it and closes again."""
    center, slope = passing(rng, q, elbow, tip)
    return center, slope, np.array([0.0, rng.uniform(0.5, 3.0)])


def reversing(rng, q, elbow, tip):
    """The arm swings up to the ball and back, so both ends are on the same side of it."""
    across = np.array([[0, -1], [1, 0]]) @ (tip - elbow)
    return elbow + 0.8 * (tip - elbow) + 0.06 * across, np.zeros(2), np.array([-4.0, 0.0])


def curves(kind, length, count=10):
    """Each comes nearest to its ball between the ends. Give its row, the ball and that distance."""
    rng = np.random.default_rng(0)
    while count:
        q = rng.uniform((-3, 0.5), (3, 1.5))
        center, slope, bend = kind(rng, q, *skeleton(ARM, q)[-2:, :2])
        slope = length * slope / max(np.linalg.norm(slope), 1e-9)
        bend = length * bend
        before = rng.uniform(0.2, 0.8)
        start = q - before * (slope - 0.5 * before * bend)
        slope = slope - before * bend
        gaps = [distance_to_links(start + s * (slope + 0.5 * s * bend), center) for s in SHARES]
        if HALF_THICKNESS + CLEARANCE < min(gaps) < min(gaps[0], gaps[-1]) - 5e-5:
            count -= 1
            row = np.r_[0, 1, False, True, start, slope, bend]
            yield row[None], center, min(gaps) - HALF_THICKNESS


@pytest.fixture(params=[False, None], ids=["uncompiled", "default"])
def scene(request):
    return Scene(ARM, CLEARANCE, compiled=Tracker(ARM, compiled=request.param).compiled)


def place_ball(scene, center, least, spare):
    scene.place([Obstacle.sphere(center, least - (CLEARANCE - SLACK) - spare)])


@pytest.mark.parametrize("kind", [straight(rolling), straight(passing), bending, reversing])
@pytest.mark.parametrize("length", [0.05, 0.3])
def test_a_grazing_curve_is_clear_just_if_it_keeps_the_clearance(scene, kind, length):
    for row, center, least in curves(kind, length):
        place_ball(scene, center, least, -2e-5)
        assert "the sphere" in scene.blocker_along(row, ON_THE_CURVE)
        place_ball(scene, center, least, 0.2 * SLACK)
        assert scene.blocker_along(row, ON_THE_CURVE) == ""


def test_an_arm_that_may_be_off_the_curve_needs_room_for_that(scene):
    """The ball is beside the forearm, which 2 mrad at the elbow move by 1.6 mm there."""
    for row, center, least in curves(reversing, 0.1):
        place_ball(scene, center, least, 1.5e-3)
        assert scene.blocker_along(row, np.array([0.0, 2e-3]))
        assert not scene.blocker_along(row, np.array([0.0, 1e-3]))


def test_what_the_arm_has_passed_is_not_in_its_way(scene):
    for row, center, least in curves(reversing, 0.3):
        place_ball(scene, center, least, -2e-5)
        assert scene.blocker_along(row, ON_THE_CURVE, position=0.1)
        assert not scene.blocker_along(row, ON_THE_CURVE, position=0.95)
