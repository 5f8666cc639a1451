"""Tells a saddle point from a true minimum.

A straight or folded arm has no gradient toward a target on its own line, so it looks just like
one that can get no closer.
"""

from __future__ import annotations

from nls_motion.ik.damped import Point, copy_point
from nls_motion.ik.minimise import DirectionRule, Solver, minimise
from nls_motion.ik.problem import go_to, within
from nls_motion.ik.results import REACHED, UNREACHABLE
from nls_motion.jit import Struct, jitable

BEND = 0.1  # radians: enough for a gradient, too little to leave a true minimum's basin
REAL_GAIN = 1e-7  # of the cost; two solves of one minimum differ by less


class Saddle(Struct):
    stuck: Point


@jitable
def leave_saddle(direction_rule: DirectionRule, solver: Solver, saddle: Saddle, limit: int) -> int:
    """Bend every joint a little and solve again, keeping the result only if it is nearer."""
    point = solver.problem.point
    limits = solver.problem.limits
    copy_point(point, saddle.stuck)
    for i in range(point.n):
        roomier_above = limits.upper[i] - point.x[i] >= point.x[i] - limits.lower[i]
        point.x[i] = within(limits, i, point.x[i] + (BEND if roomier_above else -BEND))
    go_to(solver.problem, point.x)
    outcome = minimise(direction_rule, solver, limit)
    if outcome == REACHED or point.cost < (1.0 - REAL_GAIN) * saddle.stuck.cost:
        return outcome
    copy_point(saddle.stuck, point)
    return UNREACHABLE
