"""The last stage of a step: no command leaves unless the arm could still brake clear from it.

A command that passes goes out untouched. Else the guard steers, and slides the arm toward its goal
until the way is open again. If it finds no command that passes, the arm brakes, along the line
that the last one was proved for.
"""

from __future__ import annotations

import math

from nls_motion.collision.contacts import UNUSED, Contacts, trim
from nls_motion.collision.pairs import Scene, distance_and_gradient
from nls_motion.collision.sweep import (
    BAND,
    NEXT,
    SLACK,
    UNKNOWN,
    Sweep,
    bound_motion,
    frames_at,
    is_clear,
    least_accepted,
    take_step,
)
from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.problem import find_null_space, is_linearised, spare_joints, true_error, within
from nls_motion.ik.results import BLOCKED, RATE_LIMITED, REACHED
from nls_motion.ik.task import evaluate, tool_frame
from nls_motion.jit import Floats, Struct, copy, distance, dot_n, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import load_vec, norm3
from nls_motion.tracking.avoidance.dodge import Dodge, end_dodge, plan_dodge
from nls_motion.tracking.avoidance.program import Program, solve
from nls_motion.tracking.avoidance.progress import (
    Progress,
    is_streaming,
    is_stuck,
    start_over,
    watch_target,
)
from nls_motion.tracking.avoidance.slide import (
    EASING,
    NEAR,
    TRUSTED,
    Slide,
    braking_time,
    learn,
    set_bounds,
    set_objective,
    set_rows,
)
from nls_motion.tracking.jog import rein_in
from nls_motion.tracking.motion.command import (
    allowed_velocity,
    is_at_rest,
    move,
    want_rest,
)
from nls_motion.tracking.motion.profile import NO_TIME
from nls_motion.tracking.motion.tool_speed import enforce
from nls_motion.tracking.stages import JUMP, Stages

PASSING, SLIDING, HOLDING = range(3)
ATTEMPTS = 4  # at a command; the later ones also come halfway back to braking
UNTIMED = 1.0  # seconds that a step without dt counts for
CALM = 0.15  # seconds
FORGET = 0.1  # seconds after which a contact that bears no load is dropped
ON_GOAL = 0.02  # radians: an arm this near to its goal has the posture that a dodge plans for
GOAL_MOVED = 1e-3  # radians
FOLLOWING, FASTEST_FOLLOWING = 0.3, 0.02  # of the way and radians, for each step of the goal
# A tool within the first share of the arm's scale, with joints this many radians off, has arrived
# in another posture than the goal's.
ARRIVED, ON_ANOTHER_BRANCH = 1e-3, 0.2


class Guard(Struct):
    q: Joints  # the last command that it let out
    velocity: Joints
    state: int
    insisting: bool  # whether the joints' way led nowhere, so it takes the tool's however far
    blocker: int  # the pair that last bore the most load
    calm: float  # seconds since any did
    unpressed: float  # and since one did that is at its clearance
    held_goal: Joints
    shift: Joints
    sweep: Sweep
    contacts: Contacts
    program: Program
    slide: Slide
    progress: Progress
    dodge: Dodge


@jitable
def guard_step(
    guard: Guard,
    scene: Scene,
    stages: Stages,
    braking: bool,
    given_dt: float,
    error: float,
    status: int,
) -> tuple[float, int]:
    """Check the command that the step has just made, and return the final error and status."""
    command, timed = stages.motion.command, given_dt < math.inf
    n, dt = command.n, given_dt if timed else UNTIMED
    if dt < NO_TIME:
        return error, status
    for i in range(n):  # a step without dt leaves no velocity
        command.wanted[i] = command.velocity[i] if timed else (command.q[i] - guard.q[i]) / dt
    task = stages.solver.problem.task
    moved = watch_target(guard.progress, task.target, dt)
    moving_target = moved > 0.0
    if moved > JUMP * task.length:
        guard.slide.share = 0.0
    lost = _forget_contacts(guard, scene, dt)
    if guard.state == HOLDING and (
        lost or moving_target or distance(stages.goal.q, guard.held_goal, n) > GOAL_MOVED
    ):
        guard.state = SLIDING
        start_over(guard.progress)
    guard.insisting &= not moving_target
    # But for a new move it hands back only after a while, or the two would take turns at steering.
    new_move = moving_target and not is_streaming(guard.progress)
    steering = guard.state == HOLDING or (
        guard.state == SLIDING
        and (not (new_move or guard.calm > CALM) or _in_the_way(guard, scene, stages))
    )

    if braking:
        _draw_line(guard, scene, stages, timed, dt)
    if braking or (not steering and _passes(guard, scene, stages, timed, dt)):
        guard.state, guard.insisting, guard.contacts.count = PASSING, False, 0
        guard.slide.bending = guard.slide.lengthening = guard.slide.gain = guard.slide.share = 0.0
    else:
        _steer(guard, scene, stages, timed, dt)
        error, status = _outcome(guard, stages, dt)
    _move_spare_joints(guard, scene, stages, timed and not braking)
    take_step(guard.sweep, scene)
    copy(command.q, guard.q, n)
    copy(command.velocity, guard.velocity, n)
    return error, status


