"""Inverse kinematics from cold: the tracker's solver, restarted until it succeeds."""

from __future__ import annotations

import math

from nls_motion.ik.damped import copy_point
from nls_motion.ik.minimise import Direction, go_to, minimise, unwind
from nls_motion.ik.state import REACHED, State
from nls_motion.ik.task import FINE, target_fault
from nls_motion.jit import Floats, clip, copy, inlined, jitable
from nls_motion.tracking.step import Outcome, take_target, true_error

DEAD_END = 1e-2  # an attempt ends when a step promises less than this share of the cost


@inlined
def solve_cold(
    direction: Direction, state: State, target: Floats, restarts: int, q: Floats
) -> Outcome:
    """Solve from `q`, then from up to `restarts` other postures, and leave the answer in `q`."""
    fault = target_fault(target)
    if fault != FINE:
        return 0.0, 0, -fault
    take_target(state, target)
    point, n = state.point, state.point.n
    for i in range(n):
        state.q[i] = state.scratch[i] = float(q[i])

    state.give_up = DEAD_END
    seed, outcome = 1, REACHED
    for attempt in range(restarts + 1):
        go_to(state, state.scratch)
        outcome = minimise(direction, state, state.iterations + state.max_iterations // 5 + 1)
        if outcome == REACHED:
            break
        if attempt == 0 or point.cost < state.best.cost:
            copy_point(point, state.best)
        seed = _scatter(state, seed)
    if outcome != REACHED:
        state.give_up = 0.0
        copy_point(state.best, point)
        outcome = minimise(direction, state, state.iterations + state.max_iterations)

    unwind(state)
    copy(point.x, q, n)
    return true_error(state), state.iterations, outcome


@jitable
def _scatter(state: State, seed: int) -> int:
    """Put the next posture of a fixed sequence in `scratch`, and return the next seed."""
    for i in range(state.point.n):
        seed = seed * 48271 % 2147483647  # Lehmer's generator: the same numbers in both engines
        low, high = state.limits.lower[i], state.limits.upper[i]
        if high - low > math.tau and (state.periodic[i] or high - low == math.inf):
            low = clip(state.q[i] - math.pi, low, high - math.tau)
            high = low + math.tau
        state.scratch[i] = low + (high - low) * seed / 2147483647
    return seed
