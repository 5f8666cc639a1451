"""What each phase asks of steering: a twist, a posture, and where the tool may fall behind.

Beforehand, the objective's posture must hold the way from the command to the preferred joints.
"""

from __future__ import annotations

import math

from nls_motion.ik.problem import SINGULAR
from nls_motion.ik.task import Task, tool_frame
from nls_motion.jit import Floats, clip, copy, jitable, largest
from nls_motion.kinematics.frames import (
    TURN,
    Frame,
    in_axes_of,
    load_frame,
    norm3,
    rotate,
    scaled,
    store_frame,
    turned,
)
from nls_motion.kinematics.six import ZERO, Six, add, inner, load, norm6, store, times
from nls_motion.motion.braking import braking_reach, braking_time
from nls_motion.motion.command import CommandState, closing_time, scale, speed_share
from nls_motion.tracking.steering.state import Objective, SteeringState
from nls_motion.tracking.steering.tool import (
    find_rates,
    gap_between,
    invert,
    linearise_at,
    twist_of,
    unweighted,
)
from nls_motion.tracking.steering.tool_speed import UNDER

SHARE = 0.45  # of the acceleration limits, that plans count on; the rest is for bends
SPEED = 0.98  # of the limits that an objective may use; the rest is for corrections
# On a path, each of these matters far less than the one before, and all less than the path itself:
# the speed along it, an orientation that is given up, and the joints' own speed.
ALONG, GIVEN_UP, DAMPING = 2e-2, 3e-3, 5e-4
STRAY = 5e-4  # metres off the path at which the tool waits; it slows from half of that
PULL, PULL_RANGE = 0.5, 0.3  # spare joints move at this share of the speed, from so many radians
# Off a path the damping is Levenberg's: the least, and more for each unit of the gap.
SLIDING_DAMPING, CURVATURE = 2.5e-3, 0.1


@jitable
def start_steering(
    steering: SteeringState, task: Task, command: CommandState, aim: Frame, resume: bool
) -> None:
    """The reference starts from the tool, unless it is to `resume` from where it was left."""
    store_frame(steering.tool.frame, tool_frame(task, command.q))
    if not resume:
        store_frame(steering.reference, load_frame(steering.tool.frame))
    store_frame(steering.aim, aim)
    store(steering.tool.weights, (-1.0,) * 6)  # unlike any that an objective has
    store(steering.aim_velocity, ZERO)
    scale(steering.feed_forward, 0.0, command.n)
    steering.force = 0.0
    steering.contact = 0.0
    steering.slowed = False
    steering.stopping = braking_reach(command.velocity, steering.acceleration, command.n) / SHARE


@jitable
def along_a_line(
    steering: SteeringState,
    task: Task,
    command: CommandState,
    axes: int,
    aim: Frame,
    position_first: bool,
    steady: bool,
    tool_speed: float,
    dt: float,
) -> None:
    """Straight to `aim`, whose own motion is fed forward if that is `steady`."""
    _take_weights(steering, task, command, _path_weights(task, axes, position_first), dt)
    gap, velocity = _estimate_aim_velocity(steering, task, aim, steady, dt)
    twist = add(velocity, 1.0 / time_to_close(steering, gap, dt), gap)
    _keep_path(steering, command, twist, position_first, tool_speed)
    # A position that has arrived before the orientation must not give way to it.
    arrival = STRAY / (STRAY + norm3(unweighted(steering.tool, gap)[:3]))
    _set_metric(steering.objective, max(ALONG, arrival) if position_first else ALONG)


@jitable
def at_a_twist(
    steering: SteeringState,
    task: Task,
    command: CommandState,
    given: Six,
    in_tool_axes: bool,
    position_first: bool,
    in_contact: bool,
    tool_speed: float,
    dt: float,
) -> None:
    """A jog."""
    _take_weights(steering, task, command, _path_weights(task, 6, position_first), dt)
    frame = load_frame(steering.tool.frame)
    linear = given[:3]
    angular = given[3:]
    if in_tool_axes:  # the axes halfway through the turn make a screw motion close on itself
        turning = (
            unweighted(steering.tool, load(steering.twist))[3:] if steering.slowed else angular
        )
        half_turn = scaled(0.5 * dt, rotate(frame, *turning))
        linear = rotate(turned(frame, half_turn), *linear)
    else:
        angular = in_axes_of(frame, angular)
    steering.objective.gap = math.inf
    scale(steering.objective.feed_forward, 0.0, command.n)
    _keep_path(
        steering,
        command,
        times(linear + angular, steering.tool.weights),
        position_first,
        tool_speed,
    )
    if in_contact:
        _slacken_pushed_axes(steering.objective, frame, given, in_tool_axes)
    _set_metric(steering.objective, ALONG)


