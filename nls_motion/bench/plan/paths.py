"""The rows of `bench plan` for whole paths, beside toppra and roboplan."""

from __future__ import annotations

import math
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.hulls import disabled_pairs, hull_urdf
from nls_motion.bench.motion.robots import SRDFS, Robot, robot
from nls_motion.bench.plan.contours import can_be_followed, curve_at_home, distances_to_line, star
from nls_motion.bench.plan.problems import ACCELERATION
from nls_motion.planning.limits import limits_of
from nls_motion.planning.path.contour import DEVIATION
from nls_motion.planning.path.spline import curves_through
from nls_motion.planning.timing import NEVER, Timer, no_caps
from nls_motion.planning.trajectory import Trajectory
from nls_motion.progress import ProgressBar
from nls_motion.tracking.tracker import Tracker

DT = 0.001
POINTS = 1000
FINE_GRID = 4000
LAPS = 5
SIZES = 1_000, 10_000, 100_000
NOISE = 2e-4  # metres

Row = dict[str, object]
# What is timed, and how to get the joints at every DT from its result.
Candidate = tuple[str, Callable[[], Any], Callable[[Any], Array]]


def smooth_rows() -> Iterator[Row]:
    """From joints, only the timing is asked for. Those joints are ours, for the same poses."""
    for name in SRDFS:
        model = robot(name, ACCELERATION, collisions=False)
        for shape, lobes in (("circle", 1), ("eight", 2)):
            poses = curve_at_home(model, POINTS, lobes)
            q = Tracker(model.arm, q0=model.home, solver="lm").follow(poses).q
            candidates = [
                *_ours(model, poses, q),
                *(_toppra(model, q) if find_spec("toppra") else ()),
                *(_roboplan(model, poses, q) if find_spec("roboplan") else ()),
            ]
            for planner, run, sample in candidates:
                seconds, result = min((_timed(run) for _ in range(LAPS)), key=lambda lap: lap[0])
                joints = sample(result)
                off = distances_to_line(model.places(joints), poses[:, :3, 3]).max()
                peak = np.abs(np.diff(joints[:-1], 2, axis=0)).max() / (ACCELERATION * DT * DT)
                yield {
                    "path": f"{name}: {shape}",
                    "planner": planner,
                    "time (ms)": 1e3 * seconds,
                    "duration (s)": f"{DT * (len(joints) - 1):.3f}",
                    "acceleration ÷ limit": f"{peak:.3f}",
                    "off the path (mm)": 1e3 * off,
                }


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    started = perf_counter()
    result = run()
    return perf_counter() - started, result


def _ours(model: Robot, poses: Array, q: Array) -> Iterator[Candidate]:
    tracker = Tracker(model.arm, q0=model.home, solver="lm")
    limits = limits_of(model.arm, None)
    timer = Timer(model.arm, limits, compiled=tracker.compiled)

    def from_joints() -> Trajectory:
        points = np.vstack([q[0], 0.5 * (q[1:] + q[:-1]), q[-1]])
        curves = curves_through(np.arange(float(len(q))), points)
        caps = no_caps(len(curves))
        stretches = timer.stretches(curves, np.ones(len(curves), np.int64), caps, NEVER)
        return Trajectory("reached", "", stretches, curves, limits, 0)

    yield "ours, from joints", from_joints, lambda plan: plan.sample(DT)
    yield "ours, from poses", partial(tracker.plan_path, poses), lambda plan: plan.sample(DT)


def _toppra(model: Robot, q: Array) -> Iterator[Candidate]:
    import toppra

    def run(grid: Array | None) -> Any:
        arm = model.arm
        kinds = toppra.constraint
        limits = [
            kinds.JointVelocityConstraint(np.outer(arm.max_velocity, (-1, 1))),
            kinds.JointAccelerationConstraint(np.outer(arm.max_acceleration, (-1, 1))),
        ]
        path = toppra.SplineInterpolator(np.linspace(0.0, 1.0, len(q)), q)
        problem = toppra.algorithm.TOPPRA(limits, path, grid, parametrizer="ParametrizeConstAccel")
        return problem.compute_trajectory(0, 0)

    def sample(timed: Any) -> Array:
        times = DT * np.arange(math.ceil(timed.duration / DT) + 1)
        return np.asarray(timed(times.clip(max=timed.duration)))

    yield "toppra, from joints", partial(run, None), sample
    yield f"toppra, {FINE_GRID} nodes", partial(run, np.linspace(0.0, 1.0, FINE_GRID)), sample


