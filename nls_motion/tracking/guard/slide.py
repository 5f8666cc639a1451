"""The velocity that slides the arm along what is in its way, as a quadratic program.

Near the goal it asks for the tool's own way there, so spare joints give way first, and the tool
ends as near as it can get. Far from it, it asks for the joints' way, which is the surer guide.

Contacts come and go from step to step. So that the arm does not shake with them, the velocity is
low-pass filtered, and jerk is limited in every direction but that of braking.
"""

from __future__ import annotations

import math

from nls_motion.collision.contacts import UNUSED, Contacts
from nls_motion.collision.pairs import Scene
from nls_motion.collision.sweep import NEXT, SLACK, Sweep, least_accepted, time_of
from nls_motion.ik.damped import Bounds
from nls_motion.ik.problem import Problem, go_to
from nls_motion.ik.task import aim_at_frame, evaluate, tool_frame
from nls_motion.jit import Floats, Struct, clip, dot_n, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import load_frame, norm3
from nls_motion.kinematics.six import ZERO, Six, add, combine, inner, load, store
from nls_motion.motion.command import Command, allowed_velocity, braking_speed
from nls_motion.tracking.servo.program import Program, prepare

NEAR, FAR = 0.7, 1.4  # radians from the goal, between which the one way gives over to the other
BRAKING = 0.35  # the share of the acceleration limits that the way to the goal plans with
TRUSTED = 0.1  # radians: the longest step that a linear model is asked to plan
# The damping, over the arm's scale²: the least, for each arm length of error, and far away.
LEAST_DAMPING, CURVATURE, FAR_DAMPING = 2.5e-3, 0.2, 0.1
EASING = 0.09  # seconds: the time constant with which a gap settles on its clearance
INERTIA = 0.05  # seconds: that of the velocity
DAMPED = 0.3  # the most for that times the gain, or the tool would overshoot
RAMP = 0.08  # seconds for the acceleration to change by its limit
# In contact: the highest gain in 1/s, the seconds that a change takes, and the braking distance in
# radians. A longer line would brush past more corners than a smooth command can heed.
CONTACT_GAIN, ADAPTING, CONTACT_BRAKING = 10.0, 0.15, 0.04
RECOVERY = 0.1  # rad/s: the most that a gap which is too small adds to braking
SOFTNESS = 1e-4  # of a row, against a direction in which the tool is held
FIRM = 15.0  # the factor on the position's weights while pivoting


class Slide(Struct):
    share: float  # of the tool's way. The arm would swing if it fell on the way to one target
    gain: float  # 1/s; 0 at first
    error: float  # from the tool to the goal's pose, in the task's units
    pivoting: bool  # whether a jog only turns the tool, which must not lever it away
    acceleration: Joints  # of the last command
    goal_velocity: Joints
    coasting: Joints  # the last velocity, changed as the goal's has
    gap: Joints  # to the goal, after a step at that velocity
    slope: Joints  # of the line's braking time, by velocity
    braked: Joints  # the velocity after a step of braking


@jitable
def braking_time(command: Command, velocity: Floats, slope: Floats) -> float:
    """Seconds at that velocity that cover its braking distance, or a little more.

    A 4-norm stands in for the joint that takes longest, so that this has a slope everywhere.
    """
    total = 0.0
    for i in range(command.n):
        total += (velocity[i] / command.max_acceleration[i]) ** 4
    norm = math.sqrt(math.sqrt(total))
    for i in range(command.n):
        a = command.max_acceleration[i]
        slope[i] = 0.5 * (velocity[i] / (a * norm)) ** 3 / a if norm > 1e-12 else 0.0
    return 0.5 * norm


@jitable
def set_objective(
    slide: Slide,
    program: Program,
    problem: Problem,
    command: Command,
    goal: Floats,
    tool_speed: float,
    in_contact: bool,
    dt: float,
) -> None:
    """`share` can only rise here. It leaves the problem's point at the command."""
    n, task, point, gain, farthest = command.n, problem.task, problem.point, 1.0 / dt, 1e-300
    for i in range(n):
        slide.gap[i] = goal[i] - command.q[i] - dt * slide.goal_velocity[i]
        size, a = abs(slide.gap[i]), BRAKING * command.max_acceleration[i]
        if size > 0.0:
            speed = min(braking_speed(size, a, dt), command.max_velocity[i], TRUSTED / dt)
            gain, farthest = min(gain, speed / size), max(farthest, size)
    share = slide.share = clip((FAR - farthest) / (FAR - NEAR), slide.share, 1.0)

    target, behind = load_frame(task.target), ZERO
    aim_at_frame(task, point.m, tool_frame(task, goal))
    if dot_n(slide.goal_velocity, slide.goal_velocity, n):
        for i in range(n):
            point.x[i] = command.q[i] + slide.gap[i]
        evaluate(task, point, math.inf)
        behind = load(point.residual)
    go_to(problem, command.q)
    aim_at_frame(task, point.m, target)
    error = add(load(point.residual), -1.0, behind)
    slide.error = math.sqrt(inner(error, error))
    gain = min(gain, tool_speed / max(norm3(error[:3]), 1e-300))
    astray = in_contact or (share == 1.0 and farthest > NEAR)
    slide.gain = gain = _adapted_gain(slide, command, gain, astray, dt)
    heed = dt / (dt + min(INERTIA, DAMPED / max(gain, 1e-300)))
    twist = add(add(ZERO, -heed * gain, error), -heed / dt, behind)
    twist = add(twist, 1.0 - heed, combine(point.jacobian, slide.coasting, n))

    if slide.pivoting:
        twist = _with_firm_position(twist)
        for i in range(n):
            store(point.jacobian[i], _with_firm_position(load(point.jacobian[i])))

    weight = share / task.scale**2
    bold = 0.5 * max(gain * dt - 0.2, 0.0)  # a step that goes most of the way needs more damping
    damping = share * (LEAST_DAMPING + (CURVATURE + bold) * slide.error / task.scale)
    damping += (1.0 - share) * FAR_DAMPING
    for i in range(n):
        joints_way = slide.goal_velocity[i] + (1.0 - share) * gain * slide.gap[i]
        joints_way = heed * joints_way + (1.0 - heed) * slide.coasting[i]
        program.linear[i] = weight * inner(point.jacobian[i], twist) + damping * joints_way
        for j in range(i + 1):
            program.hessian[i][j] = weight * inner(point.jacobian[i], point.jacobian[j])
        program.hessian[i][i] += damping
    prepare(program)