@jitable
def _forget_contacts(guard: Guard, scene: Scene, dt: float) -> bool:
    """Return whether any went because its obstacle has changed."""
    contacts, lost = guard.contacts, False
    for c in range(contacts.count):
        p = contacts.pair[c]
        changed = p != UNUSED and (p >= scene.pairs.count or guard.sweep.due[p] == UNKNOWN)
        contacts.idle[c] += dt * (guard.state != HOLDING)
        if changed or contacts.idle[c] > FORGET + dt:
            contacts.pair[c], lost = UNUSED, lost or changed
    trim(contacts)
    return lost


@jitable
def _draw_line(guard: Guard, scene: Scene, stages: Stages, timed: bool, dt: float) -> None:
    """From the last command, at the wanted velocity."""
    sweep, command, limits = guard.sweep, stages.motion.command, stages.solver.problem.limits
    if distance(guard.q, sweep.q, command.n) > 0.0:
        sweep.placed = 0
    sweep.dt, sweep.braking = dt, braking_time(command, command.wanted, guard.slide.slope) * timed
    for i in range(command.n):
        q, velocity = sweep.q[i], sweep.velocity[i] = guard.q[i], command.wanted[i]
        room = max(limits.upper[i] - q if velocity > 0.0 else q - limits.lower[i], 0.0)
        sweep.overshoot[i] = max(abs(velocity) * (dt + sweep.braking) - room, 0.0)
    bound_motion(sweep, scene)


@jitable
def _passes(guard: Guard, scene: Scene, stages: Stages, timed: bool, dt: float) -> bool:
    """Whether the step's own command may go out."""
    _draw_line(guard, scene, stages, timed, dt)
    if is_clear(guard.sweep, scene, guard.contacts, 0.0):
        return True
    if distance(stages.motion.command.q, guard.q, stages.motion.command.n) > 2.0 * TRUSTED:
        guard.contacts.count = 0  # they are too far off to plan with
    return False


@jitable
def _in_the_way(guard: Guard, scene: Scene, stages: Stages) -> bool:
    """Whether the blocker still lies between the arm and its goal, or is still being braked for."""
    p, command, slope = guard.blocker, stages.motion.command, guard.shift
    if guard.insisting and distance(stages.goal.q, guard.q, command.n) > NEAR:
        return True
    if not 0 <= p < scene.pairs.count:
        return False
    spare = distance_and_gradient(scene, p, frames_at(guard.sweep, scene, NEXT), slope)
    spare -= least_accepted(guard.sweep, scene, p)
    widening = dot_n(slope, stages.goal.q, command.n) - dot_n(slope, guard.q, command.n)
    closing = dot_n(slope, command.wanted, command.n) < 0.0
    return widening < min(0.5 * SLACK - spare, 0.0) or (closing and not guard.calm)


@jitable
def _steer(guard: Guard, scene: Scene, stages: Stages, timed: bool, dt: float) -> None:
    """Take the step's command back, and make another."""
    problem, motion, slide, program = (
        stages.solver.problem,
        stages.motion,
        guard.slide,
        guard.program,
    )
    command, n, limits = motion.command, motion.command.n, problem.limits
    copy(guard.q, command.q, n)
    for i in range(n):
        command.velocity[i] = guard.velocity[i] * timed
        slide.goal_velocity[i] = motion.approach.velocity[i] * (timed and not motion.line.far)
    motion.line.on_course = False
    want_rest(command, dt)
    for i in range(n):
        slide.braked[i] = allowed_velocity(command, limits, i, command.wanted[i], dt)
    if guard.state != HOLDING:
        if guard.insisting or motion.line.enabled or is_streaming(guard.progress):
            slide.share = 1.0
        slide.pivoting = stages.jog.active and norm3(load_vec(stages.jog.twist)) == 0.0
        cap, in_contact = motion.tool_speed.most, guard.calm <= CALM
        set_objective(slide, program, problem, command, stages.goal.q, cap, in_contact, dt)
        set_bounds(program, command, limits, dt + guard.sweep.braking, dt)
        _watch_progress(guard, stages, dt)

    clear = False
    for attempt in range(ATTEMPTS if guard.state == SLIDING else 0):
        set_rows(slide, program, guard.sweep, scene, guard.contacts, command, dt)
        solve(program)
        _note_loads(guard, scene)
        if attempt == 0:
            learn(slide, program, guard.sweep, guard.contacts)
        share = 0.5 ** max(attempt - 1, 0)
        for i in range(n):
            command.wanted[i] = slide.braked[i] + share * (program.x[i] - slide.braked[i])
        if motion.tool_speed.most < math.inf:
            enforce(motion.tool_speed, problem.task, command, limits, dt)
        for i in range(n):
            command.wanted[i] = allowed_velocity(command, limits, i, command.wanted[i], dt)
        _draw_line(guard, scene, stages, timed, dt)
        clear = is_clear(guard.sweep, scene, guard.contacts, dt + EASING)
        if clear:
            break
    if not clear:
        copy(slide.braked, command.wanted, n)
        _draw_line(guard, scene, stages, timed, dt)
        if guard.state == SLIDING or not is_at_rest(command):  # for its contacts
            is_clear(guard.sweep, scene, guard.contacts, dt + EASING)
    move(command, limits, dt)
    for i in range(n):
        command.velocity[i] *= timed


