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
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.judge import Judge
from nls_motion.bench.speed.clutter import CIRCLE, CLEARANCE, DT, Clutter
from nls_motion.bench.speed.peers import Solver
from nls_motion.bench.speed.race import OURS, SLOW_LAP, timed_lap
from nls_motion.collision.model import model_of
from nls_motion.collision.obstacles import solid_of
from nls_motion.kinematics.arm import structure_of
from nls_motion.kinematics.urdf.packages import find_package
from nls_motion.kinematics.urdf.writer import add_joint
from nls_motion.tracking.tracker import Tracker

TOLERANCE = 1e-5


def _ours(work: Clutter, solver: str) -> Solver:
    options: dict[str, Any] = {"clearance": CLEARANCE, "obstacles": work.obstacles}
    step = Tracker(work.arm, q0=work.start, solver=solver, tolerance=TOLERANCE, **options).step
    return Solver(np.array, lambda target, _: step(target, DT).q, work.start)


def _urdf(work: Clutter, folder: str) -> str:
    """The obstacles are fixed links, the fingers are closed, and the meshes are convex hulls."""
    import trimesh

    robot = ElementTree.parse(work.urdf).getroot()
    for joint in robot.findall("joint"):
        if joint.get("name") not in work.arm.joint_names:
            joint.set("type", "fixed")
            joint[:] = [part for part in joint if part.tag != "mimic"]
    for link in robot.findall("link"):
        link[:] = [part for part in link if part.tag != "visual"]
        for collision in link.findall("collision[geometry]"):
            for mesh in collision.findall("geometry/mesh"):
                package, _, file = mesh.attrib["filename"].removeprefix("package://").partition("/")
                name = collision.attrib["name"] = link.attrib["name"]
                mesh.set("filename", f"{folder}/{name}.stl")
                source = trimesh.load_mesh(find_package(package, work.urdf.parent) / file)
                source.convex_hull.export(mesh.get("filename"))
                SubElement(SubElement(link, "collision_checking"), "convex", name=name)
    for k, obstacle in enumerate(work.obstacles):
        (kind, size, pose, _), name = solid_of(obstacle, work.arm.reach), f"obstacle{k}"
        geometry = SubElement(
            SubElement(SubElement(robot, "link", name=name), "collision"), "geometry"
        )
        SubElement(
            geometry, kind, {"size" if kind == "box" else "radius": " ".join(map(str, size))}
        )
        add_joint(robot, f"{name}_mount", "fixed", work.arm.base, name, pose)
    return ElementTree.tostring(robot, encoding="unicode")


def _disabled(work: Clutter) -> list[tuple[str, str]]:
    description, links = structure_of(work.arm).description, set(model_of(work.arm).link_of)
    assert description and description.srdf
    return [(min(pair), max(pair)) for pair in description.srdf.disabled if pair <= links]


def _oink(work: Clutter) -> Solver:
    from roboplan import core, optimal_ik

    with TemporaryDirectory() as folder:
        scene = core.Scene("arm", core.loadUrdfSceneDescriptionFromXml(_urdf(work, folder)))
    scene.setCollisions(_disabled(work), False)
    scene.setJointPositions(work.start)
    oink, goal = optimal_ik.Oink(scene), np.asfortranarray(work.targets[0])
    aim = core.CartesianConfiguration("", work.arm.tip, goal)
    task = optimal_ik.FrameTask(oink, scene, aim, optimal_ik.FrameTaskOptions(lm_damping=0.01))
    limits = [
        optimal_ik.PositionLimit(oink),
        optimal_ik.VelocityLimit(oink, DT, work.arm.max_velocity.copy()),
    ]
    options = optimal_ik.SelfCollisionBarrierOptions(
        n_collision_pairs=4, gain=20.0, safe_displacement_gain=0.0, d_min=CLEARANCE, d_max=0.1
    )
    tasks, barriers = [task], [optimal_ik.SelfCollisionBarrier(oink, scene, DT, options)]
    move = np.zeros(len(work.start))

    def solve(target: Array, q: Array) -> Array:
        task.setTargetFrameTransform(target)
        try:
            oink.solveIk(q, tasks, limits, barriers, move, 1e-6)
        except RuntimeError:
            return q
        return q + move

    return Solver(np.asfortranarray, solve, work.start)


def _mink(work: Clutter) -> Solver:
    import mink
    import mujoco

    settings = '<mujoco><compiler fusestatic="false" strippath="false"/></mujoco></robot>'
    with TemporaryDirectory() as folder:
        model = mujoco.MjModel.from_xml_string(_urdf(work, folder).replace("</robot>", settings))
    disabled = _disabled(work)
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

    return Solver(mink.SE3.from_matrix, solve, work.start)


AVOIDERS: dict[str, tuple[str, Callable[[Clutter], Solver]]] = {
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

    judge, rows = Judge(work.arm, work.obstacles), []
    for name, q in answers.items():
        misses = np.linalg.norm((structure_of(work.arm).poses(q) - work.targets)[:, :3, 3], axis=1)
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