@jitable
def _with_firm_position(e: Six) -> Six:
    return (FIRM * e[0], FIRM * e[1], FIRM * e[2], e[3], e[4], e[5])


@jitable
def _adapted_gain(slide: Slide, command: Command, free: float, astray: bool, dt: float) -> float:
    """An arm that is astray has only part of its way open, so its gain goes by its speed."""
    if not slide.gain:
        return free
    most = wanted = max(free, min(CONTACT_GAIN, 0.5 / dt))
    for i in range(command.n):
        v, a = command.velocity[i], command.max_acceleration[i]
        speed = max(min(abs(v), abs(v - slide.goal_velocity[i])), 1e-9)
        top = min(0.8 * command.max_velocity[i], math.sqrt(2.0 * a * CONTACT_BRAKING), TRUSTED / dt)
        wanted = min(wanted, 2.0 * BRAKING * a / speed, slide.gain * top / speed)
    wanted = wanted if astray else free
    return min(slide.gain + (wanted - slide.gain) * dt / (dt + ADAPTING), most)


@jitable
def set_bounds(
    slide: Slide, program: Program, command: Command, limits: Bounds, time: float, dt: float
) -> None:
    """The motion limits, and the one on jerk. If they allow, a line of `time` s ends in range."""
    for i in range(command.n):
        top = max(2.0 * TRUSTED / dt, abs(command.velocity[i]))
        down = clip((limits.lower[i] - command.q[i]) / time, -top, 0.0)
        up = clip((limits.upper[i] - command.q[i]) / time, 0.0, top)
        down = allowed_velocity(command, limits, i, down, dt)
        up = allowed_velocity(command, limits, i, up, dt)
        steady = command.velocity[i] + dt * slide.acceleration[i]
        room = command.max_acceleration[i] * dt * dt / (dt + RAMP)
        program.lower[i] = clip(min(steady - room, slide.braked[i]), down, up)
        program.upper[i] = clip(max(steady + room, slide.braked[i]), down, up)


@jitable
def set_rows(
    slide: Slide,
    program: Program,
    sweep: Sweep,
    scene: Scene,
    contacts: Contacts,
    command: Command,
    dt: float,
) -> None:
    """One row for each contact of the last line: its gap, as the next line would have it.

    None asks for much more than braking gives, so together they can always be met, or nearly.
    """
    n, program.rows, recovery = command.n, contacts.count, RECOVERY
    for i in range(n):
        recovery = min(recovery, BRAKING * command.max_acceleration[i] * dt)
    for c in range(contacts.count):
        p, node, g, row = contacts.pair[c], contacts.node[c], contacts.gradient[c], program.row[c]
        program.least[c] = -math.inf
        if p == UNUSED or node == 0:
            continue
        rate, braked = dot_n(g, sweep.velocity, n), max(node - NEXT, 0) / NEXT
        time = dt * min(node / NEXT, 1.0) + braked * sweep.braking
        lengthening = braked * min(rate, 0.0)  # a faster arm also brakes for longer
        for i in range(n):
            row[i] = time * g[i] + lengthening * slide.slope[i]
        unchanged = rate * time_of(sweep, node) + lengthening * sweep.braking
        unchanged -= dot_n(g, command.q, n) - dot_n(g, sweep.q, n)

        spare = contacts.gap[c] - (least_accepted(sweep, scene, p) + SLACK)
        widening = max(-spare * dt / (dt + EASING), -0.5 * SLACK - spare)
        most = dot_n(row, slide.braked, n) + recovery * time * math.sqrt(dot_n(g, g, n))
        program.least[c] = min(unchanged + widening, most)
        program.softness[c] = SOFTNESS * time * time
