"""The command, and the position, velocity and acceleration limits that it always keeps.

The velocity of a step is its move divided by its dt, and differs from the last by at most
max_acceleration · dt. Each joint also stays slow enough to stop short of its position limits,
so some velocity always keeps all three, whatever the next dt is.
"""

from __future__ import annotations

import math

from nls_motion.arrays import Array
from nls_motion.ik.damped import Bounds
from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.chain import Joints

ROUNDING = 1e-12  # radians: a move that ends on a position limit is not past it
INSTANT = 1e12  # rad/s²: stands in for no limit, where a formula cannot take infinity
NO_TIME = 1e-9  # seconds: a shorter step leaves the command as it is


class CommandState(Struct):
    n: int
    q: Joints
    velocity: Joints
    acceleration: Joints
    dt: float  # of the last step
    limits: Bounds
    max_velocity: Joints
    max_acceleration: Joints
    has_inertia: bool  # whether any joint has an acceleration limit
    next_velocity: Joints  # what its driver asks for
    is_braking: bool  # whether the last step did nothing else
    was_driven: bool  # whether any step has done something else, since this was cleared
    was_taken_back: bool  # whether the jerk filter has replaced the last step by braking


def load_limits(command: CommandState, arm: Arm, max_acceleration: Array) -> None:
    n = command.n = len(arm.lower)
    command.limits.lower[:n] = arm.lower.tolist()
    command.limits.upper[:n] = arm.upper.tolist()
    command.max_velocity[:n] = arm.max_velocity.tolist()
    command.max_acceleration[:n] = max_acceleration.tolist()
    command.has_inertia = bool(max_acceleration.min() < math.inf)


@jitable
def closing_time(distance: float, acceleration: float, dt: float) -> float:
    """`distance` over the fastest speed v from which a stop still fits: v dt + v²/2a = distance."""
    return 0.5 * (dt + math.sqrt(dt * dt + 2.0 * distance / acceleration))


@jitable
def stopping_speed(distance: float, acceleration: float, dt: float) -> float:
    """The fastest speed from which a step and then a stop fit in `distance`."""
    if distance <= 0.0 or distance == math.inf:
        return max(distance, 0.0)
    return distance / closing_time(distance, acceleration, dt)


@jitable
def stoppable(velocity: float, below: float, above: float, acceleration: float, dt: float) -> float:
    """`velocity`, slowed if need be to stop within the room that there is each way."""
    speed = abs(velocity)
    room = above if velocity > 0.0 else below
    if speed * (dt + 0.5 * speed / acceleration) <= room + ROUNDING:
        return velocity
    return math.copysign(stopping_speed(room, acceleration, dt), velocity)


@jitable
def speed_share(command: CommandState, velocity: Floats) -> float:
    """The share of `velocity`, at most 1, that keeps the velocity limits."""
    share = 1.0
    for i in range(command.n):
        if share * abs(velocity[i]) > command.max_velocity[i]:
            share = command.max_velocity[i] / abs(velocity[i])
    return share


@jitable
def scale(vector: Floats, factor: float, n: int) -> bool:
    """Multiply the vector by `factor` in place. Return whether that makes it shorter."""
    for i in range(n):
        vector[i] *= factor
    return factor < 1.0


@jitable
def limit_change(command: CommandState, velocity: Floats, dt: float) -> None:
    """Cut the change from the last velocity by the same share in all joints."""
    share = 1.0
    for i in range(command.n):
        change = abs(velocity[i] - command.velocity[i])
        allowed = command.max_acceleration[i] * dt
        if share * change > allowed:
            share = allowed / change
    if share < 1.0:
        for i in range(command.n):
            velocity[i] = command.velocity[i] + share * (velocity[i] - command.velocity[i])


@jitable
def allowed_velocity(command: CommandState, i: int, wanted: float, dt: float) -> float:
    """The nearest to `wanted` that keeps every limit of joint i."""
    q = command.q[i]
    last = command.velocity[i]
    acceleration = command.max_acceleration[i]
    velocity = clip(wanted, -command.max_velocity[i], command.max_velocity[i])
    velocity = clip(velocity, last - acceleration * dt, last + acceleration * dt)
    below, above = q - command.limits.lower[i], command.limits.upper[i] - q
    return stoppable(velocity, below, above, acceleration, dt)


@jitable
def keep_limits(command: CommandState, velocity: Floats, dt: float) -> bool:
    """Make `velocity` an allowed one. Return whether that changes it."""
    cut = False
    for i in range(command.n):
        allowed = allowed_velocity(command, i, velocity[i], dt)
        cut |= allowed != velocity[i]
        velocity[i] = allowed
    return cut


@jitable
def move(command: CommandState, dt: float, is_braking: bool) -> bool:
    """Take one step at `next_velocity`, within the limits. Return whether they changed it.

    Every timed step of the servo and of the player goes through here.
    """
    was_cut = keep_limits(command, command.next_velocity, dt)
    integrate(command, dt, is_braking)
    return was_cut


@jitable
def integrate(command: CommandState, dt: float, is_braking: bool) -> None:
    """The same with only the position limits, which is all that a step without dt keeps."""
    lower = command.limits.lower
    upper = command.limits.upper
    velocity = command.next_velocity
    for i in range(command.n):
        q = command.q[i]  # it may have started past a soft limit, and then only comes back
        command.q[i] = clip(q + velocity[i] * dt, min(lower[i], q), max(upper[i], q))
        command.acceleration[i] = (velocity[i] - command.velocity[i]) / dt
        command.velocity[i] = velocity[i]
    command.dt = dt
    command.is_braking = is_braking
    command.was_driven |= not is_braking


@jitable
def halt(command: CommandState) -> None:
    for i in range(command.n):
        command.velocity[i] = command.acceleration[i] = 0.0


@jitable
def is_past_a_limit(command: CommandState) -> bool:
    """An arm may start beyond its soft limits."""
    past = False
    for i in range(command.n):
        past |= not command.limits.lower[i] <= command.q[i] <= command.limits.upper[i]
    return past


@jitable
def is_at_rest(command: CommandState) -> bool:
    moving = False
    for i in range(command.n):
        moving |= command.velocity[i] != 0.0
    return not moving
