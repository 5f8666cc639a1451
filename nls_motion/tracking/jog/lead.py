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
from nls_motion.kinematics.six import ZERO, add, inner, load, store
from nls_motion.tracking.jog.rates import before_limits, cruise, find_rates, stand_at
from nls_motion.tracking.jog.state import Jog, angular_part, in_axes, linear_part
from nls_motion.tracking.motion.profile import Motion
from nls_motion.tracking.motion.tool_speed import UNDER

FASTEST = 1e3  # m/s and rad/s: a faster twist is scaled down, to keep squares finite
EASING = 0.7  # of the acceleration limits; the rest is for bends, and for catching up
RECOVERY = 1.0  # seconds for a slowed twist to come back in full; sooner, it would surge and sag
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
    share = min(cruise(jog, problem, command, wanted), before_limits(jog, problem, command, dt))
    share = min(share, motion.tool_speed.most / max(norm3(linear_part(wanted)), 1e-300) * UNDER)
    asked = math.sqrt(inner(wanted, wanted))
    if inner(wanted, load(jog.twist)) > 0.0:  # of a smaller request, that speed is a larger share
        share = min(share, jog.share * max(jog.asked / max(asked, 1e-300), 1.0) + dt / RECOVERY)
    jog.share, jog.asked = share, asked
    share *= clip(2.0 - 2.0 * trailing, 0.0, 1.0)
    change = add(add(ZERO, share, wanted), -1.0, jog.twist)
    find_rates(jog, problem, change)
    eased = 1.0
    for i in range(command.n):
        if eased * abs(jog.rates[i]) > EASING * command.max_acceleration[i] * dt:
            eased = EASING * command.max_acceleration[i] * dt / abs(jog.rates[i])
    twist = add(load(jog.twist), eased, change)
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
