"""The last stage of a step on an arm with a jerk limit. It is compiled apart from the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.line import move_start
from nls_motion.ik.problem import go_to, true_error
from nls_motion.ik.results import RATE_LIMITED, REACHED, Outcome
from nls_motion.ik.task import tool_frame
from nls_motion.jit import Floats, Struct, allocate, copy, distance, jitable, unbox
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import apart
from nls_motion.kinematics.six import load, norm6
from nls_motion.motion.braking import brake, braking_time, find_resting_place
from nls_motion.motion.command import NO_TIME, is_at_rest, load_limits, move
from nls_motion.motion.jerk import (
    JerkFilter,
    add_to_history,
    filter_command,
    weight,
    window_of,
)
from nls_motion.tracking.guard.averaged import AveragedCurve, is_curve_clear, trace_average
from nls_motion.tracking.guard.avoider import Guard
from nls_motion.tracking.guard.guard import (
    FOR_THE_AVERAGE,
    Checker,
    GuardState,
    accepts,
    limit_work,
)
from nls_motion.tracking.kernel.entry import Kernel
from nls_motion.tracking.kernel.request import NOTHING, TARGET, TWIST
from nls_motion.tracking.kernel.stages import HOLD, SEARCH, Stages
from nls_motion.tracking.reference.stream import is_running
from nls_motion.tracking.servo.tool_speed import ToolSpeed, keep_tool_speed


class Limiter(Struct):
    filter: JerkFilter
    tool_speed: ToolSpeed
    uncapped: float  # seconds for which the average may still be above a cap that was lowered
    refused: bool  # whether the guard has refused an output, so that the arm brakes to rest
    last_q: Joints  # of the planned command before this one
    last_velocity: Joints
    curve: AveragedCurve


@jitable
def limit_jerk(
    limiter: Limiter,
    history: Floats,
    stages: Stages,
    checker: Checker | None,
    dt: float,
    status: int,
) -> tuple[float, int]:
    """Make the output for the command that was just planned, and return its error and status.

    An output that uneven steps have taken off the average needs a proof of its own.
    """
    state, problem, output = limiter.filter, stages.solver.problem, limiter.filter.output
    if dt >= NO_TIME:
        add_to_history(state, history, stages.command, dt)
        if checker is not None:
            limit_work(checker.scene, FOR_THE_AVERAGE)
            if not _is_average_clear(limiter, history, stages, checker, dt):
                _brake_instead(limiter, history, stages, dt)
                status = RATE_LIMITED
        copy(stages.command.q, limiter.last_q, output.n)
        copy(stages.command.velocity, limiter.last_velocity, output.n)
        on_average = filter_command(state, history, stages.command, dt) and not limiter.refused
        cap, limiter.uncapped = limiter.tool_speed, max(limiter.uncapped - dt, 0.0)
        if cap.most < math.inf and not limiter.uncapped:
            on_average &= not keep_tool_speed(cap, problem.task, output, state.velocity, dt)
        if checker is not None:
            limit_work(checker.scene, 0)
            if not (on_average or limiter.refused):
                move_start(checker.guard.line, checker.scene, output.q)
                limiter.refused = not accepts(
                    checker.guard,
                    checker.scene,
                    output,
                    state.velocity,
                    False,
                    not state.on_a_route,
                    dt,
                )
            if limiter.refused:
                brake(output, dt, state.velocity)
        move(output, state.velocity, dt)
        if on_average:
            copy(state.average, output.q, output.n)

    request, arrived = stages.request, distance(output.q, stages.command.q, output.n) == 0.0
    if request.kind == NOTHING:
        find_resting_place(stages.command, dt, state.velocity)
        end = tool_frame(problem.task, state.velocity)[3]
        error = apart(tool_frame(problem.task, output.q)[3], end)
        return error, status if arrived and is_at_rest(output) else RATE_LIMITED
    go_to(problem, output.q)
    error = true_error(problem)
    if request.kind == TARGET and error <= problem.task.tolerance:
        return error, REACHED
    led = norm6(load(request.twist)) > 0.0 if request.kind == TWIST else is_running(request.stream)
    return error, status if arrived or (led and status != REACHED) else RATE_LIMITED


@jitable
def _is_average_clear(
    limiter: Limiter, history: Floats, stages: Stages, checker: Checker, dt: float
) -> bool:
    """A route has its own proof, and braking was proved with the command before."""
    state = limiter.filter
    if state.on_a_route or not state.count or stages.mode.phase in (HOLD, SEARCH):
        return True
    trace_average(limiter.curve, state, history, stages.command, dt)
    return is_curve_clear(limiter.curve, checker.guard, checker.scene)


@jitable
def _brake_instead(limiter: Limiter, history: Floats, stages: Stages, dt: float) -> None:
    """Take the planned command back."""
    command, velocity = stages.command, stages.velocity
    copy(limiter.last_q, command.q, command.n)
    copy(limiter.last_velocity, command.velocity, command.n)
    brake(command, dt, velocity)
    move(command, velocity, dt)
    copy(velocity, history[limiter.filter.newest][1:], command.n)
    stages.was_taken_back = True


def _limit_jerk(box: Any, history: Any, kernel: Any, dt: float, status: int) -> Any:
    return limit_jerk(box[0], history, kernel[0].stages, None, dt, status)


def _limit_guarded_jerk(box: Any, history: Any, boxes: Any, dt: float, status: int) -> Any:
    checker = Checker(boxes[1][0], boxes[2][0].scene, boxes[2][0])
    return limit_jerk(box[0], history, boxes[0][0].stages, checker, dt, status)


_ROWS = np.empty((2, 2))
JERK = Entry(_limit_jerk, Limiter, _ROWS, Kernel, 0.0, 0)
GUARDED_JERK = Entry(_limit_guarded_jerk, Limiter, _ROWS, (Kernel, GuardState, Queries), 0.0, 0)


class JerkLimiter:
    """`run` wraps the kernel's entry, `plan`."""

    def __init__(self, arm: Arm, box: Any, avoider: Guard | None) -> None:
        self._kernel, self._n = box, len(arm.lower)
        self._avoider, self._guard = avoider, avoider.add_guard() if avoider else None
        self.box, self.window = allocate(Limiter, compiled=type(box) is not list), window_of(arm)
        self._own_window = self.window
        self.history = np.zeros((16, 1 + self._n))
        self._look_into_box()
        self._filter.window = self.window
        load_limits(self._filter.output, arm, arm.max_acceleration)

    def guard_with(self, avoider: Guard) -> None:
        self._avoider, self._guard = avoider, avoider.add_guard()
        self._look_into_box()

    def cap_tool_speed(self, most: float | None) -> None:
        """The planned commands slow down for a lower cap first, and their average follows."""
        limiter, planned, cap = self._limiter, self._planned, most or math.inf
        if cap < limiter.tool_speed.most:
            braking = braking_time(planned.velocity, planned.max_acceleration, self._n)
            limiter.uncapped = self.window + braking
        limiter.tool_speed.most = cap

    def lag(self, dt: float) -> float:
        return 0.5 * self.window * (dt < self.window)

    def run(
        self, plan: Callable[..., Outcome], boxes: Any, given: Array, dt: float, out: Array
    ) -> Outcome:
        error, iterations, status = plan(boxes, given, dt, out)
        if status >= 0 and dt == math.inf:
            self.place(out[: self._n].tolist())
        elif status >= 0:
            error, status, _ = self.send(boxes, dt, status, out)
        return error, iterations, status

    def send(self, boxes: Any, dt: float, status: int, out: Array) -> tuple[float, int, bool]:
        """Filter the last planned command. Return its error and status, and whether it stands."""
        if self._filter.count == len(self.history):
            self.history = np.vstack([self._in_order(), self.history])
            self._filter.newest = self._filter.count - 1
        own = (boxes[0], self._guard, boxes[2]) if self._avoider else boxes
        error, status = self._entry(self.box, self.history, own, dt, status)
        out[: self._n], refused = self._filter.output.q[: self._n], self._limiter.refused
        if refused:
            self._plan_from_output()
        return error, status, not refused

    def follow_a_route(self, window: float | None) -> None:
        """With the window that it was timed for. None leaves it."""
        self.window = self._filter.window = window or self._own_window
        self._filter.on_a_route = window is not None

    def place(self, q: Sequence[float]) -> None:
        """At rest there."""
        state, n, rest = self._filter, self._n, [0.0] * self._n
        state.output.q[:n] = state.follower.last_goal[:n] = self._limiter.last_q[:n] = list(q)
        state.output.velocity[:n] = state.follower.difference[:n] = rest
        self._limiter.last_velocity[:n] = rest
        state.count, state.last_dt, self._limiter.refused = 0, 0.0, False
        if self._avoider:
            self._avoider.forget_gaps()

    def outputs(self, planned: Array, dt: float) -> Array:
        """For those planned commands to come, and until they have passed through the filter."""
        taps = math.ceil(self.window / dt) if dt < self.window else 0
        q = np.vstack([self._planned.q[: self._n], planned])
        q = np.vstack([q, np.repeat(q[-1:], taps, axis=0)])
        past = self._in_order()[:, 1:]
        velocity = np.vstack([np.zeros((taps, self._n)), past, np.diff(q, axis=0) / dt])
        q, end = q[1:], len(velocity)
        for k in range(taps):
            q -= weight(self.window, k * dt, dt) * velocity[end - k - len(q) : end - k]
        return q

    def __getstate__(self) -> dict[str, Any]:
        views = ("_entry", "_limiter", "_filter", "_planned")
        return {name: value for name, value in vars(self).items() if name not in views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._look_into_box()

    def _look_into_box(self) -> None:
        self._limiter, self._planned = unbox(self.box), unbox(self._kernel).stages.command
        self._filter, entry = self._limiter.filter, GUARDED_JERK if self._avoider else JERK
        self._entry = entry.function if type(self.box) is list else entry.compiled()

    def _in_order(self) -> Array:
        """The history's rows, from the oldest."""
        return self.history.take(
            self._filter.newest - np.arange(self._filter.count)[::-1], 0, mode="wrap"
        )

    def _plan_from_output(self) -> None:
        """While a refused output brakes, the plan waits wherever that is."""
        assert self._avoider
        n, output = self._n, self._filter.output
        self._planned.q[:n], self._planned.velocity[:n] = output.q[:n], [0.0] * n
        unbox(self._kernel).stages.mode.interrupted = True
        self._avoider.restart()
        if not any(output.velocity[:n]):
            self.place(output.q[:n])
