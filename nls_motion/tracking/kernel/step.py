"""One step: the request, its reference, the goal, a velocity that the guard accepts, the move.

`checker` is the guard and its scene. It is None without a clearance, and numba then compiles
none of the code that uses it.
"""

from __future__ import annotations

import math

from nls_motion.ik.minimise import DirectionRule
from nls_motion.ik.problem import go_to, is_near_enough, true_error
from nls_motion.ik.results import BLOCKED, RATE_LIMITED, REACHED, UNREACHABLE, Outcome
from nls_motion.ik.task import aim_at_frame, tool_frame
from nls_motion.jit import Floats, jitable
from nls_motion.kinematics.frames import apart, load_frame
from nls_motion.kinematics.six import load, norm6
from nls_motion.motion.braking import find_resting_place
from nls_motion.motion.command import NO_TIME, is_at_rest
from nls_motion.tracking.guard.guard import Checker, forget_contacts
from nls_motion.tracking.kernel.goal import JUMP, shift_goal, shift_to_given_posture, update_goal
from nls_motion.tracking.kernel.output import LAGGING, STILL
from nls_motion.tracking.kernel.phases import (
    check_goal_or_search,
    choose_phase_for_target,
    choose_phase_for_twist,
    start_line_if_far,
    target_is_moving,
)
from nls_motion.tracking.kernel.request import NOTHING, TARGET, TWIST, take_target, take_twist
from nls_motion.tracking.kernel.stages import HOLD, JOINT_MOVE, LINE, SEARCH, Stages
from nls_motion.tracking.kernel.velocity import (
    jump_to_goal,
    make_next_command,
    restart_goal_estimate,
)
from nls_motion.tracking.reference.smoothing import smooth, start_at
from nls_motion.tracking.reference.stream import is_running


@jitable
def step(
    direction_rule: DirectionRule,
    stages: Stages,
    checker: Checker | None,
    target: Floats,
    dt: float,
) -> Outcome:
    """Solve for `target`, and move toward the solution for `dt` seconds."""
    solver = stages.solver
    request = stages.request
    goal = stages.goal
    mode = stages.mode
    problem = solver.problem
    delay = stages.smoother.delay
    solver.iterations = 0

    # Take the target, choose the phase, and smooth the target.
    has_arrived = dt < math.inf and request.is_met and is_at_rest(stages.command)
    take_target(request, problem, target, has_arrived, delay, dt)
    joint_move_restarted = choose_phase_for_target(stages, dt)
    target_shift = _smooth(stages, dt) if delay else request.moved
    is_smoothing = delay > 0.0 and target_is_moving(stages)

    # Solve for the goal. If that misses or collides, look for another.
    if checker is not None and joint_move_restarted:
        forget_contacts(checker.guard)
    elif checker is not None and checker.guard.self_motion.moving and mode.phase == JOINT_MOVE:
        shift_goal(goal, problem, checker.guard.self_motion.velocity, checker.guard.line.dt)
    if goal.given_posture.is_given and mode.phase == JOINT_MOVE:
        shift_to_given_posture(goal, problem, stages.command, dt)
    was_searching = mode.phase == SEARCH
    solver_is_at_goal = not was_searching and update_goal(
        direction_rule, solver, goal, stages.command, target_shift, is_smoothing, dt
    )
    if (was_searching or stages.search.is_due) and check_goal_or_search(
        direction_rule, stages, checker, dt
    ):
        solver_is_at_goal = False
        if was_searching or stages.search.has_new_branch:
            restart_goal_estimate(stages, math.inf)
            joint_move_restarted = False
            if checker is not None and mode.phase == JOINT_MOVE:
                forget_contacts(checker.guard)

    # Find a velocity that the guard accepts, and move.
    if dt == math.inf and checker is None:
        jump_to_goal(stages)
        command_is_goal = True
    else:
        if joint_move_restarted or request.follows_untimed:
            restart_goal_estimate(stages, dt)
        has_new_goal = joint_move_restarted or target_shift > 0.0
        if stages.linear and mode.phase == JOINT_MOVE and has_new_goal:
            start_line_if_far(stages, joint_move_restarted)
        command_is_goal = dt >= NO_TIME and make_next_command(direction_rule, stages, checker, dt)

    # The error is the command's, and the solver's point may be elsewhere.
    if delay or not (solver_is_at_goal and command_is_goal) or checker is not None:
        aim_at_frame(problem.task, problem.point.m, load_frame(request.target))
        go_to(problem, stages.command.q)
    error = true_error(problem)
    status = (
        REACHED
        if error <= problem.task.tolerance
        else _why_not_reached(stages, command_is_goal, is_smoothing)
    )
    if status == UNREACHABLE and is_near_enough(problem):
        status = REACHED
    request.is_met = status == REACHED
    return error, solver.iterations, status


