"""One clock along a trajectory, whose rate changes within the acceleration limits.

Running the clock at any steady rate up to 1 keeps the limits, as the trajectory does. So each step
has a rate that is sure to do, the last one, and goes from there toward the wanted one.
"""

from __future__ import annotations

import math

from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.braking import braking_reach
from nls_motion.motion.command import ROUNDING, CommandState
from nls_motion.planning.timing import JOINTS, LENGTH, PATH_ACCELERATION, SPEED, START, TIME

TRIES = 20  # at a rate, in each of the two searches
UNEVEN = 0.85  # of the speed and the acceleration: with uneven steps, the rest is for catching up
UNDER = 1.0 - 1e-9  # of the acceleration limits, so that rounding never passes them


class Clock(Struct):
    n: int
    max_acceleration: Joints
    lowest: Joints  # the least and the most of each joint, over the route
    highest: Joints
    is_uneven: bool  # whether the command has failed to keep to it, as steps of changing length do

    time: float
    rate: float
    dt: float  # of the last step
    position: float  # along the route
    q: Joints
    velocity: Joints

    # The step at the rate that was tried last.
    next_position: float
    next_q: Joints
    next_velocity: Joints
    steady_velocity: Joints  # the same, if the rate stayed as it is


@jitable
def tick(clock: Clock, command: CommandState, stretches: Floats, dt: float, speed: float) -> None:
    clock.rate = choose_rate(clock, command, stretches, dt, speed)
    clock.time += clock.rate * dt
    clock.dt = dt
    clock.position = clock.next_position
    copy(clock.next_q, clock.q, clock.n)
    copy(clock.next_velocity, clock.velocity, clock.n)


@jitable
def choose_rate(
    clock: Clock, command: CommandState, stretches: Floats, dt: float, speed: float
) -> float:
    """Return the allowed rate that is nearest to `speed`. It is the one that was tried last."""
    share = UNEVEN if clock.is_uneven else 1.0
    rate = min(speed, share)
    _try_rate(clock, stretches, dt, rate)
    if not _can_stop_within_limits(clock, command, share, dt):
        rate = _slowed_for_a_limit(clock, command, stretches, share, dt, rate)
    # A step's velocity is that of its middle, and two middles are this many seconds apart.
    interval = 0.5 * (dt + clock.dt) if clock.dt else dt
    allowance = UNDER * share * interval
    copy(clock.velocity, clock.steady_velocity, clock.n)
    if _is_change_allowed(clock, allowance):
        return rate

    _try_rate(clock, stretches, dt, clock.rate)
    copy(clock.next_velocity, clock.steady_velocity, clock.n)
    _try_rate(clock, stretches, dt, rate)
    for attempt in range(TRIES):  # the first two by linear interpolation, and then halving at least
        most = 1.0 if attempt < 2 else 0.5
        rate = clock.rate + min(_allowed_share(clock, allowance), most) * (rate - clock.rate)
        _try_rate(clock, stretches, dt, rate)
        if _is_change_allowed(clock, allowance):
            return rate
    _try_rate(clock, stretches, dt, clock.rate)
    return clock.rate


@jitable
def place_at(stretches: Floats, time: float, n: int, q: Floats) -> float:
    """Find the joints at that time, before any averaging. Return the position along the route."""
    low, high = 0, len(stretches)
    while high - low > 1:
        middle = (low + high) // 2
        if stretches[middle][TIME] <= time:
            low = middle
        else:
            high = middle
    row = stretches[low]
    since = time - row[TIME]
    s = min(since * (row[SPEED] + 0.5 * since * row[PATH_ACCELERATION]), row[LENGTH])
    for i in range(n):
        q[i] = float(
            row[JOINTS + i] + s * (row[JOINTS + n + i] + 0.5 * s * row[JOINTS + 2 * n + i])
        )
    return float(row[START] + s)


@jitable
def _try_rate(clock: Clock, stretches: Floats, dt: float, rate: float) -> None:
    clock.next_position = place_at(stretches, clock.time + rate * dt, clock.n, clock.next_q)
    for i in range(clock.n):
        clock.next_velocity[i] = (clock.next_q[i] - clock.q[i]) / dt


@jitable
def _is_change_allowed(clock: Clock, allowance: float) -> bool:
    """Whether no joint changes its speed by more than its limit, or than at a steady rate."""
    for i in range(clock.n):
        steady_change = abs(clock.steady_velocity[i] - clock.velocity[i])
        allowed = max(allowance * clock.max_acceleration[i], steady_change)
        if abs(clock.next_velocity[i] - clock.velocity[i]) > allowed:
            return False
    return True


@jitable
def _allowed_share(clock: Clock, allowance: float) -> float:
    """How much of the way from the steady rate to the tried one would keep the limits."""
    share = math.inf
    for i in range(clock.n):
        extra = clock.next_velocity[i] - clock.steady_velocity[i]
        used = math.copysign(1.0, extra) * (clock.steady_velocity[i] - clock.velocity[i])
        room = max(allowance * clock.max_acceleration[i] - used, 0.0)
        if extra:
            share = min(share, room / abs(extra))
    return 0.999 * share


@jitable
def _can_stop_within_limits(clock: Clock, command: CommandState, share: float, dt: float) -> bool:
    """The command can always stop short of its position limits, whatever the next dt is.

    That takes up to a step more room than the trajectory has left. So where the route comes so
    near to a limit, the clock brakes early, or the command would have to leave the route.
    """
    if not command.has_inertia:
        return True
    reach = braking_reach(clock.next_velocity, clock.max_acceleration, clock.n) / share
    for i in range(clock.n):
        q = clock.q[i]
        velocity = clock.next_velocity[i]
        if velocity > 0.0:
            room, ahead = command.limits.upper[i] - q, clock.highest[i] - q
        else:
            room, ahead = q - command.limits.lower[i], q - clock.lowest[i]
        if abs(velocity) * dt + min(abs(velocity) * reach, ahead) > max(room, 0.0) + ROUNDING:
            return False
    return True


@jitable
def _slowed_for_a_limit(
    clock: Clock, command: CommandState, stretches: Floats, share: float, dt: float, rate: float
) -> float:
    safe, unsafe = 0.0, rate
    for _ in range(TRIES):
        middle = 0.5 * (safe + unsafe)
        _try_rate(clock, stretches, dt, middle)
        if _can_stop_within_limits(clock, command, share, dt):
            safe = middle
        else:
            unsafe = middle
    _try_rate(clock, stretches, dt, safe)
    return safe
