"""One step of steering: from an objective to a velocity that keeps the limits.

1. Desired velocity. A quadratic program finds the joint velocity that best meets the objective.
   Velocity dampers keep it from closing in on a position limit or an obstacle too fast to stop.
2. Pace. That is slowed for the velocity limits, and for bends in the joints' path (time scaling).
3. Ramp. The joints accelerate toward it, all by the same share, so the tool keeps its direction.
   The reference moves on at the twist that this gives.
4. Fit. The same program fits the velocity to the reference, within all the limits.
5. Solve. On a path, the selected method solves for the reference from there. If its answer keeps
   the limits, that is the command.
"""

from __future__ import annotations

import math

from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.problem import go_to, within
from nls_motion.ik.results import REACHED
from nls_motion.ik.task import Task, aim_at_frame, tool_frame
from nls_motion.jit import Floats, copy, distance, jitable, largest
from nls_motion.kinematics.frames import load_frame, store_frame
from nls_motion.kinematics.six import ZERO, Six, add, combine, load, norm6, store, times
from nls_motion.motion.braking import brake, braking_reach, braking_time
from nls_motion.motion.command import CommandState, allowed_velocity, keep_limits, scale
from nls_motion.tracking.steering.desired_velocity import find_desired_velocity, least_squares
from nls_motion.tracking.steering.objective import SHARE, SPEED, STRAY, time_to_close
from nls_motion.tracking.steering.state import Dampers, Objective, SteeringState
from nls_motion.tracking.steering.tool import (
    displaced,
    find_rates,
    gap_between,
    invert,
    linearise_at,
    twist_of,
)
from nls_motion.tracking.steering.tool_speed import ToolSpeed, look_ahead

# Radians: the longest step off a path, and on one that the method has failed to solve for.
LONGEST, TRUSTED = 0.1, 0.02
# Seconds. The desired velocity jumps as contacts and bends come and go, so the arm follows it with
# a lag. In contact its jerk is limited too, and a gap takes longer to close, which keeps it damped.
LAG, JERK_TIME, CONTACT_HORIZON = 0.03, 0.08, 0.12


@jitable
def set_horizon(steering: SteeringState, dampers: Dampers, dt: float) -> None:
    """Call it before the step's objective is set."""
    steering.horizon = dt + steering.stopping + CONTACT_HORIZON * dampers.contact


@jitable
def steer(
    direction_rule: DirectionRule,
    solver: Solver,
    steering: SteeringState,
    command: CommandState,
    dampers: Dampers,
    cap: ToolSpeed,
    dt: float,
    out: Floats,
) -> None:
    """Find the next velocity. Nothing that steering remembers changes before `advance`."""
    task = solver.problem.task
    n = command.n
    objective = steering.objective
    invert(steering.tool, objective.damping)
    longest = LONGEST if dampers.contact or not objective.keeps_path else math.inf
    for _ in range(2):
        store(steering.correction, _correction(steering, dt))
        twist, pace = find_desired_velocity(steering, task, command, dampers, dt)
        pace = min(pace, longest / max(dt * largest(steering.desired, n), 1e-300))
        if cap.most < math.inf and not objective.keeps_path:
            pace = min(pace, look_ahead(cap, task.chain, command, steering.desired, dt))
        steering.slowed |= scale(steering.desired, pace, n)
        store(steering.correction, add(ZERO, pace, steering.correction))
        lag = LAG if pace < 1.0 and objective.keeps_path else LAG * steering.contact
        _ramp(steering, command, add(ZERO, pace, twist), lag, dt, out)
        _fit(steering, task, command, dampers, dt, out)
        if not objective.keeps_path:
            return
        free = largest(steering.load, dampers.count) == 0.0
        if free and _solve(direction_rule, solver, steering, command, dt, out):
            return
        if dt * distance(out, command.velocity, n) <= TRUSTED:  # so the linearisation has held
            return
        longest = TRUSTED


@jitable
def advance(
    steering: SteeringState, task: Task, command: CommandState, contact: float, dt: float
) -> None:
    """The command has moved. In its slack directions the reference goes with the tool."""
    tool = steering.tool
    slack = steering.objective.slack
    frame = tool_frame(task, command.q)
    store(steering.moved, gap_between(tool, load_frame(tool.frame), frame))
    store_frame(tool.frame, frame)
    error = gap_between(tool, frame, load_frame(steering.planned_reference))
    # An error within the tolerance stays, or such errors would add up; unless it slows the tool.
    missed = norm6(error) > min(task.tolerance, 0.25 * STRAY / task.length)
    store(steering.error, add(error, -1.0 * missed, combine(slack, error, 6)))
    store_frame(steering.reference, displaced(tool, load(steering.error)))
    twist = load(steering.planned_twist)
    excess = add(add(ZERO, 1.0 / dt, steering.moved), -1.0, twist)
    store(steering.twist, add(twist, 1.0, combine(slack, excess, 6)))
    copy(steering.objective.feed_forward, steering.feed_forward, command.n)

    # These two set the speed, which sets them in turn. So each goes only part of the way.
    for i in range(command.n):
        steering.rates[i] = command.velocity[i]
        if not steering.objective.keeps_path:
            steering.rates[i] -= steering.feed_forward[i]
    stopping = braking_reach(steering.rates, steering.acceleration, command.n) / SHARE
    steering.stopping = 0.5 * (steering.stopping + stopping)
    steering.contact = contact
    steering.force += (steering.planned_force - steering.force) * dt / (dt + LAG)


