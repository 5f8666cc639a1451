"""The loop of restarts: the selected method, from one start after another of a fixed sequence.

It stops at each solution, so the caller can take the first, or judge each and ask for more.
The lanes, which try many starts side by side, take theirs from the same sequence.
"""

from __future__ import annotations

import math

from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.problem import Problem, go_to, is_near_enough, true_error
from nls_motion.ik.results import NOT_CONVERGED, REACHED
from nls_motion.jit import Floats, Struct, clip, copy, jitable
from nls_motion.kinematics.chain import Joints

STARTS = 300  # that are tried, unless told otherwise
DEAD_END = 1e-2  # an attempt ends when a step promises less than this share of the cost
NO_LIMIT = 1 << 62  # on the iterations
# Lehmer's generator gives the same numbers compiled and not.
MULTIPLIER, MODULUS = 48271, 2147483647

FOUND, RAN_OUT, PAUSED = range(3)


class Restarts(Struct):
    first: Joints  # start 0
    near: Joints  # an endless joint starts within half a turn of this
    nearby: int  # the starts before this one go only part of the way out from the first
    skipped: int  # postures of the sequence, so that another search has other starts
    iterations: int  # the most for one start
    takes_near_misses: bool  # whether those that count as reached are solutions
    accepted: float  # and any whose error is at most this

    start: int  # the number of the one that is being tried
    spent: int  # iterations on it
    x: Joints  # where that attempt has got to
    least_cost: float  # of the misses so far
    nearest: Joints  # the miss that has it


@jitable
def begin_restarts(restarts: Restarts, first: Floats, n: int, start: int) -> None:
    copy(first, restarts.first, n)
    restarts.start = start
    restarts.spent = 0
    restarts.least_cost = math.inf


@jitable
def next_solution(
    direction_rule: DirectionRule, solver: Solver, restarts: Restarts, end: int, limit: int
) -> int:
    """Try the starts before `end`. If one is FOUND, the solver's point is that solution.

    At iteration `limit` it is PAUSED, and the next call goes on from there.
    """
    problem = solver.problem
    point = solver.problem.point
    while restarts.start < end:
        before = solver.iterations
        if before >= limit:
            return PAUSED
        if restarts.spent == 0:
            find_start(restarts, problem)
        go_to(problem, restarts.x)
        solver.preconditioner.newton.needed = False
        solver.options.dead_end = DEAD_END
        status = minimise(
            direction_rule, solver, min(limit, before + restarts.iterations - restarts.spent)
        )
        solver.options.dead_end = 0.0
        restarts.spent += solver.iterations - before
        is_cut_short = solver.iterations >= limit and restarts.spent < restarts.iterations
        if status == NOT_CONVERGED and is_cut_short:
            copy(point.x, restarts.x, point.n)
            return PAUSED

        restarts.start += 1
        restarts.spent = 0
        if status == REACHED or _is_accepted(restarts, problem):
            return FOUND
        if not point.cost >= restarts.least_cost:
            restarts.least_cost = point.cost
            copy(point.x, restarts.nearest, point.n)
    return RAN_OUT


@jitable
def _is_accepted(restarts: Restarts, problem: Problem) -> bool:
    if restarts.takes_near_misses and is_near_enough(problem):
        return True
    return true_error(problem) <= restarts.accepted


@jitable
def find_start(restarts: Restarts, problem: Problem) -> None:
    n = problem.point.n
    first = restarts.first
    if restarts.start == 0:
        copy(first, restarts.x, n)
        return
    seed = _seed_after((restarts.skipped + restarts.start - 1) * n)
    for i in range(n):
        seed = seed * MULTIPLIER % MODULUS
        low, high = problem.limits.lower[i], problem.limits.upper[i]
        if high - low > math.tau and (problem.periodic[i] or high - low == math.inf):
            low = clip(restarts.near[i] - math.pi, low, high - math.tau)
            high = low + math.tau
        x = low + (high - low) * seed / MODULUS
        if restarts.start < restarts.nearby:
            x = first[i] + (x - first[i]) * restarts.start / restarts.nearby
        restarts.x[i] = x


@jitable
def _seed_after(draws: int) -> int:
    """The generator's state after so many numbers, by repeated squaring."""
    seed = 1
    factor = MULTIPLIER
    while draws:
        if draws & 1:
            seed = seed * factor % MODULUS
        factor = factor * factor % MODULUS
        draws >>= 1
    return seed
