"""The damped Gauss-Newton step within bounds, for at most six residuals.

With so few residuals it is cheapest to invert the small matrix J Jᵀ + λI, so a step costs
time linear in the number of variables. It is the whole of the Levenberg-Marquardt baseline,
and the source of the other methods' preconditioner.
"""

from __future__ import annotations

from typing import Annotated

from nls_motion.jit import Floats, Struct, fused, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Joints
from nls_motion.kinematics.six import ZERO, Six, add, combine, damped_inverse, inner, load, store


class Point(Struct):
    """A residual e with m entries, and its Jacobian, at a point x with n."""

    n: int
    m: int
    cost: float  # ½‖e‖²
    x: Joints
    residual: Annotated[Floats, 6]
    jacobian: Annotated[Floats, MAX_JOINTS, 6]  # one row for each variable: this is Jᵀ


class Bounds(Struct):
    lower: Joints
    upper: Joints


class LinearModel(Struct):
    """The linearisation at `start`, and the step planned from it."""

    start: Point
    damping: float  # λ
    free: Joints  # 0 for a variable in the active set, which is pinned to a bound; else 1
    step: Joints
    inverse: Annotated[Floats, 6, 6]  # (J Jᵀ + λI)⁻¹, for J's free columns


@jitable
def copy_point(source: Point, target: Point) -> None:
    target.n = source.n
    target.m = source.m
    target.cost = source.cost
    store(target.residual, load(source.residual))
    for i in range(source.n):
        target.x[i] = source.x[i]
        store(target.jacobian[i], load(source.jacobian[i]))


@jitable
def image(model: LinearModel, v: Floats) -> Six:
    """J v."""
    return combine(model.start.jacobian, v, model.start.n)


@fused
def damped_solve(model: LinearModel, w: Six) -> Six:
    """(J Jᵀ + λI)⁻¹ w."""
    return combine(model.inverse, w, model.start.m)


@jitable
def subtract_correction(model: LinearModel, w: Six, out: Floats) -> None:
    """out -= M w, where M = Jᵀ(J Jᵀ + λI)⁻¹."""
    y = damped_solve(model, w)
    for i in range(model.start.n):
        out[i] -= model.free[i] * inner(model.start.jacobian[i], y)


@jitable
def project_to_null_space(model: LinearModel, v: Floats) -> None:
    """v ← (I - M J) v: the part of a move of the free variables that leaves e unchanged."""
    moved = ZERO
    for i in range(model.start.n):
        v[i] *= model.free[i]
        moved = add(moved, v[i], model.start.jacobian[i])
    subtract_correction(model, moved, v)


@jitable
def linearise(model: LinearModel, point: Point, damping: float) -> None:
    """Take the Jacobian at `point`, with every variable free. The inverse is yet to be found."""
    copy_point(point, model.start)
    model.damping = damping
    for i in range(point.n):
        model.step[i] = 0.0
        model.free[i] = 1.0


@jitable
def plan_step(model: LinearModel, point: Point, bounds: Bounds, damping: float) -> float:
    """Plan the step -M e from `point`, and return the gain that the gradient alone promises.

    A variable that would cross a bound is pinned to it, and the step is planned again, so
    the others take over its share.
    """
    linearise(model, point, damping)
    n = point.n
    x = point.x
    e = load(point.residual)
    step = model.step
    free = model.free
    for i in range(n):
        if x[i] <= bounds.lower[i] or x[i] >= bounds.upper[i]:
            pushed_down = inner(point.jacobian[i], e) >= 0.0
            if x[i] <= bounds.lower[i] if pushed_down else x[i] >= bounds.upper[i]:
                free[i] = 0.0

    gain = -1.0
    remaining = e
    while True:
        invert_free_part(model)
        subtract_correction(model, remaining, step)
        if gain < 0.0:
            gain = max(0.0, -0.5 * inner(point.residual, image(model, step)))
        pinned = False
        for i in range(n):
            down = bounds.lower[i] - x[i]
            up = bounds.upper[i] - x[i]
            if free[i] and not down <= step[i] <= up:
                step[i] = down if step[i] < down else up
                free[i] = 0.0
                pinned = True
        if not pinned:
            return gain
        for i in range(n):
            step[i] *= 1.0 - free[i]
        remaining = add(e, 1.0, image(model, step))


@jitable
def invert_free_part(model: LinearModel) -> None:
    start = model.start
    damped_inverse(start.jacobian, model.free, start.n, start.m, model.damping, model.inverse)


@jitable
def unpin(model: LinearModel) -> None:
    """Make every variable free again."""
    pinned = False
    for i in range(model.start.n):
        pinned |= model.free[i] == 0.0
        model.free[i] = 1.0
    if pinned:
        invert_free_part(model)


@jitable
def missing_curvature(model: LinearModel, point: Point) -> float:
    """The curvature, along the step just taken, that the linearisation leaves out.

    It is what λ should have been, and is far from zero when the residual cannot vanish.
    """
    length = 0.0
    for i in range(point.n):
        model.step[i] = point.x[i] - model.start.x[i]
        length += model.step[i] * model.step[i]
    linear = add(image(model, model.step), 1.0, model.start.residual)
    return (2.0 * point.cost - inner(linear, linear)) / length if length > 0.0 else 0.0
