"""A cap on the speed of the tool's origin."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, Joints, forward
from nls_motion.kinematics.frames import Vec, apart
from nls_motion.motion.braking import brake, braking_time
from nls_motion.motion.command import CommandState

PROBES = 6  # along the braking distance, at half the acceleration limits
HALVINGS = 12
UNDER = 1.0 - 1e-4  # aim this much below the cap, for what is not linear


class ToolSpeed(Struct):
    most: float  # m/s; infinite for no cap
    braked: Joints
    trial: Joints
    axes: Annotated[Floats, MAX_JOINTS, 6]


@jitable
def look_ahead(
    cap: ToolSpeed, chain: Chain, command: CommandState, velocity: Floats, dt: float
) -> float:
    """The share of a velocity that suits the way ahead, where the tool may swing out farther."""
    stopping = 2.0 * braking_time(velocity, command.max_acceleration, command.n)
    interval = max(0.5 * stopping / PROBES, dt)
    share = 1.0
    place = _place(cap, chain, command, velocity, 0.0)
    for k in range(PROBES if stopping > dt else 1):
        ahead = _place(cap, chain, command, velocity, (k + 1) * interval)
        speed = apart(place, ahead) / interval
        if speed > cap.most:
            slack = 2.0 * (k + 0.5) * interval / stopping if k else 0.0
            share = min(share, math.sqrt((UNDER * cap.most / speed) ** 2 + slack))
        place = ahead
    return share


@jitable
def keep_tool_speed(
    cap: ToolSpeed, chain: Chain, command: CommandState, velocity: Floats, dt: float
) -> bool:
    """Take an allowed velocity toward braking until it keeps the cap. Return whether that slows."""
    start = _place(cap, chain, command, velocity, 0.0)
    if apart(start, _place(cap, chain, command, velocity, dt)) <= cap.most * dt:
        return False
    brake(command, dt, cap.braked)
    for _ in range(HALVINGS):
        for i in range(command.n):
            cap.trial[i] = 0.5 * (cap.braked[i] + velocity[i])
        too_fast = apart(start, _place(cap, chain, command, cap.trial, dt)) > cap.most * dt
        side = velocity if too_fast else cap.braked
        for i in range(command.n):
            side[i] = 0.5 * (cap.braked[i] + velocity[i])
    for i in range(command.n):
        velocity[i] = cap.braked[i]
    return True


@jitable
def _place(
    cap: ToolSpeed, chain: Chain, command: CommandState, velocity: Floats, time: float
) -> Vec:
    for i in range(command.n):
        cap.trial[i] = command.q[i] + time * velocity[i]
    return forward(chain, cap.trial, cap.axes)[3]
