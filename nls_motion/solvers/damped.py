"""The damped Gauss-Newton step within bounds, for at most six residuals.

With so few residuals it is cheapest to factor the small matrix J Jᵀ + λI, so a step costs
time linear in the number of variables. It is the whole of the Levenberg-Marquardt baseline,
and the source of the other methods' preconditioner.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.jit import Floats, Struct, jitable

MAX_VARIABLES = 128


class Point(Struct):
    """A residual e with m entries, and its Jacobian, at a point x with n."""

    n: int
    m: int
    cost: float  # ½‖e‖²
    x: Annotated[Floats, MAX_VARIABLES]
    residual: Annotated[Floats, 6]
    jacobian: Annotated[Floats, MAX_VARIABLES, 6]  # one row for each variable: this is Jᵀ


class Bounds(Struct):
    lower: Annotated[Floats, MAX_VARIABLES]
    upper: Annotated[Floats, MAX_VARIABLES]


class Model(Struct):
    """The linearisation at `start`, and the step planned from it."""

    start: Point
    damping: float
    free: Annotated[Floats, MAX_VARIABLES]  # 0 for a variable that is pinned to a bound, else 1
    step: Annotated[Floats, MAX_VARIABLES]
    factor: Annotated[Floats, 6, 6]  # L of L D Lᵀ, with 1/D on the diagonal
    work: Annotated[Floats, 6]


@jitable
def inner(a: Floats, b: Floats, m: int) -> float:
    total = 0.0
    for r in range(m):
        total += a[r] * b[r]
    return total


@jitable
def add_image(point: Point, v: Floats, out: Floats) -> None:
    """out += J v."""
    for i in range(point.n):
        column, amount = point.jacobian[i], v[i]
        if amount != 0.0:
            for r in range(point.m):
                out[r] += amount * column[r]


@jitable
def copy_point(source: Point, target: Point) -> None:
    target.n, target.m, target.cost = source.n, source.m, source.cost
    for r in range(6):
        target.residual[r] = source.residual[r]
    for i in range(source.n):
        target.x[i] = source.x[i]
        column, copied = source.jacobian[i], target.jacobian[i]
        for r in range(6):
            copied[r] = column[r]


@jitable
def factorise(model: Model) -> None:
    """Factor J Jᵀ + λI, taking J's free columns only."""
    start, A = model.start, model.factor
    for r in range(start.m):
        row = A[r]
        for c in range(r + 1):
            total = 0.0
            for i in range(start.n):
                column = start.jacobian[i]
                total += model.free[i] * column[r] * column[c]
            row[c] = total - inner(row, A[c], c) if c < r else total
        pivot = row[r]
        for c in range(r):
            scaled = row[c] * A[c][c]
            pivot -= scaled * row[c]
            row[c] = scaled
        row[r] = 1.0 / (max(pivot, 0.0) + model.damping)


@jitable
def solve_factored(model: Model, v: Floats) -> None:
    """v ← (J Jᵀ + λI)⁻¹ v."""
    m, A = model.start.m, model.factor
    for r in range(m):
        v[r] -= inner(A[r], v, r)
    for r in range(m - 1, -1, -1):
        total = v[r] * A[r][r]
        for c in range(r + 1, m):
            total -= A[c][r] * v[c]
        v[r] = total


@jitable
def add_correction(model: Model, out: Floats) -> None:
    """out -= M w, where M = Jᵀ(J Jᵀ + λI)⁻¹ and w is `model.work`, which is used up."""
    start = model.start
    solve_factored(model, model.work)
    for i in range(start.n):
        out[i] -= model.free[i] * inner(start.jacobian[i], model.work, start.m)


@jitable
def keep_unseen(model: Model, v: Floats) -> None:
    """v ← (I - M J) v: the part of a move of the free variables that leaves e unchanged."""
    for i in range(model.start.n):
        v[i] *= model.free[i]
    for r in range(model.start.m):
        model.work[r] = 0.0
    add_image(model.start, v, model.work)
    add_correction(model, v)


@jitable
def plan_step(model: Model, point: Point, bounds: Bounds, damping: float) -> float:
    """Plan the step -M e from `point`, and return the gain that the gradient alone promises.

    A variable that would cross a bound is pinned to it, and the step is planned again, so
    the others take over its share.
    """
    copy_point(point, model.start)
    model.damping = damping
    n, m, x = point.n, point.m, point.x
    for i in range(n):
        model.step[i], model.free[i] = 0.0, 1.0
        if x[i] <= bounds.lower[i] or x[i] >= bounds.upper[i]:
            slope = inner(point.jacobian[i], point.residual, m)
            if x[i] <= bounds.lower[i] if slope >= 0.0 else x[i] >= bounds.upper[i]:
                model.free[i] = 0.0

    gain, pinned = -1.0, True
    while pinned:
        factorise(model)
        for r in range(m):
            model.work[r] = point.residual[r]
        for i in range(n):
            if model.free[i]:
                model.step[i] = 0.0
        add_image(point, model.step, model.work)
        add_correction(model, model.step)
        if gain < 0.0:
            gain = 0.0
            for i in range(n):
                gain -= 0.5 * model.step[i] * inner(point.jacobian[i], point.residual, m)
            gain = max(gain, 0.0)
        pinned = False
        for i in range(n):
            down, up = bounds.lower[i] - x[i], bounds.upper[i] - x[i]
            if model.free[i] and not down <= model.step[i] <= up:
                model.step[i] = down if model.step[i] < down else up
                model.free[i], pinned = 0.0, True
    return gain


@jitable
def missing_curvature(model: Model, point: Point) -> float:
    """The curvature, along the step just taken, that the linearisation leaves out.

    It is what λ should have been, and is far from zero when the residual cannot vanish.
    """
    start, linear = model.start, model.work
    length = 0.0
    for i in range(point.n):
        model.step[i] = point.x[i] - start.x[i]
        length += model.step[i] * model.step[i]
    for r in range(6):
        linear[r] = start.residual[r]
    add_image(start, model.step, linear)
    return (2.0 * point.cost - inner(linear, linear, 6)) / length if length > 0.0 else 0.0
