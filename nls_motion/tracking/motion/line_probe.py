"""Finds the postures along the straight line from the tool to its target.

That line is where the residual shrinks without changing direction: e(q) = share · e₀, with the
share going from 1 to 0. The tool then goes straight, and turns evenly about one axis.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.damped import plan_step
from nls_motion.ik.minimise import LEAST_DAMPING, Direction, Solver, minimise
from nls_motion.ik.problem import Problem, go_to, release_joints, within
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.frames import norm3
from nls_motion.kinematics.six import ZERO, add, inner, store

ITERATIONS = 30
PRECISION = 1e-9  # of the arm's scale, whatever the tolerance: any more would be noise in the speed
OFF_LINE = 2e-4  # the miss, for each unit of progress, at which the line counts as lost
GIVE = 5e-5  # metres: what the light weights of a yielding orientation pull the tool aside by
INSET = 1e-3  # radians short of each position limit, so that braking for it never bends the line
PLAY = 1e-12  # radians: a joint right on its bound would be pinned, even if the line leads away
NUDGE = 1e-5  # of the arm's scale: the move that gives the tangent
LEAST_RATE = 0.2  # radians for the arm's scale: assumed where a singularity hides the true rate


class Probe(Struct):
    heading: Annotated[Floats, 6]  # e₀, on the axes that the arm can move
    rest: Annotated[Floats, 6]  # e₀ on the others
    distance: float  # ‖heading‖
    share: float
    yielding: bool  # whether the orientation gives way, so that only the position must keep to it
    tolerance: float  # the task's own, until the probing is over


@jitable
def draw_line(probe: Probe, problem: Problem, q: Floats) -> None:
    """Start a line at q. The problem is changed until `erase_line`."""
    task, bounds = problem.task, problem.bounds
    go_to(problem, q)
    for r in range(6):
        probe.rest[r] = problem.point.residual[r] * task.inactive[r]
        probe.heading[r] = problem.point.residual[r] - probe.rest[r]
    probe.distance = math.sqrt(inner(probe.heading, probe.heading))
    probe.tolerance, task.tolerance = task.tolerance, min(task.tolerance, PRECISION * task.scale)
    for i in range(problem.point.n):
        bounds.lower[i] = min(bounds.lower[i] + INSET, q[i] - PLAY)
        bounds.upper[i] = max(bounds.upper[i] - INSET, q[i] + PLAY)


@jitable
def erase_line(probe: Probe, problem: Problem) -> None:
    store(problem.task.offset, ZERO)
    problem.task.tolerance = probe.tolerance
    release_joints(problem)


@jitable
def go_on(
    direction: Direction, solver: Solver, probe: Probe, q: Floats, share: float, length: float
) -> bool:
    """Go about `length` radians on from q, which is at `share`. Return whether the line is met."""
    problem = solver.problem
    task, point, step = problem.task, problem.point, problem.model.step
    go_to(problem, q)
    nudge = NUDGE * task.scale / probe.distance
    store(point.residual, add(ZERO, nudge, probe.heading))
    plan_step(problem.model, point, problem.bounds, LEAST_DAMPING * task.scale * task.scale)
    rate = 0.0
    for i in range(point.n):
        rate += step[i] * step[i]
    gain = length / max(math.sqrt(rate) / nudge, LEAST_RATE * probe.distance / task.scale)
    gain = min(gain, share)

    probe.share = share - gain
    store(task.offset, add(add(ZERO, 1.0, probe.rest), probe.share, probe.heading))
    for i in range(point.n):
        point.x[i] = within(problem.bounds, i, q[i] + step[i] * gain / nudge)
    go_to(problem, point.x)
    spent, solver.preconditioner.newton.needed = solver.iterations, False
    minimise(direction, solver, spent + ITERATIONS)
    solver.iterations = spent
    e = point.residual
    miss = norm3((e[0], e[1], e[2])) if probe.yielding else math.sqrt(2.0 * point.cost)
    return miss - probe.yielding * GIVE <= OFF_LINE * gain * probe.distance + task.tolerance
