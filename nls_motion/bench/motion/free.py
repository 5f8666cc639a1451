"""The cases with no collision checks. Each makes one random request, and yields its scores."""

from __future__ import annotations

import math
from functools import cache
from importlib.util import find_spec

import numpy as np
from numpy.random import Generator

from nls_motion.arrays import Array
from nls_motion.bench.motion.measures import (
    DT,
    Scores,
    chatter,
    ending,
    jog,
    least_time,
    move_to,
    off_the_line,
    travel,
)
from nls_motion.bench.motion.robots import Robot
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.limits import RATES
from nls_motion.kinematics.poses import from_rpy
from nls_motion.tracking.tracker import Tracker

NEAR, ANYWHERE = 0.8, math.pi  # radians from home
STILL = np.zeros(6)


def jump(robot: Robot, rng: Generator) -> Scores:
    """A joint move between two random postures."""
    start, end = robot.posture(rng, NEAR), robot.posture(rng, ANYWHERE)
    move = move_to(Tracker(robot.arm, q0=start), robot.targets(robot.arm.forward(end)))
    way = move.q[-1] - start
    yield "time ÷ the least", move.seconds / max(least_time(robot.arm, way), DT)
    yield "overshoot (mrad)", 1e3 * ((move.q - move.q[-1]) * np.sign(way)).max()
    yield from ending(move).items()


def smoothed_jump(robot: Robot, rng: Generator) -> Scores:
    """The same, with 50 ms of smoothing."""
    start, end = robot.posture(rng, NEAR), robot.posture(rng, ANYWHERE)
    tracker = Tracker(robot.arm, q0=start, smoothing=0.05)
    move = move_to(tracker, robot.targets(robot.arm.forward(end)))
    yield "time (s)", move.seconds
    yield from ending(move).items()


def capped_jump(robot: Robot, rng: Generator) -> Scores:
    """The same with a tool speed of 0.25 m/s, at 100, 20 or 5 Hz."""
    start, end = robot.posture(rng, NEAR), robot.posture(rng, NEAR)
    tracker = Tracker(robot.arm, q0=start, max_tool_speed=0.25)
    dt = rng.choice([DT, 0.05, 0.2])
    move = move_to(tracker, robot.targets(robot.arm.forward(end)), float(dt))
    length = np.linalg.norm(np.diff(robot.places(move.q), axis=0), axis=1).sum()
    least = max(length / 0.25, least_time(robot.arm, move.q[-1] - start), dt)
    yield "time ÷ the least", move.seconds / least
    yield "chatter (steps)", chatter(robot.arm, move.q, dt)
    yield "endless (%)", 100.0 * (not move.ended)


def jerk_jump(robot: Robot, rng: Generator) -> Scores:
    """A joint move at 15 rad/s² and 500 rad/s³ or ten times that, at 500 Hz. It needs Ruckig."""
    if not find_spec("ruckig"):
        return
    import ruckig

    arm = _with_jerk(robot.arm, float(rng.choice([500, 5000])))
    start, end = robot.posture(rng, ANYWHERE), robot.posture(rng, ANYWHERE)
    move = move_to(Tracker(arm, q0=start), robot.targets(arm.forward(end)), 0.002)
    given = ruckig.InputParameter(len(start))
    best = ruckig.Trajectory(len(start))
    given.current_position = start.tolist()
    given.target_position = move.q[-1].tolist()
    for kind in RATES:
        setattr(given, kind, getattr(arm, kind).tolist())
    ruckig.Ruckig(len(start)).calculate(given, best)
    yield "time ÷ Ruckig's", move.seconds / max(best.duration, 0.002)


@cache
def _with_jerk(arm: Arm, jerk: float) -> Arm:
    return arm.with_limits(max_acceleration=15, max_jerk=jerk)


def line(robot: Robot, rng: Generator) -> Scores:
    """A straight line between two postures near home."""
    return _line(robot, robot.posture(rng, NEAR), robot.posture(rng, NEAR))


def far_line(robot: Robot, rng: Generator) -> Scores:
    """A straight line between any two postures. Most meet a limit or a singularity."""
    return _line(robot, robot.posture(rng, ANYWHERE), robot.posture(rng, ANYWHERE))


