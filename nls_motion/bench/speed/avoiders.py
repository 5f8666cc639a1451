"""Workload D for this library, and for two others that avoid collisions, in one run.

The peers get the arm's position and velocity limits. They get no acceleration limit, as their
solves then fail at times.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from functools import partial
from itertools import combinations
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.hulls import disabled_pairs, hull_urdf
from nls_motion.bench.judge import Judge
from nls_motion.bench.speed.clutter import CIRCLE, CLEARANCE, DT, Clutter
from nls_motion.bench.speed.peers import PeerSolver
from nls_motion.bench.speed.race import OURS, SLOW_LAP, timed_lap

TOLERANCE = 1e-5


def _ours(work: Clutter, solver: str) -> PeerSolver:
    step = work.tracker(solver=solver, tolerance=TOLERANCE).step
    return PeerSolver(np.array, lambda target, _: step(target, DT).q, work.start)


def _oink(work: Clutter) -> PeerSolver:
    from roboplan import core, optimal_ik

    with TemporaryDirectory() as folder:
        scene = core.Scene(
            "arm", core.loadUrdfSceneDescriptionFromXml(hull_urdf(work.arm, folder, work.obstacles))
        )
    scene.setCollisions(disabled_pairs(work.arm), False)
    scene.setJointPositions(work.start)
    oink = optimal_ik.Oink(scene)
    goal = np.asfortranarray(work.targets[0])
    aim = core.CartesianConfiguration("", work.arm.tip, goal)
    task = optimal_ik.FrameTask(oink, scene, aim, optimal_ik.FrameTaskOptions(lm_damping=0.01))
    limits = [
        optimal_ik.PositionLimit(oink),
        optimal_ik.VelocityLimit(oink, DT, work.arm.max_velocity.copy()),
    ]
    options = optimal_ik.SelfCollisionBarrierOptions(
        n_collision_pairs=4, gain=20.0, safe_displacement_gain=0.0, d_min=CLEARANCE, d_max=0.1
    )
    tasks = [task]
    barriers = [optimal_ik.SelfCollisionBarrier(oink, scene, DT, options)]
    move = np.zeros(len(work.start))

    def solve(target: Array, q: Array) -> Array:
        task.setTargetFrameTransform(target)
        try:
            oink.solveIk(q, tasks, limits, barriers, move, 1e-6)
        except RuntimeError:
            return q
        return q + move

    return PeerSolver(np.asfortranarray, solve, work.start)


def _mink(work: Clutter) -> PeerSolver:
    import mink
    import mujoco

    settings = '<mujoco><compiler fusestatic="false" strippath="false"/></mujoco></robot>'
    with TemporaryDirectory() as folder:
        model = mujoco.MjModel.from_xml_string(
            hull_urdf(work.arm, folder, work.obstacles).replace("</robot>", settings)
        )
    disabled = disabled_pairs(work.arm)
    links = [model.body(body).name for body in model.geom_bodyid]
    pairs = [
        ([a], [b])
        for a, b in combinations(range(model.ngeom), 2)
        if tuple(sorted((links[a], links[b]))) not in disabled
    ]
    speeds = dict(zip(work.arm.joint_names, work.arm.max_velocity, strict=True))
    limits = [
        mink.ConfigurationLimit(model),
        mink.VelocityLimit(model, speeds),
        mink.CollisionAvoidanceLimit(model, pairs, 0.2 * DT, CLEARANCE, 0.05),
    ]
    configuration = mink.Configuration(model, work.start)
    task = mink.FrameTask(work.arm.tip, "body", 1.0, 1.0, lm_damping=0.01)

    def solve(target: Any, q: Array) -> Array:
        task.set_target(target)
        try:
            velocity = mink.solve_ik(configuration, [task], DT, "daqp", 1e-6, limits=limits)
        except mink.NoSolutionFound:
            return q
        configuration.integrate_inplace(velocity, DT)
        return configuration.q

    return PeerSolver(mink.SE3.from_matrix, solve, work.start)


AVOIDERS: dict[str, tuple[str, Callable[[Clutter], PeerSolver]]] = {
    "OInK": ("roboplan", _oink),
    "mink": ("mink", _mink),
}


def installed_avoiders() -> list[str]:
    return [name for name, (module, _) in AVOIDERS.items() if importlib.util.find_spec(module)]


def race_among_obstacles(work: Clutter, peers: list[str], laps: int) -> list[dict[str, Any]]:
    builders = {name: AVOIDERS[name][1] for name in peers}
    builders = {
        f"{OURS} {name}": partial(_ours, solver=name) for name in ("lm", "isdfm")
    } | builders
    answers: dict[str, Array] = {}
    times: dict[str, list[Array]] = {name: [] for name in builders}
    for _ in range(laps):
        for name, build in builders.items():
            if not times[name] or times[name][0].sum() < SLOW_LAP * 1e6:
                answers[name], spent = timed_lap(build(work), work.targets)
                times[name].append(spent)

    judge = Judge(work.arm, work.obstacles)
    rows = []
    for name, q in answers.items():
        misses = np.linalg.norm((work.arm.structure.poses(q) - work.targets)[:, :3, 3], axis=1)
        rows.append(
            {
                "workload": work.name,
                "solver": name,
                "median (µs)": np.median(times[name], axis=1).min(),
                "p99 (µs)": np.percentile(times[name], 99, axis=1).min(),
                "least clearance (mm)": 1e3 * judge.least_distance(q, 2.0 * CLEARANCE),
                "peak rad/s²": np.abs(np.diff(q, 2, axis=0)).max() / DT**2,
                "error on the circle (mm)": 1e3 * misses[CIRCLE].max(),
                "end from home (mm)": 1e3 * misses[-1],
            }
        )
    return rows
