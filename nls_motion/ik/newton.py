"""The damped Newton step within bounds, for a target that cannot be met.

Gauss-Newton leaves out the curvature Σ eᵣ ∇²eᵣ. That vanishes with the residual, but at full
stretch it is all there is, and without it a solve takes tens of iterations in place of three.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.cholesky import factorise_row, solve_lower, solve_upper
from nls_motion.ik.damped import linearise
from nls_motion.ik.problem import Problem
from nls_motion.ik.task import add_curvature
from nls_motion.jit import Floats, Struct, dot_n, jitable
from nls_motion.kinematics.six import inner

MOST_JOINTS = 16  # the cost grows with their cube, so a longer chain stays with Gauss-Newton
LEAST_SHIFT = 1e-11  # times scale²; a joint that moves nothing has no curvature at all
RAISE = 6.0  # the factor on a shift that leaves the Hessian indefinite


class Newton(Struct):
    needed: bool  # whether the residual is known not to vanish
    convex: bool  # whether the last Hessian curved upward, which rules out a saddle
    slope: Annotated[Floats, MOST_JOINTS]
    hessian: Annotated[Floats, MOST_JOINTS, MOST_JOINTS]
    factor: Annotated[Floats, MOST_JOINTS, MOST_JOINTS]  # L Lᵀ = H + λI


@jitable
def plan_newton_step(newton: Newton, problem: Problem, ratio: float) -> float:
    """Plan as `plan_step` does, with λ = ratio · ‖∇f‖, which bounds the step by about 1/ratio
    radians.
    """
    point = problem.point
    model = problem.model
    bounds = problem.bounds
    n = problem.point.n
    x = point.x
    step = model.step
    free = model.free
    slope = newton.slope
    linearise(model, point, 0.0)
    _differentiate(newton, problem)
    steepness = 0.0
    for i in range(n):
        if x[i] <= bounds.lower[i] if slope[i] >= 0.0 else x[i] >= bounds.upper[i]:
            free[i] = 0.0
        steepness += free[i] * slope[i] * slope[i]
    shift = ratio * math.sqrt(steepness) + LEAST_SHIFT * problem.task.scale**2

    gain = -1.0
    pinned = True
    newton.convex = True
    while pinned:
        while not _factorise(newton, free, n, shift):
            shift = RAISE * shift
            newton.convex = False
        for i in range(n):
            if free[i]:
                step[i] = -slope[i]
                for j in range(n):
                    step[i] -= 0.0 if free[j] else newton.hessian[i][j] * step[j]
        solve_lower(newton.factor, step, n)
        if gain < 0.0:  # the first round, in which a joint that is not free has no step
            gain = 0.5 * dot_n(step, step, n)
        solve_upper(newton.factor, step, n)
        pinned = False
        for i in range(n):
            down = bounds.lower[i] - x[i]
            up = bounds.upper[i] - x[i]
            if free[i] and not down <= step[i] <= up:
                step[i] = down if step[i] < down else up
                free[i] = 0.0
                pinned = True
    model.damping = shift
    return gain


@jitable
def _differentiate(newton: Newton, problem: Problem) -> None:
    point = problem.point
    hessian = newton.hessian
    for i in range(point.n):
        newton.slope[i] = inner(point.jacobian[i], point.residual)
        for j in range(i + 1):
            hessian[i][j] = hessian[j][i] = inner(point.jacobian[i], point.jacobian[j])
    add_curvature(problem.task, point, hessian)


@jitable
def _factorise(newton: Newton, free: Floats, n: int, shift: float) -> bool:
    """A joint that is not free gets a row of the identity. Return whether it works."""
    for i in range(n):
        row = newton.factor[i]
        for j in range(i):
            row[j] = free[i] * free[j] * newton.hessian[i][j]
        row[i] = newton.hessian[i][i] + shift if free[i] else 1.0
        if not factorise_row(newton.factor, i, 0.0):
            return False
    return True
