"""The loops along a contour: solving for postures, and measuring a spline against it."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.collision.proof import curve
from nls_motion.ik.engine import Routine, built_in
from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.posture.rest import PACE_BY_JOINTS, can_pull, find_pull
from nls_motion.ik.problem import within
from nls_motion.ik.task import Task, aim_at_frame, evaluate, miss_of
from nls_motion.jit import Floats, Struct, copy, inlined, jitable
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import TURN, from_position_and_quaternion

# A station's row: the stretch of the contour whose mean it meets, by how many metres it misses
# that, and its joints. Joints that are given are a start for the solver.
FROM, TO, MISS, POSTURE = range(4)
SAMPLES, SAMPLE_SPACING = 4, 0.02  # of each piece at the least, and the most radians between two


class Follower(Struct):
    solver: Solver
    allowed: float  # the miss at a station
    k: int  # the contour's line that was last looked at
    pose: Annotated[Floats, 7]
    rest: Joints  # the posture that spare joints keep near
    start: Joints  # of the next solve
    pull: Joints


@inlined
def solve_stations(
    direction_rule: DirectionRule, box: Any, contour: Any, chained: bool, rows: Any
) -> int:
    """If they are `chained`, those with no joints start from the one before, and a miss ends it.

    Return how many are solved. An arm with few joints may meet a line and not the mean of two, so
    the second try is for a point on the contour.
    """
    follower = box[0]
    solver = follower.solver
    problem = solver.problem
    point = solver.problem.point
    for k in range(len(rows)):
        row = rows[k]
        _choose_start(follower, rows, k)
        first, last = float(row[FROM]), float(row[TO])
        for _ in range(2 if last > first else 1):
            for i in range(point.n):
                point.x[i] = within(problem.limits, i, follower.start[i])
            _aim_at_mean(follower, contour, first, last)
            evaluate(problem.task, point, 0.0)
            solver.iterations = 0
            solver.preconditioner.newton.needed = False
            minimise(direction_rule, solver, solver.options.max_iterations)
            row[MISS] = _miss(problem.task, point.residual)
            if row[MISS] <= follower.allowed:
                break
            first = last = 0.5 * (first + last)
        copy(point.x, row[POSTURE:], point.n)
        if chained and row[MISS] > follower.allowed:
            return k
    return len(rows)


@jitable
def _choose_start(follower: Follower, rows: Any, k: int) -> None:
    """The station's own joints; or else the last one's, pulled toward the rest posture."""
    problem = follower.solver.problem
    n = problem.point.n
    is_given = not math.isnan(rows[k][POSTURE])
    for i in range(n):
        follower.start[i] = float(rows[k if is_given else k - 1][POSTURE + i])
    if is_given or k < 2 or not can_pull(problem):
        return
    travel = 0.0
    for i in range(n):
        travel = max(travel, abs(follower.start[i] - rows[k - 2][POSTURE + i]))
    middle = rows[k - 1][FROM] + rows[k - 1][TO]
    ahead = rows[k][FROM] + rows[k][TO] - middle
    behind = middle - rows[k - 2][FROM] - rows[k - 2][TO]
    pace = PACE_BY_JOINTS * travel * ahead / behind
    find_pull(problem, follower.rest, follower.start, float(pace), follower.pull)
    for i in range(n):
        follower.start[i] += follower.pull[i]


@jitable
def _aim_at_mean(follower: Follower, contour: Any, first: float, last: float) -> None:
    """The mean of a line is its middle."""
    pose = follower.pose
    k = _line_at(follower, contour, first)
    u = first
    for i in range(7):
        pose[i] = 0.0
    while True:
        a, b = contour[k], contour[k + 1]
        end = last if k + 2 == len(contour) else min(last, b[0])
        weight = (end - u) / (last - first) if last > first else 1.0
        share = (0.5 * (u + end) - a[0]) / (b[0] - a[0])
        for i in range(7):
            pose[i] += weight * (a[1 + i] + share * (b[1 + i] - a[1 + i]))
        if end >= last:
            break
        k = k + 1
        u = end
    problem = follower.solver.problem
    aim_at_frame(problem.task, problem.point.m, from_position_and_quaternion(pose))


@jitable
def _line_at(follower: Follower, contour: Any, u: float) -> int:
    k = min(follower.k, len(contour) - 2)
    while k > 0 and contour[k][0] > u:
        k //= 2
    while k + 2 < len(contour) and contour[k + 1][0] <= u:
        k += 1
    follower.k = k
    return int(k)


@jitable
def _miss(task: Task, residual: Floats) -> float:
    """Return the miss in metres, along the axes that are not freed."""
    moved, turned = miss_of(task, residual)
    return max(moved, TURN * turned)


def _measure(box: Any, contour: Any, curves: Any, errors: Any) -> None:
    """How far the tool gets from the contour's point with the same parameter, on each curve.

    That difference is smooth between waypoints, so those and a few more samples find its peak.
    """
    follower = box[0]
    problem = follower.solver.problem
    point = follower.solver.problem.point
    n = point.n
    for c in range(len(errors)):
        row = curves[c]
        travel = 0.0
        errors[c] = 0.0
        start = float(row[curve.START])
        length = float(row[curve.LENGTH])
        for i in range(n):
            slope = row[curve.JOINTS + n + i]
            bend = row[curve.JOINTS + 2 * n + i]
            travel = max(travel, length * (abs(slope) + length * abs(bend)))
        samples = max(SAMPLES, int(travel / SAMPLE_SPACING))
        taken = 0
        u = start
        while taken < samples:
            sample = start + length * (taken + 1) / samples
            waypoint = contour[_line_at(follower, contour, u) + 1][0]
            between = u < waypoint < sample
            u = waypoint if between else sample
            if not between:
                taken += 1
            for i in range(n):
                slope = row[curve.JOINTS + n + i]
                bend = row[curve.JOINTS + 2 * n + i]
                point.x[i] = row[curve.JOINTS + i] + (u - start) * (
                    slope + 0.5 * (u - start) * bend
                )
            _aim_at_mean(follower, contour, u, u)
            evaluate(problem.task, point, math.inf)
            errors[c] = max(errors[c], _miss(problem.task, point.residual))


def _solve_stations(box: Any, contour: Any, chained: bool, rows: Any) -> int:
    return solve_stations(built_in, box, contour, chained, rows)


_ROWS = np.empty((1, 1))
SOLVE = Routine(solve_stations, Entry(_solve_stations, Follower, _ROWS, True, _ROWS))
MEASURE = Entry(_measure, Follower, _ROWS, _ROWS, np.empty(1))
PATH_ENTRIES: list[Entry] = [*SOLVE.entries, MEASURE]
