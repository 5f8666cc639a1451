"""The output of an arm with a jerk limit: the moving average of the commands, proved clear.

It follows a step of the servo or of the player, and is compiled apart from them.
"""

from __future__ import annotations

import math
from typing import Any

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.line import move_start
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.jit.binding import ROWS, VECTOR, Entry
from nls_motion.kinematics.chain import Chain, Joints
from nls_motion.motion.braking import brake
from nls_motion.motion.command import NO_TIME, CommandState, is_at_rest, move
from nls_motion.motion.jerk import JerkFilter, add_to_history, filter_command
from nls_motion.tracking.guard.averaged import AveragedCurve, is_curve_clear, trace_average
from nls_motion.tracking.guard.guard import (
    FOR_THE_AVERAGE,
    Checker,
    GuardState,
    accepts,
    limit_work,
)
from nls_motion.tracking.steering.tool_speed import ToolSpeed, keep_tool_speed

LAGGING, CAUGHT_UP, STILL = range(3)  # how the output stands to the command


class OutputState(Struct):
    filter: JerkFilter
    chain: Chain
    tool_speed: ToolSpeed
    uncapped: float  # seconds for which the average may still be above a cap that was lowered
    is_on_a_route: bool  # which has a proof of its own
    is_refused: bool  # whether the guard has refused an output, so that the arm brakes to rest
    last_q: Joints  # of the command before this one
    last_velocity: Joints
    curve: AveragedCurve


@jitable
def send(
    state: OutputState,
    history: Floats,
    command: CommandState,
    checker: Checker | None,
    dt: float,
    out: Floats,
) -> int:
    """Make the output for the command that has just been moved, and write it to `out`."""
    output = state.filter.output
    if dt >= NO_TIME:
        add_to_history(state.filter, history, command, dt)
        if checker is not None and not _is_average_clear(state, history, command, checker, dt):
            _brake_instead(state, history, command, dt)
        copy(command.q, state.last_q, command.n)
        copy(command.velocity, state.last_velocity, command.n)
        _move_output(state, history, command, checker, dt)
    copy(output.q, out, command.n)
    if distance(output.q, command.q, command.n) > 0.0:
        return LAGGING
    return STILL if is_at_rest(output) else CAUGHT_UP


@jitable
def _move_output(
    state: OutputState, history: Floats, command: CommandState, checker: Checker | None, dt: float
) -> None:
    """An output that uneven steps have taken off the average needs a proof of its own."""
    output = state.filter.output
    cap = state.tool_speed
    velocity = output.next_velocity
    is_on_average = filter_command(state.filter, history, command, dt) and not state.is_refused
    state.uncapped = max(state.uncapped - dt, 0.0)
    if cap.most < math.inf and not state.uncapped:
        is_on_average &= not keep_tool_speed(cap, state.chain, output, velocity, dt)
    if checker is not None and not (is_on_average or state.is_on_a_route or state.is_refused):
        guard = checker.guard
        scene = checker.scene
        move_start(guard.line, scene, output.q)
        state.is_refused = not accepts(guard, scene, output, velocity, False, True, dt)
    if state.is_refused:
        brake(output, dt, velocity)
    move(output, dt, state.is_refused)
    if is_on_average:
        copy(state.filter.average, output.q, output.n)


@jitable
def _is_average_clear(
    state: OutputState, history: Floats, command: CommandState, checker: Checker, dt: float
) -> bool:
    """Braking was proved with the command before."""
    if state.is_on_a_route or command.is_braking or not state.filter.count:
        return True
    limit_work(checker.scene, FOR_THE_AVERAGE)
    trace_average(state.curve, state.filter, history, command, dt)
    is_clear = is_curve_clear(state.curve, checker.guard, checker.scene)
    limit_work(checker.scene, 0)
    return is_clear


@jitable
def _brake_instead(state: OutputState, history: Floats, command: CommandState, dt: float) -> None:
    """Take the command's last move back."""
    copy(state.last_q, command.q, command.n)
    copy(state.last_velocity, command.velocity, command.n)
    brake(command, dt, command.next_velocity)
    move(command, dt, True)
    copy(command.velocity, history[state.filter.newest][1:], command.n)
    command.was_taken_back = True


def _send(boxes: Any, history: Any, dt: float, out: Any) -> int:
    return send(boxes[0][0], history, boxes[1][0], None, dt, out)


def _send_guarded(boxes: Any, history: Any, dt: float, out: Any) -> int:
    queries = boxes[3][0]
    checker = Checker(boxes[2][0], queries.scene, queries)
    return send(boxes[0][0], history, boxes[1][0], checker, dt, out)


SEND = Entry(_send, (OutputState, CommandState), ROWS, 0.0, VECTOR)
SEND_GUARDED = Entry(
    _send_guarded, (OutputState, CommandState, GuardState, Queries), ROWS, 0.0, VECTOR
)
