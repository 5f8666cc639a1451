"""`Tracker`: inverse kinematics at each time step, continuing from the last."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import cached_property, lru_cache, partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy import asarray, empty, ndarray
from numpy.typing import ArrayLike

from nls_motion.arrays import FLOAT, Array
from nls_motion.checks import (
    POSITIVE,
    Interval,
    by_name,
    check_choice,
    check_numbers,
    check_vector,
)
from nls_motion.collision.obstacles import Obstacle, check_obstacles
from nls_motion.collision.options import clearance_for
from nls_motion.collision.scene import Closest, Scene
from nls_motion.collision.tables import ENTRIES
from nls_motion.errors import InputError
from nls_motion.ik.engine import Engine
from nls_motion.ik.problem import load_arm, load_task
from nls_motion.ik.results import BLOCKED, STATUSES, Run, Step
from nls_motion.ik.targets import TARGET_SHAPES, as_target, as_targets, refusal, times_of
from nls_motion.ik.task import FINE, target_fault
from nls_motion.jit import allocate, duplicate, live_view, unbox
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import (
    Arm,
    check_joints,
    has_jerk_limit,
    middle,
    quick_start,
    structure_of,
)
from nls_motion.motion.command import load_limits
from nls_motion.motion.jerk import planned_acceleration, planned_tool_share
from nls_motion.planning.path.contour import DEVIATION, Contour
from nls_motion.planning.trajectory import Trajectory
from nls_motion.tracking.guard.avoider import Guard, empty_scene
from nls_motion.tracking.jerk_limiter import GUARDED_JERK, JERK, JerkLimiter
from nls_motion.tracking.kernel.entry import GUARDED, TRACKING, Kernel
from nls_motion.tracking.kernel.request import NOTHING, TWIST_SIZE
from nls_motion.tracking.kernel.stages import HOLD
from nls_motion.tracking.options import OPTIONS, TrackerOptions
from nls_motion.tracking.player import Player
from nls_motion.tracking.servo.state import load_servo

NO_TARGET, STATUS_ARRAY = np.empty((1, 0)), np.array(STATUSES)
TWIST = "vx", "vy", "vz", "wx", "wy", "wz"
SPEED = Interval(0.0, 1.0, "[]")
VIEWS = (
    "_servo",
    "_boxes",
    "_stages",
    "_command",
    "_request",
    "_rest",
    "_run",
    "_sent",
    "_q",
    "_velocity",
)
SEQUENCES: tuple[Any, ...] = tuple, list
new = object.__new__


class Tracker:
    """Follows a moving target by minimising ½‖FK(q) - target‖² within the arm's limits.

    Args:
        arm: The arm.
        q0: Where it starts, by default mid-range. A redundant arm stays near this posture.
        solver: A paper's method, "lm", or a name from `register_method`.
        tolerance: The error that counts as reached, in metres and radians. Without one, it
            solves to 1e-9 where it can, and a minimum within 0.1 mm and 1 mrad counts too.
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
        clearance: Metres to keep between the arm's links, and from them to the obstacles: 0.005
            by default. A planar arm is checked only if it is given this, or obstacles.
        obstacles: What to keep clear of, besides the arm itself.
    """

    def __init__(
        self,
        arm: Arm,
        *,
        q0: ArrayLike | None = None,
        solver: str = TrackerOptions.solver,
        tolerance: float | None = TrackerOptions.tolerance,
        precondition: bool = TrackerOptions.precondition,
        predict: bool = TrackerOptions.predict,
        weights: ArrayLike | None = TrackerOptions.weights,
        max_iterations: int | None = TrackerOptions.max_iterations,
        compiled: bool | None = None,
        motion: str = TrackerOptions.motion,
        max_tool_speed: float | None = TrackerOptions.max_tool_speed,
        smoothing: float = TrackerOptions.smoothing,
        clearance: float | None = None,
        obstacles: Iterable[Obstacle] = (),
    ) -> None:
        given = locals()
        options = self._options = TrackerOptions(**{name: given[name] for name in OPTIONS})
        engine = self._engine = Engine(solver, compiled)
        self._arm, self._joints = arm, len(structure_of(arm).variables)
        self._box = duplicate(_compiled_blank(arm)) if engine.compiled else _blank(arm, False)
        stages = unbox(self._box).stages
        apply_options(options, stages, engine, arm)
        self._needs_dt, self._no_command = options.needing_dt, np.zeros(self._joints)
        start = stages.command.q[: self._joints] if q0 is None else quick_start(arm, "q0", q0)
        obstacles = check_obstacles(obstacles)
        clearance = clearance_for(arm, clearance, has_obstacles=bool(obstacles))
        scene = None if clearance is None else Scene(arm, clearance, compiled=engine.compiled)

        self._avoider = avoider = Guard(scene) if scene else None
        self._limiter = JerkLimiter(arm, self._box, avoider) if has_jerk_limit(arm) else None
        if self._limiter:
            self._limiter.cap_tool_speed(options.max_tool_speed)
        self._look_into_box(stages)
        if obstacles:
            self.obstacles = obstacles
        self.reset(start)

    @property
    def q(self) -> Array:
        """The last command."""
        return np.array(self._q[: self._joints])

    @property
    def velocity(self) -> Array:
        """The last command's move divided by its dt; zero after a reset, or a step with no dt."""
        return np.array(self._velocity[: self._joints])

    @property
    def compiled(self) -> bool:
        return self._engine.compiled

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """Assign a new list to change them, between any two steps."""
        return self._avoider.scene.obstacles if self._avoider else ()

    @obstacles.setter
    def obstacles(self, obstacles: Iterable[Obstacle]) -> None:
        given = check_obstacles(obstacles)
        if self._avoider or given:
            self._change_scene(lambda scene: scene.place(given))

    @property
    def attached(self) -> tuple[Obstacle, ...]:
        """What the tool carries, with poses in its frame. Assign a new list to change that.

        A part that is attached within its clearance of an obstacle may be put back as near.
        """
        return self._avoider.scene.attached if self._avoider else ()

    @attached.setter
    def attached(self, parts: Iterable[Obstacle]) -> None:
        given = check_obstacles(parts, "attached parts")
        if self._avoider or given:
            self._change_scene(lambda scene: scene.attach(given, self.q))

    @property
    def other_joints(self) -> Mapping[str, float]:
        """Where the joints off the chain are, such as a gripper's or a second arm's.

        Assign a dict whenever they move. Those that it leaves out stay where they were.
        """
        return MappingProxyType(self._avoider.scene.other_joints if self._avoider else {})

    @other_joints.setter
    def other_joints(self, positions: Mapping[str, float]) -> None:
        if self._avoider or positions != {}:
            self._change_scene(lambda scene: scene.move_others(positions))

    def closest(self, q: ArrayLike | None = None) -> Closest | None:
        """The nearest two things that must keep apart, at q or else at the last command.

        A pair that is at its clearance goes before any other. It is None if there is no pair.
        """
        if not self._avoider:
            raise InputError("closest needs an arm that is checked: give obstacles or a clearance")
        return self._avoider.scene.closest(self.q if q is None else check_joints(self._arm, "q", q))

    def reset(self, q: ArrayLike) -> None:
        """Continue from rest at these joints, which also become the posture to stay near."""
        start, n = quick_start(self._arm, "q", q), self._joints
        self._command.q[:n] = self._rest[:n] = start
        self._command.velocity[:n] = [0.0] * n
        self._request.kind = NOTHING
        if self._run is not self._servo:
            self._player.leave()
        if self._avoider:
            self._avoider.restart()
        if self._limiter:
            self._limiter.place(start)

    def step(self, target: ArrayLike, dt: float | None = None) -> Step:
        """Solve for (x, y), (x, y, z), (x, y, z, qx, qy, qz, qw) or a 4 × 4 pose.

        With `dt`, the seconds since the last step, the limits on velocity, acceleration and
        jerk hold.
        """
        # The common cases pass these tests without a call; a call costs a tenth of a step.
        array: Any = target
        if type(array) is not ndarray:
            try:
                is_plain = type(target) in SEQUENCES
                array = asarray(target) if is_plain else as_target(target, self._arm.base)
            except ValueError:
                array = as_target(target, self._arm.base)
        if array.dtype is not FLOAT or (shape := array.shape) not in TARGET_SHAPES:
            shape = (array := as_target(target)).shape
        if dt is None and not self._needs_dt:
            dt = math.inf
        elif type(dt) is not float or not 0.0 < dt < math.inf:
            dt = self._check_dt(dt)

        step, rows = new(Step), array if len(shape) == 2 else array[None]
        q = step.q = self._no_command.copy()
        step.error, step.iterations, status = self._run(self._boxes, rows, dt, q)
        if status < 0:
            raise refusal("target", array, -status)
        step.status = STATUSES[status]
        return step

    def jog(self, twist: ArrayLike, dt: float, frame: str = "base") -> Step:
        """Move the tool at (vx, vy, vz, wx, wy, wz) for `dt` seconds, as far as the limits allow.

        The twist is along the axes of the "base" or the "tool", and turns about the tool's origin.
        """
        request, q = empty(TWIST_SIZE), empty(self._joints)
        request[:6] = check_vector("twist", by_name("twist", twist, TWIST), 6)
        request[6] = check_choice("frame", frame, ("base", "tool")) == "tool"
        error, iterations, status = self._run(
            self._boxes, request[None], POSITIVE.check("dt", dt), q
        )
        return Step(q, error, iterations, STATUSES[status])

    def stop(self, dt: float) -> Step:
        """Brake for `dt` seconds. The status is "reached" once the arm is at rest."""
        q = empty(self._joints)
        error, iterations, status = self._run(self._boxes, NO_TARGET, POSITIVE.check("dt", dt), q)
        return Step(q, error, iterations, STATUSES[status])

    def follow(self, targets: ArrayLike, dt: ArrayLike | None = None) -> Run:
        """`step` through a whole path in one call. `dt` is one number, or one for each target."""
        path = as_targets(targets, self._arm.base)
        count, width, n = len(path), math.prod(path.shape[1:]), self._joints
        rows, out = path.reshape(count, width), empty((count, n + 3))
        if dt is None or check_numbers("dt", dt).ndim == 0:
            out[:, n] = self._check_dt(dt)
        else:
            out[:, n] = check_vector("dt", dt, count)
            POSITIVE.check("every dt", float(out[:, n].min()))

        row = fault = 0
        if self._limiter or self._is_playing:
            row, fault = self._follow_row_by_row(rows, out)
        elif count:
            unbox(self._box).is_path = True
            _, row, fault = self._run(self._boxes, rows, 0.0, out.ravel())
        if fault < 0:
            raise refusal(f"target {row}", path[row], -fault)
        iterations, status = out[:, n + 1 :].T.astype(np.int64)
        return Run(out[:, :n].copy(), out[:, n].copy(), iterations, STATUS_ARRAY.take(status))

    def plan(
        self, target: ArrayLike | None = None, *, joints: ArrayLike | None = None
    ) -> Trajectory:
        """Find a way to a target, as `step` takes it, or to `joints`. It moves nothing.

        The trajectory starts where `stop` would bring the arm to rest. See its `status`.
        """
        if (target is None) == (joints is None):
            raise InputError("plan needs either a target or joints")
        planner, start = self._player.planner, self._player.resting_place()
        return (
            planner.to_target(start, as_target(target, self._arm.base))
            if joints is None
            else planner.to_joints(start, joints)
        )

    def plan_path(
        self,
        targets: ArrayLike,
        *,
        speed: float | None = None,
        times: ArrayLike | None = None,
        deviation: float = DEVIATION,
    ) -> Trajectory:
        """Plan straight lines between targets, as `follow` takes them, and the way to the first.

        The tool stays within `deviation` metres of the lines. It goes at `speed`, in metres a
        second, or keeps to `times`, wherever the limits allow. With neither, as fast as it can.
        """
        if speed is None and times is None:
            times = times_of(targets)
        contour = Contour.of(as_targets(targets, self._arm.base), speed, times, deviation)
        return self._player.path_planner.plan(self._player.resting_place(), contour)

    def play(self, trajectory: Trajectory, dt: float, speed: float = 1.0) -> Step:
        """Go `dt` seconds along a trajectory, at a `speed` from 0 to 1, within the limits.

        The status is "reached" at its end, and "blocked" once the arm has stopped for a scene
        that has changed. The error is how far the tool has yet to go.
        """
        return self._player.play(trajectory, POSITIVE.check("dt", dt), SPEED.check("speed", speed))

    @cached_property
    def _player(self) -> Player:
        return Player(self)

    @property
    def _is_playing(self) -> bool:
        return self._run is not self._servo

    def __copy__(self) -> Tracker:
        return deepcopy(self)  # two that shared their state would undo each other's steps

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in VIEWS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._look_into_box(unbox(self._box).stages)

    def _look_into_box(self, stages: Any, *, guarded: bool = False) -> None:
        """Looking one of these up takes longer than a step, so they are kept.

        It compiles the kernel now, so that no step waits. A scout uses the `guarded` one if that
        is the one that its tracker has.
        """
        avoider, self._boxes = self._avoider, self._box
        plan = self._engine.bind(GUARDED if avoider or guarded else TRACKING)
        if avoider:
            self._boxes = self._box, avoider.box, avoider.scene.tables.box
        elif guarded:
            self._boxes = self._box, *empty_scene(compiled=self.compiled)
        self._stages, self._command, limiter = stages, stages.command, self._limiter
        self._request, self._rest = stages.request, stages.goal.prediction.rest
        self._servo = partial(limiter.run, plan) if limiter else plan
        playing = (player := vars(self).get("_player")) and vars(player).get("playback")
        self._run = self._player.take_over if playing else self._servo
        self._sent = sent = unbox(limiter.box).filter.output if limiter else self._command
        self._q, self._velocity = live_view(sent.q), live_view(sent.velocity)

    def _follow_row_by_row(self, rows: Array, out: Array) -> tuple[int, int]:
        """As the kernel does for a path. Return a faulty target's row, and minus its fault."""
        for k, target in enumerate(rows.tolist()):
            if (fault := target_fault(target)) != FINE:
                return k, -fault
        for target, dt, result in zip(rows[:, None], out[:, -3].tolist(), out, strict=True):
            result[-3:] = self._run(self._boxes, target, dt, result[:-3])
        return 0, 0

    def _change_scene(self, change: Callable[[Scene], bool]) -> None:
        if not self._avoider:
            self._start_checking(change)
            return
        mode = self._stages.mode
        holding = mode.phase == HOLD and mode.final_status == BLOCKED
        mode.interrupted |= self._avoider.change_scene(change, holding=holding)

    def _start_checking(self, change: Callable[[Scene], bool]) -> None:
        """For an arm that has had nothing to keep clear of."""
        clearance = clearance_for(self._arm, None, has_obstacles=True)
        assert clearance is not None
        scene = Scene(self._arm, clearance, compiled=self.compiled)
        change(scene)
        self._avoider = Guard(scene)
        if self._limiter:
            self._limiter.guard_with(self._avoider)
        self._player.forget_planners()
        self._look_into_box(self._stages)

    def _check_dt(self, dt: object) -> float:
        if dt is None and self._needs_dt:
            raise InputError(f"{self._needs_dt} needs dt, the seconds since the last step")
        return math.inf if dt is None else POSITIVE.check("dt", dt)


