"""Finds the velocity that the request's phase calls for, has the guard judge it, and moves."""

from __future__ import annotations

import math

from nls_motion.collision.kernel.trees import is_spent
from nls_motion.collision.proof.line import move_start, take_step
from nls_motion.ik.minimise import DirectionRule
from nls_motion.ik.posture.rest import way_to_rest
from nls_motion.ik.problem import find_null_space, is_linearised, spare_joints
from nls_motion.ik.results import REACHED
from nls_motion.jit import Floats, copy, jitable
from nls_motion.kinematics.six import load
from nls_motion.motion.braking import brake
from nls_motion.motion.command import halt, integrate, keep_limits, limit_change, move, scale
from nls_motion.motion.joint_move import joint_move, restart_joint_move
from nls_motion.motion.low_pass import filter_goal, restart_low_pass
from nls_motion.tracking.guard.guard import (
    Checker,
    accepts,
    age_contacts,
    note_loads,
    note_work,
    set_dampers,
    set_line_to_prove,
)
from nls_motion.tracking.guard.self_motion import end_self_motion, plan_self_motion
from nls_motion.tracking.kernel.goal import ON_GOAL, is_on_goal
from nls_motion.tracking.kernel.phases import aim_of, enter_detour_or_slide, gives_up_orientation
from nls_motion.tracking.kernel.stages import (
    DETOUR,
    HOLD,
    JOG,
    JOINT_MOVE,
    LINE,
    SEARCH,
    SLIDE,
    Stages,
)
from nls_motion.tracking.steering.objective import (
    along_a_line,
    at_a_twist,
    sliding,
    swing_to,
    toward_joints,
)
from nls_motion.tracking.steering.progress import PATIENCE, update_progress
from nls_motion.tracking.steering.steer import advance, set_horizon, steer
from nls_motion.tracking.steering.tool_speed import keep_tool_speed, look_ahead

NO_PHASE = -1
UNTIMED = 1.0  # seconds that a step without dt counts for, where the guard has to judge it
LONGEST_DT = 1e6  # seconds: a longer step counts for this, which keeps its squares finite
ATTEMPTS = 4  # at a velocity that the guard accepts; the later ones go halfway back to braking


@jitable
def make_next_command(
    direction_rule: DirectionRule, stages: Stages, checker: Checker | None, given_dt: float
) -> bool:
    """Make the next command. Return whether it is the goal itself."""
    command = stages.command
    mode = stages.mode
    velocity = stages.command.next_velocity
    timed = given_dt < math.inf
    landed = False
    dt = min(given_dt, LONGEST_DT) if timed else UNTIMED
    if not timed:
        halt(command)
    brakes = mode.phase in (HOLD, SEARCH)
    if checker is not None:
        age_contacts(checker.guard, checker.scene, 0.0 if brakes else dt)
        if command.was_taken_back:  # the guard's odometers have yet to count that braking
            command.was_taken_back = False
            move_start(checker.guard.line, checker.scene, command.q)
    if mode.phase == JOINT_MOVE:
        landed = _joint_move(stages, timed, dt)
        if not _is_accepted(stages, checker, False, timed, dt):
            landed = False
            brakes = timed and _waits_for_work(checker)
            if not brakes:
                enter_detour_or_slide(stages)
    if brakes:
        brake(command, dt, velocity)
        if checker is not None:
            set_line_to_prove(checker.guard, checker.scene, command, velocity, timed, dt)
    elif mode.phase != JOINT_MOVE:
        _steer_until_accepted(direction_rule, stages, checker, timed, dt)

    if timed:
        move(command, dt, brakes)
    else:
        integrate(command, dt, brakes)
    if landed:
        copy(stages.goal.q, command.q, command.n)  # exactly, whatever the rounding
    if mode.phase >= LINE:
        advance(stages.steering, stages.solver.problem.task, command, stages.dampers.contact, dt)
    if not timed:
        halt(command)
    if checker is not None:
        note_work(checker.guard, checker.scene, command, dt)
        _move_spare_joints(stages, checker, timed)
        take_step(checker.guard.line, checker.scene)
    return landed


@jitable
def _waits_for_work(checker: Checker | None) -> bool:
    """Whether a refusal only means that the proof ran out of work, so that slowing down will do."""
    if checker is None:
        return False
    return is_spent(checker.scene.traversal) and checker.guard.short_of_work < PATIENCE


@jitable
def jump_to_goal(stages: Stages) -> None:
    """A step without dt has no motion limits, and leaves the arm at rest."""
    command = stages.command
    copy(stages.goal.q, command.q, command.n)
    command.was_driven = True
    halt(command)


@jitable
def restart_goal_estimate(stages: Stages, dt: float) -> None:
    """Estimate the goal's velocity anew, for a joint move that starts or takes over."""
    feed_forward = stages.steering.objective.feed_forward
    if stages.request.is_first or stages.request.follows_untimed or dt == math.inf:
        scale(feed_forward, 0.0, stages.command.n)
        _estimate_from(stages, stages.command.q, feed_forward, 0.0)
    else:
        _estimate_from(stages, stages.goal.q, feed_forward, dt)


@jitable
def _estimate_from(stages: Stages, goal: Floats, velocity: Floats, dt: float) -> None:
    restart_joint_move(stages.joint_move, goal, velocity, stages.command.n, dt)
    restart_low_pass(stages.low_pass, stages.joint_move.last_goal, velocity, stages.command.n)


