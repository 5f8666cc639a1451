"""What the arm is asked to do."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.problem import Problem
from nls_motion.ik.task import aim, take_axes
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.frames import frames_apart, load_frame, store_frame
from nls_motion.kinematics.six import ZERO, add, store
from nls_motion.tracking.kernel.goal import JUMP
from nls_motion.tracking.reference.stream import Stream, forget_stream, update_stream

# The kinds of request. NOTHING follows a reset or a stop.
NOTHING, TARGET, TWIST = range(3)

TWIST_SIZE = 7  # a twist, then 1 if it is in the tool's axes
SAME = 1e-7  # metres and radians: a smaller change of the target is rounding
FASTEST = 1e3  # m/s and rad/s: a faster twist is scaled down, to keep squares finite
UNTIMED_INTERVAL = 0.1  # seconds that a step without dt counts for, in telling a stream


class ServoRequest(Struct):
    kind: int
    is_first: bool  # whether the last one was of another kind, or had other axes
    untimed: bool  # whether it came without dt
    follows_untimed: bool
    is_met: bool  # whether the last step's target was reached
    moved: float  # how far it is from the last one
    target: Annotated[Floats, 4, 3]  # a Frame
    changed_to: Annotated[Floats, 4, 3]  # the last one that counted as a change
    stream: Stream
    twist: Annotated[Floats, 6]
    in_tool_axes: bool


@jitable
def take_target(
    request: ServoRequest,
    problem: Problem,
    target: Floats,
    has_arrived: bool,
    smoothing: float,
    dt: float,
) -> None:
    """Aim the problem at the target, and tell a stream from a lone target.

    The problem must still aim at the last one, at which the arm perhaps `has_arrived`.
    """
    axes = problem.point.m
    request.moved = aim(problem.task, problem.point, target)
    request.is_first = request.kind != TARGET or problem.point.m != axes
    request.kind = TARGET
    request.follows_untimed = request.untimed
    request.untimed = dt == math.inf
    store_frame(request.target, load_frame(problem.task.target))
    if request.is_first:
        forget_stream(request.stream)
    changed = request.is_first or request.moved > SAME
    if request.moved and not changed:  # a target may creep by less than that at every step
        apart = frames_apart(load_frame(request.changed_to), load_frame(request.target), 1.0)
        changed = apart > SAME
    if changed:
        store_frame(request.changed_to, load_frame(request.target))
    has_waited = has_arrived and request.moved > JUMP * problem.task.scale
    interval = dt if dt < math.inf else UNTIMED_INTERVAL
    update_stream(request.stream, changed, has_waited, smoothing, interval)


@jitable
def take_twist(request: ServoRequest, problem: Problem, given: Floats) -> None:
    take_axes(problem.task, problem.point, 6)
    problem.task.beyond = 0.0
    largest = FASTEST
    for r in range(6):
        largest = max(largest, abs(given[r]))
    store(request.twist, add(ZERO, FASTEST / largest, given))
    request.in_tool_axes = given[6] != 0.0
    request.is_first = request.kind != TWIST
    request.kind = TWIST