@jitable
def _watch_progress(guard: Guard, stages: Stages, dt: float) -> None:
    slide, problem, n = guard.slide, stages.solver.problem, stages.motion.command.n
    if guard.state == PASSING:
        guard.state, guard.blocker, guard.calm, guard.unpressed = SLIDING, UNUSED, 0.0, CALM
    guard.calm, guard.unpressed = guard.calm + dt, guard.unpressed + dt
    gap, speed = math.sqrt(dot_n(slide.gap, slide.gap, n)), 0.0
    for i in range(n):
        speed = max(speed, abs(guard.velocity[i]))
    if slide.error < ARRIVED * problem.task.scale and gap > ON_ANOTHER_BRANCH:
        problem.point.m = 0  # the next step starts afresh, from here
    joint_error = gap if slide.share < 1.0 else math.inf
    if is_stuck(guard.progress, slide.error, joint_error, speed, slide.gain, dt):
        start_over(guard.progress)
        if slide.share < 1.0:
            guard.insisting = True
        else:
            guard.state = HOLDING
            copy(stages.goal.q, guard.held_goal, n)


@jitable
def _note_loads(guard: Guard, scene: Scene) -> None:
    contacts, most = guard.contacts, 0.0
    for c in range(contacts.count):
        load, p = guard.program.load[c], contacts.pair[c]
        if load > 0.0:
            contacts.idle[c] = 0.0
            if contacts.gap[c] < scene.pairs.clearance[p] + BAND:
                guard.unpressed = 0.0
        if load > most:
            most, guard.blocker = load, p
    guard.calm = 0.0 if most else guard.calm


@jitable
def _outcome(guard: Guard, stages: Stages, dt: float) -> tuple[float, int]:
    problem, command = stages.solver.problem, stages.motion.command
    copy(command.q, problem.point.x, command.n)
    evaluate(problem.task, problem.point, math.inf)
    if stages.jog.active:
        rein_in(stages.jog, tool_frame(problem.task, command.q), dt)
    error = true_error(problem)
    if error <= problem.task.tolerance:
        return error, REACHED
    if guard.state == HOLDING:
        return error, BLOCKED if is_at_rest(command) else RATE_LIMITED
    led = stages.jog.active or is_streaming(guard.progress)
    return error, BLOCKED if guard.unpressed < CALM and led else RATE_LIMITED


@jitable
def _move_spare_joints(guard: Guard, scene: Scene, stages: Stages, timed: bool) -> None:
    """Shift the goal in its null space: after an arm that was turned aside, or to dodge."""
    problem, goal, motion, shift = stages.solver.problem, stages.goal, stages.motion, guard.shift
    command, n, dt = motion.command, motion.command.n, guard.sweep.dt
    if spare_joints(problem) <= 0 or goal.status != REACHED or guard.state == HOLDING:
        end_dodge(guard.dodge, n)
        return
    if not is_linearised(problem):  # an arm that began on its target has solved nothing yet
        find_null_space(problem, goal.q)
    if guard.state == SLIDING:
        for i in range(n):
            shift[i] = guard.slide.share * FOLLOWING * (command.q[i] - goal.q[i])
        project_to_null_space(problem.model, shift)
        size = math.sqrt(dot_n(shift, shift, n))
        if size > 1e-6:
            share = min(FASTEST_FOLLOWING / size, 1.0)
            _shift_goal(stages, shift, share)
            for i in range(n):  # this is no motion for the arm to follow
                motion.approach.last_goal[i] += share * shift[i]
    if not timed or distance(goal.q, command.q, n) > ON_GOAL:
        end_dodge(guard.dodge, n)
    elif plan_dodge(
        guard.dodge, guard.program, guard.sweep, scene, problem, command, motion.approach.difference
    ):
        _shift_goal(stages, guard.dodge.velocity, dt)


@jitable
def _shift_goal(stages: Stages, direction: Floats, amount: float) -> None:
    goal, limits = stages.goal, stages.solver.problem.limits
    for i in range(stages.motion.command.n):
        goal.q[i] = within(limits, i, goal.q[i] + amount * direction[i])
        stages.prediction.previous[i] += amount * direction[i]
        stages.prediction.guess[i] += amount * direction[i]
    goal.provisional = True
