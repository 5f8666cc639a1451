"""Makes a command in place of the step's own, when that would not keep the clearance."""

from __future__ import annotations

import math

from nls_motion.collision.contacts import UNUSED
from nls_motion.collision.pairs import Scene
from nls_motion.collision.sweep import BAND, is_clear
from nls_motion.ik.problem import true_error
from nls_motion.ik.results import BLOCKED, RATE_LIMITED, REACHED
from nls_motion.ik.task import evaluate, tool_frame
from nls_motion.jit import copy, dot_n, jitable
from nls_motion.kinematics.frames import load_vec, norm3
from nls_motion.motion.command import allowed_velocity, is_at_rest, move, want_rest
from nls_motion.tracking.guard.slide import EASING, set_bounds, set_objective, set_rows
from nls_motion.tracking.guard.state import CALM, HOLDING, PASSING, SLIDING, Guard, draw_line
from nls_motion.tracking.jog.leash import rein_in
from nls_motion.tracking.kernel.stages import Stages
from nls_motion.tracking.servo.program import solve
from nls_motion.tracking.servo.progress import is_streaming, is_stuck, start_over
from nls_motion.tracking.servo.tool_speed import enforce

ATTEMPTS = 4  # at a command; the later ones also come halfway back to braking
# A tool within the first share of the arm's scale, with joints this many radians off, has arrived
# in another posture than the goal's.
ARRIVED, ON_ANOTHER_BRANCH = 1e-3, 0.2


@jitable
def steer(guard: Guard, scene: Scene, stages: Stages, timed: bool, dt: float) -> None:
    """Take the step's command back, and make another."""
    problem, motion = stages.solver.problem, stages.motion
    slide, program = guard.slide, guard.program
    command, n, limits = motion.command, motion.command.n, problem.limits
    led = timed and not motion.line.far
    copy(guard.q, command.q, n)
    for i in range(n):
        command.velocity[i] = guard.velocity[i] * timed
        slide.goal_velocity[i] = motion.approach.velocity[i] * led
        slide.coasting[i] = command.velocity[i] + motion.approach.change[i] * led
    motion.line.on_course, motion.line.faltering = False, 0.0
    want_rest(command, dt)
    for i in range(n):
        slide.braked[i] = allowed_velocity(command, limits, i, command.wanted[i], dt)
    if guard.state != HOLDING:
        if guard.insisting or motion.line.enabled or is_streaming(guard.progress):
            slide.share = 1.0
        slide.pivoting = stages.jog.active and norm3(load_vec(stages.jog.twist)) == 0.0
        cap, in_contact = motion.tool_speed.most, guard.calm <= CALM
        set_objective(slide, program, problem, command, stages.goal.q, cap, in_contact, dt)
        set_bounds(slide, program, command, limits, dt + guard.sweep.braking, dt)
        _watch_progress(guard, stages, dt)

    clear = False
    for attempt in range(ATTEMPTS if guard.state == SLIDING else 0):
        set_rows(slide, program, guard.sweep, scene, guard.contacts, command, dt)
        solve(program)
        _note_loads(guard, scene)
        share = 0.5 ** max(attempt - 1, 0)
        for i in range(n):
            command.wanted[i] = slide.braked[i] + share * (program.x[i] - slide.braked[i])
        if motion.tool_speed.most < math.inf:
            enforce(motion.tool_speed, problem.task, command, limits, dt)
        for i in range(n):
            command.wanted[i] = allowed_velocity(command, limits, i, command.wanted[i], dt)
        draw_line(guard, scene, stages, timed, dt)
        clear = is_clear(guard.sweep, scene, guard.contacts, dt + EASING)
        if clear:
            break
    if not clear:
        copy(slide.braked, command.wanted, n)
        draw_line(guard, scene, stages, timed, dt)
        if guard.state == SLIDING or not is_at_rest(command):  # for its contacts
            is_clear(guard.sweep, scene, guard.contacts, dt + EASING)
    if guard.state == SLIDING and _has_left_goal(guard, stages, dt):
        stages.goal.abandoned = stages.goal.provisional = True
    move(command, limits, dt)
    for i in range(n):
        command.velocity[i] *= timed


@jitable
def _watch_progress(guard: Guard, stages: Stages, dt: float) -> None:
    slide, n = guard.slide, stages.motion.command.n
    if guard.state == PASSING:
        guard.state, guard.blocker, guard.calm, guard.unpressed = SLIDING, UNUSED, 0.0, CALM
    guard.calm, guard.unpressed = guard.calm + dt, guard.unpressed + dt
    gap, speed = math.sqrt(dot_n(slide.gap, slide.gap, n)), 0.0
    for i in range(n):
        speed = max(speed, abs(guard.velocity[i]))
    joint_error = gap if slide.share < 1.0 else math.inf
    let_go = stages.jog.active and not stages.jog.asked
    if let_go or is_stuck(guard.progress, slide.error, joint_error, speed, slide.gain, dt):
        start_over(guard.progress)
        if slide.share < 1.0 and not let_go:
            guard.insisting = True
        else:
            guard.state = HOLDING
            copy(stages.goal.q, guard.held_goal, n)


@jitable
def _has_left_goal(guard: Guard, stages: Stages, dt: float) -> bool:
    """Whether the tool's way may have led nearer to another solution than the goal.

    A joint move asks that now and then, while nothing is in its way. A path or a line asks only
    on arrival, as it would lose its branch for no gain.
    """
    slide, n = guard.slide, stages.motion.command.n
    if slide.share < 1.0 or dot_n(slide.gap, slide.gap, n) <= ON_ANOTHER_BRANCH**2:
        return False
    if slide.error < ARRIVED * stages.solver.problem.task.scale:
        return True
    if stages.goal.status != REACHED or stages.motion.line.enabled or is_streaming(guard.progress):
        return False
    return guard.calm // CALM > max(guard.calm - dt, 0.0) // CALM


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
def outcome(guard: Guard, stages: Stages, dt: float) -> tuple[float, int]:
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
