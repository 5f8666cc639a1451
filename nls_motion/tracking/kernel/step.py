"""One tracking step: a target goes through smoothing, inverse kinematics and the motion limits."""

from __future__ import annotations

import math

from nls_motion.ik.minimise import Direction
from nls_motion.ik.posture.departure import bring_along
from nls_motion.ik.posture.priority import NEAR_ENOUGH, can_lighten, lighten, restore_weights
from nls_motion.ik.problem import go_to, spare_joints, true_error
from nls_motion.ik.results import RATE_LIMITED, REACHED, UNREACHABLE, Outcome
from nls_motion.ik.task import aim, aim_at_frame, take_axes, tool_frame
from nls_motion.jit import Floats, copy, jitable
from nls_motion.kinematics.frames import apart, load_frame
from nls_motion.motion.command import find_resting_place, move, want_rest
from nls_motion.tracking.jog.lead import lead
from nls_motion.tracking.jog.leap import call_off, is_unwanted_leap
from nls_motion.tracking.jog.leash import follow_free_axes, hold_back
from nls_motion.tracking.jog.state import begin_jog, is_translating
from nls_motion.tracking.kernel.stages import (
    JUMP,
    Stages,
    find_goal,
    go_on_from_command,
    start_afresh,
)
from nls_motion.tracking.motion.line import LOST
from nls_motion.tracking.motion.profile import LANDED, NO_TIME, Aim, joint_move, linear_move
from nls_motion.tracking.reference.smoothing import smooth, start_at


@jitable
def step(direction: Direction, stages: Stages, target: Floats, dt: float) -> Outcome:
    """Solve for `target`, and move toward the solution for `dt` seconds."""
    solver, goal, smoothing = stages.solver, stages.goal, stages.smoother.delay > 0.0
    target_moved = _take_target(stages, target)
    if smoothing:
        target_moved = _smooth(stages, target_moved, dt)
    stages.prediction.waited += dt
    straight = stages.posture.first_bend.straight

    solving = target_moved > 0.0 or goal.provisional  # else the goal stays, so the arm is still
    if solving:
        find_goal(direction, stages, target_moved, dt)
    if stages.motion.line.enabled:
        progress = _move_in_line(direction, stages, target_moved > 0.0, straight, dt)
    else:
        progress = joint_move(solver.problem, stages.motion, goal.q, dt)

    if smoothing:
        aim(solver.problem.task, solver.problem.point, target)
    if smoothing or not solving or progress != LANDED or stages.motion.line.enabled:
        go_to(solver.problem, stages.motion.command.q)
    error = true_error(solver.problem)
    return error, solver.iterations, _status(stages, error, progress)


@jitable
def _take_target(stages: Stages, target: Floats) -> float:
    """Return how far it is from the last."""
    problem, axes_before = stages.solver.problem, stages.solver.problem.point.m
    moved = aim(problem.task, problem.point, target)
    stages.solver.iterations, stages.jog.active = 0, False
    if problem.point.m != axes_before:
        start_afresh(stages)
    return moved


@jitable
def _smooth(stages: Stages, target_moved: float, dt: float) -> float:
    """Aim at the smoothed target instead, and return how far that has moved."""
    smoother, task, point = stages.smoother, stages.solver.problem.task, stages.solver.problem.point
    given, changed = load_frame(task.target), target_moved
    if not smoother.started:
        start_at(smoother, tool_frame(task, stages.goal.q))
        changed = aim_at_frame(task, point.m, load_frame(smoother.result))
    if stages.posture.first_bend.straight and changed > JUMP * task.scale:
        start_at(smoother, given)  # the first bend must suit where the move ends
        changed, stages.goal.provisional = 0.0, True
    aim_at_frame(task, point.m, load_frame(smoother.result))
    smooth(smoother, given, changed > 0.0, task.length if point.m == 6 else 0.0, dt)
    stages.motion.horizon = smoother.horizon
    return aim_at_frame(task, point.m, load_frame(smoother.result))


