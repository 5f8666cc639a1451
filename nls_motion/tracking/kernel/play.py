"""One step along a trajectory: the clock gives a velocity, and the command takes it."""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.queries import NO_PAIR, Queries
from nls_motion.collision.proof.line import move_start
from nls_motion.collision.proof.sweep import crowded_neighbour
from nls_motion.jit import Floats, Struct, copy, distance, jitable, largest
from nls_motion.jit.binding import ROWS, VECTOR, Entry
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, Joints, forward
from nls_motion.kinematics.frames import apart
from nls_motion.motion.braking import find_resting_place
from nls_motion.motion.command import NO_TIME, CommandState, is_at_rest, keep_limits, move
from nls_motion.motion.joint_move import JointMove, joint_move
from nls_motion.planning.clock import Clock, choose_rate, tick
from nls_motion.planning.timing import TIME
from nls_motion.tracking.guard.guard import GuardState, set_line_to_prove

AT_THE_START = 1e-6  # radians from a trajectory's start, within which the arm is there
MOVING, AT_REST, AT_THE_END, RESTING_AT_THE_END = range(4)  # after a step; they add up as bits


class Playback(Struct):
    clock: Clock
    follower: JointMove  # takes the command to the clock's posture, if it is not there


class PlayerState(Struct):
    playback: Playback
    chain: Chain
    axes: Annotated[Floats, MAX_JOINTS, 6]
    end: Joints  # of the trajectory
    resting_q: Joints
    aim: Annotated[Floats, 3]  # where the last step was taking the tool


@jitable
def advance(
    playback: Playback, command: CommandState, stretches: Floats, dt: float, speed: float
) -> None:
    """Advance the clock by one step, and move the command to its posture.

    Uneven steps can ask for more than the limits allow. A joint move then catches up.
    The same move takes an arm that has come to rest beside the start to the start.
    """
    clock = playback.clock
    follower = playback.follower
    velocity = command.next_velocity
    offset = distance(command.q, clock.q, command.n)
    is_short_of_start = clock.time == 0.0 and offset > AT_THE_START
    copy(clock.q, follower.last_goal, command.n)
    copy(clock.velocity, follower.difference, command.n)
    tick(clock, command, stretches, dt, 0.0 if is_short_of_start else speed)

    copy(clock.velocity, velocity, command.n)
    lands = offset == 0.0 and not keep_limits(command, velocity, dt)
    if not lands:
        clock.is_uneven |= clock.time > dt
        lands = joint_move(follower, command, clock.q, math.inf, dt, velocity)
    was_cut = move(command, dt, speed == 0.0)
    if lands and not was_cut:
        copy(clock.q, command.q, command.n)  # exactly, whatever the rounding


@jitable
def _outcome(clock: Clock, command: CommandState, stretches: Floats) -> int:
    if distance(command.q, clock.q, command.n) > 0.0:
        return MOVING
    outcome = MOVING
    if is_at_rest(command) and largest(clock.velocity, command.n) == 0.0:
        outcome += AT_REST
    if clock.time >= stretches[len(stretches) - 1][TIME]:
        outcome += AT_THE_END
    return outcome


def _play(
    box: Any, command_box: Any, stretches: Any, dt: float, speed: float, stops: bool, out: Any
) -> tuple[float, int]:
    """Return the outcome, and how far the tool is from the end; if it `stops`, from rest."""
    player = box[0]
    command = command_box[0]
    if dt >= NO_TIME:
        advance(player.playback, command, stretches, dt, speed)
    copy(command.q, out, command.n)
    if stops:
        find_resting_place(command, dt, player.resting_q)
    aim = forward(player.chain, player.resting_q if stops else player.end, player.axes)[3]
    copy(aim, player.aim, 3)
    to_go = apart(forward(player.chain, command.q, player.axes)[3], aim)
    return to_go, _outcome(player.playback.clock, command, stretches)


def _brake_on_the_route(box: Any, command_box: Any, stretches: Any, dt: float, rows: Any) -> int:
    """Write the command of each step of braking to a row. Return how many rows that takes."""
    playback = box[0]
    command = command_box[0]
    for k in range(len(rows)):
        advance(playback, command, stretches, dt, 0.0)
        if _outcome(playback.clock, command, stretches) & AT_REST:
            return k
        copy(command.q, rows[k], command.n)
    return len(rows)


def _crowded(boxes: Any, stretches: Any, dt: float, speed: float) -> int:
    """Hold a plan to the servo's rule for another arm: a step may use only half of the gap.

    Return the pair that the next step would leave too little room, or NO_PAIR.
    """
    clock = boxes[0][0].playback.clock
    command = boxes[1][0]
    guard = boxes[2][0]
    scene = boxes[3][0].scene
    choose_rate(clock, command, stretches, dt, speed)
    if largest(clock.next_velocity, clock.n) == 0.0:
        return NO_PAIR
    move_start(guard.line, scene, command.q)
    set_line_to_prove(guard, scene, command, clock.next_velocity, True, dt)
    return crowded_neighbour(guard.line, scene, guard.contacts)


PLAY = Entry(_play, PlayerState, CommandState, ROWS, 0.0, 0.0, False, VECTOR)
BRAKE_ON_THE_ROUTE = Entry(_brake_on_the_route, Playback, CommandState, ROWS, 0.0, ROWS)
CROWDED = Entry(_crowded, (PlayerState, CommandState, GuardState, Queries), ROWS, 0.0, 0.0)