@jitable
def sliding(
    steering: SteeringState, task: Task, command: CommandState, axes: int, aim: Frame, dt: float
) -> None:
    """Set the objective: as near to `aim` as the tool can get, by any way."""
    objective = steering.objective
    mask = _mask(task, axes)
    weights = add(ZERO, 1.0 / task.scale, times(mask, task.weights))
    _take_weights(steering, task, command, weights, dt)
    store(steering.error, ZERO)
    gap, velocity = _estimate_aim_velocity(steering, task, aim, True, dt)
    _leave_path(objective, SLIDING_DAMPING + CURVATURE * norm6(gap))
    invert(steering.tool, objective.damping)
    closing = add(ZERO, 1.0 / steering.horizon, gap)
    find_rates(steering.tool, closing, steering.rates)
    store(objective.twist, add(velocity, speed_share(command, steering.rates), closing))
    copy(objective.feed_forward, objective.posture, command.n)


@jitable
def toward_joints(steering: SteeringState, task: Task, command: CommandState, dt: float) -> None:
    """Set the objective: the joints as near to the goal as they get, wherever the tool goes."""
    objective = steering.objective
    n = command.n
    _take_weights(steering, task, command, ZERO, dt)
    _leave_path(objective, CURVATURE)
    store(objective.twist, ZERO)
    scale(objective.feed_forward, 0.0, n)
    objective.gap = largest(objective.posture, n)
    scale(objective.posture, 1.0 / steering.horizon, n)
    scale(objective.posture, speed_share(command, objective.posture), n)


@jitable
def swing_to(steering: SteeringState, command: CommandState, goal: Floats, dt: float) -> None:
    """Have the spare joints go to the goal as in a joint move, whatever the tool's speed."""
    posture = steering.objective.posture
    n = command.n
    for i in range(n):
        posture[i] = goal[i] - command.q[i]
    scale(
        posture, 1.0 / closing_time(braking_time(posture, steering.acceleration, n), SHARE, dt), n
    )
    scale(posture, speed_share(command, posture), n)


@jitable
def time_to_close(steering: SteeringState, gap: Six, dt: float) -> float:
    """The gap over the speed at which it may be closed now."""
    find_rates(steering.tool, gap, steering.rates)
    hardest = braking_time(steering.rates, steering.acceleration, steering.tool.model.start.n)
    turn = norm3(unweighted(steering.tool, gap)[3:]) / steering.acceleration[0]
    if steering.tool.weights[5] <= GIVEN_UP:
        hardest = max(hardest, turn)
    return closing_time(hardest, SHARE, dt)


@jitable
def _mask(task: Task, axes: int) -> Six:
    """1 for each axis that counts, and that some joint can move."""
    z = 1.0 if axes > 2 else 0.0
    turn = 1.0 if axes == 6 else 0.0
    return times(add((1.0,) * 6, -1.0, task.inactive), (1.0, 1.0, z, turn, turn, turn))


@jitable
def _path_weights(task: Task, axes: int, position_first: bool) -> Six:
    along = 1.0 / task.length
    about = TURN
    mask = _mask(task, axes)
    if position_first:  # where the position takes every joint, the orientation would only brake it
        about = GIVEN_UP if task.chain.variables > mask[0] + mask[1] + mask[2] else DAMPING
    return times(mask, (along, along, along, about, about, about))


@jitable
def _take_weights(
    steering: SteeringState, task: Task, command: CommandState, weights: Six, dt: float
) -> None:
    """Linearise. What is remembered in other weights than these is measured again."""
    tool = steering.tool
    changed = load(tool.weights) != weights
    store(tool.weights, weights)
    linearise_at(tool, task, tool.model.start, command.q, command.velocity, 0.5 * dt)
    invert(tool, SINGULAR * SINGULAR)
    if changed:
        store(steering.twist, twist_of(tool, command.velocity))
        store(
            steering.error,
            gap_between(tool, load_frame(tool.frame), load_frame(steering.reference)),
        )
        store(steering.moved, ZERO)


