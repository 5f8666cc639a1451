"""Limits the jerk, by sending the moving average of the planned commands.

An acceleration between -a and a, averaged over a window T, changes by at most 2a/T. So T = 2a/j
keeps the jerk limit j at a fixed dt. An average of commands that keep the position, velocity and
acceleration limits keeps those too. It lags by T/2, and leaves the planned path by at most
a (T² + 5 dt²)/24, chords included.

With uneven steps the average can ask for more acceleration than there is. The output then
follows it by a joint move, within the other limits.
"""

from __future__ import annotations

import math

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import ROUNDING, CommandState, keep_limits
from nls_motion.motion.joint_move import JointMove, joint_move

PLANNED = 0.98  # of the acceleration limits, so that the output can follow when steps are uneven


class JerkFilter(Struct):
    """Its history is a ring of the planned steps, each a row of dt and then the velocity."""

    window: float
    newest: int
    count: int
    last_dt: float
    average: Joints
    follower: JointMove
    output: CommandState


def planned_acceleration(arm: Arm) -> Array:
    """The limits for the commands that go into the filter.

    A long move takes v/a + 2a/j more than cruising, so more than √(v j/2) would only slow it.
    """
    limited = np.isfinite(arm.max_jerk)
    if not limited.any():
        return arm.max_acceleration
    limits = np.minimum(
        PLANNED * arm.max_acceleration, np.sqrt(0.5 * arm.max_velocity * arm.max_jerk)
    )
    if (open_ended := limited & np.isinf(limits)).any():
        name = arm.joint_names[int(open_ended.argmax())]
        raise InputError(f"max_jerk of {name} needs a max_acceleration or a max_velocity beside it")
    return limits


def window_of(arm: Arm) -> float:
    """One for all joints, so that a straight move stays straight. It is 0 without a jerk limit."""
    limited = np.isfinite(arm.max_jerk)
    return float((2.0 * planned_acceleration(arm)[limited] / arm.max_jerk[limited]).max(initial=0))


def planned_tool_share(arm: Arm) -> float:
    """Return the share to plan with of a cap on the tool's speed, which an average does not keep.

    The excess grows as T √a. The margin is twice the most that random moves have shown.
    """
    limits = planned_acceleration(arm)[np.isfinite(arm.max_jerk)]
    return 1.0 / (1.01 + 0.2 * window_of(arm) * math.sqrt(limits.max())) if len(limits) else 1.0


@jitable
def weight(window: float, age: float, dt: float) -> float:
    """The seconds of a step's velocity, `age` after its end, that the average has yet to cover."""
    start, end = min(age, window), min(age + dt, window)
    return (end - start) * (1.0 - 0.5 * (start + end) / window)


@jitable
def add_to_history(state: JerkFilter, history: Floats, planned: CommandState, dt: float) -> None:
    """It must have a row to spare. Steps as long as the window keep the limit unfiltered."""
    state.newest = (state.newest + 1) % len(history)
    history[state.newest][0] = dt
    copy(planned.velocity, history[state.newest][1:], planned.n)
    age = 0.0
    rows = state.count + 1
    state.count = 0
    while state.count < rows and age < state.window and max(dt, state.last_dt) < state.window:
        age += float(history[(state.newest - state.count) % len(history)][0])
        state.count += 1
    state.last_dt = dt


@jitable
def subtract_lag(state: JerkFilter, history: Floats, later: float, q: Floats, n: int) -> None:
    """Take from q what the average has yet to cover of the history, so many seconds later."""
    age = later
    for k in range(state.count):
        if age >= state.window:
            break
        row = history[(state.newest - k) % len(history)]
        share = weight(state.window, age, float(row[0]))
        for i in range(n):
            q[i] -= share * float(row[1 + i])
        age += float(row[0])


@jitable
def filter_command(state: JerkFilter, history: Floats, planned: CommandState, dt: float) -> bool:
    """Find the next output's velocity, and return whether it lands on the average."""
    copy(planned.q, state.average, planned.n)
    subtract_lag(state, history, 0.0, state.average, planned.n)
    output = state.output
    velocity = output.next_velocity
    joint_move(state.follower, output, state.average, math.inf, dt, velocity)
    keep_limits(output, velocity, dt)
    miss = 0.0
    for i in range(output.n):
        miss = max(miss, abs(output.q[i] + dt * velocity[i] - state.average[i]))
    return miss <= ROUNDING  # which a joint that cruises at its limit may be cut by
