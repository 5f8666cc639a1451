"""The velocity that takes the joints to a goal, which may be moving, soonest and all together.

It is the goal's own velocity, plus a trapezoidal profile that closes the gap. The slowest joint
sets the time. The others copy its profile, which keeps the move straight. One that is out of step
uses the least acceleration that brings it in on time. Online trajectory generation calls these
phase and time synchronisation.
"""

from __future__ import annotations

import math

from nls_motion.jit import Floats, Struct, clip, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import (
    INSTANT,
    Command,
    braking_speed,
    limit_speed,
    stoppable,
)

OVERSHOOT = 4e-4  # radians: the most that a sudden change of dt can carry a joint past its goal
CREEPING = 0.1  # rad/s: at a high rate, a step at this speed is margin enough
BELIEVED = 2.0  # times the limit; an elbow that straightens at this rate can still stop in time
RESERVE = 0.1  # the share of each limit that is left for closing the gap, at the least
LEEWAY = 5e-3  # seconds: joints that kept time more closely would change their profile by turns


class Approach(Struct):
    last_goal: Joints
    difference: Joints  # the goal's last move, divided by dt
    believed: bool  # whether that is its velocity
    velocity: Joints  # the goal's; zero if it is not believed
    change: Joints  # in that velocity since the last step, if it is smooth
    gap: Joints  # what is left to the goal after a step at its velocity


@jitable
def restart(approach: Approach, goal: Floats, n: int) -> None:
    copy(goal, approach.last_goal, n)
    for i in range(n):
        approach.difference[i] = 0.0


@jitable
def watch_goal(approach: Approach, command: Command, goal: Floats, dt: float) -> float:
    """Estimate the goal's velocity, and return the largest gap.

    A goal that changes speed far faster than the arm can has jumped, or is about to stop dead,
    as an elbow does at full stretch. It is then taken to stand still, so it is never overshot.
    """
    unruliness = 0.0  # its acceleration, over the limit
    for i in range(command.n):
        difference = (goal[i] - approach.last_goal[i]) / dt
        approach.change[i] = difference - approach.difference[i]
        approach.last_goal[i], approach.difference[i] = goal[i], difference
        unruliness = max(unruliness, abs(approach.change[i]) / (command.max_acceleration[i] * dt))
    believed = approach.believed = command.has_inertia and unruliness <= BELIEVED
    for i in range(command.n):
        approach.velocity[i] = approach.difference[i] if believed else 0.0
        approach.change[i] = approach.change[i] if believed and unruliness <= 1.0 else 0.0
    limit_speed(command, approach.velocity)
    largest = 0.0
    for i in range(command.n):
        approach.gap[i] = goal[i] - command.q[i] - approach.velocity[i] * dt
        largest = max(largest, abs(approach.gap[i]))
    return largest


@jitable
def want_goal(approach: Approach, command: Command, dt: float) -> bool:
    """Set the wanted velocity. Return whether it lands on the goal."""
    lands = True
    for i in range(command.n):
        wanted = command.wanted[i] = (approach.last_goal[i] - command.q[i]) / dt
        if command.has_inertia:  # it must be able to get there, and then to stay with the goal
            a, closing = command.max_acceleration[i], abs(approach.gap[i]) / dt
            lands &= max(abs(wanted - command.velocity[i]), closing) <= a * dt
            lands &= closing * closing <= 2.0 * a * OVERSHOOT
    if not lands:
        _close_gap(approach, command, dt)
    return not limit_speed(command, command.wanted) and lands


@jitable
def want_no_overshoot(approach: Approach, command: Command, horizon: float, dt: float) -> bool:
    """Stay able to stop where the goal will be in `horizon` seconds. Return whether that slows."""
    slowed = False
    for i in range(command.n):
        end = approach.last_goal[i] + horizon * approach.difference[i] - command.q[i]
        a, wanted = command.max_acceleration[i], command.wanted[i]
        command.wanted[i] = stoppable(wanted, OVERSHOOT - end, OVERSHOOT + end, a, dt)
        slowed |= command.wanted[i] != wanted
    return slowed


