"""`Tracker`: inverse kinematics at each time step, continuing from the last."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy import asarray, empty
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE, check_flag, check_numbers, check_vector
from nls_motion.errors import InputError
from nls_motion.ik.engine import MATRIX, VECTOR, Engine, Entry, built_in
from nls_motion.ik.problem import load_problem
from nls_motion.ik.results import FLOAT, STATUSES, TARGET_SHAPES, Run, Step, check_target, refusal
from nls_motion.ik.task import target_fault
from nls_motion.jit import allocate, unbox
from nls_motion.kinematics.arm import Arm, check_joints, middle
from nls_motion.tracking.step import Stages, follow, track


def _track(box: Any, target: Any, dt: float, q: Array) -> Any:
    return track(built_in, box[0], target, dt, q)


def _follow(box: Any, targets: Any, dt: Array, out: tuple[Array, Array]) -> Any:
    return follow(built_in, box[0], targets, dt, out)


TRACK = Entry(track, _track, Stages, (VECTOR, 0.0, VECTOR))
FOLLOW = Entry(follow, _follow, Stages, (MATRIX, VECTOR, (MATRIX, MATRIX)))


class Tracker:
    """Follows a moving target by minimising ½‖FK(q) - target‖² within the joint limits.

    Args:
        arm: The arm.
        q0: Where it starts, by default mid-range. A redundant arm stays near this posture.
        solver: A paper's method, "lm", or a name from `register_method`.
        tolerance: The error that counts as reached, in metres and radians.
        precondition: Run the method on variables in which the problem is well conditioned.
        predict: Start each solve from the last motion carried on. With both this and
            `precondition` off, a method runs as its paper describes.
        weights: Six factors on the error: x, y, z along the base's axes, then rotation about
            the target's x, y, z. A zero frees that axis; a larger one makes it win conflicts.
        max_iterations: The budget of one step: by default 200, or 1000 without `precondition`.
        compiled: True insists on numba and False avoids it; by default it is used if present.
    """

    def __init__(
        self,
        arm: Arm,
        *,
        q0: ArrayLike | None = None,
        solver: str = "isdfm",
        tolerance: float = 1e-9,
        precondition: bool = True,
        predict: bool = True,
        weights: ArrayLike | None = None,
        max_iterations: int | None = None,
        compiled: bool | None = None,
    ) -> None:
        self._engine = engine = Engine(solver, compiled)
        self._box = allocate(Stages, compiled=engine.compiled)
        stages = self._stages
        engine.configure(stages.solver, precondition, max_iterations)
        load_problem(stages.solver.problem, arm, tolerance, weights)
        stages.prediction.enabled = check_flag("predict", predict)
        self._arm, self._joints = arm, len(arm.lower)
        stages.command.n = self._joints
        stages.command.max_velocity[: self._joints] = arm.max_velocity.tolist()
        self.reset(middle(arm) if q0 is None else check_joints(arm, "q0", q0))
        self._track = engine.bind(TRACK)  # now, so that no step ever waits for the compiler

    @property
    def _stages(self) -> Stages:
        return unbox(self._box)

    @property
    def q(self) -> Array:
        """The last command."""
        return np.array(self._stages.command.q[: self._joints])

    @property
    def compiled(self) -> bool:
        return self._engine.compiled

    def reset(self, q: ArrayLike) -> None:
        """Continue from these joint positions, which also become the posture to stay near."""
        stages, joints = self._stages, check_joints(self._arm, "q", q).tolist()
        stages.command.q[: self._joints] = stages.prediction.rest[: self._joints] = joints
        stages.solver.problem.point.m = stages.solver.problem.model.start.m = 0

    def step(self, target: ArrayLike, dt: float | None = None) -> Step:
        """Solve for (x, y), (x, y, z) or a 4 × 4 pose, in the base frame.

        With `dt`, in seconds, no joint moves farther than its velocity limit allows.
        """
        # The common cases pass these tests without a call; a call costs a tenth of a step.
        try:
            array = asarray(target)
        except ValueError:
            array = check_target(target)
        if array.dtype is not FLOAT or array.shape not in TARGET_SHAPES:
            array = check_target(target)
        if dt is None:
            dt = math.inf
        elif type(dt) is not float or not 0.0 < dt < math.inf:
            dt = POSITIVE.check("dt", dt)

        q = empty(self._joints)
        error, iterations, status = self._track(self._box, array.ravel(), dt, q)
        if status < 0:
            raise refusal("target", array, -status)
        return Step(q, error, iterations, STATUSES[status])

    def follow(self, targets: ArrayLike, dt: ArrayLike | None = None) -> Run:
        """`step` through a whole path in one call. `dt` is one number, or one for each target."""
        path = np.ascontiguousarray(check_numbers("targets", targets, copy=False))
        if path.shape[1:] not in TARGET_SHAPES:
            raise InputError(
                f"targets must have shape (N, 2), (N, 3) or (N, 4, 4), not {path.shape}"
            )
        count = len(path)
        if dt is None or check_numbers("dt", dt).ndim == 0:
            periods = np.full(count, math.inf if dt is None else POSITIVE.check("dt", dt))
        else:
            periods = check_vector("dt", dt, count)
            POSITIVE.check("every dt", float(periods.min()))

        rows = path.reshape(count, math.prod(path.shape[1:]))
        q, outcomes = empty((count, self._joints)), empty((count, 3))
        faulty = self._engine.bind(FOLLOW)(self._box, rows, periods, (q, outcomes))
        if faulty >= 0:
            raise refusal(f"target {faulty}", path[faulty], target_fault(rows[faulty].tolist()))
        iterations, status = outcomes[:, 1:].T.astype(np.int64)
        return Run(q, outcomes[:, 0].copy(), iterations, np.array(STATUSES)[status])


def hand_over(old: Tracker, new: Tracker) -> None:
    """Let `new` go on exactly where `old` is, with the same posture and branch."""
    source, stages, n = old._stages, new._stages, old._joints
    new.reset(old.q)
    stages.prediction.rest[:n] = list(source.prediction.rest[:n])
    stages.branch.reference.x[:n] = list(source.branch.reference.x[:n])
    stages.branch.manipulability = float(source.branch.manipulability)
