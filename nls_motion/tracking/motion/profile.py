"""Takes the command one step toward the goal: by a joint move, or along a line."""

from __future__ import annotations

import math
from typing import NamedTuple

from nls_motion.ik.minimise import Direction, Solver
from nls_motion.ik.problem import Problem, within
from nls_motion.ik.task import tool_frame
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.frames import TURN, frames_apart
from nls_motion.motion.command import INSTANT, Command, move, steer
from nls_motion.motion.joint_move import (
    Approach,
    restart,
    want_goal,
    want_no_overshoot,
    watch_goal,
)
from nls_motion.motion.low_pass import Damper, damp, restart_damper
from nls_motion.tracking.motion.line import (
    ARRIVED,
    LOST,
    UNDER_WAY,
    UNEVEN,
    Line,
    begin_bending,
    short_move,
    want_line,
)
from nls_motion.tracking.servo.tool_speed import ToolSpeed, anticipate, enforce

LANDED = ARRIVED
NO_TIME = 1e-9  # seconds: a shorter step leaves the command as it is
# In linear motion, a joint move closes only small gaps:
STILL = 0.05  # of a short move, from a goal at rest
CLOSE = 3e-3  # metres from a moving goal
NEAR = 0.03  # arm lengths from one that moves smoothly, or that is near a singularity
IDLING = 0.15  # arm lengths for a radian: a gap that moves the tool less is near one


class Aim(NamedTuple):
    """What a line needs to know besides the goal."""

    moving: bool  # whether the target has changed
    reachable: bool
    straight: bool  # whether the arm has been at a singularity since it was reset


class Motion(Struct):
    command: Command
    damper: Damper
    approach: Approach
    line: Line
    tool_speed: ToolSpeed
    horizon: float  # seconds for which the goal is sure to move on; infinite if there is no telling


@jitable
def start_motion(motion: Motion) -> None:
    """Forget the last goal, but not the command's velocity."""
    line = motion.line
    line.steering = line.far = line.bending = line.was_moving = line.on_course = False
    restart_at(motion, motion.command.q)


@jitable
def restart_at(motion: Motion, goal: Floats) -> None:
    restart_damper(motion.damper, goal, motion.command.n)
    restart(motion.approach, goal, motion.command.n)


@jitable
def overlook(motion: Motion, direction: Floats, amount: float) -> None:
    """The goal has been shifted by this much, which is not to count as its motion."""
    damper = motion.damper
    for i in range(motion.command.n):
        shift = amount * direction[i]
        damper.last_goal[i] += shift
        damper.halfway[i] += shift
        damper.damped[i] += shift
        motion.approach.last_goal[i] += shift


@jitable
def go_on_at(motion: Motion, goal: Floats, dt: float) -> None:
    """Take another solution for the same target as if the goal had moved there steadily."""
    approach, n = motion.approach, motion.command.n
    for i in range(n):
        approach.last_goal[i] = goal[i] - (dt * approach.difference[i] if dt < math.inf else 0.0)
    restart_damper(motion.damper, approach.last_goal, n)
    copy(approach.difference, motion.damper.velocity, n)


@jitable
def joint_move(problem: Problem, motion: Motion, goal: Floats, dt: float) -> int:
    """Return LANDED if the command is now at the goal."""
    command = motion.command
    if dt == math.inf:
        for i in range(command.n):
            command.q[i], command.velocity[i] = goal[i], 0.0
        restart_at(motion, goal)
        return LANDED
    if dt < NO_TIME:
        return UNDER_WAY
    _watch(motion, goal, dt)
    return _joint_move(problem, motion, dt)


@jitable
def _watch(motion: Motion, goal: Floats, dt: float) -> float:
    """Return the largest gap to the goal."""
    if not motion.command.has_inertia:
        return watch_goal(motion.approach, motion.command, goal, dt)
    damp(motion.damper, motion.command, goal, dt)
    return watch_goal(motion.approach, motion.command, motion.damper.damped, dt)


