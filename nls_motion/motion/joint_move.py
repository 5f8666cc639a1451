"""The velocity that takes the joints to a goal, which may be moving, soonest and all together.

It is the goal's own velocity, plus a trapezoidal profile that closes the gap. The slowest joint
sets the time. The others copy its profile, which keeps the move straight. One that is out of step
uses the least acceleration that brings it in on time. Online trajectory generation calls these
phase and time synchronisation.
"""

from __future__ import annotations

import math

from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import (
    INSTANT,
    CommandState,
    scale,
    speed_share,
    stoppable,
    stopping_speed,
)

OVERSHOOT = 4e-4  # radians: the most that a sudden change of dt can carry a joint past its goal
LANDING_SPEED = 0.1  # rad/s: at a high rate, a step at this speed is margin enough
SMOOTH = 2.0  # times the limit; an elbow that straightens at this rate can still stop in time
RESERVE = 0.1  # the share of each limit that is left for closing the gap, at the least
LEEWAY = 5e-3  # seconds: joints that kept time more closely would change their profile by turns


class JointMove(Struct):
    last_goal: Joints
    difference: Joints  # the goal's last move, divided by dt
    velocity: Joints  # the feed-forward: that, unless the goal is not moving smoothly
    change: Joints  # in that velocity since the last step, if it is smooth
    gap: Joints  # what is left to the goal after a step at its velocity


@jitable
def restart_joint_move(plan: JointMove, goal: Floats, velocity: Floats, n: int, dt: float) -> None:
    """Go on as if the goal had been moving at `velocity`, and gets to `goal` in the next step."""
    for i in range(n):
        plan.last_goal[i] = goal[i] - dt * velocity[i]
        plan.difference[i] = velocity[i]


@jitable
def joint_move(
    plan: JointMove, command: CommandState, goal: Floats, horizon: float, dt: float, out: Floats
) -> bool:
    """Find the next velocity, and return whether it lands on the goal.

    If the goal may stop dead in `horizon` seconds, the arm stays able to stop there too.
    """
    _estimate_goal_velocity(plan, command, goal, dt)
    lands = True
    for i in range(command.n):
        out[i] = (goal[i] - command.q[i]) / dt
        if command.has_inertia:  # it must be able to get there, and then to stay with the goal
            a = command.max_acceleration[i]
            closing = abs(plan.gap[i]) / dt
            lands &= max(abs(out[i] - command.velocity[i]), closing) <= a * dt
            lands &= closing * closing <= 2.0 * a * OVERSHOOT
    if not lands:
        _close_gap(plan, command, dt, out)
    lands &= not scale(out, speed_share(command, out), command.n)
    if horizon < math.inf and command.has_inertia:
        for i in range(command.n):
            end = goal[i] + horizon * plan.difference[i] - command.q[i]
            wanted = out[i]
            out[i] = stoppable(
                wanted, OVERSHOOT - end, OVERSHOOT + end, command.max_acceleration[i], dt
            )
            lands &= out[i] == wanted
    return lands


@jitable
def _estimate_goal_velocity(
    plan: JointMove, command: CommandState, goal: Floats, dt: float
) -> None:
    """Estimate the goal's velocity.

    A goal that changes speed far faster than the arm can has jumped, or is about to stop dead,
    as an elbow does at full stretch. It is then taken to stand still, so it is never overshot.
    """
    roughness = 0.0  # its acceleration, over the limit
    for i in range(command.n):
        difference = (goal[i] - plan.last_goal[i]) / dt
        plan.change[i] = difference - plan.difference[i]
        plan.last_goal[i] = goal[i]
        plan.difference[i] = difference
        roughness = max(roughness, abs(plan.change[i]) / (command.max_acceleration[i] * dt))
    smooth = command.has_inertia and roughness <= SMOOTH
    for i in range(command.n):
        plan.velocity[i] = plan.difference[i] if smooth else 0.0
        plan.change[i] = plan.change[i] if smooth and roughness <= 1.0 else 0.0
    scale(plan.velocity, speed_share(command, plan.velocity), command.n)
    for i in range(command.n):
        plan.gap[i] = goal[i] - command.q[i] - plan.velocity[i] * dt