@jitable
def _joint_move(stages: Stages, timed: bool, dt: float) -> bool:
    command = stages.command
    goal = stages.goal.q
    velocity = stages.command.next_velocity
    cap = stages.tool_speed
    if not timed:
        for i in range(command.n):
            velocity[i] = (goal[i] - command.q[i]) / dt
        return True
    if command.has_inertia:
        filter_goal(stages.low_pass, command, goal, stages.goal.regular, dt)
        goal = stages.low_pass.result
    horizon = stages.smoother.horizon if stages.smoother.delay else stages.horizon
    lands = joint_move(stages.joint_move, command, goal, horizon, dt, velocity)
    chain = stages.solver.problem.task.chain
    capped = cap.most < math.inf
    if capped and scale(velocity, look_ahead(cap, chain, command, velocity, dt), command.n):
        lands = False
        limit_change(command, velocity, dt)
    lands &= not keep_limits(command, velocity, dt)
    if capped:
        lands &= not keep_tool_speed(cap, chain, command, velocity, dt)
    return lands and not stages.low_pass.lag


@jitable
def _steer_until_accepted(
    direction_rule: DirectionRule, stages: Stages, checker: Checker | None, timed: bool, dt: float
) -> None:
    """Each refusal gives steering more dampers. If none of its answers passes, the arm brakes."""
    command = stages.command
    mode = stages.mode
    steering = stages.steering
    dampers = stages.dampers
    velocity = stages.command.next_velocity
    cap = stages.tool_speed
    objective_phase = NO_PHASE  # that the objective was set for
    age = 0.0 if mode.phase == JOG else stages.request.stream.silence
    for attempt in range(ATTEMPTS):
        if checker is not None:
            set_dampers(checker.guard, checker.scene, command, dt, dampers)
        set_horizon(steering, dampers, dt)
        if objective_phase != mode.phase or mode.phase == JOG:  # a jog's changes with its contacts
            _set_objective(stages, checker, dt)
        if attempt == 0 and update_progress(mode.progress, steering, command, age, dt):
            mode.stuck = False
        objective_phase = mode.phase
        steer(direction_rule, stages.solver, steering, command, dampers, cap, dt, velocity)
        if checker is not None:
            note_loads(checker.guard, checker.scene, steering.load)
            share = 0.5 ** (attempt - 1)
            braked = checker.guard.braked
            if attempt > 1:
                for i in range(command.n):
                    velocity[i] = braked[i] + share * (velocity[i] - braked[i])
        if cap.most < math.inf:
            keep_tool_speed(cap, stages.solver.problem.task.chain, command, velocity, dt)
        near = dampers.contact > 0.0 or mode.phase in (DETOUR, SLIDE)
        if _is_accepted(stages, checker, near, timed, dt):
            return
        if checker is not None and is_spent(checker.scene.traversal):
            break
        enter_detour_or_slide(stages)
    brake(command, dt, velocity)
    _is_accepted(stages, checker, True, timed, dt)  # for its contacts


@jitable
def _is_accepted(
    stages: Stages, checker: Checker | None, near: bool, timed: bool, dt: float
) -> bool:
    if checker is None:
        return True
    return accepts(
        checker.guard, checker.scene, stages.command, stages.command.next_velocity, near, timed, dt
    )


@jitable
def _set_objective(stages: Stages, checker: Checker | None, dt: float) -> None:
    problem = stages.solver.problem
    command = stages.command
    steering = stages.steering
    goal = stages.goal
    task = problem.task
    axes = problem.point.m
    phase = stages.mode.phase
    cap = stages.tool_speed.most
    posture = steering.objective.posture
    position_first = gives_up_orientation(stages)
    for i in range(command.n):
        posture[i] = goal.q[i] - command.q[i]
    if phase == JOG:
        if goal.status != REACHED:
            way_to_rest(problem, goal.prediction.rest, command.q, posture)
            if not goal.prediction.enabled:
                scale(posture, 0.0, command.n)
        twist = load(stages.request.twist)
        in_tool_axes = stages.request.in_tool_axes
        in_contact = stages.dampers.contact > 0.0
        at_a_twist(
            steering, task, command, twist, in_tool_axes, position_first, in_contact, cap, dt
        )
        if stages.mode.stuck and goal.status == REACHED:
            swing_to(steering, command, goal.q, dt)
    elif phase == LINE:  # a target that may stop soon is approached as if it stood still
        steady = stages.horizon == math.inf and not stages.smoother.delay
        along_a_line(steering, task, command, axes, aim_of(stages), position_first, steady, cap, dt)
    elif checker is not None and phase == DETOUR:
        toward_joints(steering, task, command, dt)
    elif checker is not None:
        sliding(steering, task, command, axes, aim_of(stages), dt)
    if checker is not None:
        for i in range(command.n):
            posture[i] += checker.guard.self_motion.velocity[i]


@jitable
def _move_spare_joints(stages: Stages, checker: Checker, timed: bool) -> None:
    problem = stages.solver.problem
    command = stages.command
    goal = stages.goal
    guard = checker.guard
    scene = checker.scene
    phase = stages.mode.phase
    if phase == JOINT_MOVE:
        near = is_on_goal(goal, command)
    else:
        near = phase == JOG or (phase == SLIDE and stages.steering.objective.gap < ON_GOAL)
    if timed and near and spare_joints(problem) > 0:
        if phase != JOINT_MOVE or not is_linearised(problem):
            find_null_space(problem, command.q)
        plan_self_motion(guard.self_motion, guard.line, scene, problem, command)
    else:
        end_self_motion(guard.self_motion, command.n)
