"""The residual e(q) of reaching a target, and its Jacobian."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, forward, jacobian
from nls_motion.kinematics.frames import cross, dot3, from_matrix, mix, rotation_error
from nls_motion.solvers.damped import Point

POSE = 16  # a target's size: 2 or 3 for a position, this for a 4 × 4 matrix
FINE, NOT_FINITE, NOT_RIGID = 0, 1, 2
HORIZON = 1e6  # in arm lengths; farther targets are solved for here, to keep squares finite


class Task(Struct):
    """Put the chain's tip on `target`.

    e holds the position error along the base's axes, then the rotation error about the
    target's own axes, each times its weight. An (x, y) target leaves z free.
    """

    chain: Chain
    length: float  # the arm's scale, in metres
    weights: Annotated[Floats, 6]
    target: Annotated[Floats, POSE]
    beyond: float  # how far past the horizon the real target lies
    axes: Annotated[Floats, MAX_JOINTS, 6]


@jitable
def target_fault(target: Floats) -> int:
    """FINE, or what is wrong with these 2, 3 or 16 numbers."""
    for value in target:
        if not math.isfinite(value):
            return NOT_FINITE
    if len(target) == POSE:
        x, y, z, _ = from_matrix(target)
        skew = mix(1.0, cross(x, y), -1.0, z)
        flaw = abs(dot3(x, x) - 1.0) + abs(dot3(y, y) - 1.0) + abs(dot3(x, y))
        flaw += abs(skew[0]) + abs(skew[1]) + abs(skew[2])
        flaw += abs(target[12]) + abs(target[13]) + abs(target[14]) + abs(target[15] - 1.0)
        if not flaw < 1e-2:  # loose enough for a matrix typed with three decimals
            return NOT_RIGID
    return FINE


@jitable
def aim(task: Task, point: Point, target: Floats) -> float:
    """Take a new target, and return roughly how far it is from the last, in units of e."""
    old, w = task.target, task.weights
    turned = 0.0
    if len(target) == POSE:
        point.m, x, y, z = 6, target[3], target[7], target[11]
        for i in (0, 1, 2, 4, 5, 6, 8, 9, 10):
            turned += 0.5 * (target[i] - old[i]) ** 2
            old[i] = target[i]
    else:
        point.m, x, y, z = len(target), target[0], target[1], target[2] if len(target) == 3 else 0.0

    task.beyond = 0.0
    far = max(abs(x), abs(y), abs(z)) / (HORIZON * task.length)
    if far > 1.0:
        x, y, z = x / far, y / far, z / far
        task.beyond = (far - 1.0) * math.sqrt((w[0] * x) ** 2 + (w[1] * y) ** 2 + (w[2] * z) ** 2)
    moved = (w[0] * (x - old[3])) ** 2 + (w[1] * (y - old[7])) ** 2 + (w[2] * (z - old[11])) ** 2
    old[3], old[7], old[11] = x, y, z
    return math.sqrt(moved + turned * max(w[3], w[4], w[5]) ** 2)


@jitable
def evaluate(task: Task, point: Point) -> None:
    """Fill in the residual, Jacobian and cost at `point.x`."""
    tip = forward(task.chain, point.x, task.axes)
    jacobian(task.chain, task.axes, tip, point.jacobian)
    goal, w, e = from_matrix(task.target), task.weights, point.residual

    wx, wy, wz = w[0], w[1], w[2] if point.m > 2 else 0.0
    offset = mix(1.0, tip[3], -1.0, goal[3])
    e[0], e[1], e[2] = wx * offset[0], wy * offset[1], wz * offset[2]
    e[3] = e[4] = e[5] = 0.0
    for i in range(point.n):
        column = point.jacobian[i]
        column[0], column[1], column[2] = wx * column[0], wy * column[1], wz * column[2]

    if point.m == 6:
        r, c = rotation_error(goal, tip)
        e[3], e[4], e[5] = w[3] * r[0], w[4] * r[1], w[5] * r[2]
        for i in range(point.n):
            column = point.jacobian[i]
            turn = (column[3], column[4], column[5])
            omega = (dot3(goal[0], turn), dot3(goal[1], turn), dot3(goal[2], turn))
            swirl = cross(r, omega)
            rate = mix(1.0, omega, 1.0, mix(-0.5, swirl, c, cross(r, swirl)))
            column[3], column[4], column[5] = w[3] * rate[0], w[4] * rate[1], w[5] * rate[2]
    point.cost = 0.5 * (
        e[0] * e[0] + e[1] * e[1] + e[2] * e[2] + e[3] * e[3] + e[4] * e[4] + e[5] * e[5]
    )
