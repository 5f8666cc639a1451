"""Turns a twist into a target that the arm can follow exactly.

The target moves at a twist that eases toward the wanted one as fast as the joints allow, and
slows for singularities and position limits. So the tool keeps its direction, and what is not
asked to move stays put. Where the arm cannot follow, the target is held back with it.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.damped import plan_step
from nls_motion.ik.minimise import LEAST_DAMPING
from nls_motion.ik.posture.priority import position_miss
from nls_motion.ik.problem import SINGULAR, Problem, go_to
from nls_motion.ik.task import Task, tool_frame
from nls_motion.jit import Floats, Struct, clip, copy, distance, jitable
from nls_motion.kinematics.chain import Joints, joint_motion
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    dot3,
    in_axes_of,
    load_frame,
    mix,
    norm3,
    rotate,
    rotation_error,
    scaled,
    store_frame,
    turned,
)
from nls_motion.kinematics.six import ZERO, Six, add, inner, load, store
from nls_motion.tracking.motion.command import Command, braking_speed
from nls_motion.tracking.motion.profile import Motion
from nls_motion.tracking.motion.tool_speed import UNDER

TWIST = 7  # the size of a request: a twist, then 1 if it is in the tool's axes
FASTEST = 1e3  # m/s and rad/s: a faster twist is scaled down, to keep squares finite
# Shares of the joints' limits. The rest is for the bends in their path, and for catching up.
SPEED, EASING, BRAKING, BENDING = 0.95, 0.7, 0.4, 0.7
PAST_THE_LIMIT = 1e-3  # radians: braking aims this far, so that it gets there
ON_THE_LIMIT = 1e-4  # radians: a solve leaves a joint that rests on its limit up to this far off
RECOVERY = 1.0  # seconds for a slowed twist to come back in full; sooner, it would surge and sag
TRAILING = 0.1  # radians by which the command may trail before the target waits for it
LEASH, TURNING_LEASH = 1e-4, 1e-3  # metres and radians that the target may lead the tool by
TETHER, TURNING_TETHER = 1.5e-3, 3e-3  # the same, where an obstacle is in the way
GRAZING = 0.25  # the sine of the steepest angle at which the tool slides along its edge of reach
STIFFENING = 0.03  # the share of a missed position's curvature that the rates allow for
LOOK_AHEAD = 1e-3  # radians along the way, at which the rates are found again
SHARPEST = 0.02  # radians: the radius of any sharper bend counts as this, so none stops the arm
NUDGE = 1e-6  # radians or arm lengths: the move that gives the joints' rates


class Jog(Struct):
    active: bool  # whether the last command was a jog's
    in_tool_axes: bool
    twist: Annotated[Floats, 6]  # the target's, in those axes
    target: Annotated[Floats, 4, 3]  # a Frame
    before: Annotated[Floats, 4, 3]  # the same, one step ago
    tool: Annotated[Floats, 4, 3]  # where the goal puts the tool
    slowed: bool  # whether that twist is not the wanted one
    share: float  # of the wanted twist, that the joints allowed
    q: Joints  # the posture at which rates are found
    damping: float
    rates: Joints  # of the joints, for some twist
    rates_ahead: Joints


@jitable
def begin_jog(jog: Jog, problem: Problem, q: Floats, velocity: Floats) -> None:
    """From where the tool is, at the twist that it has."""
    task, tip = problem.task, tool_frame(problem.task, q)
    twist = ZERO
    for k in range(task.chain.joints):
        linear, angular = joint_motion(task.chain, task.axes, k, tip[3])
        speed = task.chain.multiplier[k] * velocity[int(task.chain.variable[k])]
        twist = add(twist, speed, linear + angular)
    jog.active, jog.in_tool_axes, jog.share = True, False, 1.0
    store(jog.twist, twist)
    store_frame(jog.target, tip)
    store_frame(jog.tool, tip)


@jitable
def is_translating(jog: Jog, request: Floats) -> bool:
    return norm3(_linear(load(request))) + norm3(_linear(load(jog.twist))) > 0.0


@jitable
def lead(
    jog: Jog, problem: Problem, motion: Motion, goal: Floats, request: Floats, dt: float
) -> Frame:
    """Move the target on for `dt` seconds. The problem must still aim at the last one."""
    frame, tool, command = load_frame(jog.target), load_frame(jog.tool), motion.command
    store_frame(jog.before, frame)
    if jog.in_tool_axes != (request[6] != 0.0):
        jog.in_tool_axes = not jog.in_tool_axes
        store(jog.twist, _in_axes(tool, load(jog.twist), jog.in_tool_axes))
    largest = FASTEST
    for r in range(6):
        largest = max(largest, abs(request[r]))
    wanted = add(ZERO, FASTEST / largest, request)

    _stand_at(jog, problem, goal)
    trailing = distance(motion.approach.last_goal, command.q, command.n) / TRAILING
    share = min(_cruise(jog, problem, command, wanted), _before_limits(jog, problem, command, dt))
    share = min(share, motion.tool_speed.most / max(norm3(_linear(wanted)), 1e-300) * UNDER)
    if inner(wanted, load(jog.twist)) > 0.0:
        share = min(share, jog.share + dt / RECOVERY)
    jog.share = share
    share *= clip(2.0 - 2.0 * trailing, 0.0, 1.0)
    change = add(add(ZERO, share, wanted), -1.0, jog.twist)
    _find_rates(jog, problem, change)
    eased = 1.0
    for i in range(command.n):
        if eased * abs(jog.rates[i]) > EASING * command.max_acceleration[i] * dt:
            eased = EASING * command.max_acceleration[i] * dt / abs(jog.rates[i])
    twist = add(load(jog.twist), eased, change)
    kept = _cruise(jog, problem, command, twist)
    twist = add(ZERO, kept / max(trailing, 1.0), twist)
    store(jog.twist, twist)
    jog.share, jog.slowed = jog.share * kept, min(share, eased) < 1.0

    turn = scaled(dt, _angular(twist))
    if jog.in_tool_axes:  # the axes halfway through the turn make a screw motion close on itself
        turn = rotate(tool, *turn)
        velocity = rotate(turned(tool, scaled(0.5, turn)), *_linear(twist))
    else:
        velocity = _linear(twist)
    x, y, z, place = turned(frame, turn)
    frame = (x, y, z, mix(1.0, place, dt, velocity))
    store_frame(jog.target, frame)
    return frame


@jitable
def follow_free_axes(jog: Jog, task: Task, goal: Floats) -> None:
    """Take note of a new goal. Along an axis with no weight, the target goes with the tool."""
    tool, target, w = tool_frame(task, goal), load_frame(jog.target), task.weights
    store_frame(jog.tool, tool)
    if not (w[3] and w[4] and w[5]):
        x, y, z = rotation_error(target, tool)[0]
        turn = rotate(target, x * (w[3] == 0.0), y * (w[4] == 0.0), z * (w[5] == 0.0))
        store_frame(jog.target, turned(target, turn))
    for r in range(3):
        if not w[r]:
            jog.target[3][r] = jog.tool[3][r]


@jitable
def hold_back(jog: Jog, dt: float) -> None:
    """Bring a target that was missed back to the tool, so that pushing stores nothing up.

    A part that is not being pushed stays, and the tool returns to it when it can.
    """
    target, before, tool = load_frame(jog.target), load_frame(jog.before), load_frame(jog.tool)
    twist = _in_axes(tool, load(jog.twist), False) if jog.in_tool_axes else load(jog.twist)
    linear, angular, place = _linear(twist), _angular(twist), target[3]
    ahead = mix(1.0, place, -1.0, tool[3])
    if norm3(linear) > 0.0 and norm3(ahead) > LEASH:
        excess = scaled(1.0 - LEASH / norm3(ahead), ahead)
        onward = dot3(excess, linear) / (norm3(excess) * norm3(linear))
        # Back along its line, so that the tool stops and does not slide, but by no more than it has
        # just come. What is left, as when the edge itself moves, goes the shortest way.
        back = min(norm3(excess) / (max(onward, GRAZING) * norm3(linear)), dt)
        back *= clip(2.0 * onward / GRAZING - 1.0, 0.0, 1.0)
        left = 1.0 - back * onward * norm3(linear) / norm3(excess)
        place = mix(1.0, mix(1.0, place, -back, linear), -left, excess)
        linear = _achieved(linear, mix(1.0, place, -1.0, before[3]), dt)
    twisted = rotate(tool, *rotation_error(tool, target)[0])
    if norm3(angular) > 0.0 and norm3(twisted) > TURNING_LEASH:
        target = turned(tool, scaled(TURNING_LEASH / norm3(twisted), twisted))
        angular = _achieved(angular, rotate(before, *rotation_error(before, target)[0]), dt)
    store_frame(jog.target, (target[0], target[1], target[2], place))
    twist = linear + angular
    store(jog.twist, _in_axes(tool, twist, True) if jog.in_tool_axes else twist)


@jitable
def rein_in(jog: Jog, tool: Frame, dt: float) -> None:
    """Tie the target to a tool that an obstacle has turned aside, on the axes that are pushed."""
    target, twist = load_frame(jog.target), load(jog.twist)
    axes = load_frame(jog.tool) if jog.in_tool_axes else IDENTITY
    ahead = in_axes_of(axes, mix(1.0, target[3], -1.0, tool[3]))
    twisted = in_axes_of(axes, rotate(tool, *rotation_error(tool, target)[0]))
    linear, excess = _tethered(_linear(twist), ahead, TETHER, dt)
    angular, turn = _tethered(_angular(twist), twisted, TURNING_TETHER, dt)
    x, y, z, place = turned(target, rotate(axes, *scaled(-1.0, turn)))
    store_frame(jog.target, (x, y, z, mix(1.0, place, -1.0, rotate(axes, *excess))))
    store(jog.twist, linear + angular)


@jitable
def _tethered(velocity: Vec, ahead: Vec, length: float, dt: float) -> tuple[Vec, Vec]:
    """The velocity that a taut tether leaves, and how far it pulls back."""
    (u, v, w), least = velocity, 1e-3 * norm3(velocity)
    ahead = (ahead[0] * (abs(u) > least), ahead[1] * (abs(v) > least), ahead[2] * (abs(w) > least))
    lead = norm3(ahead)
    if lead <= length:
        return velocity, (0.0, 0.0, 0.0)
    lost = clip(dot3(velocity, ahead) / lead, 0.0, (lead - length) / dt)
    return mix(1.0, velocity, -lost / lead, ahead), scaled(1.0 - length / lead, ahead)


@jitable
def _achieved(velocity: Vec, move: Vec, dt: float) -> Vec:
    """`velocity`, slowed to the speed of the move that it led to, if that was onward."""
    onward = dot3(move, velocity) > 0.0
    return scaled(onward * min(norm3(move) / (dt * norm3(velocity)), 1.0), velocity)


@jitable
def _stand_at(jog: Jog, problem: Problem, goal: Floats) -> None:
    """Choose the posture and the damping with which this step's rates are found."""
    task = problem.task
    for i in range(problem.point.n):
        lower, upper, q = problem.limits.lower[i], problem.limits.upper[i], goal[i]
        jog.q[i] = lower if q < lower + ON_THE_LIMIT else upper if q > upper - ON_THE_LIMIT else q
    go_to(problem, jog.q)
    jog.damping = STIFFENING * position_miss(problem.point.residual) * task.length
    jog.damping += LEAST_DAMPING * task.scale**2


