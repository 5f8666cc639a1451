"""How cost grows with size and options, what it is without numba, and how long start-up takes."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import product
from operator import methodcaller
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.papers.problems import PROBLEMS
from nls_motion.bench.papers.scenarios import scenario_tracker
from nls_motion.bench.speed.clutter import CLEARANCE, DT, clutter, rough_cell
from nls_motion.bench.speed.workloads import robot, smooth_poses
from nls_motion.bench.timing import time_each
from nls_motion.collision.obstacles import Obstacle, solid_of
from nls_motion.collision.scene import Scene
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.kinematics.structure import Joint, Structure, Variable
from nls_motion.solvers.registry import tracking_solvers
from nls_motion.solvers.roots import solve
from nls_motion.solvers.sets import Orthant
from nls_motion.tracking.tracker import Tracker

Row = dict[str, object]


def snake(joints: int) -> Arm:
    """A metre-long chain whose axes take turns among z, y and x."""
    link = from_rpy((0.0, 0.0, 1.0 / joints))
    chain = tuple(Joint(link, np.eye(3)[2 - k % 3], k) for k in range(joints))
    variables = tuple(Variable(f"joint{k + 1}") for k in range(joints))
    return Arm(Structure("base", "tip", variables, chain, link))


def by_joints() -> Iterator[Row]:
    for joints in (7, 14, 35, 70):
        arm = snake(joints)
        posture = np.full(joints, 7.0 / joints)
        path = smooth_poses(arm, posture, 2000)
        row: Row = {"joints": joints}
        for solver in ("lm", "isdfm"):
            trackers = [Tracker(arm, q0=posture, solver=solver) for _ in range(7)]
            runs, times = time_each(methodcaller("follow", path), trackers)
            row[f"{solver} (µs an iteration)"] = np.median(times) / runs[0].iterations.sum()
        yield row


def by_path_length() -> Iterator[Row]:
    tracker, lap = scenario_tracker("sabiu2023", solver="lm")
    for steps in (1000, 10_000, 100_000, 1_000_000):
        _, times = time_each(tracker.follow, [np.tile(lap, (steps // len(lap), 1))] * 3)
        yield {"steps": steps, "follow (µs a step)": np.median(times) / steps}


def by_unknowns() -> Iterator[Row]:
    F = PROBLEMS["tridiagonal-linear"].F
    for method in ("isdfm", "cgais", "sprp1", "ittmdy", "midsl", "anderson"):
        row: Row = {"method": method}
        for n in (100_000, 1_000_000):
            x0 = np.ones(n)
            project = None if method == "midsl" else Orthant()
            tracemalloc.start()
            started = time.perf_counter()
            result = solve(F, x0, method=method, project=project, tol=0.0, max_iterations=15)
            row[f"ms an iteration, n = {n:,}"] = (
                1e3 * (time.perf_counter() - started) / result.iterations
            )
            row[f"peak vectors, n = {n:,}"] = round(tracemalloc.get_traced_memory()[1] / x0.nbytes)
            tracemalloc.stop()
        yield row


def without_numba() -> Iterator[Row]:
    for solver in tracking_solvers():
        row: Row = {"method": solver}
        for name, scenario in (("planar2", "muhammad2021-1"), ("planar3", "halilu2025")):
            tracker, targets = scenario_tracker(scenario, solver=solver, compiled=False)
            row[f"{name} (µs)"] = np.median(time_each(tracker.step, targets)[1])
        try:
            arm, _, posture = robot("Panda")
        except InputError:
            pass  # example-robot-data is optional
        else:
            tracker = Tracker(arm, q0=posture, solver=solver, compiled=False)
            row["Panda (µs)"] = np.median(
                time_each(tracker.step, smooth_poses(arm, posture, 1000))[1]
            )
        yield row


def motion_options() -> Iterator[Row]:
    """A step on a 7-joint chain, with each option by turns. The figure is the best lap's mean."""
    free = snake(7).with_limits(max_velocity=3.0)
    posture = np.ones(7)
    arm = free.with_limits(max_acceleration=10.0)
    path = smooth_poses(free, posture, 1000)
    jumps = np.repeat(path[::100], 100, axis=0)
    cases: dict[str, tuple[Arm, Array, dict[str, Any]]] = {
        "velocity limits": (free, path, {}),
        "and acceleration limits": (arm, path, {}),
        "and smoothing": (arm, path, {"smoothing": 0.05}),
        "and a 33 Hz stream": (arm, path[np.arange(1000) // 3 * 3], {"smoothing": 0.05}),
        "max_tool_speed": (arm, path, {"max_tool_speed": 5.0}),
        "straight lines": (arm, jumps, {"motion": "linear"}),
    }
    for solver in ("lm", "isdfm"):
        best = dict.fromkeys(cases, np.inf)
        for _, (name, (limited, targets, options)) in product(range(21), cases.items()):
            tracker = Tracker(limited, q0=posture, solver=solver, **options)
            best[name] = min(
                best[name], time_each(partial(tracker.step, dt=0.01), targets)[1].mean()
            )
        yield {"method": solver, **{f"{name} (µs)": cost for name, cost in best.items()}}


def by_obstacles() -> Iterator[Row]:
    """Workload D on the Panda, with small balls scattered through its whole reach besides."""
    rng = np.random.default_rng(0)
    balls = list[Obstacle]()
    try:
        work = clutter("Panda")
        scene = Scene(work.arm, CLEARANCE, compiled=False)
    except InputError as error:  # the robot and the mesh libraries are optional
        yield {"skipped": str(error)}
        return
    while len(balls) < 100:
        scene.place([ball := Obstacle.sphere(rng.uniform((-0.8, -0.8, 0), (0.8, 0.8, 1.1)), 0.02)])
        if scene.is_free(work.start):
            balls.append(ball)
    for count, compiled in ((4, None), (10, None), (30, None), (100, None), (4, False)):
        laps = []
        for _ in range(1 if compiled is False else 5):
            obstacles = [*work.obstacles, *balls][:count]
            tracker = work.tracker(solver="lm", compiled=compiled, obstacles=obstacles)
            laps.append(time_each(partial(tracker.step, dt=DT), work.targets)[1])
        yield {
            "obstacles": count,
            "compiled": tracker.compiled,
            "median (µs)": np.median(laps, axis=1).min(),
            "mean (µs)": np.mean(laps, axis=1).min(),
            "p99 (µs)": np.percentile(laps, 99, axis=1).min(),
        }


def scene_costs() -> Iterator[Row]:
    """Time these on workload D's Panda: changing the scene, checking a posture, and a cell in one
    mesh.
    """
    try:
        work = clutter("Panda")
        tracker = work.tracker(solver="lm", obstacles=())
    except InputError as error:
        yield {"skipped": str(error)}
        return
    rng = np.random.default_rng(0)
    scene = Scene(work.arm, CLEARANCE, compiled=tracker.compiled)
    places = rng.uniform((-0.8, -0.8, 0), (0.8, 0.8, 1.1), (256, 3))
    lists = [[Obstacle.box([0.03] * 3, place + 1e-3 * k) for place in places] for k in range(30)]
    postures = rng.uniform(work.arm.lower, work.arm.upper, (2000, len(work.start)))
    scene.place(work.obstacles)
    costs = {
        "256 obstacles that have moved": time_each(partial(setattr, tracker, "obstacles"), lists),
        "256 that have not": time_each(partial(setattr, tracker, "obstacles"), lists[-1:] * 30),
        "checking a random posture": time_each(scene.is_free, postures),
        "its closest pair": time_each(scene.closest, postures),
    }
    tracker.obstacles = [cell := rough_cell(work.obstacles[1:], 100_000)]
    triangles = solid_of(cell, 0.0).mesh.triangles  # type: ignore[union-attr]
    costs[f"a step, in {triangles:,} triangles"] = time_each(
        partial(tracker.step, dt=DT), work.targets
    )
    for what, (_, times) in costs.items():
        figures = np.percentile(times, (50, 99, 100))
        yield {
            "what": what,
            **dict(zip(("median (µs)", "p99 (µs)", "worst (µs)"), figures, strict=True)),
        }


def start_up() -> Iterator[Row]:
    first_step = "import nls_motion as m; m.Tracker(m.Arm.planar([1, 1])).step((1, 1))"
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in (
            ("first step, compiling", ["-c", first_step]),
            ("first step, from the cache", ["-c", first_step]),
            ("--help", ["-m", "nls_motion", "--help"]),
        ):
            started = time.perf_counter()
            environment = {**os.environ, "NLS_MOTION_CACHE": cache}
            subprocess.run(
                [sys.executable, *arguments], env=environment, capture_output=True, check=True
            )
            yield {"a new process": name, "seconds": time.perf_counter() - started}


TABLES = {
    "joints": by_joints,
    "path-length": by_path_length,
    "motion-options": motion_options,
    "obstacles": by_obstacles,
    "scene": scene_costs,
    "unknowns": by_unknowns,
    "without-numba": without_numba,
    "start-up": start_up,
}
