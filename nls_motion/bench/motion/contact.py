"""The cases among obstacles. Each makes one random request, and yields its scores."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from nls_motion.bench.motion.measures import DT, Scores, chatter, ending, jog, move_to, travel
from nls_motion.bench.motion.robots import CLEARANCE, Robot
from nls_motion.collision.obstacles import Obstacle
from nls_motion.tracking.tracker import Tracker


def clutter(robot: Robot, rng: Generator) -> Scores:
    """A joint move from home, among random obstacles."""
    return _clutter(robot, rng, "joint")


def clutter_line(robot: Robot, rng: Generator) -> Scores:
    """A straight line from home, among random obstacles."""
    return _clutter(robot, rng, "linear")


def _clutter(robot: Robot, rng: Generator, motion: str) -> Scores:
    tracker = _among(robot, robot.obstacles(rng), motion=motion)
    move = move_to(tracker, robot.targets(robot.arm.forward(robot.posture(rng, 1.3))))
    yield "time (s)", move.seconds
    yield "chatter (steps)", chatter(robot.arm, move.q)
    yield "error left (mm or mrad)", 1e3 * move.errors[-1]
    yield "error regained (mm or mrad)", 1e3 * (move.errors[-1] - move.errors.min())
    yield from ending(move).items()


def clutter_jog(robot: Robot, rng: Generator) -> Scores:
    """A random jog among random obstacles, which is let go."""
    tracker = _among(robot, robot.obstacles(rng))
    linear, angular = robot.direction(rng), robot.direction(rng, turning=True)
    q = jog(tracker, [*0.25 * linear, *0.5 * rng.random() * angular], 4.0)
    yield "chatter (steps)", chatter(robot.arm, q)
    yield "motion 0.5 s after letting go (mrad)", travel(jog(tracker, np.zeros(6), 1.0)[50:])


def wipe(robot: Robot, rng: Generator) -> Scores:
    """A circle below the surface of a table, so that the tool slides over it."""
    if robot.planar:
        return
    home = robot.arm.forward(robot.home)
    depth = rng.uniform(0.01, 0.1)
    tracker = _among(robot, [Obstacle.floor(0.0)])
    turn = np.linspace(0.0, 2.0 * math.pi, rng.integers(300, 600))
    radius = rng.uniform(0.03, 0.08)
    turn -= np.sin(turn)
    poses = np.repeat(home[None], len(turn), axis=0)
    poses[:, :2, 3] += radius * np.c_[np.cos(turn) - 1.0, np.sin(turn)]
    poses[:, 2, 3] = -depth
    move_to(tracker, poses[0])
    q = tracker.follow(poses, DT).q
    aside = np.linalg.norm(robot.places(q)[:, :2] - poses[:, :2, 3], axis=1)
    yield "sideways (mm)", 1e3 * aside.max()
    yield "chatter (steps)", chatter(robot.arm, q)


def resend(robot: Robot, rng: Generator) -> Scores:
    """A target inside a ball, which is then sent again at 10 Hz with 0.1 mm of noise."""
    pose = robot.arm.forward(robot.posture(rng, 0.8))
    balls = [(pose[:3, 3], 0.05), (np.array([0.0, 0.0, 9.0]), 0.1)]
    tracker = _among(robot, [Obstacle.sphere(*ball) for ball in balls])
    target = robot.targets(pose)
    if move_to(tracker, target).status == "blocked":
        q = [tracker.q[None]]
        for _ in range(20):
            shaken = [Obstacle.sphere(at + rng.uniform(-1e-4, 1e-4, 3), size) for at, size in balls]
            tracker.obstacles = shaken[:: rng.choice([1, -1])]
            q.append(tracker.follow([target] * 10, DT).q)
        yield "motion (mrad)", travel(np.vstack(q))


def dodge(robot: Robot, rng: Generator) -> Scores:
    """A slow curve of the tool past a ball that is near a link, on an arm with spare joints."""
    start = robot.home
    size = 0.05 * robot.arm.reach
    while True:
        center = robot.places(robot.posture(rng, 0.6))[0] * rng.uniform(0.4, 0.8)
        robot.scene.place(ball := [Obstacle.sphere(center, size)])
        if robot.scene.is_free(start):
            break
    shares = 0.5 - 0.5 * np.cos(np.linspace(0.0, 2.0 * math.pi, 800))
    way = 0.2 * robot.arm.reach * robot.direction(rng)
    places = (way * shares[:, None] + robot.places(start))[:, : 3 - robot.planar]
    run = _among(robot, ball).follow(places, DT)
    yield "steps off the path (%)", 100.0 * np.mean(run.error > 1e-4)
    yield "chatter (steps)", chatter(robot.arm, run.q)


def _among(robot: Robot, obstacles: list[Obstacle], **options: Any) -> Tracker:
    return Tracker(robot.arm, q0=robot.home, clearance=CLEARANCE, obstacles=obstacles, **options)


CASES = clutter, clutter_line, clutter_jog, wipe, resend, dodge