@jitable
def _cruise(jog: Jog, problem: Problem, command: Command, twist: Six) -> float:
    """The share of a twist that the joints can keep up. It leaves their rates for all of it.

    Those rates change along the way, and ever faster toward a singularity.
    """
    n, q, x = command.n, jog.q, problem.point.x
    _find_rates(jog, problem, twist)
    fastest = 0.0
    for i in range(n):
        fastest = max(fastest, abs(jog.rates[i]))
    if fastest == 0.0:
        return 1.0
    for i in range(n):
        x[i] = q[i] + LOOK_AHEAD * jog.rates[i] / fastest
    go_to(problem, x)
    _find_rates(jog, problem, twist)
    copy(jog.rates, jog.rates_ahead, n)
    go_to(problem, q)
    _find_rates(jog, problem, twist)

    share = 1.0
    for i in range(n):
        change = min(abs(jog.rates_ahead[i] - jog.rates[i]) / LOOK_AHEAD, fastest / SHARPEST)
        if change > 0.0:
            share = min(
                share, math.sqrt(BENDING * command.max_acceleration[i] / (change * fastest))
            )
        if jog.rates[i]:
            share = min(share, SPEED * command.max_velocity[i] / abs(jog.rates[i]))
    return share


@jitable
def _before_limits(jog: Jog, problem: Problem, command: Command, dt: float) -> float:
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
def _find_rates(jog: Jog, problem: Problem, twist: Six) -> None:
    """They are capped at the twist's size over SINGULAR, so the arm can leave a singularity."""
    task, point, w = problem.task, problem.point, problem.task.weights
    if jog.in_tool_axes:
        twist = _in_axes(load_frame(jog.tool), twist, False)
    linear, angular = _linear(twist), in_axes_of(load_frame(jog.target), _angular(twist))
    size = math.sqrt(dot3(linear, linear) / task.length**2 + dot3(angular, angular))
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
def _in_axes(frame: Frame, twist: Six, of_the_tool: bool) -> Six:
    """From the base's axes to the tool's, or the other way."""
    if of_the_tool:
        return in_axes_of(frame, _linear(twist)) + in_axes_of(frame, _angular(twist))
    return rotate(frame, *_linear(twist)) + rotate(frame, *_angular(twist))


@jitable
def _linear(twist: Six) -> Vec:
    return twist[0], twist[1], twist[2]


@jitable
def _angular(twist: Six) -> Vec:
    return twist[3], twist[4], twist[5]
