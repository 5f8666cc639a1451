"""Turns a twist into a target that the arm can follow exactly.

The target moves at a twist that eases toward the wanted one as fast as the joints allow, and
slows for singularities and position limits. So the tool keeps its direction, and what is not
asked to move stays put.
"""

from __future__ import annotations

import math

from nls_motion.ik.problem import Problem
from nls_motion.jit import Floats, clip, distance, jitable
from nls_motion.kinematics.frames import (
    Frame,
    load_frame,
    mix,
    norm3,
    rotate,
    scaled,
    store_frame,
    turned,
)
from nls_motion.kinematics.six import ZERO, Six, add, inner, load, store
from nls_motion.motion.command import Command
from nls_motion.tracking.jog.rates import before_limits, cruise, find_rates, stand_at
from nls_motion.tracking.jog.state import Jog, angular_part, in_axes, linear_part
from nls_motion.tracking.motion.profile import Motion
from nls_motion.tracking.servo.tool_speed import UNDER

FASTEST = 1e3  # m/s and rad/s: a faster twist is scaled down, to keep squares finite
EASING = 0.7  # of the acceleration limits; the rest is for bends, and for catching up
RELEASING = 0.15  # and this much more for a part of the twist that is let go
RECOVERY = 1.0  # seconds for a slowed twist to come back in full; sooner, it would surge and sag
NEW_PUSH = 0.5  # seconds after a start or a reversal
TRAILING = 0.1  # radians by which the command may trail before the target waits for it


@jitable
def lead(
    jog: Jog, problem: Problem, motion: Motion, goal: Floats, request: Floats, dt: float
) -> Frame:
    """Move the target on for `dt` seconds. The problem must still aim at the last one."""
    frame, tool, command = load_frame(jog.target), load_frame(jog.tool), motion.command
    store_frame(jog.before, frame)
    if jog.in_tool_axes != (request[6] != 0.0):
        jog.in_tool_axes = not jog.in_tool_axes
        store(jog.twist, in_axes(tool, load(jog.twist), jog.in_tool_axes))
    largest = FASTEST
    for r in range(6):
        largest = max(largest, abs(request[r]))
    wanted = add(ZERO, FASTEST / largest, request)

    stand_at(jog, problem, goal)
    trailing = distance(motion.approach.last_goal, command.q, command.n) / TRAILING
    if jog.tethered:  # that arm may never catch up, and waiting for it would lock the jog
        trailing, jog.tethered = 0.0, False
    share = min(cruise(jog, problem, command, wanted), before_limits(jog, problem, command, dt))
    share = _recovering(jog, wanted, share, dt)
    share = min(share, motion.tool_speed.most / max(norm3(linear_part(wanted)), 1e-300) * UNDER)
    share *= clip(2.0 - 2.0 * trailing, 0.0, 1.0)
    allowed = add(ZERO, share, wanted)
    twist, eased = _ease(jog, problem, command, load(jog.twist), allowed, EASING * dt)
    if eased < 1.0 and jog.asked:  # while one part is held back, easing never quite ends the other
        twist = _ease(jog, problem, command, twist, _only_where(wanted, twist), RELEASING * dt)[0]
    kept = cruise(jog, problem, command, twist)
    twist = add(ZERO, kept / max(trailing, 1.0), twist)
    store(jog.twist, twist)
    jog.share, jog.slowed = jog.share * kept, min(share, eased) < 1.0

    turn = scaled(dt, angular_part(twist))
    if jog.in_tool_axes:  # the axes halfway through the turn make a screw motion close on itself
        turn = rotate(tool, *turn)
        velocity = rotate(turned(tool, scaled(0.5, turn)), *linear_part(twist))
    else:
        velocity = linear_part(twist)
    x, y, z, place = turned(frame, turn)
    frame = (x, y, z, mix(1.0, place, dt, velocity))
    store_frame(jog.target, frame)
    return frame


@jitable
def _recovering(jog: Jog, wanted: Six, share: float, dt: float) -> float:
    """The share comes back only by degrees, except in a new push, which must act at once."""
    jog.pushed = jog.pushed + dt if inner(wanted, load(jog.twist)) > 0.0 else 0.0
    asked = math.sqrt(inner(wanted, wanted))
    if jog.pushed > NEW_PUSH:  # of a smaller request, the last speed is a larger share
        share = min(share, jog.share * max(jog.asked / max(asked, 1e-300), 1.0) + dt / RECOVERY)
    jog.share, jog.asked = share, asked
    return share


@jitable
def _ease(
    jog: Jog, problem: Problem, command: Command, twist: Six, wanted: Six, time: float
) -> tuple[Six, float]:
    """As far toward `wanted` as full acceleration goes in `time`, and that share of the way."""
    change, eased = add(wanted, -1.0, twist), 1.0
    if inner(change, change):
        find_rates(jog, problem, change)
        for i in range(command.n):
            if eased * abs(jog.rates[i]) > command.max_acceleration[i] * time:
                eased = command.max_acceleration[i] * time / abs(jog.rates[i])
    return add(twist, eased, change), eased


@jitable
def _only_where(wanted: Six, twist: Six) -> Six:
    """The linear and the angular part of `twist`, each only if `wanted` has one."""
    linear = scaled(1.0 * (norm3(linear_part(wanted)) > 0.0), linear_part(twist))
    return linear + scaled(1.0 * (norm3(angular_part(wanted)) > 0.0), angular_part(twist))
