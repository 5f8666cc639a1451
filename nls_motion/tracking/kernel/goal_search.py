"""Looks for another posture, when the one that a lone target leads to misses it or collides.

It runs the loop of restarts within each step's budget, while the arm waits. The nearest free
solution wins, and first of all one with a clear joint move.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.queries import NO_PAIR, too_near
from nls_motion.collision.kernel.scene import bodies_of
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.ik.cold.restarts import (
    FOUND,
    PAUSED,
    STARTS,
    Restarts,
    begin_restarts,
    next_solution,
)
from nls_motion.ik.minimise import DirectionRule, Solver
from nls_motion.ik.problem import Problem, fixes_the_tool, unwind
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.tracking.guard.guard import Checker

NEARBY = 16  # starts, which spread out from the present goal; all are tried before one is taken
FOR_A_CLEAR_MOVE = 100  # starts, after which a free solution will do with no clear move to it
ATTEMPT = 60  # iterations for one start
SPACING = 0.05  # radians between the samples of a joint move; the guard proves it as it is made
NOTHING_FOUND, FREE, CLEAR = range(3)  # how good a solution is


class GoalSearch(Struct):
    is_due: bool  # whether the target is a lone one, whose goal has yet to be judged
    is_met: bool  # whether the goal that was judged meets it, if only nearly
    waited: int  # iterations that the goal has had
    has_new_branch: bool  # whether the goal is one that it found, which may be on another branch
    rounds: int  # searches for this target
    needed: int  # how good a solution has to be
    restarts: Restarts
    found: int  # how good the best one is
    best: Joints
    length: float  # of the joint move to that
    sample: Joints


@jitable
def begin_search(search: GoalSearch, goal: Floats, n: int, needed: int) -> None:
    restarts = search.restarts
    begin_restarts(restarts, goal, n, 0)
    restarts.nearby = NEARBY
    restarts.skipped = search.rounds * STARTS
    restarts.iterations = ATTEMPT
    restarts.takes_near_misses = True
    search.rounds += 1
    search.needed = needed
    search.found = NOTHING_FOUND


@jitable
def continue_search(
    direction_rule: DirectionRule,
    solver: Solver,
    search: GoalSearch,
    checker: Checker | None,
    q: Floats,
) -> bool:
    """Use what is left of the step's budget, for an arm at q. Return whether the search is over."""
    problem = solver.problem
    budget = solver.options.max_iterations
    copy(q, search.restarts.near, problem.point.n)
    while search.restarts.start < _end_of(search):
        if not _has_work_left(checker):
            return False
        outcome = next_solution(direction_rule, solver, search.restarts, _end_of(search), budget)
        if outcome == PAUSED:
            return False
        if outcome == FOUND:
            unwind(problem, q)
            _consider(search, checker, problem.point.x, q, problem.point.n)
    return True


@jitable
def may_be_freed(problem: Problem, checker: Checker | None, goal: Floats) -> bool:
    """Whether the goal collides, in a way that another posture for the same target may not."""
    if checker is None:
        return False
    pair = _pair_too_near(checker, goal)
    if pair == NO_PAIR:
        return False
    later, earlier = bodies_of(checker.scene, pair)
    return not (fixes_the_tool(problem) and later - earlier == checker.scene.chain.joints)


@jitable
def _end_of(search: GoalSearch) -> int:
    """How many starts are worth trying, given what has been found."""
    if search.found == CLEAR:
        return NEARBY
    is_solved = search.found == FREE or search.needed == CLEAR
    return FOR_A_CLEAR_MOVE if is_solved else STARTS


@jitable
def _has_work_left(checker: Checker | None) -> bool:
    """Enough to judge one more solution."""
    if checker is None:
        return True
    return 2 * checker.scene.traversal.work < checker.scene.traversal.limit


@jitable
def _consider(search: GoalSearch, checker: Checker | None, x: Floats, q: Floats, n: int) -> None:
    squares = 0.0
    for i in range(n):
        squares += (x[i] - q[i]) ** 2
    length = math.sqrt(squares)
    if search.found == CLEAR and length >= search.length:
        return
    quality = _quality(search, checker, x, q, n)
    if quality > search.found or (quality == search.found and length < search.length):
        search.found = quality
        search.length = length
        copy(x, search.best, n)


@jitable
def _quality(search: GoalSearch, checker: Checker | None, x: Floats, q: Floats, n: int) -> int:
    if checker is None:
        return CLEAR
    samples = 1 + int(distance(x, q, n) / SPACING)
    for k in range(samples, 0, -1):
        for i in range(n):
            search.sample[i] = q[i] + (x[i] - q[i]) * k / samples
        if _pair_too_near(checker, search.sample) != NO_PAIR:
            return NOTHING_FOUND if k == samples else FREE
        if is_spent(checker.scene.traversal):
            break
    return CLEAR


@jitable
def _pair_too_near(checker: Checker, q: Floats) -> int:
    """What there is no work left to check counts as free, as the guard has the last word."""
    pair = too_near(checker.queries, q)
    return NO_PAIR if is_spent(checker.scene.traversal) else pair
