"""One step of Levenberg-Marquardt in each lane, with a damping that falls with the cost."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from nls_motion.ik.damped import Bounds
from nls_motion.ik.problem import Problem
from nls_motion.jit import Floats, Struct, fused, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, axis_motion
from nls_motion.kinematics.frames import cross, in_axes_of, minus, mix, relative_quaternion, scaled
from nls_motion.kinematics.lanes.walk import (
    LANES,
    Lanes,
    LaneWalk,
    copy_lanes,
    lane_frame,
    lane_vec,
    store_lane_vec,
    walk_lanes,
)

DAMPING = 0.05  # times ‖e‖²
LEAST_DAMPING = 1e-12  # times the square of the arm's length
LEVER = 0.4  # of the arm's length, that a radian counts for


class LaneSolver(Struct):
    """Its rotation error is twice a unit quaternion's vector, which needs no arc tangent.

    It also has weights of its own. Neither changes which postures solve the task exactly.
    """

    walk: LaneWalk
    weights: Annotated[Floats, 6]
    goal: Annotated[Floats, 12, LANES]
    turn: Annotated[Floats, 4, LANES]  # that quaternion
    residual: Annotated[Floats, 6, LANES]
    squared: Lanes  # its length's square
    factor: Annotated[Floats, 6, 6, LANES]  # Cholesky's, with 1/Lᵢᵢ on the diagonal
    motion: Annotated[Floats, 6, LANES]  # one joint's axis, and then its unweighted column
    pull: Lanes  # on one joint: -Jᵀ times the residual
    jacobian: Annotated[Floats, MAX_JOINTS, 6, LANES]


@jitable
def choose_weights(problem: Problem, solver: LaneSolver) -> None:
    for r in range(6):
        counts = r < problem.point.m and problem.task.weights[r] > 0.0
        weight = 1.0 if r < 3 else LEVER * problem.task.length
        solver.weights[r] = weight if counts else 0.0


@jitable
def evaluate_lanes(chain: Chain, solver: LaneSolver) -> None:
    walk_lanes(chain, solver.walk)
    for lane in range(LANES):
        tip = lane_frame(solver.walk.frame, lane)
        goal = lane_frame(solver.goal, lane)
        x, y, z, w = relative_quaternion(goal, tip)
        inverse = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
        store_lane_vec(solver.turn, 0, lane, scaled(inverse, (x, y, z)))
        solver.turn[3][lane] = inverse * w
        store_lane_vec(solver.residual, 0, lane, minus(tip[3], goal[3]))
        store_lane_vec(solver.residual, 3, lane, scaled(2.0 * inverse, (x, y, z)))
    _fill(solver.squared, 0.0)
    for r in range(6):
        weight = solver.weights[r]
        row = solver.residual[r]
        for lane in range(LANES):
            row[lane] *= weight
            solver.squared[lane] += row[lane] * row[lane]


@jitable
def step_lanes(problem: Problem, solver: LaneSolver) -> None:
    """q ← q - Jᵀ(J Jᵀ + λ)⁻¹e, within the limits. It overwrites the residual."""
    n = problem.point.n
    _linearise(problem.task.chain, solver)
    for i in range(n):
        _hold_at_limits(problem.limits, i, solver)
    _factorise(solver, n, LEAST_DAMPING * problem.task.length**2)
    _substitute(solver)
    for i in range(n):
        _move(problem, i, solver)


@jitable
def _find_pull(i: int, solver: LaneSolver) -> None:
    _fill(solver.pull, 0.0)
    for r in range(6):
        _subtract_product(solver.pull, solver.jacobian[i][r], solver.residual[r])


@jitable
def _hold_at_limits(limits: Bounds, i: int, solver: LaneSolver) -> None:
    """A joint that is pushed against its limit leaves the step to the others."""
    low = limits.lower[i]
    high = limits.upper[i]
    q = solver.walk.q[i]
    _find_pull(i, solver)
    for lane in range(LANES):  # the pull becomes 1 where the joint can follow it, and else 0
        room = high - q[lane] if solver.pull[lane] > 0.0 else q[lane] - low
        solver.pull[lane] = 1.0 if room > 0.0 else 0.0
    for r in range(6):
        _multiply(solver.jacobian[i][r], solver.pull)


@jitable
def _move(problem: Problem, i: int, solver: LaneSolver) -> None:
    """A joint that passes a limit takes a whole turn back, if that is nearer to its range."""
    low = problem.limits.lower[i]
    high = problem.limits.upper[i]
    wraps = problem.periodic[i] and high - low < math.inf
    middle = 0.5 * (low + high) if wraps else 0.0
    turn = math.tau if wraps else 0.0
    q = solver.walk.q[i]
    _find_pull(i, solver)
    for lane in range(LANES):
        x = q[lane] + solver.pull[lane]
        x -= turn * np.floor((x - middle) * (1.0 / math.tau) + 0.5)
        q[lane] = min(max(x, low), high)


@jitable
def _linearise(chain: Chain, solver: LaneSolver) -> None:
    for i in range(chain.variables):
        for r in range(6):
            _fill(solver.jacobian[i][r], 0.0)
    for k in range(chain.joints):
        for r in range(6):
            copy_lanes(solver.walk.axes[k][r], solver.motion[r])
        _find_motion(chain.slides[k], solver)
        column = solver.jacobian[int(chain.variable[k])]
        for r in range(6):
            factor = chain.multiplier[k] * solver.weights[r]
            for lane in range(LANES):
                column[r][lane] += factor * solver.motion[r][lane]


@fused
def _find_motion(slides: float, solver: LaneSolver) -> None:
    motion = solver.motion
    for lane in range(LANES):
        tip = lane_vec(solver.walk.frame, 9, lane)
        direction = lane_vec(motion, 0, lane)
        linear, angular = axis_motion(slides, direction, lane_vec(motion, 3, lane), tip)
        omega = in_axes_of(lane_frame(solver.goal, lane), angular)
        rate = mix(solver.turn[3][lane], omega, 1.0, cross(omega, lane_vec(solver.turn, 0, lane)))
        store_lane_vec(motion, 0, lane, linear)
        store_lane_vec(motion, 3, lane, rate)


@jitable
def _factorise(solver: LaneSolver, n: int, least: float) -> None:
    factor = solver.factor
    for a in range(6):
        for b in range(a):
            _fill(factor[a][b], 0.0)
        for lane in range(LANES):
            factor[a][a][lane] = DAMPING * solver.squared[lane] + least
    for i in range(n):
        _add_outer_product(solver.jacobian[i], factor)
    for a in range(6):
        for b in range(a + 1):
            entry = factor[a][b]
            for k in range(b):
                _subtract_product(entry, factor[a][k], factor[b][k])
            if a == b:
                for lane in range(LANES):
                    entry[lane] = 1.0 / math.sqrt(max(entry[lane], least))
            else:
                _multiply(entry, factor[b][b])


@jitable
def _substitute(solver: LaneSolver) -> None:
    e = solver.residual
    for a in range(6):
        for b in range(a):
            _subtract_product(e[a], solver.factor[a][b], e[b])
        _multiply(e[a], solver.factor[a][a])
    for a in range(5, -1, -1):
        for b in range(a + 1, 6):
            _subtract_product(e[a], solver.factor[b][a], e[b])
        _multiply(e[a], solver.factor[a][a])


@fused
def _add_outer_product(column: Floats, lower_half: Floats) -> None:
    for a in range(6):
        for b in range(a + 1):
            for lane in range(LANES):
                lower_half[a][b][lane] += column[a][lane] * column[b][lane]


@fused
def _fill(out: Floats, value: float) -> None:
    for lane in range(LANES):
        out[lane] = value


@fused
def _multiply(out: Floats, a: Floats) -> None:
    for lane in range(LANES):
        out[lane] *= a[lane]


@fused
def _subtract_product(out: Floats, a: Floats, b: Floats) -> None:
    for lane in range(LANES):
        out[lane] -= a[lane] * b[lane]
