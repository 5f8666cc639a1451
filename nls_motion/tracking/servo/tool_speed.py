"""A cap on the speed of the tool's origin."""

from __future__ import annotations

import math

from nls_motion.ik.damped import Bounds
from nls_motion.ik.task import Task, tool_frame
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import Vec, apart
from nls_motion.motion.command import (
    Command,
    allowed_velocity,
    braking_time,
    steer,
    want_rest,
)

PROBES = 6  # along the braking distance
BRAKING_SHARE = 0.5  # of the acceleration limits that the look-ahead counts on
CORRECTIONS = 4  # the tool's speed is almost linear in the joints', so a few are enough
UNDER = 1.0 - 1e-4  # aim this much below the cap, for what is not linear


class ToolSpeed(Struct):
    most: float  # m/s; infinite for no cap
    trial: Joints


@jitable
def anticipate(cap: ToolSpeed, task: Task, command: Command, dt: float) -> bool:
    """Slow the wanted velocity for the stretch ahead, where the tool may swing out farther."""
    stopping = braking_time(command, command.wanted) / BRAKING_SHARE
    interval = max(0.5 * stopping / PROBES, dt)
    share, place = 1.0, _place(cap, task, command, command.wanted, 0.0)
    for k in range(PROBES if stopping > dt else 1):
        ahead = _place(cap, task, command, command.wanted, (k + 1) * interval)
        speed = apart(place, ahead) / interval
        if speed > cap.most:
            slack = 2.0 * (k + 0.5) * interval / stopping if stopping > dt else 0.0
            share = min(share, math.sqrt((cap.most / speed) ** 2 + (slack if k else 0.0)))
        place = ahead
    for i in range(command.n):
        command.wanted[i] *= share
    return share < 1.0


@jitable
def enforce(cap: ToolSpeed, task: Task, command: Command, limits: Bounds, dt: float) -> bool:
    """Slow the wanted velocity until the step that the joints will really take keeps the cap."""
    wanted, start = command.wanted, _place(cap, task, command, command.wanted, 0.0)
    for correction in range(CORRECTIONS):
        for i in range(command.n):
            cap.trial[i] = allowed_velocity(command, limits, i, wanted[i], dt)
        speed = apart(start, _place(cap, task, command, cap.trial, dt)) / dt
        if speed <= cap.most:
            return correction > 0
        for i in range(command.n):
            wanted[i] *= UNDER * cap.most / speed
        steer(command, wanted, dt)
    want_rest(command, dt)
    return True


@jitable
def _place(cap: ToolSpeed, task: Task, command: Command, velocity: Floats, time: float) -> Vec:
    for i in range(command.n):
        cap.trial[i] = command.q[i] + time * velocity[i]
    return tool_frame(task, cap.trial)[3]
