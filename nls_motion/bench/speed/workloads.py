"""The tasks on which IK libraries are compared, and the independent judge of their answers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm, middle
from nls_motion.kinematics.catalogue import LINK_LENGTHS, STARTS
from nls_motion.kinematics.poses import from_rpy
from nls_motion.kinematics.structure import Joint, Structure, Variable
from nls_motion.kinematics.urdf.writer import to_urdf
from nls_motion.paths.scenarios import SCENARIOS

# The file in example-robot-data, the base, the tip, and a posture clear of singularities.
ROBOTS = {
    "UR5": ("ur5_robot.urdf", "base_link", "tool0", (0.0, -1.2, 1.4, -1.5, -1.3, 0.3)),
    "Panda": ("panda.urdf", "panda_link0", "panda_link8", (0.0, -0.4, 0.0, -2.0, 0.0, 1.8, 0.8)),
}


@dataclass(frozen=True)
class Workload:
    name: str
    arm: Arm
    urdf: str
    start: Array
    targets: Array  # rows of x and y, or poses
    tolerance: float
    cold: bool = False  # every target is solved from `start`, not from the last answer

    checked: Arm | None = None  # the same arm as a user gets it: one that keeps clear of itself

    @property
    def planar(self) -> bool:
        return self.targets.ndim == 2


def example_urdfs() -> list[Path]:
    try:
        files = metadata.files("example-robot-data") or []
    except metadata.PackageNotFoundError:
        raise InputError(
            "the test robots are missing: pip install example-robot-data pin"
        ) from None
    return [Path(file.locate()) for file in files if file.suffix == ".urdf"]


def robot(name: str, *, collisions: bool = False) -> tuple[Arm, str, Array]:
    """The arm, its URDF and a regular posture. Peers that only solve check no collisions."""
    file, base, tip, posture = ROBOTS[name]
    path = next(path for path in example_urdfs() if path.name == file)
    arm = Arm.from_urdf(path, base=base, tip=tip, collisions=collisions)
    return arm, path.read_text(encoding="utf-8"), np.array(posture)


def smooth_poses(arm: Arm, posture: Array, steps: int) -> Array:
    """A closed path on which each joint swings 0.4 rad each way, one to three times."""
    return np.array([arm.forward(q) for q in _swing(posture, steps)])


def _swing(posture: Array, steps: int) -> Array:
    angles = np.linspace(0.0, 2 * math.pi, steps + 1)[1:, None] * (1 + np.arange(len(posture)) % 3)
    return posture + 0.4 * np.sin(angles)


def random_poses(arm: Arm, count: int, seed: int = 0) -> Array:
    low, high = np.maximum(arm.lower, -2 * math.pi), np.minimum(arm.upper, 2 * math.pi)
    joints = np.random.default_rng(seed).uniform(low, high, (count, len(low)))
    return np.array([arm.forward(q) for q in joints])


def random_chain(joints: int, seed: int, count: int) -> Workload:
    """Make a workload like B, on a chain with arbitrary offsets and axes, from the most regular of
    20 postures.
    """
    rng = np.random.default_rng(seed)
    axes = rng.normal(size=(joints, 3))
    chain = tuple(
        Joint(from_rpy(rng.uniform(-0.25, 0.25, 3), rng.uniform(-3.0, 3.0, 3)), axis, k)
        for k, axis in enumerate(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    )
    variables = tuple(Variable(f"joint{k + 1}", -3.0, 3.0) for k in range(joints))
    arm = Arm(Structure("base", "tip", variables, chain, from_rpy((0.0, 0.0, 0.1))))

    def regularity(posture: Array) -> float:
        return min(np.linalg.svd(arm.jacobian(q))[1][-1] for q in _swing(posture, 20))

    posture = max(rng.uniform(-1.5, 1.5, (20, joints)), key=regularity)
    path = smooth_poses(arm, posture, 1000)[:count]
    return Workload(f"{joints} random joints, seed {seed}", arm, to_urdf(arm), posture, path, 1e-5)


def workloads(count: int) -> Iterator[Workload]:
    """A: a paper's curve. B: a smooth pose path. C: random poses from cold."""
    scenario = SCENARIOS["muhammad2021-1"]
    for name, lengths in LINK_LENGTHS.items():
        arm = Arm.planar(lengths, lower=-2 * math.pi, upper=2 * math.pi)
        curve = scenario.curve.at(scenario.times())
        yield Workload(f"A {name}", arm, to_urdf(arm), np.array(STARTS[name]), curve, 1e-8)
    robots = {name: robot(name) for name in ROBOTS}
    for name, (arm, urdf, posture) in robots.items():
        path = smooth_poses(arm, posture, 1000)[:count]
        checked = robot(name, collisions=True)[0]
        yield Workload(f"B {name}", arm, urdf, posture, path, 1e-5, checked=checked)
    for name, (arm, urdf, _) in robots.items():
        poses = random_poses(arm, count)
        checked = robot(name, collisions=True)[0]
        yield Workload(f"C {name}", arm, urdf, middle(arm), poses, 1e-5, cold=True, checked=checked)


def judge(work: Workload, answers: Array) -> Array:
    """Each answer's error by Pinocchio: the larger of metres and radians; inf past a limit."""
    import pinocchio

    model = pinocchio.buildModelFromXML(work.urdf)
    data = model.createData()
    q = pinocchio.neutral(model)
    slots = [model.joints[model.getJointId(name)].idx_q for name in work.arm.joint_names]
    base, tip = (model.getFrameId(link, pinocchio.BODY) for link in (work.arm.base, work.arm.tip))
    errors = np.full(len(answers), np.inf)
    for k, (answer, target) in enumerate(zip(answers, work.targets, strict=False)):
        if np.all((answer >= work.arm.lower - 1e-9) & (answer <= work.arm.upper + 1e-9)):
            q[slots] = answer
            pinocchio.framesForwardKinematics(model, data, q)
            pose = data.oMf[base].actInv(data.oMf[tip])
            if work.planar:
                errors[k] = np.linalg.norm(pose.translation[:2] - target)
            else:
                turn = np.linalg.norm(pinocchio.log3(pose.rotation.T @ target[:3, :3]))
                errors[k] = max(np.linalg.norm(pose.translation - target[:3, 3]), turn)
    return errors