def apply_options(options: TrackerOptions, stages: Any, engine: Engine, arm: Arm) -> None:
    """Write them to the stages that use them, and leave the state of those as it is."""
    engine.configure(stages.solver, options.precondition, options.max_iterations)
    load_task(stages.solver.problem.task, options.tolerance, options.weights)
    stages.goal.prediction.enabled = options.predict
    stages.goal.posture.enabled = stages.solver.preconditioner.enabled or options.predict
    stages.goal.posture.priority.enabled = options.weights is None or options.position_first
    stages.smoother.delay, stages.linear = options.smoothing, options.motion == "linear"
    stages.tool_speed.most = (options.max_tool_speed or math.inf) * planned_tool_share(arm)


def _blank(arm: Arm, compiled: bool) -> Any:
    """A kernel that knows the arm, and has it at mid-range."""
    box = allocate(Kernel, compiled=compiled)
    stages = unbox(box).stages
    load_arm(stages.solver.problem, arm)
    load_limits(stages.command, arm, planned_acceleration(arm))
    load_servo(stages.servo, stages.command)
    stages.horizon = math.inf
    stages.command.q[: len(arm.lower)] = middle(arm).tolist()
    return box


@lru_cache(maxsize=16)
def _compiled_blank(arm: Arm) -> Any:
    return _blank(arm, True)


def entries(*, clearance: bool, jerk: bool) -> list[Entry]:
    """The compiled code that a tracker loads."""
    if clearance:
        return [*GUARDED.entries, *ENTRIES, *[GUARDED_JERK] * jerk]
    return [*TRACKING.entries, *[JERK] * jerk]