@jitable
def _close_gap(plan: JointMove, command: CommandState, dt: float, out: Floats) -> None:
    time = hardest = 0.0  # the most of distance over acceleration, in s²; a straight move shares it
    for i in range(command.n):
        distance, speed, top, a = _relative(plan, command, i, dt)
        time = max(time, _least_time(distance, speed, top, a, dt))
        hardest = max(hardest, distance / a)

    for i in range(command.n):
        distance, speed, top, a = _relative(plan, command, i, dt)
        margin = min(OVERSHOOT, LANDING_SPEED * dt)
        if 0.0 < distance < hardest * a:
            share = distance / (hardest * a)
            stopping = 0.5 * speed * abs(speed) / (distance + 2.0 * share * margin)
            needed = max(stopping, _least_acceleration(distance, speed, top, time + _leeway(dt)))
            if needed < a:  # no more than that, or it would go from one profile to another by turns
                a = max(share * a, needed, 1.0 / INSTANT)
                margin = share * margin
        ceiling = min(_landing_speed(distance, a, dt), stopping_speed(distance + margin, a, dt))
        # Once it is braking only the ceiling counts, or the two would take turns.
        cruising = time > 2.0 * dt and ceiling >= speed
        cruise = _cruise_speed(distance, speed, a, time) if cruising else top
        sign = math.copysign(1.0, plan.gap[i])
        # A joint that is behind need not slow down with its goal, nor keep a share for doing so.
        fastest = speed + a * dt + 2.0 * max(-sign * plan.change[i], 0.0)
        closing = clip(min(cruise, top, ceiling), speed - a * dt, fastest)
        out[i] = plan.velocity[i] + sign * closing


@jitable
def _leeway(dt: float) -> float:
    return max(0.5 * dt, LEEWAY)


@jitable
def _relative(
    plan: JointMove, command: CommandState, i: int, dt: float
) -> tuple[float, float, float, float]:
    """Joint i as seen from the goal: its distance and speed, and the limits that are left."""
    sign = math.copysign(1.0, plan.gap[i])
    top = command.max_velocity[i]
    a = min(command.max_acceleration[i], INSTANT)
    return (
        abs(plan.gap[i]),
        sign * (command.velocity[i] - plan.velocity[i] + plan.change[i]),
        max(top - sign * plan.velocity[i], RESERVE * top),
        max(a - abs(plan.change[i]) / dt, RESERVE * a),
    )


@jitable
def _least_time(distance: float, speed: float, top: float, a: float, dt: float) -> float:
    """Return the least time to cover `distance` from the last step's `speed`, and end at rest."""
    # A joint that is braking has slowed by half a step's worth since the middle of that step.
    speed = clip(math.sqrt(2.0 * a * distance), speed - a * _leeway(dt), speed)
    if speed * abs(speed) > 2.0 * a * distance:  # it will pass the goal, and come back
        distance = -distance
        speed = -speed
    squared_peak = max(a * distance + 0.5 * speed * speed, 0.0)
    if squared_peak <= top * top:
        return (2.0 * math.sqrt(squared_peak) - speed) / a
    return (top - speed + squared_peak / top) / a


@jitable
def _least_acceleration(distance: float, speed: float, top: float, time: float) -> float:
    """Return the least that covers `distance` in `time`, for a joint that need not brake yet."""
    lacking = 2.0 * distance - speed * time
    a = (lacking + math.sqrt(lacking * lacking + (speed * time) ** 2)) / (time * time)
    if a * time + speed <= 2.0 * top:
        return a
    spare = top * time - distance
    return 0.5 * ((top - speed) ** 2 + top * top) / spare if spare > 0.0 else math.inf


@jitable
def _cruise_speed(distance: float, speed: float, a: float, time: float) -> float:
    """The level of the trapezoid that covers `distance` in exactly `time`."""
    coasting = time - speed / a
    to_stop = 0.5 * speed * speed / a
    if speed > 0.0 and distance - to_stop < speed * coasting:
        return max(distance - to_stop, 0.0) / coasting if coasting > 0.0 else speed
    half = 0.5 * (time + speed / a)
    area = distance + to_stop
    if half * half <= area / a:
        return math.inf
    return area / (half + math.sqrt(half * half - area / a))


@jitable
def _landing_speed(distance: float, a: float, dt: float) -> float:
    """The fastest speed from which equal steps of braking end exactly at `distance`."""
    units = distance / (a * dt * dt)
    steps = (math.sqrt(1.0 + 8.0 * units) - 1.0) // 2.0
    return a * dt * (units / (steps + 1.0) + 0.5 * steps)
