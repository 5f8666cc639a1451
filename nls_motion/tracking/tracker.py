"""`Tracker`: inverse kinematics at each time step, continuing from the last."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy import asarray, empty
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import (
    POSITIVE,
    Interval,
    check_choice,
    check_flag,
    check_numbers,
    check_vector,
)
from nls_motion.collision.obstacles import NO_CLEARANCE, Obstacle, check_obstacles
from nls_motion.collision.world import World
from nls_motion.errors import InputError
from nls_motion.ik.engine import Engine
from nls_motion.ik.problem import load_problem
from nls_motion.ik.results import FLOAT, STATUSES, TARGET_SHAPES, Run, Step, check_target, refusal
from nls_motion.jit import allocate, unbox
from nls_motion.kinematics.arm import Arm, check_start, middle
from nls_motion.tracking.avoidance.avoider import Avoider
from nls_motion.tracking.entry import ENTRY, Kernel
from nls_motion.tracking.jog import TWIST
from nls_motion.tracking.motion.profile import load_motion

MOTIONS = ("joint", "linear")
SMOOTHING = Interval(0.0, 10.0, "[]")
NO_TARGET = np.empty(0)


class Tracker:
    """Follows a moving target by minimising ½‖FK(q) - target‖² within the arm's limits.

    Args:
        arm: The arm.
        q0: Where it starts, by default mid-range. A redundant arm stays near this posture.
        solver: A paper's method, "lm", or a name from `register_method`.
        tolerance: The error that counts as reached, in metres and radians.
        precondition: Run the method on variables in which the problem is well conditioned.
        predict: Start each solve from the last motion carried on. With both this and
            `precondition` off, a method runs in its plain form.
        weights: Six factors on the error: x, y, z along the base's axes, then rotation about
            the target's x, y, z. A zero frees that axis; a larger one makes it win conflicts.
            Without them, a pose that cannot be met keeps its position and gives up orientation.
        max_iterations: The budget of one step: by default 200, or 1000 without `precondition`.
        compiled: True insists on numba and False avoids it; by default it is used if present.
        motion: How to get to a far target. "joint" is the quickest way; with "linear" the tool
            goes straight, and turns evenly.
        max_tool_speed: A cap on the speed of the tool's origin, in metres a second.
        smoothing: Seconds of delay to spend on smoothing the targets. One and a half of a
            stream's intervals is a good start; more is smoother.
        clearance: Metres to keep between the arm's links, and from them to the obstacles. It
            turns collision avoidance on.
        obstacles: What to keep clear of, besides the arm itself.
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
        motion: str = "joint",
        max_tool_speed: float | None = None,
        smoothing: float = 0.0,
        clearance: float | None = None,
        obstacles: Iterable[Obstacle] = (),
    ) -> None:
        engine = Engine(solver, compiled)
        self._box, self._compiled = allocate(Kernel, compiled=engine.compiled), engine.compiled
        stages = unbox(self._box).stages
        engine.configure(stages.solver, precondition, max_iterations)
        load_problem(stages.solver.problem, arm, tolerance, weights)
        stages.prediction.enabled = check_flag("predict", predict)
        stages.posture.enabled = stages.solver.preconditioner.enabled or predict
        stages.posture.priority.enabled = weights is None
        stages.smoother.delay = SMOOTHING.check("smoothing", smoothing)

        self._arm, self._joints = arm, len(arm.lower)
        load_motion(stages.motion, arm, check_choice("motion", motion, MOTIONS), max_tool_speed)
        timed = {"smoothing": smoothing, "max_tool_speed": max_tool_speed}
        timed['motion="linear"'] = motion == "linear"
        self._needs_dt = next((name for name, given in timed.items() if given), "")
        start = middle(arm) if q0 is None else check_start(arm, "q0", q0)
        obstacles = check_obstacles(obstacles)
        if obstacles and clearance is None:
            raise InputError(NO_CLEARANCE)
        world = None if clearance is None else World(arm, clearance, compiled=engine.compiled)

        self._run = engine.bind(ENTRY)  # now, so that no step ever waits for the compiler
        self._avoider = Avoider(world, self._run) if world else None
        if self._avoider:
            self._run, self.obstacles = self._avoider.run, obstacles
        self.reset(start)

    @property
    def q(self) -> Array:
        """The last command."""
        return np.array(unbox(self._box).stages.motion.command.q[: self._joints])

    @property
    def velocity(self) -> Array:
        """The last command's move divided by its dt; zero after a reset, or a step with no dt."""
        return np.array(unbox(self._box).stages.motion.command.velocity[: self._joints])

    @property
    def compiled(self) -> bool:
        return self._compiled

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """Assign a new list to change them, between any two steps."""
        return self._avoider.world.obstacles if self._avoider else ()

    @obstacles.setter
    def obstacles(self, obstacles: Iterable[Obstacle]) -> None:
        if self._avoider:
            self._avoider.place(obstacles)
        elif check_obstacles(obstacles):
            raise InputError(NO_CLEARANCE)

    def reset(self, q: ArrayLike) -> None:
        """Continue from rest at these joints, which also become the posture to stay near."""
        stages, n = unbox(self._box).stages, self._joints
        command, problem = stages.motion.command, stages.solver.problem
        command.q[:n] = stages.prediction.rest[:n] = check_start(self._arm, "q", q).tolist()
        command.velocity[:n] = [0.0] * n
        problem.point.m = problem.model.start.m = 0
        if self._avoider:
            self._avoider.restart(command.q[:n], command.velocity[:n])

    def step(self, target: ArrayLike, dt: float | None = None) -> Step:
        """Solve for (x, y), (x, y, z) or a 4 × 4 pose, in the base frame.

        With `dt`, the seconds since the last step, the velocity and acceleration limits hold.
        """
        # The common cases pass these tests without a call; a call costs a tenth of a step.
        try:
            array = asarray(target)
        except ValueError:
            array = check_target(target)
        if array.dtype is not FLOAT or array.shape not in TARGET_SHAPES:
            array = check_target(target)
        if dt is None and not self._needs_dt:
            dt = math.inf
        elif type(dt) is not float or not 0.0 < dt < math.inf:
            dt = self._check_dt(dt)

        q = empty(self._joints)
        error, iterations, status = self._run(self._box, array.ravel(), dt, q)
        if status < 0:
            raise refusal("target", array, -status)
        return Step(q, error, iterations, STATUSES[status])

    def jog(self, twist: ArrayLike, dt: float, frame: str = "base") -> Step:
        """Move the tool at (vx, vy, vz, wx, wy, wz) for `dt` seconds, as far as the limits allow.

        The twist is along the axes of the "base" or the "tool", and turns about the tool's origin.
        """
        request, q = empty(TWIST), empty(self._joints)
        request[:6] = check_vector("twist", twist, 6)
        request[6] = check_choice("frame", frame, ("base", "tool")) == "tool"
        error, iterations, status = self._run(self._box, request, POSITIVE.check("dt", dt), q)
        return Step(q, error, iterations, STATUSES[status])

    def stop(self, dt: float) -> Step:
        """Brake for `dt` seconds. The status is "reached" once the arm is at rest."""
        q = empty(self._joints)
        error, iterations, status = self._run(self._box, NO_TARGET, POSITIVE.check("dt", dt), q)
        return Step(q, error, iterations, STATUSES[status])

    def follow(self, targets: ArrayLike, dt: ArrayLike | None = None) -> Run:
        """`step` through a whole path in one call. `dt` is one number, or one for each target."""
        path = check_numbers("targets", targets, copy=False)
        if path.shape[1:] not in TARGET_SHAPES:
            raise InputError(
                f"targets must have shape (N, 2), (N, 3) or (N, 4, 4), not {path.shape}"
            )
        count, width, n = len(path), math.prod(path.shape[1:]), self._joints
        rows, out = empty((count, width + 1)), empty((count, n + 3))
        rows[:, :width] = path.reshape(count, width)
        if dt is None or check_numbers("dt", dt).ndim == 0:
            rows[:, width] = self._check_dt(dt)
        else:
            rows[:, width] = check_vector("dt", dt, count)
            POSITIVE.check("every dt", float(rows[:, width].min()))

        if self._avoider:
            row, fault = self._avoider.follow(self._box, rows, out)
        else:
            unbox(self._box).path_width = width
            _, row, fault = self._run(self._box, rows.ravel(), 0.0, out.ravel())
        if fault < 0:
            raise refusal(f"target {row}", path[row], -fault)
        iterations, status = out[:, n + 1 :].T.astype(np.int64)
        return Run(out[:, :n].copy(), out[:, n].copy(), iterations, np.array(STATUSES)[status])

    def _check_dt(self, dt: object) -> float:
        if dt is None and self._needs_dt:
            raise InputError(f"{self._needs_dt} needs dt, the seconds since the last step")
        return math.inf if dt is None else POSITIVE.check("dt", dt)
