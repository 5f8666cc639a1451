"""Looks for another posture, when the one that a lone target leads to misses it or collides.

It restarts the selected method from a fixed sequence of postures, within each step's budget,
while the arm waits. The nearest free solution wins, and first of all one with a clear joint move.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.queries import NO_PAIR, too_near
from nls_motion.collision.kernel.scene import bodies_of
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.ik.cold.restarts import DEAD_END, STARTS, scatter
from nls_motion.ik.minimise import Direction, Solver, minimise
from nls_motion.ik.problem import Problem, fixes_the_tool, go_to, is_near_enough, unwind
from nls_motion.ik.results import NOT_CONVERGED, REACHED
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
    starts: int
    seed: int
    x: Joints  # where the present attempt has got to
    spent: int  # iterations on it
    found: int  # how good the best one is
    best: Joints
    length: float  # of the joint move to that
    sample: Joints


@jitable
def begin_search(search: GoalSearch, goal: Floats, n: int, needed: int) -> None:
    search.rounds += 1
    search.needed, search.found = needed, NOTHING_FOUND
    search.starts = search.spent = 0
    search.seed = search.rounds
    copy(goal, search.x, n)


@jitable
def continue_search(
    direction: Direction,
    solver: Solver,
    search: GoalSearch,
    checker: Checker | None,
    goal: Floats,
    q: Floats,
) -> bool:
    """Use what is left of the step's budget, for an arm at q. Return whether the search is over."""
    problem, budget = solver.problem, solver.options.max_iterations
    point, n = problem.point, problem.point.n
    while not _is_over(search):
        before = solver.iterations
        if before >= budget or not _has_work_left(checker):
            return False
        go_to(problem, search.x)
        solver.preconditioner.newton.needed = False
        solver.options.dead_end = DEAD_END
        outcome = minimise(direction, solver, min(budget, before + ATTEMPT - search.spent))
        solver.options.dead_end = 0.0
        search.spent += solver.iterations - before
        if outcome == NOT_CONVERGED and solver.iterations >= budget and search.spent < ATTEMPT:
            copy(point.x, search.x, n)
            return False
        if outcome == REACHED or is_near_enough(problem):
            unwind(problem, q)
            _consider(search, checker, point.x, q, n)
        search.starts += 1
        search.spent = 0
        search.seed = scatter(problem, q, search.seed)
        share = min(search.starts / NEARBY, 1.0)
        for i in range(n):
            search.x[i] = goal[i] + share * (point.x[i] - goal[i])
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
def _is_over(search: GoalSearch) -> bool:
    if search.found == CLEAR:
        return search.starts >= NEARBY
    is_solved = search.found == FREE or search.needed == CLEAR
    return search.starts >= (FOR_A_CLEAR_MOVE if is_solved else STARTS)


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
        search.found, search.length = quality, length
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