def _line(robot: Robot, start: Array, end: Array) -> Scores:
    pose = robot.arm.forward(end)
    move = move_to(Tracker(robot.arm, q0=start, motion="linear"), robot.targets(pose))
    places = robot.places(move.q)
    shakes = chatter(robot.arm, move.q)
    yield "off the line (mm)", off_the_line(places, pose[:3, 3] - places[0])
    if move.status == "reached":
        yield "time ÷ a joint move", move.seconds / least_time(robot.arm, move.q[-1] - start)
    yield "chatter (steps)", shakes
    yield "chatters (%)", 100.0 * (shakes >= 5)
    yield from ending(move).items()


def turn(robot: Robot, rng: Generator) -> Scores:
    """A jog that turns the tool on the spot for 3 rad, if the arm can, and is let go."""
    tracker = Tracker(robot.arm, q0=robot.posture(rng, 1.0))
    turning = jog(tracker, [0, 0, 0, *0.5 * robot.direction(rng, turning=True)], 6.0)
    q = np.vstack([turning, jog(tracker, STILL, 1.5)[1:]])
    places = robot.places(q)
    aside = 1e3 * np.linalg.norm(places - places[0], axis=1)
    yield "carried aside (mm)", aside.max()
    yield "left aside (mm)", aside[-1]
    yield "chatter (steps)", chatter(robot.arm, q)
    turns = robot.poses(turning)[:, :3, :3]
    turned = np.linalg.norm(np.diff(turns, axis=0), axis=(1, 2)).sum() / math.sqrt(2.0)
    yield "not turned (rad)", max(3.0 - turned, 0.0)


def push(robot: Robot, rng: Generator) -> Scores:
    """A gentle straight jog from near home, which the arm can follow."""
    tracker = Tracker(robot.arm, q0=robot.posture(rng, 0.3))
    way = robot.direction(rng)
    speed = 0.05 * robot.arm.reach
    places = robot.places(jog(tracker, [*speed * way, 0, 0, 0], 1.0))
    yield "behind after 1 s (mm)", 1e3 * (speed - (places[-1] - places[0]) @ way)
    yield "off the line (mm)", off_the_line(places, way)


def edge(robot: Robot, rng: Generator) -> Scores:
    """A straight jog until the arm can go no farther, and then back."""
    tracker = Tracker(robot.arm, q0=robot.posture(rng, 0.3))
    way = robot.direction(rng)
    twist = np.r_[0.25 * robot.arm.reach * way, 0, 0, 0]
    out = jog(tracker, twist, 12.0)
    back = jog(tracker, -twist, 1.0)
    places = robot.places(out)
    yield "off the line (mm)", off_the_line(places, way)
    yield "stopped short (mm)", _way_left(robot, out[-1], way)
    yield "motion in the last second (mrad)", travel(out[-100:])
    yield "chatter (steps)", chatter(robot.arm, out)
    left = (places[-1] - robot.places(back)) @ way > 0.01 * robot.arm.reach
    yield "time to back off (s)", DT * (np.argmax(left) if left.any() else len(left))


def _way_left(robot: Robot, q: Array, way: Array) -> float:
    """The millimetres, up to 100, that inverse kinematics can go on from q without a leap."""
    poses = np.repeat(robot.poses(q), 100, axis=0)
    poses[:, :3, 3] += np.outer(np.arange(1, 101) * 1e-3, way)
    run = Tracker(robot.arm, q0=q).follow(robot.targets(poses))
    gentle = np.abs(np.diff(run.q, axis=0, prepend=q[None])).max(axis=1) < 0.1
    return float(np.cumprod(gentle & (run.status == "reached")).sum())


def twist(robot: Robot, rng: Generator) -> Scores:
    """A jog in a random direction that also turns the tool, and is let go."""
    tracker = Tracker(robot.arm, q0=robot.posture(rng, 1.0))
    linear, angular = robot.direction(rng), robot.direction(rng, turning=True)
    q = jog(tracker, [*0.15 * robot.arm.reach * linear, *0.6 * angular], 5.0)
    yield "chatter (steps)", chatter(robot.arm, q)
    yield "motion 0.7 s after letting go (mrad)", travel(jog(tracker, STILL, 1.5)[70:])


def swing(robot: Robot, rng: Generator) -> Scores:
    """The poses of a slow, wide swing of the joints, which often passes a singularity."""
    return _swing(robot, robot.posture(rng, NEAR), robot.posture(rng, 2.5))


