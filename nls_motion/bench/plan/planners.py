"""Each planner on a suite, in a process of its own so that its memory can be told."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.hulls import disabled_pairs, hull_urdf
from nls_motion.bench.plan.problems import Suite
from nls_motion.children import Child
from nls_motion.collision.arm.model import model_of
from nls_motion.collision.obstacles import solid_of
from nls_motion.collision.solid import Solid
from nls_motion.kinematics.poses import from_rpy, rpy

DT, PATIENCE = 0.005, 10.0  # seconds between samples, and that roboplan may search for
# Where VAMP's own models have their bases. Its UR5 stands on a pedestal.
VAMP_BASES = {"panda": np.eye(4), "ur5": from_rpy((0.0, 0.0, 0.9144), (0.0, 0.0, 1.57))}
VAMP_SAMPLES = 20_000  # with its default of a million, each call spends 0.45 ms on allocation


class PlanResult(NamedTuple):
    seconds: float  # to plan, with the scene already set
    path: Array | None = None
    duration: float = math.nan


def ours(suite: Suite) -> Iterator[PlanResult]:
    tracker = suite.tracker()
    for problem in (suite.problems[0], *suite.problems):  # the first call loads the code
        tracker.attached = []
        tracker.obstacles = []
        tracker.attached = problem.attached
        tracker.obstacles = problem.obstacles
        tracker.reset(problem.start)
        started = perf_counter()
        if problem.moves:
            plan = tracker.plan_sequence(problem.moves)
        elif problem.one_of is not None:
            plan = tracker.plan(one_of=problem.one_of, max_tilt=suite.max_tilt)
        elif problem.target is not None:
            plan = tracker.plan(problem.target, max_tilt=suite.max_tilt)
        else:
            plan = tracker.plan(joints=problem.goal, max_tilt=suite.max_tilt)
        seconds = perf_counter() - started
        yield (
            PlanResult(seconds, plan.sample(DT), plan.duration)
            if plan.status == "reached"
            else PlanResult(seconds)
        )


def roboplan(suite: Suite) -> Iterator[PlanResult]:
    """Its RRT-Connect and its shortcuts, on convex hulls. It does not time the path.

    An upright path gets no shortcuts, as those know of no constraint.
    """
    from roboplan import core, rrt

    arm = suite.arm
    colour = np.ones(4)
    with TemporaryDirectory() as folder:
        urdf = hull_urdf(arm, folder, positions=suite.other_joints)
        scene = core.Scene("arm", core.loadUrdfSceneDescriptionFromXml(urdf))
    scene.setCollisions(disabled_pairs(arm), False)
    options = rrt.RRTOptions(max_nodes=20_000, rrt_connect=True, max_planning_time=PATIENCE)
    model = model_of(arm)
    fixed = {part.link for part in model.parts if not model.links.body[part.link]}
    for problem in (suite.problems[0], *suite.problems):
        for k, (kind, size, pose, *_) in enumerate(
            solid_of(each, arm.reach) for each in problem.obstacles
        ):
            add = getattr(scene, f"add{kind.title()}Geometry")
            shape = getattr(core, kind.title())
            add(f"obstacle{k}", "universe", shape(*size), np.asfortranarray(pose), colour)
            scene.setCollisions(
                [
                    (f"obstacle{k}", other)
                    for other in (*fixed, *(f"obstacle{j}" for j in range(k)))
                ],
                False,
            )
        start, goal = (
            core.JointConfiguration(arm.joint_names, q.clip(arm.lower + 1e-9, arm.upper - 1e-9))
            for q in problem[:2]
        )
        search = rrt.RRT(scene, options)
        shorten = core.PathShortcutter(scene, core.PathShortcuttingOptions())
        search.setRngSeed(0)
        constraints = []
        if suite.max_tilt:
            pose = np.asfortranarray(arm.forward(problem.start))
            bounds = np.repeat([math.inf, suite.max_tilt], 3)
            bounds[3 + np.abs(pose[2, :3]).argmax()] = math.inf  # the tool's axis that is vertical
            constraints.append(rrt.PoseConstraint(scene, "", arm.tip, -bounds, bounds, pose))
        started = perf_counter()
        path = None
        with suppress(RuntimeError):
            found = search.plan(start, goal, constraints)
            path = np.array((found if constraints else shorten.shortcut(found)).positions)
        yield PlanResult(perf_counter() - started, None if path is None else _densely(path))
        for k in range(len(problem.obstacles)):
            scene.removeGeometry(f"obstacle{k}")


def vamp(suite: Suite) -> Iterator[PlanResult]:
    """Its RRT-Connect and `simplify`, on its own spheres. It does not time the path.

    A problem whose ends its spheres rule out has no time.
    """
    robot, search, searching, simplifying = import_module(
        "vamp"
    ).configure_robot_and_planner_with_kwargs(suite.robot, "rrtc")
    searching.max_samples = VAMP_SAMPLES
    for problem in (suite.problems[0], *suite.problems):
        start = problem.start.tolist()
        goal = problem.goal.tolist()
        solids = [solid_of(each, suite.arm.reach) for each in problem.obstacles]
        # It has no cylinder. Its own benchmark takes a box for one where a capsule is too long.
        for has_capsules in (True, False):
            scene = _vamp_scene(solids, VAMP_BASES[suite.robot], has_capsules=has_capsules)
            if robot.validate(start, scene) and robot.validate(goal, scene):
                break
        else:
            yield PlanResult(math.nan)
            continue
        samples = robot.halton()
        started = perf_counter()
        found = search(start, goal, scene, searching, samples)
        simple = robot.simplify(found.path, scene, simplifying, samples) if found.solved else None
        seconds = perf_counter() - started
        yield PlanResult(seconds, _densely(simple.path.numpy().astype(float)) if simple else None)


def _vamp_scene(solids: list[Solid], base: Array, *, has_capsules: bool) -> Any:
    module = import_module("vamp")
    scene = module.Environment()
    for solid in solids:
        pose = base @ solid.pose
        center = pose[:3, 3].tolist()
        if solid.kind == "sphere":
            scene.add_sphere(module.Sphere(center, *solid.size))
        elif solid.kind == "cylinder" and has_capsules:
            scene.add_capsule(module.Cylinder(center, rpy(pose), *solid.size))
        else:
            halves = [0.5 * side for side in solid.form.extents]
            scene.add_cuboid(module.Cuboid(center, rpy(pose), halves))
    return scene


def _densely(waypoints: Array) -> Array:
    """Sample a peer's path about as finely as ours are sampled."""
    along = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(waypoints, axis=0), axis=1))]
    places = np.union1d(along, np.arange(0.0, along[-1], 3.0 * DT))
    return np.column_stack([np.interp(places, along, joint) for joint in waypoints.T])


def run_apart(
    planner: Callable[[Suite], Iterator[PlanResult]], suite: Suite
) -> tuple[list[PlanResult], float]:
    """Its answers, and its process's peak memory in MB."""
    with closing(Child()) as child:
        return child.submit(_run, planner, suite).result()


def _run(
    planner: Callable[[Suite], Iterator[PlanResult]], suite: Suite
) -> tuple[list[PlanResult], float]:
    answers = list(planner(suite))[1:]
    peak = math.nan
    with suppress(OSError):  # only Linux tells
        peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    return answers, peak
