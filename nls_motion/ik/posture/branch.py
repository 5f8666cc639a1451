"""Keeps the arm on its branch: its side of each singularity, such as elbow up or down.

Two postures are on the same branch when det(J J_refᵀ) > 0. For a 2-link arm that is the sign
of sin q₂ · sin q₂_ref. With J_ref = J it is the square of Yoshikawa's manipulability, and that
square is what "manipulability" means here.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.ik.damped import Point, copy_point
from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.problem import Problem, go_to, is_linearised, release_joints
from nls_motion.ik.results import NOT_CONVERGED, REACHED, UNREACHABLE
from nls_motion.jit import Floats, Struct, copy, distance, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.six import determinant, weighted_product

SINGULAR = 1e-14  # a smaller determinant may be rounding, so its sign says nothing
TOO_STRAIGHT = 1e-6  # of the remembered manipulability: a command below it has no branch
WELL_BENT = 1e-2  # of the best manipulability: a posture below it is a poor guide to bending again
UNDOES_CROSSING = 0.7  # a joint is to blame if its old angle leaves less of the wrong determinant
HELD_ITERATIONS = 40  # the solve with held joints only has to get near
# The old branch's solution may be this far from the command: radians, plus a multiple of how far
# the crossed one is. Past that, crossing is the smooth way on.
DETOUR, DETOUR_FACTOR = 0.1, 4.0
# Noise carries an arm to and fro across a singularity. So then a crossing counts only once it is
# this deep, as a share of the reference's depth, and the way back may be longer by as much.
NOISY_DEPTH, NOISY_DETOUR = 0.5, 0.2


class Branch(Struct):
    noisy: bool  # whether the target is one of a noisy stream
    heading: Joints  # where the motion so far leads, for an arm that cannot turn back at once
    stride: float  # the length of that motion; 0 for any other arm
    slightly_crossed: bool  # whether the last solution was let cross, on account of noise
    reference: Point  # the last solution that was clearly on one branch
    manipulability: float  # the reference's; 0 while there is none
    best_manipulability: float
    crossed: Point  # a solution on the other branch, while a better one is looked for
    weights: Joints  # 1/scale², which makes a determinant at most about 1
    product: Annotated[Floats, 6, 6]  # J J_refᵀ


@jitable
def recall_branch(branch: Branch, problem: Problem, q: Floats) -> None:
    """Choose the reference afresh, after a reset or for a new kind of target.

    It is q, unless that is too straight to have a branch and an older one is known.
    """
    known = branch.manipulability > 0.0
    branch.manipulability = branch.best_manipulability = 0.0
    if known:
        go_to(problem, branch.reference.x)
        _adopt(branch, problem.point, _determinant(branch, problem, problem.point, problem.point))
    go_to(problem, q)
    manipulability = _determinant(branch, problem, problem.point, problem.point)
    if manipulability > TOO_STRAIGHT * branch.manipulability:
        _adopt(branch, problem.point, manipulability)


@jitable
def keep_branch(direction_rule: DirectionRule, solver: Solver, branch: Branch, q: Floats) -> int:
    """After a solve from q that reached the target: if it changed branch, look on the old one.

    The joints to blame are held at their remembered angles while the rest turn toward the
    target, and then let go. A solution may cross if it carries the motion on, or if the old
    branch has none nearby, as on a path straight through a wrist's singularity.
    """
    problem = solver.problem
    budget = solver.options.max_iterations
    if not _has_crossed(branch, problem):
        return REACHED
    point = problem.point
    n = problem.point.n
    if distance(point.x, branch.heading, n) >= 0.5 * branch.stride:
        copy_point(point, branch.crossed)
        _hold_joints_to_blame(branch, problem, q)
        minimise(direction_rule, solver, min(budget, solver.iterations + HELD_ITERATIONS))
        release_joints(problem)
        outcome = minimise(direction_rule, solver, budget)
        go_to(problem, point.x)
        allowed = DETOUR + DETOUR_FACTOR * distance(branch.crossed.x, q, n)
        allowed += NOISY_DETOUR if branch.noisy else 0.0
        if outcome == NOT_CONVERGED:  # the budget ran out, so let the next step go on from here
            allowed += distance(branch.reference.x, q, n)
        near = outcome != UNREACHABLE and distance(point.x, q, n) <= allowed
        if near and _determinant(branch, problem, problem.point, branch.reference) > 0.0:
            return outcome
        copy_point(branch.crossed, point)
    _adopt(branch, point, _determinant(branch, problem, point, point))
    return REACHED


@jitable
def _determinant(branch: Branch, problem: Problem, point: Point, other: Point) -> float:
    """det(J J_otherᵀ), over the active axes."""
    task = problem.task
    product = branch.product
    for i in range(point.n):
        branch.weights[i] = 1.0 / (task.scale * task.scale)
    weighted_product(point.jacobian, branch.weights, other.jacobian, point.n, point.m, product)
    for r in range(point.m):
        product[r][r] += task.inactive[r]
    return determinant(product, point.m)


@jitable
def _has_crossed(branch: Branch, problem: Problem) -> bool:
    """Whether the point is on the other branch. If not, it may become the reference."""
    known = branch.manipulability > 0.0
    branch.slightly_crossed = False
    if known and _surely_same_branch(problem, branch.reference):
        return False
    point = problem.model.start  # it stands in for the solution, which has no Jacobian yet
    if not _surely_same_branch(problem, point):
        point = problem.point
        go_to(problem, point.x)
    side = _determinant(branch, problem, point, branch.reference if known else point)
    if side >= min(branch.manipulability, WELL_BENT * branch.best_manipulability):
        _adopt(branch, point, side)
    if side < 0.0:
        go_to(problem, problem.point.x)
    branch.slightly_crossed = branch.noisy and -NOISY_DEPTH * branch.manipulability < side < 0.0
    return side < -SINGULAR and not branch.slightly_crossed


@jitable
def _surely_same_branch(problem: Problem, reference: Point) -> bool:
    """Whether the reference and the solution are both too near the last linearisation to differ.

    There, the trace of (J Jᵀ + λI)⁻¹ bounds J's least singular value, and J changes by about
    `scale` for each radian. This spares most steps the determinant.
    """
    model = problem.model
    point = problem.point
    trace = 0.0
    apart = 0.0
    for r in range(point.m):
        trace += 0.0 if problem.task.inactive[r] else model.inverse[r][r]
    for i in range(point.n):
        at = model.start.x[i]
        apart += (point.x[i] - at) ** 2 + (reference.x[i] - at) ** 2
    margin = 2.0 * problem.task.scale**2 * apart + model.damping
    return is_linearised(problem) and 2.0 * margin * trace < 1.0


@jitable
def _adopt(branch: Branch, point: Point, manipulability: float) -> None:
    if manipulability > SINGULAR:
        copy_point(point, branch.reference)
        branch.manipulability = manipulability
        branch.best_manipulability = max(manipulability, branch.best_manipulability)


@jitable
def _hold_joints_to_blame(branch: Branch, problem: Problem, q: Floats) -> None:
    """Start again from q, holding each joint whose remembered angle undoes the crossing."""
    n = problem.point.n
    x = problem.point.x
    bounds = problem.bounds
    remembered = branch.reference.x
    side = _determinant(branch, problem, problem.point, branch.reference)
    for i in range(n):
        copy(branch.crossed.x, x, n)
        x[i] = remembered[i]
        go_to(problem, x)
        if _determinant(branch, problem, problem.point, branch.reference) > UNDOES_CROSSING * side:
            bounds.lower[i] = bounds.upper[i] = remembered[i]
    for i in range(n):
        x[i] = remembered[i] if bounds.lower[i] == bounds.upper[i] else q[i]
    go_to(problem, x)
