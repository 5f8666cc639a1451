"""The proof that a line is clear, on lines that graze a ball, against dense samples."""

import numpy as np
import pytest

from nls_motion import Arm, Obstacle
from nls_motion.collision.proof.line import SLACK, bound_motion
from nls_motion.collision.proof.sweep import is_clear
from nls_motion.collision.scene import Scene
from nls_motion.kinematics.arm import skeleton
from nls_motion.tracking.guard.guard import GuardState

ARM, CLEARANCE, HALF_THICKNESS = Arm.planar([1, 1]), 0.01, 0.03


def distance_to_links(q, center):
    points = skeleton(ARM, q)[1:, :2]
    along = np.diff(points, axis=0)
    share = np.clip(np.sum((center - points[:-1]) * along, axis=1), 0, 1)
    return np.linalg.norm(points[:-1] + share[:, None] * along - center, axis=1).min()


def rolling(rng, q, elbow, tip):
    """The forearm turns about its point that is nearest to the ball."""
    along, aside = rng.uniform(0.2, 1.0), np.array([[0, 1], [-1, 0]]) @ (tip - elbow)
    center = elbow + along * (tip - elbow) + rng.choice([-0.06, 0.06]) * aside
    return center, np.array([-along, np.cos(q[1]) + along])


def passing(rng, q, elbow, tip):
    """The tip swings past it."""
    return tip + 0.06 * tip / np.linalg.norm(tip), np.array([rng.choice([-1.0, 1.0]), 0.0])


def lines(kind, count, length):
    """Each comes nearest to its ball between the ends."""
    rng = np.random.default_rng(0)
    while count:
        q = rng.uniform((-3, 0.5), (3, 2))
        center, move = kind(rng, q, *skeleton(ARM, q)[-2:, :2])
        move *= length / np.linalg.norm(move)
        start = q - rng.uniform(0.3, 0.7) * move
        gaps = [distance_to_links(start + t * move, center) for t in np.linspace(0, 1, 200)]
        if min(gaps) < min(gaps[0], gaps[-1]) - 5e-5:
            count -= 1
            yield start, move, center, min(gaps) - HALF_THICKNESS


@pytest.mark.parametrize("kind", [rolling, passing])
@pytest.mark.parametrize("length", [0.05, 0.1])
@pytest.mark.parametrize(("spare", "clear"), [(-2e-5, False), (SLACK, True)])
def test_a_grazing_line_is_clear_just_if_it_keeps_the_clearance(kind, length, spare, clear):
    scene = Scene(ARM, CLEARANCE, compiled=False)
    guard, state = GuardState(), scene.tables.scene
    guard.line.seen = -1
    for start, move, center, least in lines(kind, 15, length):
        scene.place([Obstacle.sphere(center, least - (CLEARANCE - SLACK) - spare)])
        sweep = guard.line
        sweep.q[:2], sweep.velocity[:2] = start.tolist(), move.tolist()
        sweep.placed, sweep.dt, sweep.braking = 0, 1.0, 0.0
        bound_motion(sweep, state)
        assert is_clear(sweep, state, guard.contacts, 0.0) == clear
