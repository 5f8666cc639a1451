"""The last stage of a step: no command leaves unless the arm could still brake clear from it.

A command that passes goes out untouched. Else the guard steers, and slides the arm toward its goal
until the way is open again. If it finds no command that passes, the arm brakes, along the line
that the last one was proved for.
"""

from __future__ import annotations

import math

from nls_motion.collision.contacts import UNUSED, trim
from nls_motion.collision.pairs import Scene, distance_and_gradient
from nls_motion.collision.sweep import (
    NEXT,
    SLACK,
    UNKNOWN,
    frames_at,
    is_clear,
    least_accepted,
    take_step,
)
from nls_motion.jit import distance, dot_n, jitable
from nls_motion.tracking.guard.null_space import move_spare_joints
from nls_motion.tracking.guard.slide import NEAR, TRUSTED
from nls_motion.tracking.guard.state import CALM, HOLDING, PASSING, SLIDING, Guard, draw_line
from nls_motion.tracking.guard.steering import outcome, steer
from nls_motion.tracking.kernel.stages import JUMP, Stages
from nls_motion.tracking.motion.profile import NO_TIME
from nls_motion.tracking.servo.progress import is_streaming, start_over, watch_target

UNTIMED = 1.0  # seconds that a step without dt counts for
FORGET = 0.1  # seconds after which a contact that bears no load is dropped
GOAL_MOVED = 1e-3  # radians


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
    new_move = _notice_changes(guard, scene, stages, dt)
    # Unless a new move begins, it hands back only after a while, or the two would take turns.
    steering = guard.state == HOLDING or (
        guard.state == SLIDING
        and (not (new_move or guard.calm > CALM) or _in_the_way(guard, scene, stages))
    )

    if braking:
        draw_line(guard, scene, stages, timed, dt)
    if braking or (not steering and _passes(guard, scene, stages, timed, dt)):
        guard.state, guard.insisting, guard.contacts.count = PASSING, False, 0
        guard.slide.gain = guard.slide.share = 0.0
    else:
        steer(guard, scene, stages, timed, dt)
        error, status = outcome(guard, stages, dt)
    move_spare_joints(guard, scene, stages, timed and not braking)
    take_step(guard.sweep, scene)
    for i in range(n):
        guard.slide.acceleration[i] = (command.velocity[i] - guard.velocity[i]) / dt
        guard.q[i], guard.velocity[i] = command.q[i], command.velocity[i]
    return error, status


@jitable
def _notice_changes(guard: Guard, scene: Scene, stages: Stages, dt: float) -> bool:
    """In the target and the obstacles. Return whether a new move begins."""
    task, n = stages.solver.problem.task, stages.motion.command.n
    moved = watch_target(guard.progress, task.target, dt)
    if moved > JUMP * task.length:
        guard.slide.share = 0.0
    changed = _forget_contacts(guard, scene, dt) or moved > 0.0
    guard.insisting &= not changed
    if guard.state == HOLDING and (
        changed or distance(stages.goal.q, guard.held_goal, n) > GOAL_MOVED
    ):
        guard.state = SLIDING
        start_over(guard.progress)
    return moved > 0.0 and not is_streaming(guard.progress)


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
def _passes(guard: Guard, scene: Scene, stages: Stages, timed: bool, dt: float) -> bool:
    """Whether the step's own command may go out."""
    draw_line(guard, scene, stages, timed, dt)
    if is_clear(guard.sweep, scene, guard.contacts, 0.0):
        return True
    if distance(stages.motion.command.q, guard.q, stages.motion.command.n) > 2.0 * TRUSTED:
        guard.contacts.count = 0  # they are too far off to plan with
    return False


@jitable
def _in_the_way(guard: Guard, scene: Scene, stages: Stages) -> bool:
    """Whether the blocker still lies between the arm and its goal, or is still being braked for."""
    p, command, slope = guard.blocker, stages.motion.command, guard.scratch
    if guard.insisting and distance(stages.goal.q, guard.q, command.n) > NEAR:
        return True
    if not 0 <= p < scene.pairs.count:
        return False
    spare = distance_and_gradient(scene, p, frames_at(guard.sweep, scene, NEXT), slope)
    spare -= least_accepted(guard.sweep, scene, p)
    widening = dot_n(slope, stages.goal.q, command.n) - dot_n(slope, guard.q, command.n)
    closing = dot_n(slope, command.wanted, command.n) < 0.0
    return widening < min(0.5 * SLACK - spare, 0.0) or (closing and not guard.calm)
