"""One step of Levenberg-Marquardt in each lane, with a damping that falls with the cost."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from nls_motion.ik.problem import Problem
from nls_motion.jit import LANES, Floats, Struct, fused, jitable
from nls_motion.jit.lanes import Lanes, where
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, LaneJoints, forward, jacobian
from nls_motion.kinematics.frames import (
    Frame,
    Vec,
    cross,
    dot3,
    in_axes_of,
    load_frame,
    minus,
    mix,
    scaled,
)
from nls_motion.kinematics.six import combine, damped_inverse, inner, load, store, times

DAMPING = 0.05  # times ‖e‖²
LEAST_DAMPING = 1e-12  # times the square of the arm's length
LEVER = 0.4  # of the arm's length, that a radian counts for


class LaneSolver(Struct):
    """Its rotation error is twice a unit quaternion's vector, which needs no arc tangent.

    It also has weights of its own. Neither changes which postures solve the task exactly.
    """

    weights: Annotated[Floats, 6]
    goal: Annotated[Floats, 4, 3, LANES]
    q: LaneJoints
    axes: Annotated[Floats, MAX_JOINTS, 6, LANES]
    residual: Annotated[Floats, 6, LANES]
    jacobian: Annotated[Floats, MAX_JOINTS, 6, LANES]
    free: LaneJoints  # 0 for a joint that is pushed against its limit; else 1
    inverse: Annotated[Floats, 6, 6, LANES]


@jitable
def choose_weights(problem: Problem, solver: LaneSolver) -> None:
    for r in range(6):
        counts = r < problem.point.m and problem.task.weights[r] > 0.0
        weight = 1.0 if r < 3 else LEVER * problem.task.length
        solver.weights[r] = weight if counts else 0.0


@jitable
def evaluate_lanes(chain: Chain, solver: LaneSolver) -> Lanes:
    """Fill in the residual and its Jacobian. Return ‖e‖²."""
    tip = forward(chain, solver.q, solver.axes)
    goal = load_frame(solver.goal)
    turn, w = _unit_quaternion(goal, tip)
    e = times(minus(tip[3], goal[3]) + scaled(2.0, turn), solver.weights)
    store(solver.residual, e)
    jacobian(chain, solver.axes, tip, solver.jacobian)
    for i in range(chain.variables):
        column = load(solver.jacobian[i])
        omega = in_axes_of(goal, column[3:])
        rate = mix(w, omega, 1.0, cross(omega, turn))
        store(solver.jacobian[i], times(column[:3] + rate, solver.weights))
    return inner(e, e)


@fused
def _unit_quaternion(a: Frame, b: Frame) -> tuple[Vec, Lanes]:
    """`relative_quaternion`'s first case. Half a turn gives none, and that attempt then fails."""
    x = dot3(a[2], b[1]) - dot3(a[1], b[2])
    y = dot3(a[0], b[2]) - dot3(a[2], b[0])
    z = dot3(a[1], b[0]) - dot3(a[0], b[1])
    w = 1.0 + dot3(a[0], b[0]) + dot3(a[1], b[1]) + dot3(a[2], b[2])
    inverse = 1.0 / math.sqrt(x * x + y * y + z * z + w * w + 1e-300)
    return scaled(inverse, (x, y, z)), inverse * w


@jitable
def step_lanes(problem: Problem, solver: LaneSolver) -> None:
    """q ← q - Jᵀ(J Jᵀ + λ)⁻¹e, within the limits."""
    n = problem.point.n
    m = problem.point.m
    q = solver.q
    e = load(solver.residual)
    for i in range(n):
        is_pulled_up = inner(load(solver.jacobian[i]), e) < 0.0
        room = where(is_pulled_up, problem.limits.upper[i] - q[i], q[i] - problem.limits.lower[i])
        solver.free[i] = where(room > 0.0, 1.0, 0.0)
    damping = DAMPING * inner(e, e) + LEAST_DAMPING * problem.task.length**2
    damped_inverse(solver.jacobian, solver.free, n, m, damping, solver.inverse)
    y = combine(solver.inverse, solver.residual, m)
    for i in range(n):
        step = solver.free[i] * inner(load(solver.jacobian[i]), y)
        q[i] = _within_limits(problem, i, q[i] - step)


@fused
def _within_limits(problem: Problem, i: int, x: Lanes) -> Lanes:
    """A joint that passes a limit takes a whole turn back, if that is nearer to its range."""
    low = problem.limits.lower[i]
    high = problem.limits.upper[i]
    if problem.periodic[i] and high - low < math.inf:
        x = x - math.tau * np.floor((x - 0.5 * (low + high)) * (1.0 / math.tau) + 0.5)
    return min(max(x, low), high)
