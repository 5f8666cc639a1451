"""One tracking step: from a target to the next command."""

from __future__ import annotations

import math

from nls_motion.ik.branch import keep_elbow, recall_elbow
from nls_motion.ik.damped import copy_point
from nls_motion.ik.minimise import Direction, go_to, minimise, unwind
from nls_motion.ik.state import NOT_CONVERGED, RATE_LIMITED, REACHED, UNREACHABLE, State
from nls_motion.ik.task import FINE, aim, target_fault
from nls_motion.jit import Floats, clip, copy, inlined, jitable
from nls_motion.tracking.prediction import choose_start

Outcome = tuple[float, int, int]  # error, iterations, and status or minus the target's fault


@jitable
def take_target(state: State, target: Floats) -> float:
    """Aim at a checked target, and return how far it is from the last one."""
    moved = aim(state.task, state.point, target)
    w = state.task.weights
    state.scale = max(w[0], w[1], w[2]) * state.task.length
    if state.point.m == 6:
        state.scale = max(state.scale, w[3], w[4], w[5])
    if state.scale == 0.0:
        state.scale = 1.0
    state.iterations = 0
    return moved


@jitable
def true_error(state: State) -> float:
    return math.sqrt(2.0 * state.point.cost) + state.task.beyond


@inlined
def track(direction: Direction, state: State, target: Floats, dt: float, out: Floats) -> Outcome:
    """Solve for `target`, move toward the solution for `dt` seconds, and copy q to `out`."""
    fault = target_fault(target)
    return _track(direction, state, target, dt, out) if fault == FINE else (0.0, 0, -fault)


@inlined
def _track(direction: Direction, state: State, target: Floats, dt: float, out: Floats) -> Outcome:
    point, axes_before = state.point, state.point.m
    moved = take_target(state, target)
    if point.m != axes_before:  # the first target, or another kind of target
        state.streak, state.outcome = 0, NOT_CONVERGED
        recall_elbow(state)

    if moved > 0.0 or state.outcome == NOT_CONVERGED:
        choose_start(state, moved)
        state.outcome = _solve(direction, state)
        copy(point.x, state.goal, point.n)
    else:
        go_to(state, state.goal)  # the same target keeps the same goal, so the arm is still

    if moved > 0.0 or state.streak == 0:  # a mere repeat does not erase the motion
        copy(state.q, state.previous, point.n)
    status = state.outcome
    if _advance(state, dt):
        go_to(state, state.q)
        status = REACHED if true_error(state) <= state.tolerance else RATE_LIMITED
    state.streak = state.streak + 1 if status == REACHED else 0
    copy(state.q, out, point.n)
    return true_error(state), state.iterations, status


@inlined
def _solve(direction: Direction, state: State) -> int:
    outcome = minimise(direction, state, state.max_iterations)
    if outcome == UNREACHABLE:
        outcome = _leave_saddle(direction, state)
    if state.precondition or state.predict:
        unwind(state)
        if outcome == REACHED:
            outcome = keep_elbow(direction, state)
    return outcome


@inlined
def _leave_saddle(direction: Direction, state: State) -> int:
    """Bend every joint a little and solve again, keeping the result only if it is nearer.

    A straight or folded arm has no gradient toward a target on its own line, so it looks
    just like one that can get no closer.
    """
    point, stuck, limits = state.point, state.best, state.limits
    copy_point(point, stuck)
    for i in range(point.n):
        roomier_above = limits.upper[i] - point.x[i] >= point.x[i] - limits.lower[i]
        bent = point.x[i] + (0.1 if roomier_above else -0.1)
        state.scratch[i] = clip(bent, limits.lower[i], limits.upper[i])
    go_to(state, state.scratch)
    outcome = minimise(direction, state, state.max_iterations)
    if outcome == REACHED or point.cost < (1.0 - 1e-7) * stuck.cost:
        return outcome
    copy_point(stuck, point)
    return UNREACHABLE


@jitable
def _advance(state: State, dt: float) -> bool:
    """Move q straight toward the goal, as far as the velocity limits allow; True if cut short."""
    n, q, goal = state.point.n, state.q, state.goal
    share = 1.0
    for i in range(n):
        wanted, allowed = abs(goal[i] - q[i]), state.max_velocity[i] * dt
        if wanted > allowed:
            share = min(share, allowed / wanted)
    if share == 1.0:
        copy(goal, q, n)
        return False
    for i in range(n):
        q[i] = clip(q[i] + share * (goal[i] - q[i]), state.limits.lower[i], state.limits.upper[i])
    return True


@inlined
def track_path(direction: Direction, state: State, targets: Floats, dt: Floats, out: Floats) -> int:
    """`track` for each row. Return -1, or before moving at all, the first faulty row."""
    q, outcomes = out
    for k in range(len(targets)):
        if target_fault(targets[k]) != FINE:
            return k
    for k in range(len(targets)):
        row = outcomes[k]
        row[0], row[1], row[2] = _track(direction, state, targets[k], dt[k], q[k])
    return -1
