"""Keeps the arm on its side of a singularity: the same elbow, for any chain.

Two postures are on the same side when det(J J_refᵀ) > 0. For a 2-link arm that is the sign
of sin q₂ · sin q₂_ref.
"""

from __future__ import annotations

from nls_motion.ik.damped import Point, copy_point
from nls_motion.ik.minimise import Direction, go_to, minimise
from nls_motion.ik.state import NOT_CONVERGED, REACHED, UNREACHABLE, State
from nls_motion.jit import copy, distance, inlined, jitable
from nls_motion.kinematics.six import ZERO, add, determinant, store

CLEAR = 1e-14  # agreement below this may be rounding


@jitable
def agreement(state: State, reference: Point) -> float:
    """det(J J_refᵀ) over the axes that can move, scaled to be at most about 1."""
    point, A = state.point, state.square
    unit = 1.0 / (state.scale * state.scale)
    for r in range(point.m):
        row = ZERO
        for i in range(point.n):
            row = add(row, unit * point.jacobian[i][r], reference.jacobian[i])
        store(A[r], row)
        A[r][r] += state.idle[r]
    return determinant(A, point.m)


@jitable
def recall_elbow(state: State) -> None:
    """Choose the reference afresh, after a reset or for a new kind of target.

    It is the command, unless that is too straight to have a side and an older one is known.
    """
    known = state.clarity > 0.0
    state.clarity = state.best_clarity = 0.0
    if known:
        go_to(state, state.elbow.x)
        _adopt(state, agreement(state, state.point))
    go_to(state, state.q)
    clarity = agreement(state, state.point)
    if clarity > 1e-6 * state.clarity:
        _adopt(state, clarity)


@inlined
def keep_elbow(direction: Direction, state: State) -> int:
    """After a solve that reached the target: if it changed sides, look on the old side.

    The joints to blame are held at their remembered angles while the rest turn toward the
    target, and then let go. A path straight through a singularity, as of a wrist, has no
    nearby solution on the old side, and is allowed to cross.
    """
    if _has_crossed(state):
        point, crossed = state.point, state.best
        copy_point(point, crossed)
        _hold_joints_to_blame(state, agreement(state, state.elbow))
        minimise(direction, state, min(state.max_iterations, state.iterations + 40))
        copy(state.limits.lower, state.bounds.lower, point.n)
        copy(state.limits.upper, state.bounds.upper, point.n)
        outcome = minimise(direction, state, state.max_iterations)
        go_to(state, point.x)
        allowed = 0.1 + 4.0 * distance(crossed.x, state.q, point.n)
        if outcome == NOT_CONVERGED:  # the budget ran out, so let the next step go on from here
            allowed += distance(state.elbow.x, state.q, point.n)
        near = distance(point.x, state.q, point.n) <= allowed
        if outcome != UNREACHABLE and near and agreement(state, state.elbow) > 0.0:
            return outcome
        copy_point(crossed, point)
        _adopt(state, agreement(state, point))
    return REACHED


@jitable
def _has_crossed(state: State) -> bool:
    """Whether the point is on the other side. If not, it may become the reference."""
    if state.clarity > 0.0 and _out_of_danger(state):
        return False
    go_to(state, state.point.x)  # a solve does not differentiate at its solution
    side = agreement(state, state.elbow if state.clarity > 0.0 else state.point)
    if side >= min(state.clarity, 1e-2 * state.best_clarity):
        _adopt(state, side)  # an almost straight arm would be a poor guide to bending again
    return side < -CLEAR


@jitable
def _out_of_danger(state: State) -> bool:
    """Whether the reference and the solution are both too near the last linearisation to differ.

    There, the trace of (J Jᵀ + λI)⁻¹ bounds J's least singular value, and J changes by about
    `scale` for each radian. This spares most steps the determinant.
    """
    model, trace, apart = state.model, 0.0, 0.0
    for r in range(state.point.m):
        trace += 0.0 if state.idle[r] else model.inverse[r][r]
    for i in range(state.point.n):
        at = model.start.x[i]
        apart += (state.point.x[i] - at) ** 2 + (state.elbow.x[i] - at) ** 2
    margin = 2.0 * state.scale**2 * apart + model.damping
    return model.start.m == state.point.m and margin * trace < 0.5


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