@jitable
def _move_in_line(
    direction: Direction, stages: Stages, moving: bool, straight: bool, dt: float
) -> int:
    """Orientation gives way on the line if it does at the end, or if joints are too few."""
    problem, priority, reached = (
        stages.solver.problem,
        stages.posture.priority,
        stages.goal.status == REACHED,
    )
    if reached:
        yielding = spare_joints(problem) < 0 and can_lighten(priority, problem)
        reachable = not (moving and stages.posture.departure.away)
    else:
        reachable = yielding = priority.yielding and priority.miss <= NEAR_ENOUGH and not moving
    stages.motion.line.probe.yielding = yielding
    if yielding:
        lighten(priority, problem)
    facts = Aim(moving, reachable, straight)
    progress = linear_move(direction, stages.solver, stages.motion, stages.goal.q, facts, dt)
    restore_weights(priority, problem)
    return progress


@jitable
def _status(stages: Stages, error: float, progress: int) -> int:
    if error <= stages.solver.problem.task.tolerance:
        return REACHED
    if progress == LOST:
        return UNREACHABLE
    missed = progress == LANDED and stages.goal.status != REACHED
    return stages.goal.status if missed else RATE_LIMITED


@jitable
def jog(direction: Direction, stages: Stages, request: Floats, dt: float) -> Outcome:
    """Move at a twist for `dt` seconds."""
    problem, goal, motion, state = stages.solver.problem, stages.goal, stages.motion, stages.jog
    command, task, priority = motion.command, problem.task, stages.posture.priority
    stages.solver.iterations, task.beyond = 0, 0.0
    if not (state.active and problem.point.m == 6):
        go_on_from_command(stages)
        begin_jog(state, problem, goal.q, command.velocity)
        take_axes(task, problem.point, 6)
        aim_at_frame(task, 6, load_frame(state.target))
        start_afresh(stages)
        copy(command.velocity, motion.approach.difference, command.n)
    if dt < NO_TIME:
        return 0.0, 0, RATE_LIMITED

    # An arm that has joints enough stops at the edge of its reach, and does not tilt its tool.
    enabled, few_joints = priority.enabled, spare_joints(problem) < 0
    priority.enabled &= few_joints or not is_translating(state, request)
    priority.yielding &= priority.enabled
    if (priority.yielding or few_joints) and can_lighten(priority, problem):
        lighten(priority, problem)
    target = lead(state, problem, motion, goal.q, request, dt)
    restore_weights(priority, problem)
    target_moved = aim_at_frame(task, 6, target)
    stages.prediction.waited += dt
    if target_moved > 0.0 or goal.provisional:
        bring_along(stages.posture.departure, goal.q, command.n)
        find_goal(direction, stages, target_moved, dt)
        follow_free_axes(state, task, goal.q)
        if goal.status != REACHED:
            hold_back(state, dt)
    priority.enabled = enabled
    if is_unwanted_leap(stages):
        call_off(stages, dt)
    motion.horizon = math.inf
    progress = joint_move(problem, motion, goal.q, dt)

    go_to(problem, command.q)
    error = true_error(problem)
    aim_at_frame(task, 6, load_frame(state.target))
    status = _status(stages, error, progress)
    slowed = state.slowed and status == REACHED
    return error, stages.solver.iterations, RATE_LIMITED if slowed else status


@jitable
def stop(stages: Stages, dt: float) -> Outcome:
    """Brake for `dt` seconds. The error is how far the tool has yet to go."""
    problem, command = stages.solver.problem, stages.motion.command
    want_rest(command, dt)
    move(command, problem.limits, dt)
    problem.point.m, stages.jog.active = 0, False  # the next target starts afresh
    time = find_resting_place(command, dt, problem.point.x)
    here, end = tool_frame(problem.task, command.q), tool_frame(problem.task, problem.point.x)
    return apart(here[3], end[3]), 0, RATE_LIMITED if time > 0.0 else REACHED
