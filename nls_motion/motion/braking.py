"""The one way to brake: along a straight line in joint space, as hard as the limits allow.

A stop, a request that has ended, and a command that the guard refuses all brake like this. It is
also the line that the guard proves clear.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.jit import Floats, copy, jitable
from nls_motion.jit.binding import ROWS, Entry
from nls_motion.motion.command import CommandState, is_at_rest, keep_limits, limit_change, move

ROWS_AT_ONCE = 64


@jitable
def brake(command: CommandState, dt: float, out: Floats) -> None:
    """Find the next velocity. A joint that would pass its limit stops sooner than the rest."""
    for i in range(command.n):
        out[i] = 0.0
    limit_change(command, out, dt)
    keep_limits(command, out, dt)


@jitable
def braking_time(velocity: Floats, acceleration: Floats, n: int) -> float:
    """The seconds that the slowest joint needs to stop."""
    longest = 0.0
    for i in range(n):
        longest = max(longest, abs(velocity[i]) / acceleration[i])
    return longest


@jitable
def braking_reach(velocity: Floats, acceleration: Floats, n: int) -> float:
    """Braking from q ends at q + reach · velocity, with the reach in seconds.

    That is for very short steps. Steps of dt end dt/2 sooner, so it bounds them all.
    """
    return 0.5 * braking_time(velocity, acceleration, n)


@jitable
def find_resting_place(command: CommandState, dt: float, out: Floats) -> None:
    """Find where braking in steps of `dt` ends, whatever the position limits."""
    reach = braking_reach(command.velocity, command.max_acceleration, command.n)
    for i in range(command.n):
        out[i] = command.q[i] + max(reach - 0.5 * dt, 0.0) * command.velocity[i]


def _brake_to_rest(box: Any, dt: float, rows: Any) -> int:
    """Write the command of each step of braking to a row. Return how many rows that takes."""
    command = box[0]
    for k in range(len(rows)):
        brake(command, dt, command.next_velocity)
        move(command, dt, True)
        if is_at_rest(command):
            return k
        copy(command.q, rows[k], command.n)
    return len(rows)


BRAKE_TO_REST = Entry(_brake_to_rest, CommandState, 0.0, ROWS)


def collect_rows(fill: Callable[[Array], int], joints: int) -> Array:
    """Call an entry such as that until it leaves a row unused, and return all that it wrote."""
    batches = []
    while True:
        rows = np.empty((ROWS_AT_ONCE, joints))
        count = fill(rows)
        batches.append(rows[:count])
        if count < ROWS_AT_ONCE:
            return np.vstack(batches)
