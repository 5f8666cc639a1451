"""Other IK libraries, each behind the same two functions and with settings to choose from.

Each gets a bare copy of the chain, since several refuse mimic joints or mesh paths. Targets
are converted to a library's own types before the clock starts.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.speed.workloads import Workload
from nls_motion.kinematics import poses
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.structure import Joint, Variable
from nls_motion.kinematics.urdf.writer import to_urdf


class PeerSolver(NamedTuple):
    convert: Callable[[Array], Any]  # a target, to the library's own form
    solve: Callable[[Any, Array], Array]  # that and a start, to joints
    start: Array


@dataclass(frozen=True)
class Peer:
    module: str
    build: Callable[..., PeerSolver]
    settings: tuple[dict[str, Any], ...] = ({},)


def _pose(target: Array) -> Array:
    return target if target.ndim == 2 else poses.from_rpy(poses.position(target))


def _for_poses(work: Workload) -> tuple[Arm, Array]:
    """The arm and start for a library that only takes poses: a planar arm gains a free wrist."""
    if not work.planar:
        return work.arm, work.start
    old = work.arm.structure
    wrist = Joint(old.tool, np.array([0.0, 0.0, 1.0]), len(old.joints))
    variables = (*old.variables, Variable("wrist", -4 * math.pi, 4 * math.pi))
    new = replace(old, variables=variables, joints=(*old.joints, wrist), tool=np.eye(4))
    return Arm(new), np.append(work.start, -work.start.sum())


def _from_file(arm: Arm, load: Callable[[str], Any]) -> Any:
    with tempfile.NamedTemporaryFile("w", suffix=".urdf") as file:
        file.write(to_urdf(arm))
        file.flush()
        return load(file.name)


def dynibo_call(work: Workload, **settings: Any) -> tuple[Any, Array, Any, Any, Any]:
    """Its function, the start, the tip, the options, and what converts a target."""
    import dynibo

    arm, start = _for_poses(work)
    robot = _from_file(arm, dynibo.Robot.from_urdf)
    tip = robot.link_id(arm.tip)
    inverse = robot.inverse_kinematics
    tolerances = {"translation_tolerance": work.tolerance, "rotation_tolerance": work.tolerance}
    options = dynibo.IkOptions(**tolerances, **settings)

    def convert(target: Array) -> Any:
        return dynibo.Pose(tuple(poses.position(target)), tuple(poses.quaternion(_pose(target))))

    return inverse, start, tip, options, convert


def _dynibo(work: Workload, **settings: Any) -> PeerSolver:
    import dynibo

    inverse, start, tip, options, convert = dynibo_call(work, **settings)

    def solve(target: Any, q: Array) -> Array:
        try:
            return inverse(q, tip, target, options)
        except dynibo.DyniboError:
            return q

    return PeerSolver(convert, solve, start)


def _toolbox(work: Workload, **settings: Any) -> PeerSolver:
    from roboticstoolbox import ET, ETS

    structure = work.arm.structure
    parts = []
    before = np.eye(4)
    for k, (joint, variable) in enumerate(zip(structure.joints, structure.variables, strict=True)):
        after = poses.turning_z_to(joint.axis)
        parts += [
            ET.SE3(before.T @ joint.origin @ after),
            ET.Rz(jindex=k, qlim=[variable.lower, variable.upper]),
        ]
        before = after
    inverse = ETS([*parts, ET.SE3(before.T @ structure.tool)]).ik_LM
    mask = np.array([1.0, 1.0, 0.0, 0.0, 0.0, 0.0]) if work.planar else None
    tol, k, method = 0.5 * work.tolerance**2, settings["k"], settings["method"]  # tol bounds ½‖e‖²
    return PeerSolver(
        _pose,
        lambda target, q: inverse(target, q, tol=tol, mask=mask, k=k, method=method).q,
        work.start,
    )


def _trac_ik(work: Workload) -> PeerSolver:
    import pytracik

    arm, start = _for_poses(work)
    epsilon = work.tolerance / math.sqrt(3)  # it bounds each component
    solver = pytracik.TRAC_IK(
        arm.base, arm.tip, to_urdf(arm), 0.005, epsilon, pytracik.SolveType.Speed
    )

    def solve(target: Any, q: Array) -> Array:
        answer = pytracik.ik(solver, q, *target)
        return answer[1:] if answer[0] >= 0 else q

    return PeerSolver(
        lambda target: (*poses.position(target), *poses.quaternion(_pose(target))), solve, start
    )


def _scipy(work: Workload, method: str) -> PeerSolver:
    import pinocchio
    from scipy.optimize import least_squares

    model = pinocchio.buildModelFromXML(to_urdf(work.arm))
    data = model.createData()
    tip = model.getFrameId(work.arm.tip)
    rows = 2 if work.planar else 6
    padding = np.zeros((max(0, model.nq - rows), model.nq))  # "lm" wants a row for each joint

    def offset(q: Array, target: Any) -> Any:
        pinocchio.framesForwardKinematics(model, data, q)
        return target.actInv(data.oMf[tip])

    def residual(q: Array, target: Any) -> Array:
        pose = offset(q, target)
        full = np.concatenate([pose.translation, pinocchio.log3(pose.rotation)])
        return np.concatenate([full[:rows], padding[:, 0]])

    def jacobian(q: Array, target: Any) -> Array:
        turn = offset(q, target).rotation
        local = pinocchio.computeFrameJacobian(model, data, q, tip)
        return np.vstack(
            [np.vstack([turn @ local[:3], pinocchio.Jlog3(turn) @ local[3:]])[:rows], padding]
        )

    bounds = (-np.inf, np.inf) if method == "lm" else (work.arm.lower, work.arm.upper)
    options = {
        "method": method,
        "bounds": bounds,
        "xtol": work.tolerance,
        "gtol": 1e-14,
        "max_nfev": 100,
    }
    return PeerSolver(
        lambda target: pinocchio.SE3(_pose(target)),
        lambda target, q: least_squares(residual, q, jacobian, args=(target,), **options).x,
        work.start,
    )


def _pink(work: Workload, lm_damping: float) -> PeerSolver:
    import pink
    import pinocchio

    model = pinocchio.buildModelFromXML(to_urdf(work.arm))
    configuration = pink.Configuration(model, model.createData(), work.start)
    task = pink.FrameTask(work.arm.tip, 1.0, 0.0 if work.planar else 1.0, lm_damping=lm_damping)
    limits = [pink.limits.ConfigurationLimit(model)]

    def solve(target: Any, q: Array) -> Array:
        configuration.update(q)
        for _ in range(100):
            if work.planar:  # its error is a twist, so keep the orientation out of it
                target.rotation = configuration.get_transform_frame_to_world(work.arm.tip).rotation
            task.set_target(target)
            if np.linalg.norm(task.compute_error(configuration)) <= work.tolerance:
                break
            velocity = pink.solve_ik(
                configuration, [task], 1.0, "quadprog", limits=limits, safety_break=False
            )
            configuration.integrate_inplace(velocity, 1.0)
        return configuration.q

    return PeerSolver(lambda target: pinocchio.SE3(_pose(target)), solve, work.start)


def _ikpy(work: Workload) -> PeerSolver:
    from ikpy.chain import Chain

    active = [False, *[True] * len(work.start), False]
    chain = _from_file(
        work.arm, lambda path: Chain.from_urdf_file(path, [work.arm.base], active_links_mask=active)
    )
    mode = None if work.planar else "all"

    def solve(target: Array, q: Array) -> Array:
        answer = chain.inverse_kinematics_frame(target, [0.0, *q, 0.0], orientation_mode=mode)
        return answer[1:-1]

    return PeerSolver(_pose, solve, work.start)


_TOOLBOX_SETTINGS = (
    *({"method": "chan", "k": k} for k in (0.01, 0.1, 1.0)),
    *({"method": "wampler", "k": k} for k in (1e-8, 1e-4)),
)
PEERS = {
    "dynibo": Peer("dynibo", _dynibo, tuple({"damping": d} for d in (1e-6, 1e-3, 1e-2, 1e-1))),
    "ik_LM": Peer("roboticstoolbox", _toolbox, _TOOLBOX_SETTINGS),
    "ik_LM, k = 0.1": Peer("roboticstoolbox", _toolbox, ({"method": "chan", "k": 0.1},)),
    "TRAC-IK": Peer("pytracik", _trac_ik),
    "SciPy": Peer("scipy", _scipy, ({"method": "lm"}, {"method": "trf"})),
    "Pink": Peer("pink", _pink, tuple({"lm_damping": d} for d in (0.0, 0.1))),
    "ikpy": Peer("ikpy", _ikpy),
}
