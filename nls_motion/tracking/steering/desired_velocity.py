"""The joint velocity that best meets the objective, and the share of it that the arm can hold."""

from __future__ import annotations

import math

from nls_motion.ik.damped import Point
from nls_motion.ik.task import Task
from nls_motion.jit import Floats, clip, copy, dot_n, jitable
from nls_motion.kinematics.six import ZERO, Six, add, combine, inner, load, norm6
from nls_motion.motion.braking import braking_time
from nls_motion.motion.command import CommandState, scale, speed_share
from nls_motion.tracking.steering.objective import SHARE
from nls_motion.tracking.steering.program import solve
from nls_motion.tracking.steering.state import Dampers, SteeringState
from nls_motion.tracking.steering.tool import linearise_at, twist_of

SOFTNESS = 1e-4  # of a damper, against a direction in which the tool is held
STIFFENING = 0.4  # roughly the curvature of the kinematics, in the units of the task space
MADE_UP = 0.25  # the share of a twist that the damping may cost, and is then made up for
MET = 0.02  # a twist that is missed by a smaller share is left for the fit to make exact
NODES, MOST_NODES = 4, 16  # along the braking distance
SHORTEST, WIDEST = 2e-3, 0.1  # radians between them


@jitable
def find_desired_velocity(
    steering: SteeringState, task: Task, command: CommandState, dampers: Dampers, dt: float
) -> tuple[Six, float]:
    """Return the part of the objective's twist that the velocity makes, and the pace for both."""
    objective = steering.objective
    program = steering.program
    desired = steering.desired
    n = command.n
    _desired_at(steering, task, command, dampers, steering.tool.model.start, dt)
    copy(program.x, desired, n)
    copy(program.load[6:], steering.load, dampers.count)
    steering.planned_force = program.damping * norm6(
        combine(objective.metric, load(program.load), 6)
    )
    twist = load(objective.twist)
    made = combine(objective.slack, twist_of(steering.tool, desired), 6)
    pace = 1.0
    if objective.keeps_path:
        share = inner(made, twist) / inner(twist, twist) if inner(twist, twist) else 1.0
        share = clip(share, 1.0 - MADE_UP * (1.0 - dampers.contact), 1.0 + MADE_UP)
        pace = min(share * _look_ahead(steering, task, command, dampers, dt), 1.0)
        scale(desired, 1.0 / share, n)
        made = add(ZERO, 1.0 / share, made)
    met = norm6(add(twist, -1.0, made)) <= MET * norm6(twist)
    steering.slowed |= not met
    return twist if met else made, min(pace, speed_share(command, desired))


@jitable
def least_squares(
    steering: SteeringState,
    task: Task,
    jacobian: Floats,
    twist: Six,
    prior: Floats,
    dampers: Dampers,
    dt: float,
) -> None:
    """The velocity nearest to `twist`, and then to `prior`, within the program's bounds.

    A twist that cannot be made acts on the arm as a force. Gauss-Newton leaves out the curvature
    that this brings, so the damping grows with it, or a straight arm would flap.
    """
    objective = steering.objective
    program = steering.program
    n = task.chain.variables
    program.n = n
    program.equalities = 6
    program.rows = 6 + dampers.count
    program.damping = objective.damping + STIFFENING * dt * steering.force
    target = combine(objective.metric, twist, 6)
    for r in range(6):
        program.target[r] = target[r]
        program.softness[r] = 1.0
    for i in range(n):
        column = combine(objective.metric, load(jacobian[i]), 6)
        program.prior[i] = prior[i]
        for r in range(6):
            program.row[r][i] = column[r]
    for c in range(dampers.count):
        copy(dampers.gradient[c], program.row[6 + c], n)
        program.target[6 + c] = min(-dampers.room[c] / steering.horizon, dampers.most[c])
        program.softness[6 + c] = SOFTNESS * task.length**2
    solve(program)


@jitable
def _desired_at(
    steering: SteeringState,
    task: Task,
    command: CommandState,
    dampers: Dampers,
    at: Point,
    dt: float,
) -> None:
    """Leave in the program the desired velocity for a step whose middle is at that point."""
    program = steering.program
    limits = command.limits
    horizon = steering.horizon
    for i in range(command.n):
        q = at.x[i] - 0.5 * dt * command.velocity[i]
        program.lower[i] = (limits.lower[i] - q) / horizon
        program.upper[i] = (limits.upper[i] - q) / horizon
    twist = add(load(steering.objective.twist), 1.0, steering.correction)
    least_squares(steering, task, at.jacobian, twist, steering.objective.posture, dampers, dt)


@jitable
def _look_ahead(
    steering: SteeringState, task: Task, command: CommandState, dampers: Dampers, dt: float
) -> float:
    """The highest multiple of the desired velocity from which the arm can brake for all ahead.

    It follows the desired velocities for the braking distance. Wherever they bend or speed up, the
    joints must accelerate with the square of their speed, and that limits the speed there. So the
    arm slows in good time for a singularity, a joint that hands over at its limit, or a dead end.
    """
    probe = steering.tool.probe
    n = command.n
    desired = steering.rates
    ahead = steering.program.x
    distance = steering.horizon * math.sqrt(dot_n(command.velocity, command.velocity, n))
    spacing = clip(distance / NODES, SHORTEST, max(WIDEST, distance / MOST_NODES))
    allowed = math.inf  # the highest squared speed now
    shed = 0.0  # what braking takes off that
    first = speed = math.sqrt(dot_n(steering.desired, steering.desired, n))
    copy(steering.desired, desired, n)
    copy(steering.tool.model.start.x, probe.x, n)
    for _ in range(max(NODES, round(distance / spacing))):
        if speed < 1e-100:
            break
        linearise_at(steering.tool, task, probe, probe.x, desired, spacing / speed)
        _desired_at(steering, task, command, dampers, probe, dt)
        next_speed = math.sqrt(dot_n(ahead, ahead, n))
        braking = SHARE * speed / braking_time(desired, steering.acceleration, n)
        for i in range(n):  # slowing down can wait, so that is no part of the change
            desired[i] = ahead[i] / max(min(speed, next_speed), 1e-100) - desired[i] / speed
        bend = max(braking_time(desired, steering.acceleration, n) / spacing, 1e-300)
        allowed = min(allowed, SHARE / bend + shed)
        shed += 2.0 * braking * spacing
        allowed = min(allowed, (next_speed / (1.0 - MADE_UP)) ** 2 + shed)
        speed = next_speed
        copy(ahead, desired, n)
    return math.sqrt(allowed) / max(first, 1e-100)
