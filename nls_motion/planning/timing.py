"""The quickest way along a route within the limits, by reachability analysis (Pham and Pham, 2018).

The route q(s) is cut into short parabolas, on each of which d²s/dt² is constant. A joint's
acceleration is then linear in s, so limits that hold at both ends hold all the way. A backward
pass finds the highest speed from which the arm can still stop, and a forward pass speeds up to it.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.collision.proof import curve
from nls_motion.jit import Floats, Struct, fused, jitable
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, Joints, forward, joint_motion
from nls_motion.kinematics.frames import mix, norm3

# A stretch's row: its time, where it starts along the route, its length, ds/dt and d²s/dt² there,
# and then q, dq/ds and d²q/ds².
TIME, START, LENGTH, SPEED, GAIN, JOINTS = range(6)
FASTEST = 1e12  # stands in for no limit on a squared speed or an acceleration


class Pace(Struct):
    n: int
    max_velocity: Joints
    max_acceleration: Joints
    max_tool_speed: float
    dwell: float  # seconds at rest at each corner that is not blended
    reach: float  # bounds the tool's lever about any joint
    chain: Chain
    axes: Annotated[Floats, MAX_JOINTS, 6]
    q: Joints
    slope: Joints


def _time_route(box: Any, curves: Any, cuts: Any, out: Any) -> None:
    """Cut each curve into so many rows of `out`. The last row is the end, at rest.

    The arm stops at a curve that has no length.
    """
    pace, k = box[0], 0
    n = pace.n
    for c in range(len(curves)):
        given, length = curves[c], curves[c][curve.LENGTH] / cuts[c]
        for cut in range(cuts[c]):
            row, s, k = out[k], cut * length, k + 1
            row[START], row[LENGTH] = given[curve.START] + s, length
            for i in range(n):
                q, slope = given[curve.JOINTS + i], given[curve.JOINTS + n + i]
                bend = row[JOINTS + 2 * n + i] = given[curve.JOINTS + 2 * n + i]
                row[JOINTS + i], row[JOINTS + n + i] = (
                    q + s * (slope + 0.5 * s * bend),
                    slope + s * bend,
                )

    # Until the forward pass, SPEED holds the most that its square may be.
    out[k - 1][SPEED] = 0.0
    for k in range(len(out) - 2, -1, -1):
        row, after = out[k], out[k + 1]
        ceiling = _ceiling(pace, row) if row[LENGTH] else 0.0
        after[SPEED] = min(after[SPEED], ceiling)
        row[SPEED] = min(ceiling, _highest_before(pace, row, after[SPEED]))
    squared = time = 0.0
    for k in range(len(out) - 1):
        row, following = out[k], 0.0
        row[TIME], row[SPEED], row[GAIN] = time, math.sqrt(squared), 0.0
        if row[LENGTH]:
            following = min(out[k + 1][SPEED], _highest_after(pace, row, squared))
            row[GAIN] = 0.5 * (following - squared) / row[LENGTH]
            time += 2.0 * row[LENGTH] / (row[SPEED] + math.sqrt(following))
        time, squared = time + pace.dwell * (row[LENGTH] == 0.0), following
    out[len(out) - 1][TIME], out[len(out) - 1][GAIN] = time, 0.0


@jitable
def _ceiling(pace: Pace, row: Floats) -> float:
    """The highest squared speed that the arm can hold all along a stretch."""
    n, length, ceiling, turning, bending = pace.n, row[LENGTH], FASTEST, 0.0, 0.0
    for i in range(n):
        slope, bend = row[JOINTS + n + i], row[JOINTS + 2 * n + i]
        pace.slope[i] = max(abs(slope), abs(slope + length * bend))
        if ceiling * pace.slope[i] ** 2 > pace.max_velocity[i] ** 2:
            ceiling = (pace.max_velocity[i] / pace.slope[i]) ** 2
        if ceiling * abs(bend) > pace.max_acceleration[i]:
            ceiling = pace.max_acceleration[i] / abs(bend)
    if pace.max_tool_speed == math.inf:
        return ceiling
    for k in range(pace.chain.joints):
        i, multiplier = int(pace.chain.variable[k]), abs(pace.chain.multiplier[k])
        turning += multiplier * pace.slope[i]
        bending += multiplier * abs(row[JOINTS + 2 * n + i])
    # Between the ends, the tool's velocity leaves its chord by an eighth of its second derivative.
    excess = 0.125 * length * length * pace.reach * turning * (turning * turning + 3.0 * bending)
    rate = max(_tool_rate(pace, row, 0.0), _tool_rate(pace, row, length)) + excess
    return min(ceiling, (pace.max_tool_speed / max(rate, 1e-100)) ** 2)


@jitable
def _tool_rate(pace: Pace, row: Floats, s: float) -> float:
    chain, n, velocity = pace.chain, pace.n, (0.0, 0.0, 0.0)
    for i in range(n):
        pace.slope[i] = row[JOINTS + n + i] + s * row[JOINTS + 2 * n + i]
        pace.q[i] = row[JOINTS + i] + 0.5 * s * (row[JOINTS + n + i] + pace.slope[i])
    tip = forward(chain, pace.q, pace.axes)[3]
    for k in range(chain.joints):
        rate = chain.multiplier[k] * pace.slope[int(chain.variable[k])]
        velocity = mix(1.0, velocity, rate, joint_motion(chain, pace.axes, k, tip)[0])
    return norm3(velocity)


@fused
def _terms(pace: Pace, row: Floats, i: int, at_the_end: bool) -> tuple[float, float]:
    """Joint i's acceleration is ± (slope · d²s/dt² + bend · the squared speed at the start)."""
    bend = row[JOINTS + 2 * pace.n + i]
    slope = row[JOINTS + pace.n + i] + 3.0 * at_the_end * row[LENGTH] * bend
    return abs(slope), math.copysign(1.0, slope) * bend


@jitable
def _highest_before(pace: Pace, row: Floats, after: float) -> float:
    """The squared speed from which the arm can brake to `after` within the stretch."""
    twice, highest = 2.0 * row[LENGTH], FASTEST
    for k in range(2 * pace.n):
        slope, bend = _terms(pace, row, k // 2, k % 2 == 1)
        weight, room = slope - twice * bend, after * slope + twice * pace.max_acceleration[k // 2]
        if highest * weight > room:
            highest = room / weight
    return highest


@jitable
def _highest_after(pace: Pace, row: Floats, squared: float) -> float:
    """The squared speed to which the arm can get within the stretch."""
    gain = FASTEST
    for k in range(2 * pace.n):
        slope, bend = _terms(pace, row, k // 2, k % 2 == 1)
        room = max(pace.max_acceleration[k // 2] - bend * squared, 0.0)
        if gain * slope > room:
            gain = room / slope
    return float(squared + 2.0 * row[LENGTH] * gain)


_ROWS = np.empty((1, 1))
TIMING = Entry(_time_route, Pace, _ROWS, np.empty(1, np.int64), _ROWS)
