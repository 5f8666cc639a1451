"""Keeps the arm on its side of a singularity: the same elbow, for any chain.

Two postures are on the same side when det(J J_refᵀ) > 0. For a 2-link arm that is the sign
of sin q₂ · sin q₂_ref.
"""

from __future__ import annotations

from nls_motion.jit import copy, distance, inlined, jitable
from nls_motion.solvers.damped import Point, copy_point
from nls_motion.tracking.minimise import Direction, go_to, minimise
from nls_motion.tracking.state import REACHED, State

CLEAR = 1e-14  # agreement below this may be rounding


@jitable
def agreement(state: State, reference: Point) -> float:
    """det(J J_refᵀ) over the axes that can move, scaled to be at most about 1."""
    point, A = state.point, state.square
    m, unit = point.m, 1.0 / (state.scale * state.scale)
    for r in range(m):
        for c in range(m):
            total = 0.0
            for i in range(point.n):
                total += point.jacobian[i][r] * reference.jacobian[i][c]
            A[r][c] = (1.0 if r == c else 0.0) if state.idle[r] else total * unit

    determinant = 1.0
    for c in range(m):
        pivot = c
        for r in range(c + 1, m):
            if abs(A[r][c]) > abs(A[pivot][c]):
                pivot = r
        if pivot != c:
            determinant = -determinant
            for k in range(c, m):
                A[c][k], A[pivot][k] = A[pivot][k], A[c][k]
        if A[c][c] == 0.0:
            return 0.0
        determinant *= A[c][c]
        for r in range(c + 1, m):
            ratio = A[r][c] / A[c][c]
            for k in range(c + 1, m):
                A[r][k] -= ratio * A[c][k]
    return determinant


@jitable
def remember_elbow(state: State) -> None:
    """Take the current point as the reference, unless it is singular."""
    _adopt(state, agreement(state, state.point))


@inlined
def keep_elbow(direction: Direction, state: State) -> None:
    """After a solve that reached the target: if it changed sides, look on the old side.

    The joints to blame are held at their remembered angles while the rest turn toward the
    target, and then let go. A path straight through a singularity, as of a wrist, has no
    nearby solution on the old side, and is allowed to cross.
    """
    if state.clarity == 0.0:
        remember_elbow(state)
        return
    side = agreement(state, state.elbow)
    if side < -CLEAR:
        point, crossed = state.point, state.best
        copy_point(point, crossed)
        _hold_joints_to_blame(state, side)
        minimise(direction, state, min(state.max_iterations, state.iterations + 40))
        copy(state.limits.lower, state.bounds.lower, point.n)
        copy(state.limits.upper, state.bounds.upper, point.n)
        found = minimise(direction, state, state.max_iterations) == REACHED
        allowed = 0.1 + 4.0 * distance(crossed.x, state.q, point.n)
        if not (
            found
            and distance(point.x, state.q, point.n) <= allowed
            and agreement(state, state.elbow) > 0.0
        ):
            copy_point(crossed, point)
            remember_elbow(state)
    elif side >= min(state.clarity, 1e-2 * state.best_clarity):
        _adopt(state, side)  # an almost straight arm would be a poor guide to bending again


@jitable
def _adopt(state: State, clarity: float) -> None:
    if clarity > CLEAR:
        copy_point(state.point, state.elbow)
        state.clarity, state.best_clarity = clarity, max(clarity, state.best_clarity)


@jitable
def _hold_joints_to_blame(state: State, side: float) -> None:
    """Start again from the command, holding each joint whose old angle undoes the crossing."""
    n, trial, remembered = state.point.n, state.scratch, state.elbow.x
    for i in range(n):
        copy(state.best.x, trial, n)
        trial[i] = remembered[i]
        go_to(state, trial)
        if agreement(state, state.elbow) > 0.7 * side:
            state.bounds.lower[i] = state.bounds.upper[i] = remembered[i]
    for i in range(n):
        trial[i] = remembered[i] if state.bounds.lower[i] == state.bounds.upper[i] else state.q[i]
    go_to(state, trial)