@jitable
def _smooth(stages: Stages, dt: float) -> float:
    """Aim at the smoothed target instead, and return how far that has moved."""
    smoother = stages.smoother
    request = stages.request
    problem = stages.solver.problem
    task = problem.task
    axes = problem.point.m
    given = load_frame(stages.request.target)
    changed = request.moved
    if request.is_first or not smoother.started:
        start_at(smoother, tool_frame(task, stages.goal.q))
        changed = aim_at_frame(task, axes, load_frame(smoother.result))
    moved = 0.0
    if stages.goal.posture.first_bend.straight and changed > JUMP * task.scale:
        start_at(smoother, given)  # the first bend must suit where the move ends
        moved = changed
        changed = 0.0
    aim_at_frame(task, axes, load_frame(smoother.result))
    turning = task.length if axes == 6 else 0.0
    smooth(smoother, given, changed > 0.0, is_running(request.stream), turning, dt)
    return moved + aim_at_frame(task, axes, load_frame(smoother.result))


@jitable
def _why_not_reached(stages: Stages, command_is_goal: bool, is_smoothing: bool) -> int:
    """For a lone target, any status but "rate_limited" is final."""
    mode = stages.mode
    streaming = is_running(stages.request.stream)
    if mode.phase == HOLD:
        return mode.final_status if is_at_rest(stages.command) else RATE_LIMITED
    if mode.phase == JOINT_MOVE:
        missed = (
            command_is_goal and stages.goal.status != REACHED and (streaming or not is_smoothing)
        )
        return stages.goal.status if missed else RATE_LIMITED
    if streaming and stages.dampers.pressed:
        return BLOCKED
    return UNREACHABLE if streaming and mode.stuck and mode.phase == LINE else RATE_LIMITED


@jitable
def jog(
    direction_rule: DirectionRule, stages: Stages, checker: Checker | None, twist: Floats, dt: float
) -> Outcome:
    """Move at a twist for `dt` seconds. The error is how far the tool is from its reference."""
    solver = stages.solver
    problem = stages.solver.problem
    mode = stages.mode
    solver.iterations = 0
    take_twist(stages.request, problem, twist)
    choose_phase_for_twist(direction_rule, stages, dt)
    if dt < NO_TIME:
        return 0.0, 0, RATE_LIMITED
    if mode.phase == JOINT_MOVE:
        restart_goal_estimate(stages, dt)
    make_next_command(direction_rule, stages, checker, dt)

    aim_at_frame(problem.task, 6, load_frame(stages.steering.reference))
    go_to(problem, stages.command.q)
    error = true_error(problem)
    pushing = norm6(load(stages.request.twist)) > 0.0
    met = error <= problem.task.tolerance
    if mode.phase == HOLD:
        status = REACHED if met and not pushing else mode.final_status
        return error, solver.iterations, status if is_at_rest(stages.command) else RATE_LIMITED
    if met and pushing and not stages.steering.slowed:
        return error, solver.iterations, REACHED
    if pushing and stages.dampers.pressed:
        return error, solver.iterations, BLOCKED
    given_up = pushing and stages.steering.objective.position_first and not met
    return error, solver.iterations, UNREACHABLE if given_up else RATE_LIMITED


@jitable
def stop(
    direction_rule: DirectionRule, stages: Stages, checker: Checker | None, dt: float
) -> Outcome:
    """Brake for `dt` seconds. The error is how far the tool has yet to go."""
    stages.request.kind = NOTHING
    stages.mode.phase = HOLD
    make_next_command(direction_rule, stages, checker, dt)
    status = REACHED if is_at_rest(stages.command) else RATE_LIMITED
    return _distance_to_rest(stages, stages.command.q, dt), 0, status


@jitable
def status_after_filter(
    stages: Stages, q: Floats, standing: int, dt: float, status: int
) -> tuple[float, int]:
    """Return the error and the status of a step, once the jerk filter has made its output q."""
    request = stages.request
    problem = stages.solver.problem
    if stages.command.was_taken_back:
        status = RATE_LIMITED
    if request.kind == NOTHING:
        return _distance_to_rest(stages, q, dt), status if standing == STILL else RATE_LIMITED
    go_to(problem, q)
    error = true_error(problem)
    if request.kind == TARGET and error <= problem.task.tolerance:
        return error, REACHED
    if standing != LAGGING:
        return error, status
    if request.kind == TWIST:
        is_led = norm6(load(request.twist)) > 0.0
    else:
        is_led = is_running(request.stream)
    return error, status if is_led and status != REACHED else RATE_LIMITED


@jitable
def _distance_to_rest(stages: Stages, q: Floats, dt: float) -> float:
    task = stages.solver.problem.task
    find_resting_place(stages.command, dt, stages.scratch)
    return apart(tool_frame(task, q)[3], tool_frame(task, stages.scratch)[3])
