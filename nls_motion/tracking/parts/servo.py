"""`Servo`: the next velocity toward a target, or at a twist."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from types import MethodType
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.scene import Scene
from nls_motion.ik.engine import Engine
from nls_motion.ik.problem import go_to, is_beyond_reach, load_arm, load_task, true_error
from nls_motion.ik.results import BLOCKED, REACHED, Outcome, Run
from nls_motion.ik.task import aim
from nls_motion.jit.block import Block, Member, Owner
from nls_motion.kinematics.arm import Arm, middle
from nls_motion.kinematics.frames import load_frame
from nls_motion.kinematics.poses import matrix
from nls_motion.motion.command import load_limits
from nls_motion.motion.jerk import planned_acceleration, planned_tool_share
from nls_motion.tracking.guard.guard import GuardState
from nls_motion.tracking.kernel.entry import GUARDED, STATUS_AFTER_FILTER, TRACKING, Kernel
from nls_motion.tracking.kernel.request import NOTHING, TWIST, TWIST_SIZE
from nls_motion.tracking.kernel.stages import DETOUR, HOLD, SEARCH, SLIDE
from nls_motion.tracking.options import TrackerOptions
from nls_motion.tracking.parts.command import SERVO, Command
from nls_motion.tracking.parts.guard import Guard
from nls_motion.tracking.parts.paths import follow_at_once
from nls_motion.tracking.reference.stream import CONTINUED, LONE
from nls_motion.tracking.steering.state import load_steering


def new_kernel(arm: Arm, *, compiled: bool) -> Block:
    """The memory of a servo and its command, with the arm at mid-range.

    They share one Block, so that a step is one call with one pointer.
    """
    return _compiled_kernel(arm).copy() if compiled else _kernel_of(arm, False)


def command_in(kernel: Block) -> Member:
    return Member(kernel, "stages", "command")


class Servo(Owner):
    """Makes one command at a time, toward a target or at a twist. `take_over`, and then `run`."""

    def __init__(
        self, arm: Arm, kernel: Block, command: Command, options: TrackerOptions, engine: Engine
    ) -> None:
        self.guard: Guard | None = None
        self.smoothing = options.smoothing
        self.posture: Array | None = None  # that the user has given for the spare joints
        self._arm = arm
        self._kernel = kernel
        self._command = command
        self._n = len(arm.lower)
        self._routine_is_guarded = False
        self._apply(options, engine)

    @cached_property
    def run(self) -> Callable[[Array, float, Array], Outcome]:
        """One step, as `kernel.entry.run` takes it: the request in rows, dt, and the result."""
        return self._run_filtered if self._command.filter else self._run

    def load(self) -> None:
        """Compile its code now, so that no step waits."""
        self._run  # noqa: B018
        if self._command.filter:
            self._status_after_filter  # noqa: B018
            self._command.filter.load()

    def load_for(self, solver: str) -> None:
        """Compile another method now, so that it can be changed to while the arm moves."""
        Engine(solver, None).bind(GUARDED if self._routine_is_guarded else TRACKING)

    def follow(self, targets: Array, dt: Array | float | None) -> Run:
        """Take a step to each target, in one call. It is not for a command with a jerk filter."""
        return follow_at_once(self._run_path, targets, math.inf if dt is None else dt, self._n)

    def configure(self, options: TrackerOptions, engine: Engine) -> None:
        """Go on with the present request, under other options."""
        old = self._options
        stages = self._stages
        if options.smoothing != old.smoothing:
            self.smooth(options.smoothing)
        self._apply(options, engine)
        self.drop_views()
        stages.goal.provisional = True
        if (options.weights, options.position_first) != (old.weights, old.position_first):
            self.forget_request()  # the goal now means something else
        if options.motion != old.motion or stages.mode.phase == HOLD:
            stages.mode.interrupted = True

    def use_scene(self, scene: Scene) -> None:
        self.guard = Guard(scene)
        self._routine_is_guarded = True
        self.drop_views()

    @contextmanager
    def scene_changing(self) -> Iterator[None]:
        """An arm that is blocked tries again if what held it may have gone."""
        assert self.guard
        mode = self._stages.mode
        self.guard.note_contacts(is_held=mode.phase == HOLD and mode.final_status == BLOCKED)
        yield
        mode.interrupted |= self.guard.may_be_free()

    def take_over(self) -> None:
        """Drive the command from wherever something else has left it."""
        self._command.hand_to(SERVO)
        self._mode.interrupted = True
        if self.guard:
            self.guard.restart()

    def forget_request(self) -> None:
        """The next target is a first one, and has nothing to do with the last."""
        self._request.kind = NOTHING

    def stay_near(self, q: Sequence[float]) -> None:
        """Give spare joints the posture to return to, unless the user has given one."""
        if self.posture is None:
            self._rest[: self._n] = q

    def seek(self, posture: Array | None) -> None:
        """Move the spare joints toward it, even while the tool stands still. None ends that."""
        self.posture = posture
        self._stages.goal.given_posture.is_given = posture is not None
        rest = self._command.unfiltered_q if posture is None else posture
        self._rest[: self._n] = rest.tolist()

    def smooth(self, seconds: float) -> None:
        if seconds != self.smoothing:
            smoother = self._stages.smoother
            smoother.started &= bool(self.smoothing)
            smoother.delay = self.smoothing = seconds

    def expect_stop(self, seconds: float) -> None:
        """The target will stop within this time, so be ready to stop with it."""
        self._stages.horizon = seconds

    def announce(self, *, lone: bool) -> None:
        """Say whether the next target is a lone one.

        A servo that holds is seldom stepped, so its own clock cannot tell.
        """
        stream = self._request.stream
        stream.told = LONE if lone else CONTINUED
        if lone:
            stream.silence = math.inf

    def scale_limits(self, velocity: float = 1.0, acceleration: float = 1.0) -> None:
        """Use these shares of the limits. The first is of the cap on the tool's speed too."""
        if (velocity, acceleration) != self._command.shares:
            self._command.scale_limits(velocity, acceleration)
            self._stages.tool_speed.most = velocity * self.max_tool_speed
            load_steering(self._stages.steering, self._stages.command)

    def error_at(self, request: Array, q: Array) -> float:
        """The error of a target in a posture that something else has chosen. A twist has none."""
        if request.size == TWIST_SIZE:
            return 0.0
        problem = self._stages.solver.problem
        aim(problem.task, problem.point, request.ravel().tolist())
        go_to(problem, q.tolist())
        return true_error(problem)

    def copy_for_solving(self) -> Servo:
        """A servo at the same joints that only solves, with no smoothing and no clearance."""
        kernel = self._kernel.copy()
        command = Command(self._arm, command_in(kernel))
        options = replace(self._options, smoothing=0.0, motion="joint")
        copy = Servo(self._arm, kernel, command, options, self._engine)
        copy.use_routine(guarded=self._routine_is_guarded)
        copy.take_over()
        return copy

    def use_routine(self, *, guarded: bool) -> None:
        """With no scene, the guarded code accepts everything. Using it saves a compilation."""
        self._routine_is_guarded = guarded

    @property
    def evaluations(self) -> int:
        """How many times it has evaluated the residual."""
        return int(self._stages.solver.problem.task.evaluations)

    @property
    def is_beyond_reach(self) -> bool:
        """Whether the last target is farther off than the links stretch."""
        return is_beyond_reach(self._stages.solver.problem)

    @property
    def blocker(self) -> str:
        """The pair that is turning the arm aside, or nothing."""
        return self.guard.blocker if self.guard and self._is_driving else ""

    @property
    def has_self_motion(self) -> bool:
        """Whether spare joints are moving out of the way."""
        return self.guard is not None and self._is_driving and self.guard.has_self_motion

    @property
    def is_turned_aside(self) -> bool:
        """Whether something in the way has ended its joint move."""
        return self._mode.phase in (DETOUR, SLIDE, HOLD)

    @property
    def free_goal(self) -> Array | None:
        """The joints that it has settled on for a lone target, if they meet that freely."""
        stages = self._stages
        if not self.guard or stages.search.is_due or stages.mode.phase == SEARCH:
            return None
        goal = np.array(stages.goal.q[: self._n])
        is_met = stages.search.is_met or stages.goal.status == REACHED
        return goal if is_met and self.guard.scene.is_free(goal) else None

    @property
    def jog_target(self) -> Array | None:
        """Where twists have led the reference, unless something else has moved the arm since."""
        if self._request.kind != TWIST or self._mode.interrupted or not self._is_driving:
            return None
        return matrix(load_frame(self._stages.steering.reference))

    def _apply(self, options: TrackerOptions, engine: Engine) -> None:
        """Write the options to the stages that use them, and leave the state of those as it is."""
        self._options = options
        self._engine = engine
        self.max_tool_speed = math.inf  # in m/s, less the margin that a jerk limit needs
        if options.max_tool_speed:
            self.max_tool_speed = options.max_tool_speed * planned_tool_share(self._arm)
        stages = self._stages
        goal = stages.goal
        solver = stages.solver
        engine.configure(solver, options)
        load_task(solver.problem.task, options.tolerance, options.weights)
        goal.prediction.enabled = options.predict
        goal.posture.enabled = solver.preconditioner.enabled or options.predict
        goal.posture.priority.enabled = options.weights is None or options.position_first
        stages.smoother.delay = self.smoothing
        stages.linear = options.motion == "linear"
        stages.tool_speed.most = self._command.shares[0] * self.max_tool_speed

    def _run_filtered(self, request: Array, dt: float, out: Array) -> Outcome:
        error, iterations, status = self._run(request, dt, out)
        if status < 0:
            return error, iterations, status
        command = self._command
        if dt == math.inf:
            assert command.filter
            command.filter.place(out.tolist())
            return error, iterations, status
        standing = command.send(dt, out)
        error, status = self._status_after_filter(self._kernel.box, out, standing, dt, status)
        return error, iterations, status

    def _run_path(self, rows: Array, out: Array) -> Outcome:
        self._kernel.fields.is_path = True
        return self._run(rows, 0.0, out)

    @property
    def _is_driving(self) -> bool:
        return self._command.driver is SERVO

    @cached_property
    def _run(self) -> Callable[[Array, float, Array], Outcome]:
        kernel = self._kernel
        if not self._routine_is_guarded:
            return MethodType(self._engine.bind(TRACKING), kernel.box)
        if self.guard:
            others = self.guard.boxes
        else:
            empty = (Block(each, compiled=kernel.compiled) for each in (GuardState, Queries))
            others = tuple(block.box for block in empty)
        return MethodType(self._engine.bind(GUARDED), (kernel.box, *others))

    @cached_property
    def _status_after_filter(self) -> Callable[..., tuple[float, int]]:
        return STATUS_AFTER_FILTER.bound(self._kernel.compiled)

    @cached_property
    def _stages(self) -> Any:
        return self._kernel.fields.stages

    @cached_property
    def _mode(self) -> Any:
        return self._stages.mode

    @cached_property
    def _request(self) -> Any:
        return self._stages.request

    @cached_property
    def _rest(self) -> Any:
        return self._stages.goal.prediction.rest


def _kernel_of(arm: Arm, compiled: bool) -> Block:
    kernel = Block(Kernel, compiled=compiled)
    stages = kernel.fields.stages
    load_arm(stages.solver.problem, arm)
    load_limits(stages.command, arm, planned_acceleration(arm))
    load_steering(stages.steering, stages.command)
    stages.horizon = math.inf
    stages.command.q[: len(arm.lower)] = middle(arm).tolist()
    return kernel


@lru_cache(maxsize=16)
def _compiled_kernel(arm: Arm) -> Block:
    return _kernel_of(arm, True)
