"""The problem as a paper's method sees it: a cost and a gradient in variables u.

Plain, u is the move of the joints. Preconditioned, q = q₀ + M u with M = Jᵀ(J Jᵀ + λI)⁻¹
taken at q₀, which makes the Hessian in u close to the identity.

M cannot move in the null space of J, and such moves are what straightens an arm toward a
target out of reach. So when a first round was not enough, u gains n more entries v, and
q = q₀ + M u + null_space_gain · (I - M J) v.

Once the target is known to be out of reach, q = q₀ + L⁻ᵀu, where L Lᵀ is the true Hessian.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.cholesky import solve_lower, solve_upper
from nls_motion.ik.damped import damped_solve, image, subtract_correction
from nls_motion.ik.newton import Newton
from nls_motion.ik.problem import Problem, within
from nls_motion.ik.task import evaluate
from nls_motion.jit import Floats, Struct, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.six import ZERO, inner, load, store

LONGEST_STEP = 1.0  # radians; a linearisation says nothing past this
STALE = 0.3  # radians from q₀, past which M is renewed
SLOW = 0.25  # an iteration that keeps more of the cost has not even halved the error


class Preconditioner(Struct):
    enabled: bool
    newton: Newton
    curved: bool  # whether u goes through Newton's factor, and not through M
    null_space_gain: float  # 0 while u has no entries v
    clipped: bool  # whether the last move ran into a bound
    correction: Annotated[Floats, 6]  # J v - u
    joint_gradient: Joints  # Jᵀe


Preconditioned = tuple[Problem, Preconditioner]


@jitable
def move(view: Preconditioned, u: Array) -> float:
    """Go to the joints that u stands for, and return the cost there."""
    problem, preconditioner = view
    point = problem.point
    model = problem.model
    gain = preconditioner.null_space_gain
    n = point.n
    m = point.m
    x = point.x
    if preconditioner.enabled and not preconditioner.curved:
        for i in range(n):
            x[i] = gain * model.free[i] * float(u[m + i]) if gain else 0.0
        w = preconditioner.correction
        store(w, image(model, x) if gain else ZERO)
        for r in range(m):
            w[r] -= float(u[r])
        subtract_correction(model, load(w), x)
    else:
        for i in range(n):
            x[i] = model.free[i] * float(u[i])
        if preconditioner.curved:
            solve_upper(preconditioner.newton.factor, x, n)

    preconditioner.clipped = False
    for i in range(n):
        if preconditioner.enabled and problem.periodic[i] * abs(x[i]) > LONGEST_STEP + STALE:
            return math.inf  # a lucky leap would spin the joint for nothing
        wanted = model.start.x[i] + (x[i] if model.free[i] else model.step[i])
        x[i] = within(problem.bounds, i, wanted)
        if x[i] != wanted and model.free[i]:
            preconditioner.clipped = True
    evaluate(problem.task, point, problem.task.tolerance)
    return point.cost


@jitable
def gradient(view: Preconditioned, size: int) -> Array:
    """The gradient in u: Jᵀe, passed through the transpose of the map in `move`."""
    problem, preconditioner = view
    point = problem.point
    model = problem.model
    slope = preconditioner.joint_gradient
    n = point.n
    m = point.m
    F = np.empty(size)
    for i in range(n):
        slope[i] = model.free[i] * inner(point.jacobian[i], load(point.residual))
    if preconditioner.curved:
        solve_lower(preconditioner.newton.factor, slope, n)
    if preconditioner.curved or not preconditioner.enabled:
        for i in range(n):
            F[i] = slope[i]
        return F

    w = damped_solve(model, image(model, slope))
    for r in range(m):
        F[r] = w[r]
    for i in range(size - m):
        projected = slope[i] - model.free[i] * inner(model.start.jacobian[i], w)
        F[m + i] = preconditioner.null_space_gain * projected
    return F


@jitable
def finished(view: Preconditioned, previous_cost: float) -> bool:
    """Whether the target is reached, or M and the active set need renewing."""
    problem, preconditioner = view
    point = problem.point
    tolerance = problem.task.tolerance
    if 2.0 * point.cost <= tolerance * tolerance or preconditioner.clipped:
        return True
    if not preconditioner.enabled:
        return False
    on_m_alone = not (preconditioner.null_space_gain or preconditioner.curved)
    slow = on_m_alone and point.cost > SLOW * previous_cost
    return slow or distance(point.x, problem.model.start.x, point.n) > STALE
