"""The one way to brake: along a straight line in joint space, as hard as the limits allow.

A stop, a request that has ended, and a command that the guard refuses all brake like this. It is
also the line that the guard proves clear.
"""

from __future__ import annotations

import math

import numpy as np

from nls_motion.arrays import Array
from nls_motion.jit import Floats, assign, jitable
from nls_motion.motion.command import CommandState, is_at_rest, keep_limits, limit_change, move


@jitable
def brake(command: CommandState, dt: float, out: Floats) -> None:
    """The next velocity. A joint that would pass its position limit stops sooner than the rest."""
    for i in range(command.n):
        out[i] = 0.0
    limit_change(command, out, dt)
    keep_limits(command, out, dt)


@jitable
def braking_time(velocity: Floats, acceleration: Floats, n: int) -> float:
    longest = 0.0
    for i in range(n):
        longest = max(longest, abs(velocity[i]) / acceleration[i])
    return longest


@jitable
def find_resting_place(command: CommandState, dt: float, out: Floats) -> None:
    """Where braking in steps of `dt` ends, whatever the position limits."""
    time = braking_time(command.velocity, command.max_acceleration, command.n)
    for i in range(command.n):
        out[i] = command.q[i] + 0.5 * max(time - dt, 0.0) * command.velocity[i]


def resting_place(command: CommandState, dt: float) -> Array:
    """Exactly where steps of `brake` end."""
    twin, velocity = CommandState(), [0.0] * command.n
    assign(command, twin, CommandState)
    while not is_at_rest(twin):
        brake(twin, dt, velocity)
        move(twin, velocity, dt)
    return np.array(twin.q[: twin.n])


def braking_path(command: CommandState, dt: float) -> Array:
    """The commands that steps of `brake` give, all at once; near a position limit, roughly."""
    n, limits = command.n, command.limits
    q, velocity = np.array(command.q[:n]), np.array(command.velocity[:n])
    duration = float((np.abs(velocity) / command.max_acceleration[:n]).max())
    if duration <= dt:
        return np.empty((0, n))
    room = np.where(velocity > 0.0, limits.upper[:n] - q, q - limits.lower[:n])
    stops = np.clip(2.0 * room / np.maximum(np.abs(velocity), 1e-300), 1e-300, duration)
    steps = np.arange(1.0, math.ceil(duration / dt) + 1.0)
    moving = np.minimum(steps[:, None], np.floor(stops / dt))  # the steps that each joint takes
    return q + velocity * dt * moving * (1.0 - 0.5 * (moving + 1.0) * dt / stops)