@jitable
def _joint_move(problem: Problem, motion: Motion, dt: float) -> int:
    """Toward the goal that was last watched."""
    command, approach = motion.command, motion.approach
    lands = want_goal(approach, command, dt)
    if motion.horizon < math.inf and command.has_inertia:
        lands &= not want_no_overshoot(approach, command, motion.horizon, dt)
    if motion.tool_speed.most < math.inf:
        if anticipate(motion.tool_speed, problem.task, command, dt):
            lands = False
            steer(command, command.wanted, dt)
        lands &= not enforce(motion.tool_speed, problem.task, command, problem.limits, dt)
    if move(command, problem.limits, dt) or not lands:
        return UNDER_WAY
    copy(approach.last_goal, command.q, command.n)  # exactly, whatever the rounding
    return UNDER_WAY if motion.damper.lag else LANDED


@jitable
def linear_move(
    direction: Direction,
    solver: Solver,
    motion: Motion,
    goal: Floats,
    aim: Aim,
    dt: float,
) -> int:
    """As `joint_move`, or LOST for a line that cannot go on."""
    problem, command, approach, line = solver.problem, motion.command, motion.approach, motion.line
    if not NO_TIME <= dt < math.inf:
        return joint_move(problem, motion, goal, dt)
    if aim.moving or not line.steering:
        line.on_course, line.faltering = False, 0.0
    far = distance(goal, command.q, command.n) > short_move(problem)
    if not (line.steering or line.bending):
        for i in range(command.n):  # a start past a soft limit comes back first
            line.bent[i] = within(problem.limits, i, command.q[i])
            line.bending |= line.bent[i] != command.q[i]
        if aim.straight and far and not line.bending:
            begin_bending(line, problem, command.q, goal)
    if line.bending:
        restart_at(motion, line.bent)
        line.bending = joint_move(problem, motion, line.bent, dt) != LANDED
        line.steering = line.far = not line.bending
        return UNDER_WAY

    gap = _watch(motion, goal, dt)
    line.steering = _needs_line(problem, motion, aim, gap)
    if not line.steering:
        return _joint_move(problem, motion, dt)
    cap = motion.tool_speed
    line.reachable, line.tool_speed = aim.reachable, cap.most
    for i in range(command.n):  # a goal that may stop soon is approached as if it stood still
        line.end_velocity[i] = approach.velocity[i] if motion.horizon == math.inf else 0.0
    progress = want_line(direction, solver, line, command, dt)
    # A line stops short of a position limit, and a joint move does the rest.
    line.finishing = progress == LOST and aim.reachable and gap <= short_move(problem)
    if cap.most < math.inf:
        enforce(cap, problem.task, command, problem.limits, dt)
    move(command, problem.limits, dt)
    return UNDER_WAY if line.finishing else progress


@jitable
def _needs_line(problem: Problem, motion: Motion, aim: Aim, gap: float) -> bool:
    """Not if the tool keeps up with a moving goal, whose own path then serves as the line."""
    command, approach, line, task = motion.command, motion.approach, motion.line, problem.task
    led, line.was_moving, line.far = aim.moving and line.was_moving, aim.moving, False
    if not aim.moving:
        share = STILL if line.steering and not line.finishing else 1.0
        line.far = gap > share * short_move(problem) or not aim.reachable
        return line.far
    if led and not (aim.reachable or line.steering):  # it slides along the edge of its reach
        return False
    for i in range(command.n):
        command.wanted[i] = approach.last_goal[i] - approach.gap[i]
    here, there = tool_frame(task, command.wanted), tool_frame(task, approach.last_goal)
    lag = frames_apart(here, there, TURN if problem.point.m == 6 else 0.0)
    line.far = lag > NEAR * task.length
    excused = led and (approach.believed or lag < IDLING * task.length * gap)
    return line.far or (lag > CLOSE and not excused)


def load_limits(motion: Motion, arm: Arm) -> None:
    command, n = motion.command, len(arm.lower)
    command.n, command.has_inertia = n, bool(arm.max_acceleration.min() < math.inf)
    command.max_velocity[:n] = arm.max_velocity.tolist()
    command.max_acceleration[:n] = arm.max_acceleration.tolist()
    planned = min(UNEVEN * arm.max_acceleration.min(), INSTANT)
    motion.line.acceleration[:n] = arm.max_acceleration.clip(max=planned).tolist()
    motion.horizon = motion.tool_speed.most = math.inf
