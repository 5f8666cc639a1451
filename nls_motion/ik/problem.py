"""The least-squares problem: a task, the joint limits, and the point that a solve has got to."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import POSITIVE, check_vector
from nls_motion.errors import InputError
from nls_motion.ik.damped import Bounds, LinearModel, Point, invert_free_part, linearise
from nls_motion.ik.task import Task, evaluate, miss_of
from nls_motion.jit import Floats, Struct, clip, copy, jitable
from nls_motion.kinematics.arm import Arm, middle
from nls_motion.kinematics.chain import Joints

SOLVED = 1e-9  # the tolerance, unless one is given
# Without a tolerance, a minimum within these is reached: it may be missed only by rounding.
NEAR_METRES, NEAR_RADIANS = 1e-4, 1e-3
NO_MOTION = 1e-10  # a row of the Jacobian that sums to less is rounding
SINGULAR = 0.02  # of the arm's scale: a direction in which a radian gains less is as if lost


class Problem(Struct):
    task: Task
    limits: Bounds
    bounds: Bounds  # what a solve keeps to: the limits, unless some joints are being held
    periodic: Joints  # 1 where a whole turn of the joint changes nothing
    point: Point
    model: LinearModel  # the last linearisation


@jitable
def go_to(problem: Problem, q: Floats) -> None:
    """Evaluate at q, always with the Jacobian."""
    copy(q, problem.point.x, problem.point.n)
    evaluate(problem.task, problem.point, 0.0)


@jitable
def true_error(problem: Problem) -> float:
    return math.sqrt(2.0 * problem.point.cost) + problem.task.beyond


@jitable
def is_near_enough(problem: Problem) -> bool:
    """Whether the point counts as reached, if it is a minimum."""
    moved, turned = miss_of(problem.task, problem.point.residual)
    return problem.task.lenient and moved <= NEAR_METRES and turned <= NEAR_RADIANS


@jitable
def is_beyond_reach(problem: Problem) -> bool:
    """Whether the target is farther than the links stretch, along the axes that count."""
    task = problem.task
    squared = 0.0
    for r in range(min(problem.point.m, 3)):
        if task.weights[r]:
            squared += (task.target[3][r] - task.chain.origin[0][3][r]) ** 2
    return math.sqrt(squared) > task.reach + NEAR_METRES


@jitable
def fixes_the_tool(problem: Problem) -> bool:
    """Whether every solution has the tool in the same pose."""
    w = problem.task.weights
    return problem.point.m == 6 and min(w[0], w[1], w[2], w[3], w[4], w[5]) > 0.0


@jitable
def within(bounds: Bounds, i: int, value: float) -> float:
    return clip(value, bounds.lower[i], bounds.upper[i])


@jitable
def is_linearised(problem: Problem) -> bool:
    """Whether the model dates from since the last reset, and from this kind of target."""
    return problem.model.start.m == problem.point.m


@jitable
def spare_joints(problem: Problem) -> int:
    """The degree of redundancy; negative for an arm with too few joints."""
    spare = problem.point.n
    for r in range(problem.point.m):
        spare -= 1 - int(problem.task.inactive[r])
    return spare


@jitable
def release_joints(problem: Problem) -> None:
    copy(problem.limits.lower, problem.bounds.lower, problem.point.n)
    copy(problem.limits.upper, problem.bounds.upper, problem.point.n)


@jitable
def row_size(task: Task, r: int) -> float:
    """The size of row r of e for a move of one radian."""
    return task.weights[r] * (task.length if r < 3 else 1.0)


@jitable
def balance_rows(problem: Problem) -> float:
    """Shrink the point's rows to the size of the smallest, and return that size.

    A singular value then means the same in metres and in radians. The point must be evaluated
    again before it is solved from.
    """
    task = problem.task
    point = problem.point
    unit = problem.task.scale
    for r in range(point.m):
        unit = min(unit, row_size(task, r)) if task.weights[r] else unit
    for r in range(point.m):
        factor = unit / row_size(task, r) if task.weights[r] else 0.0
        point.residual[r] *= factor
        for i in range(point.n):
            point.jacobian[i][r] *= factor
    return unit


@jitable
def find_null_space(problem: Problem, q: Floats) -> None:
    """Linearise at q, so that all SINGULAR directions count as null space."""
    go_to(problem, q)
    unit = balance_rows(problem)
    linearise(problem.model, problem.point, (SINGULAR * unit) ** 2)
    invert_free_part(problem.model)


@jitable
def is_singular(problem: Problem, q: Floats) -> bool:
    """It leaves the point at q. Σ λ/(σ² + λ) counts the singular values σ that are below √λ."""
    find_null_space(problem, q)
    lost = float(min(spare_joints(problem), 0))
    for r in range(problem.point.m):
        if not problem.task.inactive[r]:
            lost += problem.model.damping * problem.model.inverse[r][r]
    go_to(problem, q)
    return lost > 0.5


@jitable
def unwind(problem: Problem, q: Floats) -> None:
    """Take whole turns off each joint that can get nearer to q that way."""
    x = problem.point.x
    changed = False
    for i in range(problem.point.n):
        if problem.periodic[i] and abs(x[i] - q[i]) > math.pi:
            nearest = x[i] - math.tau * math.floor((x[i] - q[i]) / math.tau + 0.5)
            if problem.limits.lower[i] <= nearest <= problem.limits.upper[i]:
                x[i] = nearest
                changed = True
    if changed:
        evaluate(problem.task, problem.point, 0.0)


def load_arm(problem: Problem, arm: Arm) -> None:
    task = problem.task
    structure = arm.structure
    structure.fill(task.chain)
    task.length = structure.reach(most_travel=1.0) or 1.0
    task.reach = arm.reach
    task.immobile[:] = _immobile_axes(arm).astype(float).tolist()

    n = problem.point.n = len(arm.lower)
    for bounds in (problem.limits, problem.bounds):
        bounds.lower[:n] = arm.lower.tolist()
        bounds.upper[:n] = arm.upper.tolist()
    aperiodic = {j.variable for j in structure.joints if j.slides or j.multiplier % 1.0}
    problem.periodic[:n] = [float(i not in aperiodic) for i in range(n)]


def load_task(task: Task, tolerance: float | None, weights: Any) -> None:
    """Call it after `load_arm`."""
    task.lenient = tolerance is None
    task.tolerance = SOLVED if tolerance is None else POSITIVE.check("tolerance", tolerance)
    task.weights[:] = each = [1.0] * 6 if weights is None else check_weights(weights).tolist()
    task.inactive[:] = [still if w else 1.0 for w, still in zip(each, task.immobile, strict=True)]


def check_weights(weights: Any) -> Array:
    checked = np.ones(6) if weights is None else check_vector("weights", weights, 6)
    used = checked[checked != 0.0]
    # Squared, a wider range would sink the light axes below the rounding of the heavy ones.
    if not (used.size and max(1e-6, 1e-4 * used.max()) <= used.min() and used.max() <= 1e6):
        raise InputError(
            "weights must be 0, or from 1e-6 to 1e6 and within a factor of 1e4 of each other, "
            f"and not all 0: {checked.tolist()}"
        )
    return checked


def _immobile_axes(arm: Arm) -> np.ndarray:
    """Which of x, y, z and the three tool rotations stay fixed at two arbitrary postures."""
    motion = np.zeros(6)
    for seed in (1.0, 2.0):
        q = middle(arm) + np.sin(seed + 1.7 * np.arange(len(arm.lower)))
        linear, angular = np.split(arm.jacobian(q), 2)
        motion += np.abs(np.vstack([linear, arm.forward(q)[:3, :3].T @ angular])).sum(axis=1)
    return motion < NO_MOTION