@jitable
def _close_gap(approach: Approach, command: Command, dt: float) -> None:
    time = hardest = 0.0  # the most of distance over acceleration, in s²; a straight move shares it
    for i in range(command.n):
        distance, speed, top, a = _relative(approach, command, i, dt)
        time = max(time, _least_time(distance, speed, top, a, dt))
        hardest = max(hardest, distance / a)

    for i in range(command.n):
        distance, speed, top, a = _relative(approach, command, i, dt)
        margin = min(OVERSHOOT, CREEPING * dt)
        if 0.0 < distance < hardest * a:
            share = distance / (hardest * a)
            stopping = 0.5 * speed * abs(speed) / (distance + 2.0 * share * margin)
            needed = max(stopping, _least_acceleration(distance, speed, top, time + _leeway(dt)))
            if needed < a:  # no more than that, or it would go from one profile to another by turns
                a, margin = max(share * a, needed, 1.0 / INSTANT), share * margin
        ceiling = min(_landing_speed(distance, a, dt), braking_speed(distance + margin, a, dt))
        # Once it is braking only the ceiling counts, or the two would take turns.
        cruising = time > 2.0 * dt and ceiling >= speed
        cruise = _cruise_speed(distance, speed, a, time) if cruising else top
        sign = math.copysign(1.0, approach.gap[i])
        # A joint that is behind need not slow down with its goal, nor keep a share for doing so.
        fastest = speed + a * dt + 2.0 * max(-sign * approach.change[i], 0.0)
        closing = clip(min(cruise, top, ceiling), speed - a * dt, fastest)
        command.wanted[i] = approach.velocity[i] + sign * closing


@jitable
def _leeway(dt: float) -> float:
    return max(0.5 * dt, LEEWAY)


@jitable
def _relative(
    approach: Approach, command: Command, i: int, dt: float
) -> tuple[float, float, float, float]:
    """Joint i as seen from the goal: its distance and speed, and the limits that are left."""
    sign, top = math.copysign(1.0, approach.gap[i]), command.max_velocity[i]
    a = min(command.max_acceleration[i], INSTANT)
    return (
        abs(approach.gap[i]),
        sign * (command.velocity[i] - approach.velocity[i] + approach.change[i]),
        max(top - sign * approach.velocity[i], RESERVE * top),
        max(a - abs(approach.change[i]) / dt, RESERVE * a),
    )


@jitable
def _least_time(distance: float, speed: float, top: float, a: float, dt: float) -> float:
    """To cover `distance` from `speed`, which is that of the last step, and end at rest."""
    # A joint that is braking has slowed by half a step's worth since the middle of that step.
    speed = clip(math.sqrt(2.0 * a * distance), speed - a * _leeway(dt), speed)
    if speed * abs(speed) > 2.0 * a * distance:  # it will pass the goal, and come back
        distance, speed = -distance, -speed
    squared_peak = max(a * distance + 0.5 * speed * speed, 0.0)
    if squared_peak <= top * top:
        return (2.0 * math.sqrt(squared_peak) - speed) / a
    return (top - speed + squared_peak / top) / a


@jitable
def _least_acceleration(distance: float, speed: float, top: float, time: float) -> float:
    """To cover `distance` within `time`, for a joint that need not brake yet."""
    lacking = 2.0 * distance - speed * time
    a = (lacking + math.sqrt(lacking * lacking + (speed * time) ** 2)) / (time * time)
    if a * time + speed <= 2.0 * top:
        return a
    spare = top * time - distance
    return 0.5 * ((top - speed) ** 2 + top * top) / spare if spare > 0.0 else math.inf


@jitable
def _cruise_speed(distance: float, speed: float, a: float, time: float) -> float:
    """The level of the trapezoid that covers `distance` in exactly `time`."""
    coasting, to_stop = time - speed / a, 0.5 * speed * speed / a
    if speed > 0.0 and distance - to_stop < speed * coasting:
        return max(distance - to_stop, 0.0) / coasting if coasting > 0.0 else speed
    half, area = 0.5 * (time + speed / a), distance + to_stop
    if half * half <= area / a:
        return math.inf
    return area / (half + math.sqrt(half * half - area / a))


@jitable
def _landing_speed(distance: float, a: float, dt: float) -> float:
    """The fastest speed from which equal steps of braking end exactly at `distance`."""
    units = distance / (a * dt * dt)
    steps = (math.sqrt(1.0 + 8.0 * units) - 1.0) // 2.0
    return a * dt * (units / (steps + 1.0) + 0.5 * steps)
