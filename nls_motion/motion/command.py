"""The command, and the position, velocity and acceleration limits that it always keeps.

The velocity of a step is its move divided by its dt, and differs from the last by at most
max_acceleration · dt. Each joint also stays slow enough to stop short of its position limits,
so some velocity always keeps all three, whatever the next dt is.
"""

from __future__ import annotations

import math

from nls_motion.ik.damped import Bounds
from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.chain import Joints

ROUNDING = 1e-12  # radians: a move that ends on a position limit is not past it
INSTANT = 1e12  # rad/s²: stands in for no limit, where a formula cannot take infinity


class Command(Struct):
    n: int
    q: Joints
    velocity: Joints
    wanted: Joints  # the next velocity, before the limits
    max_velocity: Joints
    max_acceleration: Joints
    has_inertia: bool  # whether any joint has an acceleration limit


@jitable
def braking_speed(distance: float, acceleration: float, dt: float) -> float:
    """The fastest step of `dt` after which a stop still fits: v dt + v²/2a = distance."""
    if distance <= 0.0 or distance == math.inf:
        return max(distance, 0.0)
    return 2.0 * distance / (dt + math.sqrt(dt * dt + 2.0 * distance / acceleration))


@jitable
def stoppable(velocity: float, below: float, above: float, acceleration: float, dt: float) -> float:
    """`velocity`, slowed if need be to stop within the room that there is each way."""
    speed, room = abs(velocity), above if velocity > 0.0 else below
    if speed * (dt + 0.5 * speed / acceleration) <= room + ROUNDING:
        return velocity
    return math.copysign(braking_speed(room, acceleration, dt), velocity)


@jitable
def limit_speed(command: Command, velocity: Floats) -> bool:
    """Slow all joints alike, so the direction is kept. Return whether that was needed."""
    share = 1.0
    for i in range(command.n):
        if share * abs(velocity[i]) > command.max_velocity[i]:
            share = command.max_velocity[i] / abs(velocity[i])
    if share < 1.0:
        for i in range(command.n):
            velocity[i] *= share
    return share < 1.0


@jitable
def steer(command: Command, velocity: Floats, dt: float) -> None:
    """Cut the change from the last velocity by the same share in all joints."""
    share = 1.0
    for i in range(command.n):
        change, allowed = abs(velocity[i] - command.velocity[i]), command.max_acceleration[i] * dt
        if share * change > allowed:
            share = allowed / change
    if share < 1.0:
        for i in range(command.n):
            velocity[i] = command.velocity[i] + share * (velocity[i] - command.velocity[i])


@jitable
def allowed_velocity(command: Command, limits: Bounds, i: int, wanted: float, dt: float) -> float:
    """The nearest to `wanted` that keeps every limit of joint i."""
    q, last, acceleration = command.q[i], command.velocity[i], command.max_acceleration[i]
    velocity = clip(wanted, -command.max_velocity[i], command.max_velocity[i])
    velocity = clip(velocity, last - acceleration * dt, last + acceleration * dt)
    return stoppable(velocity, q - limits.lower[i], limits.upper[i] - q, acceleration, dt)


@jitable
def move(command: Command, limits: Bounds, dt: float) -> bool:
    """Take one step as near to the wanted velocity as is allowed. Return whether it was cut."""
    cut = False
    for i in range(command.n):
        velocity = allowed_velocity(command, limits, i, command.wanted[i], dt)
        cut |= velocity != command.wanted[i]
        command.velocity[i] = velocity
        q = command.q[i]  # it may have started past a soft limit, and then only comes back
        command.q[i] = clip(q + velocity * dt, min(limits.lower[i], q), max(limits.upper[i], q))
    return cut


@jitable
def want_rest(command: Command, dt: float) -> None:
    """Want to brake as hard as the limits allow along a straight line."""
    for i in range(command.n):
        command.wanted[i] = 0.0
    steer(command, command.wanted, dt)


@jitable
def is_at_rest(command: Command) -> bool:
    moving = False
    for i in range(command.n):
        moving |= command.velocity[i] != 0.0
    return not moving


@jitable
def braking_time(command: Command, velocity: Floats) -> float:
    longest = 0.0
    for i in range(command.n):
        longest = max(longest, abs(velocity[i]) / command.max_acceleration[i])
    return longest


@jitable
def find_resting_place(command: Command, dt: float, out: Floats) -> float:
    """Where braking in steps of `dt` ends, whatever the position limits. Return its seconds."""
    time = braking_time(command, command.velocity)
    for i in range(command.n):
        out[i] = command.q[i] + 0.5 * max(time - dt, 0.0) * command.velocity[i]
    return time