@jitable
def _estimate_aim_velocity(
    steering: SteeringState, task: Task, aim: Frame, steady: bool, dt: float
) -> tuple[Six, Six]:
    """Return the gap that a step at the aim's velocity leaves to the reference, and that velocity.

    Only the part of its last move that the one before bears out counts, so a jump has none.
    """
    tool = steering.tool
    seen = add(ZERO, 1.0 / dt, gap_between(tool, load_frame(steering.aim), aim))
    agreement = 2.0 * inner(seen, load(steering.aim_velocity)) / max(inner(seen, seen), 1e-300)
    velocity = add(ZERO, clip(agreement, 0.0, 1.0) if steady else 0.0, seen)
    store_frame(steering.aim, aim)
    store(steering.aim_velocity, seen)
    gap = add(
        add(gap_between(tool, load_frame(tool.frame), aim), -1.0, steering.error), -dt, velocity
    )
    metres = unweighted(tool, gap)
    steering.objective.gap = max(norm3(metres[:3]) / task.length, TURN * norm3(metres[3:]))
    find_rates(tool, velocity, steering.objective.feed_forward)
    return gap, velocity


@jitable
def _keep_path(
    steering: SteeringState,
    command: CommandState,
    twist: Six,
    position_first: bool,
    tool_speed: float,
) -> None:
    """The twist slows to the speed limits, and while the tool is off its path (anti-windup)."""
    objective = steering.objective
    tool = steering.tool
    n = command.n
    rigid = 3 if position_first else 6
    find_rates(tool, add(ZERO, 1.0 / SPEED, twist), steering.rates)
    share = speed_share(command, steering.rates)
    share = min(share, UNDER * tool_speed / max(norm3(unweighted(tool, twist)[:3]), 1e-300))
    error = unweighted(tool, load(steering.error))
    stray = norm3(error[:3])
    if not position_first:
        stray = max(stray, TURN * norm3(error[3:]))
    speed = share * max(
        largest(steering.rates, n), norm6(twist), norm3(unweighted(tool, twist)[3:])
    )
    share *= clip(2.0 - 2.0 * stray / STRAY, 0.0, 1.0)
    store(objective.twist, add(ZERO, share, twist))
    steering.slowed = share < 1.0
    scale(objective.posture, PULL * speed / max(largest(objective.posture, n), PULL_RANGE), n)

    objective.keeps_path = True
    objective.damping = DAMPING * DAMPING
    objective.position_first = position_first
    size = norm3(twist[:3]) if position_first else norm6(twist)
    unit = add(ZERO, 1.0 / max(size, 1e-300), twist)
    turning = norm3(twist[3:]) > 0.0
    for r in range(6):
        for c in range(6):
            both = r < rigid and c < rigid
            if both:
                objective.slack[r][c] = unit[r] * unit[c]
            else:
                objective.slack[r][c] = _identity(r, c) if turning else 0.0


@jitable
def _slacken_pushed_axes(
    objective: Objective, frame: Frame, given: Six, in_tool_axes: bool
) -> None:
    """In contact a jog slides, but only along the axes that it pushes."""
    for r in range(6):
        store(objective.slack[r], ZERO)
    for k in range(6):
        x, y, z = _identity(k % 3, 0), _identity(k % 3, 1), _identity(k % 3, 2)
        if k < 3:
            axis = (rotate(frame, x, y, z) if in_tool_axes else (x, y, z)) + (0.0, 0.0, 0.0)
        else:
            axis = (0.0, 0.0, 0.0) + ((x, y, z) if in_tool_axes else in_axes_of(frame, (x, y, z)))
        if abs(given[k]) > 1e-3 * norm3(given[:3] if k < 3 else given[3:]):
            for r in range(6):
                store(objective.slack[r], add(load(objective.slack[r]), axis[r], axis))


@jitable
def _set_metric(objective: Objective, along: float) -> None:
    """The slack directions weigh only so much. An orientation that is given up is light already."""
    rigid = 3 if objective.position_first else 6
    for r in range(6):
        for c in range(6):
            objective.metric[r][c] = _identity(r, c)
            if r < rigid:
                objective.metric[r][c] -= (1.0 - along) * objective.slack[r][c]


@jitable
def _leave_path(objective: Objective, damping: float) -> None:
    objective.keeps_path = False
    objective.damping = damping
    for r in range(6):
        for c in range(6):
            objective.slack[r][c] = objective.metric[r][c] = _identity(r, c)


@jitable
def _identity(row: int, column: int) -> float:
    """An entry of the identity matrix."""
    return 1.0 if row == column else 0.0
