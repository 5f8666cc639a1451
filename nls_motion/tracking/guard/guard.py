"""No velocity is used unless the arm could take that step, and then still brake clear.

The guard only judges. It proves a velocity clear or refuses it, and gives steering a velocity
damper for each contact that it found on the way. If nothing passes, the arm brakes, along the
line that was proved for the last command.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.kernel.scene import SceneState
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.collision.proof.contacts import UNUSED, Contacts, trim
from nls_motion.collision.proof.line import Line, aimed_at, bound_motion, least_accepted, time_of
from nls_motion.collision.proof.sweep import BAND, is_clear
from nls_motion.jit import Floats, Struct, copy, distance, dot_n, jitable, largest
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.braking import brake, braking_reach, braking_time
from nls_motion.motion.command import CommandState
from nls_motion.tracking.guard.self_motion import SelfMotion
from nls_motion.tracking.steering.objective import SHARE
from nls_motion.tracking.steering.progress import PATIENCE
from nls_motion.tracking.steering.state import Dampers
from nls_motion.tracking.steering.steer import LONGEST

ANTICIPATION = 0.05  # seconds past the line for which contacts are collected, while sliding
# Seconds after its last load: a contact is dropped, it no longer counts as in the way, and the
# arm is back to how it moves in the open.
IDLE, MEMORY, FADING = 0.1, 0.3, 0.5
IMMOVABLE = 1e-9  # metres for a radian: a smaller gradient is rounding
RECOVERY = 0.1  # rad/s: the most that a gap which is too small adds to braking


# The most work in one step, as `Traversal` counts it, and more for the curve of a jerk limit.
FOR_A_STEP, FOR_THE_AVERAGE = 32_000, 16_000
MOST_WORK = 2.5  # times that
CREEPING_TIME = 0.04  # seconds of creeping for want of work, which allow a step as much work again


class GuardState(Struct):
    line: Line
    contacts: Contacts
    self_motion: SelfMotion
    blocker: int  # the root of the pair that last bore the most load
    since_load: float  # seconds since any did
    since_pressed: float  # and since one did that is at its clearance
    braked: Joints  # the velocity after a step of braking
    short_of_work: (
        float  # seconds for which the arm has crept, for want of the work to prove a move
    )


class Checker(NamedTuple):
    """What a step needs to check for collisions. `scene` is the one in `queries`."""

    guard: GuardState
    scene: SceneState
    queries: Queries


@jitable
def limit_work(scene: SceneState, limit: int) -> None:
    """Allow so much work from now on. 0 lifts the limit."""
    scene.traversal.work = 0
    scene.traversal.limit = limit


@jitable
def allow_work(guard: GuardState, scene: SceneState) -> None:
    """Allow the next step its work: more than usual only where that proves no move at all."""
    limit_work(scene, int(FOR_A_STEP * min(1.0 + guard.short_of_work / CREEPING_TIME, MOST_WORK)))


@jitable
def note_work(guard: GuardState, scene: SceneState, command: CommandState, dt: float) -> None:
    """After a step, note whether the arm has crept for want of work."""
    is_creeping = (
        braking_time(command.velocity, command.max_acceleration, command.n) < CREEPING_TIME
    )
    if is_spent(scene.traversal) and is_creeping:
        guard.short_of_work = min(guard.short_of_work + dt, PATIENCE)
    elif 2 * scene.traversal.work < FOR_A_STEP:
        guard.short_of_work = 0.0


@jitable
def set_line_to_prove(
    guard: GuardState,
    scene: SceneState,
    command: CommandState,
    velocity: Floats,
    timed: bool,
    dt: float,
) -> None:
    """A step at that velocity, and then to rest. A step that is not `timed` ends at rest."""
    line = guard.line
    limits = command.limits
    if distance(command.q, line.q, command.n) > 0.0:
        line.placed = 0
    line.dt = dt
    line.braking = braking_reach(velocity, command.max_acceleration, command.n) if timed else 0.0
    for i in range(command.n):
        q, v = line.q[i], line.velocity[i] = command.q[i], velocity[i]
        room = max(limits.upper[i] - q if v > 0.0 else q - limits.lower[i], 0.0)
        line.overshoot[i] = max(abs(v) * (dt + line.braking) - room, 0.0)
    bound_motion(line, scene)


@jitable
def accepts(
    guard: GuardState,
    scene: SceneState,
    command: CommandState,
    velocity: Floats,
    sliding: bool,
    timed: bool,
    dt: float,
) -> bool:
    """Whether that step, and braking after it, is clear.

    While `sliding`, collect near contacts too.
    """
    set_line_to_prove(guard, scene, command, velocity, timed, dt)
    if not sliding:
        guard.contacts.count = 0
    if is_clear(guard.line, scene, guard.contacts, dt + ANTICIPATION if sliding else 0.0):
        return True
    if dt * largest(velocity, command.n) > 2.0 * LONGEST:
        guard.contacts.count = 0  # they are too far off to plan with
    if not is_spent(scene.traversal):
        guard.since_load = 0.0
    return False


@jitable
def forget_contacts(guard: GuardState) -> None:
    guard.contacts.count = 0
    guard.blocker = UNUSED
    guard.since_load = guard.since_pressed = math.inf


@jitable
def age_contacts(guard: GuardState, scene: SceneState, dt: float) -> None:
    """Drop those that have borne no load for a while, and those whose pair is gone."""
    contacts = guard.contacts
    guard.since_load = guard.since_load + dt
    guard.since_pressed = guard.since_pressed + dt
    for c in range(contacts.count):
        contacts.idle[c] += dt
        if dt and contacts.idle[c] > IDLE + dt:
            contacts.pair[c] = UNUSED
    trim(contacts, scene)


@jitable
def set_dampers(
    guard: GuardState, scene: SceneState, command: CommandState, dt: float, out: Dampers
) -> None:
    """One for each contact of the last line.

    None asks for much more than braking gives, so together they can always be met, or nearly.
    """
    line = guard.line
    contacts = guard.contacts
    n = command.n
    recovery = RECOVERY
    out.count = contacts.count
    out.contact = max(1.0 - guard.since_load / FADING, 0.0)
    out.pressed = guard.since_pressed <= MEMORY + dt
    brake(command, dt, guard.braked)
    for i in range(n):
        recovery = min(recovery, SHARE * command.max_acceleration[i] * dt)
    for c in range(contacts.count):
        p = contacts.pair[c]
        gradient = contacts.gradient[c]
        out.room[c] = math.inf
        out.most[c] = 0.0
        if p != UNUSED and largest(gradient, n) > IMMOVABLE:
            copy(gradient, out.gradient[c], n)
            room = contacts.gap[c] - aimed_at(line, scene, p)
            for i in range(n):  # from the place on the line at which it was measured
                there = line.q[i] + time_of(line, contacts.node[c]) * line.velocity[i]
                room += gradient[i] * (command.q[i] - there)
            room -= 0.5 * scene.pairs.shared[p] * max(room, 0.0)  # a neighbour takes half
            out.room[c] = room
            out.most[c] = dot_n(gradient, guard.braked, n)
            out.most[c] += recovery * math.sqrt(dot_n(gradient, gradient, n))


@jitable
def note_loads(guard: GuardState, scene: SceneState, loads: Floats) -> None:
    """Which of the dampers have turned steering aside."""
    contacts = guard.contacts
    most = 0.0
    for c in range(contacts.count):
        if loads[c] > 0.0:
            contacts.idle[c] = guard.since_load = 0.0
            if contacts.gap[c] < least_accepted(guard.line, scene, contacts.pair[c]) + BAND:
                guard.since_pressed = 0.0
        if loads[c] > most:
            most = loads[c]
            guard.blocker = scene.pairs.root[contacts.pair[c]]
