"""Moves spare joints out of the way in good time, so that the tool need not leave its path.

It only finds a velocity in the null space. The next step adds that before it solves with the
selected method, so the tool stays exact.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.front import has_hulls
from nls_motion.collision.kernel.pairs import measure, nearest_gradient
from nls_motion.collision.kernel.scene import ByBodies, SceneState, bodies_of
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.collision.proof.contacts import MAX_CONTACTS
from nls_motion.collision.proof.line import (
    SPARE,
    Line,
    clearance_of,
    comes_within,
    frames_at,
    may_come_within,
)
from nls_motion.collision.proof.sweep import is_refined
from nls_motion.ik.damped import project_to_null_space
from nls_motion.ik.problem import Problem, fixes_the_tool
from nls_motion.jit import Struct, clip, dot_n, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.motion.command import CommandState
from nls_motion.tracking.steering.program import Program, solve

HORIZON = 0.3  # seconds: a gap may close only at the rate that would take this long
CHECK_PERIOD = 0.035  # seconds between looks, while there is nothing to avoid
MARGIN = 4e-3  # metres beyond the clearance, which leaves the braking line room
WEAK = 0.015  # arm lengths a radian: spare joints that widen a gap by less leave it alone
SHARE = 0.4  # of the joints' velocity and acceleration limits
FASTEST = 2.0  # rad/s, where that is lower
SMOOTHING = 0.03  # seconds
CREEPING = 1e-3  # m/s: a gap that lacks less needs no help


class SelfMotion(Struct):
    moving: bool
    velocity: Joints
    program: Program
    since_check: float  # seconds since the gaps were looked at
    course: Joints  # the arm's velocity without it
    reach: ByBodies  # a bound on how far it takes any point within its foresight


@jitable
def plan_self_motion(
    self_motion: SelfMotion, line: Line, scene: SceneState, problem: Problem, command: CommandState
) -> None:
    """The problem's model must be of the command's posture."""
    n = command.n
    dt = line.dt
    program = self_motion.program
    self_motion.since_check += dt
    if not self_motion.moving and self_motion.since_check < CHECK_PERIOD:
        return
    self_motion.since_check = 0.0
    program.n = n
    program.damping = 1.0
    for i in range(n):
        self_motion.course[i] = command.velocity[i] - self_motion.velocity[i]
        program.x[i] = 0.0
        program.lower[i] = -math.inf
        program.upper[i] = math.inf
    if _set_rows(self_motion, program, line, scene, problem):
        solve(program)
    elif not self_motion.moving:
        return

    project_to_null_space(problem.model, self_motion.velocity)
    size = 1.0
    share = dt / (dt + SMOOTHING)
    left = 0.0
    for i in range(n):
        size = max(size, abs(program.x[i]) / min(SHARE * command.max_velocity[i], FASTEST))
    for i in range(n):
        change = abs(program.x[i] / size - self_motion.velocity[i])
        share = min(share, SHARE * command.max_acceleration[i] * dt / max(change, 1e-300))
    for i in range(n):
        self_motion.velocity[i] += share * (program.x[i] / size - self_motion.velocity[i])
        left = max(left, abs(self_motion.velocity[i]), abs(program.x[i]))
    self_motion.moving = True
    if left < 0.1 * CREEPING:
        end_self_motion(self_motion, n)


@jitable
def end_self_motion(self_motion: SelfMotion, n: int) -> None:
    self_motion.moving = False
    for i in range(n):
        self_motion.velocity[i] = 0.0


@jitable
def _set_rows(
    self_motion: SelfMotion, program: Program, line: Line, scene: SceneState, problem: Problem
) -> bool:
    """A velocity damper for each gap that is closing. Return whether any needs the spare joints."""
    weak = (WEAK * problem.task.length) ** 2
    tool_is_fixed = fixes_the_tool(problem)
    program.rows = 0
    needed = False
    line.spare_time = max(HORIZON, line.dt)
    _bound_reach(self_motion, line, scene)
    p = -1
    while (p := p + 1) < scene.pairs.count:  # it grows, as pairs are split
        first, second = bodies_of(scene, p)
        margin = (
            MARGIN + self_motion.reach[first][second]
        )  # a gap that it keeps open stays in sight
        if (
            (tool_is_fixed and first - second == scene.chain.joints)
            or not may_come_within(line, scene, p, margin, line.spare_time)
            or program.rows == MAX_CONTACTS
            or is_spent(scene.traversal)
            or not comes_within(line, scene, p, margin, SPARE, 0.0)
        ):
            continue
        r = program.rows
        row = program.row[program.rows]
        start = frames_at(line, scene, 0)
        spare = measure(scene, p, start)
        if has_hulls(scene, p) and (
            not comes_within(line, scene, p, margin, SPARE, 0.0)
            or is_refined(line, scene, p, 0, spare)
        ):
            continue
        nearest_gradient(scene, p, start, row)
        spare -= clearance_of(scene, p) + MARGIN
        lacking = -spare / line.spare_time - dot_n(row, self_motion.course, program.n) - CREEPING
        project_to_null_space(problem.model, row)
        strength = clip(dot_n(row, row, program.n) / weak - 1.0, 0.0, 1.0)
        if strength:
            program.target[r] = strength * lacking
            program.softness[r] = 0.1 * weak
            program.rows += 1
            needed |= strength * lacking > 0.5 * CREEPING
    return needed


@jitable
def _bound_reach(self_motion: SelfMotion, line: Line, scene: SceneState) -> None:
    chain = scene.chain
    for body in range(1, chain.joints + 1):
        reach = 0.0
        for k in range(body - 1, -1, -1):
            rate = abs(chain.multiplier[k] * self_motion.velocity[int(chain.variable[k])])
            reach += rate * scene.lever[body][k] * line.spare_time
            self_motion.reach[body][k] = reach