def _roboplan(model: Robot, poses: Array, q: Array) -> Iterator[Candidate]:
    from roboplan import cartesian_planning, core, toppra

    arm = model.arm
    names = model.arm.joint_names
    with TemporaryDirectory() as folder:
        scene = core.Scene("arm", core.loadUrdfSceneDescriptionFromXml(hull_urdf(arm, folder)))
        lines = [
            f"  {name}: {{max_velocity: [{v}], max_acceleration: [{a}]}}\n"
            for name, v, a in zip(names, arm.max_velocity, arm.max_acceleration, strict=True)
        ]
        (file := Path(folder, "limits.yaml")).write_text("".join(["joint_limits:\n", *lines]))
        scene.importJointLimitsFromConfig(core.loadJointLimitsConfig(file))
    scene.setCollisions(disabled_pairs(arm), False)

    def sample(timed: Any) -> Array:
        return np.array(timed.positions)

    path = core.JointPath()
    mode = toppra.SplineFittingMode.LinearBlend
    path.joint_names = names
    path.positions = list(q)
    timer = toppra.PathParameterizerTOPPRA(scene)
    options = toppra.TOPPRAOptions(DT, mode)
    yield "roboplan, from joints", partial(timer.generate, path, options), sample

    quickest = cartesian_planning.CartesianSpeedMode.TimeOptimal
    planner = cartesian_planning.CartesianPathPlanner(
        scene,
        cartesian_planning.CartesianPlannerOptions(
            dt=DT,
            speed_mode=quickest,
            max_position_error=DEVIATION,
            toppra_blend_deviation=DEVIATION,
        ),
    )
    targets = core.CartesianPath([arm.base], [arm.tip], [list(map(np.asfortranarray, poses))])
    start = core.JointConfiguration(names, model.home)
    yield "roboplan, from poses", partial(planner.plan, targets, start), sample


def growth_rows() -> Iterator[Row]:
    """A recording at 100 Hz, of circles that take 10 s each. Noise makes every sample a corner."""
    model = robot("UR5", ACCELERATION, collisions=False)
    tracker = Tracker(model.arm, q0=model.home, solver="lm")
    lap = curve_at_home(model, 1001)[1:]
    tracker.plan_path(lap)
    for noise in (0.0, NOISE):
        for size in SIZES:
            poses = lap[np.arange(size) % len(lap)]
            poses[:, :3, 3] += np.random.default_rng(0).normal(0.0, noise, (size, 3))
            run = partial(tracker.plan_path, poses, times=0.01 * np.arange(size))
            seconds, plan = _timed(run)
            tracemalloc.start()
            run()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield {
                "noise (mm)": 1e3 * noise,
                "waypoints": size,
                "status": plan.status,
                "time (ms)": 1e3 * seconds,
                "memory (MB)": peak / 2**20,
            }


def placement_rows(names: Sequence[str], count: int) -> Iterator[Row]:
    for name in names:
        model = robot(name, ACCELERATION, collisions=False)
        results = []
        tracker = Tracker(model.arm, q0=model.home, solver="lm")
        with ProgressBar(name, count, "stars") as bar:
            for rng in map(np.random.default_rng, range(count)):
                corners = star(model, rng)
                seconds, plan = _timed(partial(tracker.plan_path, corners))
                results.append(
                    (plan.status == "reached", can_be_followed(model, corners, rng), seconds)
                )
                bar.update()
        ours, plain, times = np.array(results).T
        yield {
            "arm": name,
            "ours": f"{ours.sum():.0f} of {count}",
            "40 starts": int(plain.sum()),
            "only they": int((plain > ours).sum()),
            "median (ms)": 1e3 * np.median(times[ours > 0]) if ours.any() else math.nan,
            "slowest (ms)": 1e3 * times.max(),
        }
