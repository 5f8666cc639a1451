"""`Tracker`: inverse kinematics at each time step, continuing from the last."""

from __future__ import annotations

import math

import numpy as np
from numpy import asarray, empty
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE, check_flag, check_numbers, check_vector
from nls_motion.errors import InputError
from nls_motion.ik.engine import Engine
from nls_motion.ik.results import FLOAT, TARGET_SHAPES, Run, Step, check_target, refusal
from nls_motion.ik.state import STATUSES
from nls_motion.ik.task import target_fault
from nls_motion.kinematics.arm import Arm, check_joints, middle
from nls_motion.tracking.step import track, track_path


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
        self._engine = engine = Engine(
            arm,
            solver,
            tolerance,
            weights,
            max_iterations,
            precondition=precondition,
            compiled=compiled,
        )
        engine.state.predict = check_flag("predict", predict)
        self._arm, self._joints, self._box = arm, len(arm.lower), engine.box
        self.reset(middle(arm) if q0 is None else check_joints(arm, "q0", q0))
        self._track = engine.bind(track)  # now, so that no step ever waits for the compiler

    @property
    def q(self) -> Array:
        """The last command."""
        return np.array(self._engine.state.q[: self._joints])

    @property
    def compiled(self) -> bool:
        return self._engine.compiled

    def reset(self, q: ArrayLike) -> None:
        """Continue from these joint positions, which also become the posture to stay near."""
        state, joints = self._engine.state, check_joints(self._arm, "q", q).tolist()
        state.q[: self._joints] = state.rest[: self._joints] = joints
        state.point.m = state.model.start.m = 0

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
        faulty = self._engine.bind(track_path)(self._box, rows, periods, (q, outcomes))
        if faulty >= 0:
            raise refusal(f"target {faulty}", path[faulty], target_fault(rows[faulty].tolist()))
        iterations, status = outcomes[:, 1:].T.astype(np.int64)
        return Run(q, outcomes[:, 0].copy(), iterations, np.array(STATUSES)[status])


def hand_over(old: Tracker, new: Tracker) -> None:
    """Let `new` go on exactly where `old` is, with the same posture and elbow."""
    source, state, n = old._engine.state, new._engine.state, old._joints
    new.reset(old.q)
    state.rest[:n], state.elbow.x[:n] = list(source.rest[:n]), list(source.elbow.x[:n])
    state.clarity = float(source.clarity)