def _swing(robot: Robot, start: Array, end: Array) -> Scores:
    shares = 0.5 - 0.5 * np.cos(np.linspace(0.0, 2.0 * math.pi, 1000))
    poses = robot.poses(start + shares[:, None] * (end - start))
    q = Tracker(robot.arm, q0=start).follow(robot.targets(poses), DT).q
    worst = 1e3 * np.linalg.norm(robot.places(q) - poses[:, :3, 3], axis=1).max()
    yield "off the path (mm)", worst
    yield "over 1 mm off (%)", 100.0 * (worst > 1.0)
    yield "chatter (steps)", chatter(robot.arm, q)


def crossing(robot: Robot, rng: Generator) -> Scores:
    """Score a swing on a 6-joint arm, with one joint going through a posture that is singular."""
    if len(robot.home) != 6:
        return
    start = robot.posture(rng, 0.5)
    joint = rng.choice([1, 2, 4])
    end = start + rng.uniform(-0.3, 0.3, 6)
    way = np.linspace(max(robot.arm.lower[joint], -2.8), min(robot.arm.upper[joint], 2.8), 50)
    sides = [
        np.linalg.det(robot.arm.jacobian(np.where(np.arange(6) == joint, x, start))) for x in way
    ]
    if len(places := way[1:][np.diff(np.sign(sides)) != 0]):
        start[joint], end[joint] = rng.choice(places) + rng.uniform(0.3, 0.6, 2) * (-1, 1)
        yield from _swing(robot, *np.clip([start, end], robot.arm.lower, robot.arm.upper))


def excursion(robot: Robot, rng: Generator) -> Scores:
    """A path that leads out of reach, and back the same way."""
    start = robot.posture(rng, 0.2)
    poses = np.repeat(robot.poses(start), 1150, axis=0)
    way = poses[0, :3, 3] / np.linalg.norm(poses[0, :3, 3]) + 0.2 * robot.direction(rng)
    shares = np.r_[0.5 - 0.5 * np.cos(np.linspace(0.0, 2.0 * math.pi, 1000)), np.zeros(150)]
    poses[:, :3, 3] += 0.8 * robot.arm.reach * shares[:, None] * way
    q = Tracker(robot.arm, q0=start).follow(robot.targets(poses), DT).q
    yield "change of posture (mrad)", 1e3 * np.abs(q[-1] - start).max()
    yield "chatter (steps)", chatter(robot.arm, q)


def stream(robot: Robot, rng: Generator) -> Scores:
    """A curve that arrives at 30 Hz with 3 ms of jitter and 0.1 mm of noise, and is smoothed."""
    start = robot.posture(rng, 0.3)
    times = np.arange(600) * DT
    due = np.arange(180) / 30.0
    arrived = np.maximum.accumulate(due + rng.normal(0.0, 0.003, len(due)) * (due > 0))
    size = rng.uniform(-0.15, 0.15, len(start))
    ideal, sent = (start + np.outer(1.0 - np.cos(2.0 * t), size) for t in (times, due))
    poses = robot.poses(sent)
    poses[:, :3, 3] += rng.normal(0.0, 1e-4, (len(due), 3))
    targets = robot.targets(poses[np.searchsorted(arrived, times, "right") - 1])
    q = Tracker(robot.arm, q0=start, smoothing=0.05).follow(targets, DT).q
    yield "RMS acceleration (rad/s²)", np.sqrt(np.mean(np.diff(q, 2, axis=0) ** 2)) / DT**2
    behind = robot.places(q[7:]) - robot.places(ideal[:-7])
    yield "off the path of 70 ms ago (mm)", 1e3 * np.linalg.norm(behind, axis=1).max()


def noise(robot: Robot, rng: Generator) -> Scores:
    """A smoothed pose with 0.5 mm and 0.1° of noise, at a posture with straight joints."""
    start = robot.posture(rng, NEAR) * (rng.random(len(robot.home)) < 0.5)
    start = np.clip(start, robot.arm.lower, robot.arm.upper)
    shakes = rng.normal(size=(300, 2, 3)) * [[5e-4], [math.radians(0.1)]]
    poses = robot.arm.forward(start) @ np.array([from_rpy(*shake) for shake in shakes])
    q = Tracker(robot.arm, q0=start, smoothing=0.05).follow(robot.targets(poses), DT).q
    yield "motion (mrad)", travel(q)


CASES = [jump, smoothed_jump, capped_jump, jerk_jump, line, far_line, turn, push, edge, twist]
CASES += [swing, crossing, excursion, stream, noise]