@jitable
def _correction(steering: SteeringState, dt: float) -> Six:
    """The twist that closes what the joints can of the error. Position first closes by itself."""
    error = load(steering.error)
    first = 1.0 if steering.objective.position_first else 0.0
    position = times(error, (first, first, first, 0.0, 0.0, 0.0))
    twist = ZERO
    for part in (position, add(error, -1.0, position)):
        time = time_to_close(steering, part, dt) + LAG
        twist = add(twist, 1.0 / time, twist_of(steering.tool, steering.rates))
    return twist


@jitable
def _held(objective: Objective, twist: Six) -> Six:
    """An orientation that is given up follows the desired velocity, and not the reference."""
    turn = 0.0 if objective.position_first else 1.0
    return times(twist, (1.0, 1.0, 1.0, turn, turn, turn))


@jitable
def _ramp(
    steering: SteeringState, command: CommandState, twist: Six, lag: float, dt: float, out: Floats
) -> None:
    """Go from the velocity that holds the reference's twist toward the desired one, as allowed."""
    tool = steering.tool
    objective = steering.objective
    last = load(steering.twist)
    holding = steering.rates
    lacking = add(add(last, 1.0, steering.correction), -1.0, twist_of(tool, command.velocity))
    find_rates(tool, _held(objective, lacking), holding)
    share = dt / (dt + lag)
    # A twist that the joints cannot hold is out of date, so it goes no less far than that.
    overload = braking_time(holding, command.max_acceleration, command.n) / dt
    for i in range(command.n):
        holding[i] += (
            0.0 if objective.keeps_path else objective.feed_forward[i] - steering.feed_forward[i]
        )
        out[i] = command.velocity[i] + holding[i]
        change = steering.desired[i] - out[i]
        left = SPEED * command.max_acceleration[i] * dt - math.copysign(1.0, change) * holding[i]
        if share * abs(change) > max(left, 0.0):
            share = max(left, 0.0) / abs(change)
    for i in range(command.n):
        out[i] += share * (steering.desired[i] - out[i])
    share = max(share, min(1.0 - 1.0 / max(overload, 1.0), dt / (dt + steering.horizon)))
    planned = add(last, share, add(twist, -1.0, last)) if share < 1.0 else twist
    steering.slowed |= norm6(add(planned, -1.0, twist)) > 1e-6 * norm6(twist)
    store(steering.planned_twist, planned)
    store_frame(steering.planned_reference, displaced(tool, add(load(steering.error), dt, planned)))


@jitable
def _fit(
    steering: SteeringState,
    task: Task,
    command: CommandState,
    dampers: Dampers,
    dt: float,
    out: Floats,
) -> None:
    """It linearises where the step would end, so that it is a Newton step toward the reference."""
    tool = steering.tool
    program = steering.program
    n = command.n
    braked = steering.rates
    end = linearise_at(tool, task, tool.probe, command.q, out, dt)
    missed = add(
        gap_between(tool, end, load_frame(steering.planned_reference)), -1.0, steering.error
    )
    missed = _held(steering.objective, add(missed, dt, steering.correction))
    brake(command, dt, braked)  # that may begin at once, whatever the jerk
    for i in range(n):
        steady = command.velocity[i] + dt * command.acceleration[i]
        room = (
            command.max_acceleration[i] * dt * dt / (dt + JERK_TIME) if dampers.contact else 1e100
        )
        program.lower[i] = allowed_velocity(
            command, i, max(min(steady - room, braked[i]), -1e100), dt
        )
        program.upper[i] = allowed_velocity(
            command, i, min(max(steady + room, braked[i]), 1e100), dt
        )
    twist = add(combine(tool.probe.jacobian, out, n), steering.objective.keeps_path / dt, missed)
    least_squares(steering, task, tool.probe.jacobian, twist, out, dampers, dt)
    copy(program.x, out, n)
    for c in range(dampers.count):
        steering.load[c] += max(program.load[6 + c], 0.0)


@jitable
def _solve(
    direction_rule: DirectionRule,
    solver: Solver,
    steering: SteeringState,
    command: CommandState,
    dt: float,
    out: Floats,
) -> bool:
    """Return whether the method meets the reference, at a velocity that keeps the limits."""
    problem = solver.problem
    start = steering.tool.probe.x
    velocity = steering.rates
    aim_at_frame(problem.task, problem.point.m, load_frame(steering.planned_reference))
    for i in range(command.n):
        start[i] = within(problem.limits, i, command.q[i] + dt * out[i])
    go_to(problem, start)
    solver.preconditioner.newton.needed = False
    if minimise(direction_rule, solver, solver.options.max_iterations) != REACHED:
        return False
    for i in range(command.n):
        velocity[i] = out[i] + (problem.point.x[i] - start[i]) / dt
    if keep_limits(command, velocity, dt):
        return False
    copy(velocity, out, command.n)
    return True
