"""Planning problems: those that it generates, and those of a file."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from nls_motion.arrays import Array
from nls_motion.bench.motion.robots import Robot, robot
from nls_motion.checks import check_choice, check_vector
from nls_motion.collision.obstacle_text import parse_obstacles
from nls_motion.collision.obstacles import Obstacle
from nls_motion.collision.scene import Scene
from nls_motion.errors import InputError
from nls_motion.files import decode, read_bytes
from nls_motion.ik.cold.inverse import inverse_kinematics
from nls_motion.jit.binding import why_no_numba
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_quaternion, from_rpy
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.planning.sequence.moves import Move
from nls_motion.tracking.tracker import Tracker

ACCELERATION = 10.0
CLEARANCE = 0.005
MAX_TILT = 0.05
LIFT, BLEND = 0.1, 0.04  # metres
GRASPS = 50  # in a bin
DRAWS = 100  # for each problem, at the most
DOWN = (0.0, math.pi, 0.0)
FORWARD = (0.0, 0.5 * math.pi, 0.0)
# For a file: the robots that it may name, and how open MotionBenchMaker's Panda has its fingers.
NAMED, OPENING = {"panda": "Panda", "ur5": "UR5"}, {"panda_finger_joint1": 0.065}
FILE_CLEARANCE, VALID = 1e-3, 2e-3  # a problem counts if both its ends keep the second


class PlanProblem(NamedTuple):
    start: Array
    goal: Array  # a free posture that meets the target
    target: Array | None  # None if those joints are the goal
    obstacles: tuple[Obstacle, ...] = ()
    attached: tuple[Obstacle, ...] = ()
    one_of: Array | None = None  # in place of the target
    moves: tuple[Move, ...] = ()  # or these


@dataclass(frozen=True)
class Suite:
    name: str
    arm: Arm
    clearance: float
    problems: list[PlanProblem]
    other_joints: dict[str, float] = field(default_factory=dict)
    max_tilt: float | None = None
    robot: str = ""  # as a file names it, if the problems are a file's

    def tracker(self) -> Tracker:
        tracker = Tracker(self.arm, solver="lm", clearance=self.clearance)
        tracker.other_joints = self.other_joints
        return tracker


Maker = Callable[[Robot, Generator], tuple[list[Obstacle], list[Obstacle], Array | None, Array]]


def generated(count: int) -> Iterator[Suite]:
    for name, make, robots in (
        ("tool down, in free space", tool_down, ("Panda", "UR5", "spatial6")),
        ("round a disc", _round_a_disc, ("planar3",)),
        ("pick and place over a wall", over_a_wall, ("Panda", "UR5", "spatial6")),
        ("from shelf to shelf", shelves, ("Panda", "UR5", "spatial6")),
        ("into a cage", into_a_cage, ("Panda", "UR5")),
    ):
        for each in robots:
            yield (suite := suite_of(name, make, robot(each, ACCELERATION), count))
            if make in (shelves, into_a_cage) and each != "spatial6":
                joints = [problem._replace(target=None) for problem in suite.problems]
                yield Suite(f"{suite.name}, by joints", suite.arm, suite.clearance, joints)
            if make in (over_a_wall, shelves) and each == "Panda":
                yield from upright_forms(suite)
            if make is over_a_wall and each == "Panda":
                yield from sequence_forms(suite, robot(each, ACCELERATION).home)
    yield grasps_in_a_bin(robot("Panda", ACCELERATION), count)


def upright_forms(suite: Suite) -> Iterator[Suite]:
    """The second is for roboplan too, so it has joint goals and nothing attached."""
    yield (upright := replace(suite, name=f"{suite.name}, upright", max_tilt=MAX_TILT))
    joints = [problem._replace(target=None, attached=()) for problem in suite.problems]
    yield replace(upright, name=f"{upright.name}, by joints", problems=joints)


def sequence_forms(suite: Suite, home: Array) -> Iterator[Suite]:
    """A straight lift, an upright carry and a straight way down: with stops, and with blends.

    Each starts as a job would: in the posture in which a plan from home ends at the pick.
    """
    up = from_rpy((0.0, 0.0, LIFT))
    tracker = suite.tracker()
    starts = []
    for problem in suite.problems:
        tracker.obstacles = problem.obstacles
        starts.append(tracker.plan(suite.arm.forward(problem.start), start=home).end)
    for name, blend in (("stops", 0.0), ("blends", BLEND)):
        problems = []
        for problem, start in zip(suite.problems, starts, strict=True):
            pick, place = suite.arm.forward([problem.start, problem.goal])
            moves = (
                Move.line(up @ pick, blend=blend),
                Move.to(up @ place, max_tilt=MAX_TILT, blend=blend),
                Move.line(place),
            )
            problems.append(problem._replace(start=start, moves=moves))
        yield replace(suite, name=f"{suite.name}, in three moves with {name}", problems=problems)


def grasps_in_a_bin(model: Robot, count: int) -> Suite:
    """They lean and lie anywhere in it, so the hand would hit a side at many."""
    rng = np.random.default_rng(0)
    sides = [Obstacle.box((0.3, 0.01, 0.2), (0.5, y, 0.1)) for y in (-0.15, 0.15)]
    sides += [Obstacle.box((0.01, 0.3, 0.2), (x, 0, 0.1)) for x in (0.35, 0.65)]
    problems = []
    for _ in range(count):
        places = rng.uniform((0.37, -0.13, 0.03), (0.63, 0.13, 0.1), (GRASPS, 3))
        angles = DOWN + rng.uniform(-1.0, 1.0, (GRASPS, 3)) * (0.6, 0.6, math.pi)
        grasps = np.array(list(map(from_rpy, places, angles)))
        problems.append(PlanProblem(model.home, model.home, grasps[0], tuple(sides), (), grasps))
    return Suite(f"{model.name}: one of {GRASPS} grasps in a bin", model.arm, CLEARANCE, problems)


def suite_of(name: str, make: Maker, model: Robot, count: int) -> Suite:
    """Keep only the problems whose ends both have a free posture.

    With no start, each goes on from the last.
    """
    clearance = SCENARIOS["obstacle"].clearance if model.planar else CLEARANCE
    suite = Suite(f"{model.name}: {name}", model.arm, clearance or 0.0, [])
    rng = np.random.default_rng(0)
    tracker = suite.tracker()
    last = model.home

    def posture(target: Array) -> Array | None:
        for _ in range(20):
            step = inverse_kinematics(
                model.unchecked, target, q0=model.posture(rng, 2.5), max_restarts=0
            )
            near = tracker.closest(step.q) if step.status == "reached" else None
            if near and near.distance > near.clearance + 2e-3:
                return step.q
        return None

    for _ in range(DRAWS * count):
        if len(suite.problems) == count:
            break
        obstacles, attached, first, target = make(model, rng)
        tracker.attached = []
        tracker.obstacles = []
        tracker.attached = attached
        tracker.obstacles = obstacles
        start = last if first is None else posture(first)
        goal = posture(target)
        if start is not None and goal is not None:
            suite.problems.append(
                PlanProblem(start, goal, target, tuple(obstacles), tuple(attached))
            )
            last = goal
    return suite


def tool_down(model: Robot, rng: Generator) -> tuple[list[Obstacle], list[Obstacle], None, Array]:
    place = rng.uniform((-0.7, -0.7, 0.0), 0.7)
    return [], [], None, from_rpy(place, (0.0, math.pi, rng.uniform(-math.pi, math.pi)))


def _round_a_disc(
    model: Robot, rng: Generator
) -> tuple[list[Obstacle], list[Obstacle], None, Array]:
    disc = parse_obstacles(list(SCENARIOS["obstacle"].obstacles))
    return list(disc), [], None, rng.uniform(-3.0, 3.0, 2)


def over_a_wall(
    model: Robot, rng: Generator
) -> tuple[list[Obstacle], list[Obstacle], Array, Array]:
    height = rng.uniform(0.15, 0.35)
    scene = [
        Obstacle.box((0.5, 1.0, 0.04), (0.5, 0, -0.02)),
        Obstacle.box((0.45, 0.02, height), (0.5, 0, 0.5 * height)),
    ]
    pick, place = (
        from_rpy((rng.uniform(0.3, 0.55), side * rng.uniform(0.15, 0.35), 0.09), DOWN)
        for side in (1, -1)
    )
    return scene, [Obstacle.box((0.05, 0.12, 0.06), (0, 0, 0.05))], pick, place


def shelves(model: Robot, rng: Generator) -> tuple[list[Obstacle], list[Obstacle], Array, Array]:
    """Three boards and two sides, with cans on the boards."""
    frame = from_rpy(rpy=(0, 0, rng.uniform(-0.6, 0.6))) @ from_rpy(
        (rng.uniform(0.62, 0.75), 0, 0.05)
    )
    scene = [Obstacle.box((0.3, 0.8, 0.02), frame @ from_rpy((0, 0, z))) for z in (0, 0.4, 0.8)]
    scene += [Obstacle.box((0.3, 0.02, 0.8), frame @ from_rpy((0, y, 0.4))) for y in (-0.4, 0.4)]
    for z in (0.07, 0.07, 0.47, 0.47):
        scene.append(
            Obstacle.cylinder(
                0.03, 0.12, frame @ from_rpy((*rng.uniform((-0.12, -0.3), (0.1, 0.3)), z))
            )
        )
    first, target = (
        frame @ from_rpy((*rng.uniform((-0.1, -0.25), (0.05, 0.25)), z), FORWARD)
        for z in rng.permutation((0.18, 0.55))
    )
    return [*scene, Obstacle.floor(-0.02)], [], first, target


def into_a_cage(
    model: Robot, rng: Generator
) -> tuple[list[Obstacle], list[Obstacle], Array, Array]:
    """Make a problem that goes through a slot in a closed box, to tool down inside it."""
    frame = from_rpy(rpy=(0, 0, rng.uniform(-0.5, 0.5))) @ from_rpy(
        (rng.uniform(0.72, 0.8), 0, rng.uniform(0.4, 0.5))
    )
    boards = [((0.5, 0.6, 0.01), (0.0, 0.0, z)) for z in (-0.3, 0.3)]
    boards += [((0.5, 0.01, 0.6), (0, y, 0)) for y in (-0.3, 0.3)]
    boards += [((0.01, 0.6, 0.6), (0.25, 0, 0))]
    boards += [((0.01, 0.6, 0.17), (-0.25, 0, z)) for z in (-0.215, 0.215)]
    place = rng.uniform((-0.12, -0.15, -0.2), (0.0, 0.15, -0.1))
    first = from_rpy((0.25, 0, 0.45), DOWN)
    scene = [Obstacle.box(size, frame @ from_rpy(center)) for size, center in boards]
    return scene, [], first, frame @ from_rpy(place, DOWN)


def read_suite(file: Path) -> tuple[Suite, int]:
    """Its valid problems, and the number of all. docs/performance.md has the format."""
    try:
        content = json.loads(decode(read_bytes(file, 256 << 20)))
        name = NAMED[check_choice("robot", content["robot"], NAMED)]
        arm = robot(name, ACCELERATION).arm
        others = OPENING if name == "Panda" else {}
        order = [content["joints"].index(joint) for joint in arm.joint_names]
        problems = []
        for each in content["problems"]:
            start, goal = (
                check_vector(end, each[end], len(content["joints"]))[order]
                for end in ("start", "goal")
            )
            problems.append(
                PlanProblem(
                    start, goal, None, tuple(_obstacle(*given) for given in each["obstacles"])
                )
            )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is not a file of planning problems: {what}") from None

    scene = Scene(arm, VALID, compiled=not why_no_numba())
    valid = []
    scene.move_others(others)
    for problem in problems:
        scene.place(problem.obstacles)
        ends = np.array(problem[:2])
        if np.abs(ends.clip(arm.lower, arm.upper) - ends).max() < 1e-6 and all(
            map(scene.is_free, ends)
        ):
            valid.append(problem)
    if not valid:
        raise InputError(f"{file} has no problem whose ends are free and within the limits")
    title = f"{name}: {file.name}"
    return Suite(title, arm, FILE_CLEARANCE, valid, others, robot=content["robot"]), len(problems)


def _obstacle(kind: str, size: list[float], xyz: list[float], xyzw: list[float]) -> Obstacle:
    pose = from_quaternion(check_vector("xyz", xyz, 3), check_vector("a quaternion", xyzw, 4))
    if check_choice("kind of obstacle", kind, ("box", "cylinder", "sphere")) == "box":
        return Obstacle.box(size, pose)
    if kind == "sphere":
        return Obstacle.sphere(pose, *check_vector("size", size, 1))
    radius, length = check_vector("size", size, 2)
    return Obstacle.cylinder(radius, length, pose)
