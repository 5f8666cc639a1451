"""The joints' rates for a twist, and the share of it that their limits allow."""

from __future__ import annotations

import math

from nls_motion.ik.damped import plan_step
from nls_motion.ik.minimise import LEAST_DAMPING
from nls_motion.ik.posture.priority import position_miss
from nls_motion.ik.problem import SINGULAR, Problem, go_to
from nls_motion.jit import Floats, copy, jitable
from nls_motion.kinematics.frames import (
    dot3,
    in_axes_of,
    load_frame,
)
from nls_motion.kinematics.six import Six, store
from nls_motion.motion.command import Command, braking_speed
from nls_motion.tracking.jog.state import Jog, angular_part, in_axes, linear_part

SPEED, BRAKING, BENDING = 0.95, 0.4, 0.7  # shares of the limits; the rest is for catching up
PAST_THE_LIMIT = 1e-3  # radians: braking aims this far, so that it gets there
ON_THE_LIMIT = 1e-4  # radians: a solve leaves a joint that rests on its limit up to this far off
STIFFENING = 0.03  # the share of a missed position's curvature that the rates allow for
LOOK_AHEAD = 1e-3  # radians along the way, at which the rates are found again
SHARPEST = 0.02  # radians: the radius of any sharper bend counts as this, so none stops the arm
# Joints that move k times as fast as the tool are near a singularity, where the way can end at any
# moment. So they stay able to stop within ROOM / k radians, or within the least.
ROOM, LEAST_ROOM = 2.0, 0.1
NUDGE = 1e-6  # radians or arm lengths: the move that gives the joints' rates


@jitable
def stand_at(jog: Jog, problem: Problem, goal: Floats) -> None:
    """Choose the posture and the damping with which this step's rates are found."""
    task = problem.task
    for i in range(problem.point.n):
        lower, upper, q = problem.limits.lower[i], problem.limits.upper[i], goal[i]
        jog.q[i] = lower if q < lower + ON_THE_LIMIT else upper if q > upper - ON_THE_LIMIT else q
    go_to(problem, jog.q)
    jog.damping = STIFFENING * position_miss(problem.point.residual) * task.length
    jog.damping += LEAST_DAMPING * task.scale**2


@jitable
def cruise(jog: Jog, problem: Problem, command: Command, twist: Six) -> float:
    """The share of a twist that the joints can keep up. It leaves their rates for all of it.

    Those rates change along the way, and ever faster toward a singularity.
    """
    n, q, x = command.n, jog.q, problem.point.x
    find_rates(jog, problem, twist)
    fastest = 0.0
    for i in range(n):
        fastest = max(fastest, abs(jog.rates[i]))
    if fastest == 0.0:
        return 1.0
    for i in range(n):
        x[i] = q[i] + LOOK_AHEAD * jog.rates[i] / fastest
    go_to(problem, x)
    find_rates(jog, problem, twist)
    copy(jog.rates, jog.rates_ahead, n)
    go_to(problem, q)
    find_rates(jog, problem, twist)

    share, room = 1.0, max(ROOM * _size(problem, twist) / fastest, LEAST_ROOM)
    for i in range(n):
        change = min(abs(jog.rates_ahead[i] - jog.rates[i]) / LOOK_AHEAD, fastest / SHARPEST)
        if change > 0.0:
            share = min(
                share, math.sqrt(BENDING * command.max_acceleration[i] / (change * fastest))
            )
        if jog.rates[i]:
            top = min(
                SPEED * command.max_velocity[i], math.sqrt(2.0 * command.max_acceleration[i] * room)
            )
            share = min(share, top / abs(jog.rates[i]))
    return share


@jitable
def before_limits(jog: Jog, problem: Problem, command: Command, dt: float) -> float:
    """The share of the last rates from which each joint can still stop at its position limit."""
    limits, q, share, time = problem.limits, jog.q, 1.0, 0.0
    for i in range(command.n):  # the whole twist slows, so the joint that takes longest rules
        time = max(time, abs(jog.rates[i]) / (BRAKING * command.max_acceleration[i]))
    for i in range(command.n):
        rate = jog.rates[i]
        if rate != 0.0 and time > 0.0:
            room = limits.upper[i] - q[i] if rate > 0.0 else q[i] - limits.lower[i]
            share = min(
                share, braking_speed(room + PAST_THE_LIMIT, abs(rate) / time, dt) / abs(rate)
            )
    return share


@jitable
def find_rates(jog: Jog, problem: Problem, twist: Six) -> None:
    """They are capped at the twist's size over SINGULAR, so the arm can leave a singularity."""
    point, w = problem.point, problem.task.weights
    if jog.in_tool_axes:
        twist = in_axes(load_frame(jog.tool), twist, False)
    linear, angular = linear_part(twist), in_axes_of(load_frame(jog.target), angular_part(twist))
    size = _size(problem, twist)
    nudge = NUDGE / max(size, 1e-300)
    store(point.residual, linear + angular)
    for r in range(6):
        point.residual[r] *= -nudge * w[r]
    plan_step(problem.model, point, problem.bounds, jog.damping)
    copy(problem.model.step, jog.rates, point.n)
    largest = NUDGE / SINGULAR
    for i in range(point.n):
        largest = max(largest, abs(jog.rates[i]))
    for i in range(point.n):
        jog.rates[i] *= size / (SINGULAR * largest)


@jitable
def _size(problem: Problem, twist: Six) -> float:
    """In radians and arm lengths."""
    linear, angular = linear_part(twist), angular_part(twist)
    return math.sqrt(dot3(linear, linear) / problem.task.length**2 + dot3(angular, angular))
