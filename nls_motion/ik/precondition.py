"""The problem as a paper's method sees it: a cost and a gradient in variables u.

Plain, u is the move of the joints. Preconditioned, q = q₀ + M u with M = Jᵀ(J Jᵀ + λI)⁻¹
taken at q₀, which makes the Hessian in u close to the identity.

M cannot make the moves that J does not see, and those are what straightens an arm toward a
target out of reach. So when a first round was not enough, u gains n more entries v, and
q = q₀ + M u + spread · (I - M J) v.
"""

from __future__ import annotations

import math

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.damped import damped_solve, image, subtract_correction
from nls_motion.ik.state import State
from nls_motion.ik.task import evaluate
from nls_motion.jit import clip, distance, jitable
from nls_motion.kinematics.six import ZERO, inner, load, store

LONGEST_STEP = 1.0  # radians; a linearisation says nothing past this
STALE = 0.3  # radians from q₀, past which M is renewed


@jitable
def move(state: State, u: Array) -> float:
    """Go to the joints that u stands for, and return the cost there."""
    point, model, bounds = state.point, state.model, state.bounds
    n, m, x = point.n, point.m, point.x
    if state.precondition:
        for i in range(n):
            x[i] = state.spread * model.free[i] * float(u[m + i]) if state.spread else 0.0
        w = state.square[0]
        store(w, image(model, x) if state.spread else ZERO)
        for r in range(m):
            w[r] -= float(u[r])
        subtract_correction(model, load(w), x)
    else:
        for i in range(n):
            x[i] = model.free[i] * float(u[i])

    state.clipped = False
    for i in range(n):
        if state.precondition and state.periodic[i] * abs(x[i]) > LONGEST_STEP + STALE:
            return math.inf  # a lucky leap would spin the joint for nothing
        wanted = model.start.x[i] + (x[i] if model.free[i] else model.step[i])
        x[i] = clip(wanted, bounds.lower[i], bounds.upper[i])
        if x[i] != wanted and model.free[i]:
            state.clipped = True
    evaluate(state.task, point, state.tolerance)
    return point.cost


@jitable
def gradient(state: State, size: int) -> Array:
    """The gradient in u: Jᵀe, passed through the transpose of the map in `move`."""
    point, model, slope = state.point, state.model, state.scratch
    n, m = point.n, point.m
    F = np.empty(size)
    for i in range(n):
        slope[i] = model.free[i] * inner(point.jacobian[i], load(point.residual))
    if not state.precondition:
        for i in range(n):
            F[i] = slope[i]
        return F

    w = damped_solve(model, image(model, slope))
    for r in range(m):
        F[r] = w[r]
    for i in range(size - m):
        F[m + i] = state.spread * (slope[i] - model.free[i] * inner(model.start.jacobian[i], w))
    return F


@jitable
def finished(state: State, previous_cost: float) -> bool:
    """Whether the target is reached, or M and the set of free joints need renewing."""
    point = state.point
    if 2.0 * point.cost <= state.tolerance * state.tolerance or state.clipped:
        return True
    if not state.precondition:
        return False
    slow = not state.spread and point.cost > 0.25 * previous_cost
    return slow or distance(point.x, state.model.start.x, point.n) > STALE
