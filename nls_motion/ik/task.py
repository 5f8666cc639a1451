"""The residual e(q) of reaching a target, and its Jacobian."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.ik.damped import Point
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, forward, jacobian, joint_motion
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    cross,
    dot3,
    from_matrix,
    is_rigid,
    load_frame,
    mix,
    rotate,
    rotation_error,
)
from nls_motion.kinematics.six import Six, add, inner, load, store

POSE = 16  # a target's size: 2 or 3 for a position, this for a 4 × 4 matrix
FINE = 0
NOT_FINITE = 1
NOT_RIGID = 2
HORIZON = 1e6  # in arm lengths; farther targets are solved for here, to keep squares finite
SMALL_ANGLE = 1e-3  # radians: below it the closed form of the curvature loses its digits
SURELY_WITHIN = 0.999  # of the squared tolerance, so that no rounding undoes "reached"


class Task(Struct):
    """Put the chain's tip on `target`.

    e holds the position error along the base's axes, then the rotation error about the
    target's own axes, each times its weight. An (x, y) target leaves z free.
    """

    chain: Chain
    length: float  # the arm's scale, in metres
    reach: float  # a bound on the tool's distance from the first joint
    weights: Annotated[Floats, 6]
    immobile: Annotated[Floats, 6]  # 1 for an axis of e that no joint moves
    inactive: Annotated[Floats, 6]  # the same, or that has no weight
    tolerance: float  # the ‖e‖ at which a solve is done
    lenient: bool  # whether a minimum that is near enough counts as reached too
    scale: float  # the size of e for a move of one radian
    target: Annotated[Floats, 4, 3]  # a Frame
    offset: Annotated[Floats, 6]  # taken off e, to solve for a pose short of the target
    beyond: float  # how far past the horizon the real target lies
    axes: Annotated[Floats, MAX_JOINTS, 6]  # of the joints, where the task was last evaluated
    evaluations: int


@jitable
def target_fault(target: Floats) -> int:
    """FINE, or what is wrong with these 2, 3 or 16 numbers."""
    for value in target:
        if not math.isfinite(value):
            return NOT_FINITE
    return NOT_RIGID if len(target) == POSE and not is_rigid(target) else FINE


@jitable
def aim(task: Task, point: Point, target: Floats) -> float:
    """Take a new target, and return roughly how far it is from the last, in units of e."""
    w = task.weights
    if len(target) == POSE:
        u, v, n, (x, y, z) = from_matrix(target)
    else:
        u, v, n, _ = IDENTITY
        x, y, z = target[0], target[1], target[2] if len(target) == 3 else 0.0

    take_axes(task, point, min(len(target), 6))
    x, y, z = x if w[0] else 0.0, y if w[1] else 0.0, z if w[2] else 0.0
    task.beyond = 0.0
    far = max(abs(x), abs(y), abs(z)) / (HORIZON * task.length)
    if far > 1.0:
        x, y, z = x / far, y / far, z / far
        task.beyond = (far - 1.0) * math.sqrt((w[0] * x) ** 2 + (w[1] * y) ** 2 + (w[2] * z) ** 2)
    return aim_at_frame(task, point.m, (u, v, n, (x, y, z)))


@jitable
def take_axes(task: Task, point: Point, axes: int) -> None:
    """Two or three for a position, and six for a pose."""
    w = task.weights
    point.m = axes
    task.scale = max(w[0], w[1], w[2]) * task.length
    if axes == 6:
        task.scale = max(task.scale, w[3], w[4], w[5])
    if task.scale == 0.0:
        task.scale = 1.0


@jitable
def aim_at_frame(task: Task, axes: int, frame: Frame) -> float:
    """`aim`, for a target of the same kind as the last, which has this many axes."""
    old = task.target
    w = task.weights
    u, v, n, p = frame
    turned = 0.0
    if axes == 6:
        turned = 0.5 * (_replace(old[0], u) + _replace(old[1], v) + _replace(old[2], n))
    moved = (w[0] * (p[0] - old[3][0])) ** 2 + (w[1] * (p[1] - old[3][1])) ** 2
    moved += (w[2] * (p[2] - old[3][2])) ** 2 if axes > 2 else 0.0
    old[3][0], old[3][1], old[3][2] = p
    return math.sqrt(moved + turned * max(w[3], w[4], w[5]) ** 2)


@jitable
def _replace(old: Floats, new: Vec) -> float:
    """Return the square of the change."""
    change = mix(1.0, new, -1.0, (old[0], old[1], old[2]))
    old[0], old[1], old[2] = new
    return dot3(change, change)


@jitable
def miss_of(task: Task, residual: Floats) -> tuple[float, float]:
    """Return the miss in metres and in radians, along the axes that are not freed."""
    moved = turned = 0.0
    for r in range(3):
        moved += (residual[r] / task.weights[r]) ** 2 if task.weights[r] else 0.0
        turned += (residual[3 + r] / task.weights[3 + r]) ** 2 if task.weights[3 + r] else 0.0
    return math.sqrt(moved), math.sqrt(turned)


@jitable
def tool_frame(task: Task, q: Floats) -> Frame:
    return forward(task.chain, q, task.axes)


@jitable
def evaluate(task: Task, point: Point, tolerance: float) -> None:
    """Fill in the residual and cost at `point.x`, and the Jacobian unless ‖e‖ < tolerance."""
    task.evaluations += 1
    tip = forward(task.chain, point.x, task.axes)
    goal = load_frame(task.target)
    miss = mix(1.0, tip[3], -1.0, goal[3])

    w = load(task.weights)
    if point.m == 6:
        turn, rate = rotation_error(goal, tip)
    else:
        turn = (0.0, 0.0, 0.0)
        rate = IDENTITY
        w = (w[0], w[1], w[2] if point.m == 3 else 0.0, 0.0, 0.0, 0.0)

    e = add(_weighted(w, miss, turn), -1.0, task.offset)
    store(point.residual, e)
    point.cost = 0.5 * inner(e, e)
    if 2.0 * point.cost < SURELY_WITHIN * tolerance * tolerance:
        return
    jacobian(task.chain, task.axes, tip, point.jacobian)
    for i in range(point.n):
        x, y, z, about_x, about_y, about_z = load(point.jacobian[i])
        store(point.jacobian[i], _weighted(w, (x, y, z), rotate(rate, about_x, about_y, about_z)))


@jitable
def add_curvature(task: Task, point: Point, hessian: Floats) -> None:
    """Add Σ eᵣ ∇²eᵣ at the point. Its rotation part is exact when those three weights are equal.

    The residual acts as a force and a torque on the tool. Turning joint j turns the axis and the
    lever of each joint k from there on, and so changes the load on k.
    """
    chain = task.chain
    w = task.weights
    e = point.residual
    tip = forward(chain, point.x, task.axes)
    goal = load_frame(task.target)
    force = (w[0] * e[0], w[1] * e[1], w[2] * e[2])
    torque = turn = (0.0, 0.0, 0.0)
    sag = 0.0  # how much less ½θ² curves across its axis than Gauss-Newton has it, over θ⁴
    if point.m == 6:
        r = rotation_error(goal, tip)[0]
        turn = rotate(goal, *r)
        torque = rotate(goal, w[3] * e[3], w[4] * e[4], w[5] * e[5])
        half = 0.5 * max(math.sqrt(dot3(r, r)), SMALL_ANGLE)
        sag = (half / math.sin(half) - math.cos(half)) / (16.0 * half**3 * math.sin(half))
        sag *= dot3(torque, turn)
    for k in range(chain.joints):
        linear, angular = joint_motion(chain, task.axes, k, tip[3])
        change = mix(1.0, cross(linear, force), 0.5, cross(angular, torque))
        change = mix(1.0, change, sag, cross(turn, cross(turn, angular)))
        for j in range(k + 1):
            if not chain.slides[j]:
                axis = task.axes[j]
                a = int(chain.variable[j])
                b = int(chain.variable[k])
                entry = dot3((axis[0], axis[1], axis[2]), change)
                entry *= chain.multiplier[j] * chain.multiplier[k]
                hessian[a][b] += entry
                hessian[b][a] += entry if j < k else 0.0


@jitable
def _weighted(w: Six, a: Vec, b: Vec) -> Six:
    return (w[0] * a[0], w[1] * a[1], w[2] * a[2], w[3] * b[0], w[4] * b[1], w[5] * b[2])
