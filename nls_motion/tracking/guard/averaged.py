"""Proves the commands that a jerk limit's average would send, if the arm braked from now on.

The guard proves the planned commands, but their average cuts each corner. So its curve is proved
too: as chords, each with the most that any joint strays from it. A straight move is one chord
that nothing strays from, so a jerk limit costs it no room.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.collision.kernel.scene import MAX_JOINTS, SceneState
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.collision.proof.line import bound_motion, move_start
from nls_motion.collision.proof.sweep import is_clear
from nls_motion.jit import Floats, Struct, clip, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.braking import braking_time
from nls_motion.motion.command import CommandState
from nls_motion.motion.jerk import JerkFilter, subtract_lag, weight
from nls_motion.tracking.guard.guard import GuardState

MOST_NODES, MOST_STEPS = 64, 1024  # of the curve, and of the braking that it is worked out from


class AveragedCurve(Struct):
    last: int
    node: Annotated[Floats, MOST_NODES + 3, MAX_JOINTS]  # the first is the last output
    stray: Joints  # how far the commands between two nodes may be off their chord


@jitable
def trace_average(
    curve: AveragedCurve, state: JerkFilter, history: Floats, planned: CommandState, dt: float
) -> None:
    """The history must end with the planned command."""
    n = planned.n
    window = state.window
    braking = braking_time(planned.velocity, planned.max_acceleration, n)
    step = max(dt, (window + braking) / MOST_STEPS)
    braking_steps = int(braking / step)
    steps = braking_steps + math.ceil(window / step)
    stride = 1 + steps // MOST_NODES
    copy(state.output.q, curve.node[0], n)
    curve.last = 0
    for k in range(0, steps + stride, stride):
        coasted = 0.0  # the average's way beyond the planned command, in seconds at its velocity
        for m in range(1, min(k, braking_steps) + 1):
            coasted += (1.0 - m * step / braking) * (step - weight(window, (k - m) * step, step))
        curve.last += 1
        node = curve.node[curve.last]
        for i in range(n):
            node[i] = planned.q[i] + coasted * planned.velocity[i]
        subtract_lag(state, history, k * step, node, n)
    for i in range(n):
        rest = curve.node[curve.last][i]
        past_a_limit = abs(rest - clip(rest, planned.limits.lower[i], planned.limits.upper[i]))
        sag = planned.max_acceleration[i] * (stride * step) ** 2 / 8.0
        is_limited = sag < math.inf and stride * step > dt
        curve.stray[i] = (sag if is_limited else 0.0) + min(past_a_limit, abs(rest - planned.q[i]))


@jitable
def is_curve_clear(curve: AveragedCurve, guard: GuardState, scene: SceneState) -> bool:
    """A chord that cannot be proved is halved, down to a single step."""
    first = 0
    length = curve.last
    while first < curve.last:
        last = min(first + length, curve.last)
        _draw_chord(curve, guard, scene, first, last)
        guard.contacts.count = 0
        if is_clear(guard.line, scene, guard.contacts, 0.0):
            first = last
            length = 2 * length
        elif last - first > 1 and not is_spent(scene.traversal):
            length = (last - first) // 2
        else:
            return False
    return True


@jitable
def _draw_chord(
    curve: AveragedCurve, guard: GuardState, scene: SceneState, first: int, last: int
) -> None:
    """Draw it as a line that is all braking, as only that part of one may be strayed from."""
    line = guard.line
    start = curve.node[first]
    n = scene.chain.variables
    move_start(line, scene, start)
    line.dt = 0.0
    line.braking = 1.0
    squared = 1e-300
    for i in range(n):
        line.velocity[i] = curve.node[last][i] - start[i]
        line.overshoot[i] = curve.stray[i]
        squared += line.velocity[i] ** 2
    for k in range(first + 1, last):
        along = 0.0
        for i in range(n):
            along += line.velocity[i] * (curve.node[k][i] - start[i])
        share = clip(along / squared, 0.0, 1.0)
        for i in range(n):
            aside = abs(curve.node[k][i] - start[i] - share * line.velocity[i])
            line.overshoot[i] = max(line.overshoot[i], aside + curve.stray[i])
    bound_motion(line, scene)
