"""The quickest way along a route within the limits, by reachability analysis (Pham and Pham, 2018).

The route q(s) is cut into short parabolas, on each of which d²s/dt² is constant. A joint's
acceleration is then linear in s, so limits that hold at both ends hold all the way. A backward
pass finds the highest speed from which the arm can still stop, and a forward pass speeds up to it.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.arm.model import LONGEST_SLIDE
from nls_motion.collision.proof import curve
from nls_motion.jit import Floats, Struct, allocate, fused, jitable, put, unbox
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, Joints, forward, joint_motion
from nls_motion.kinematics.frames import mix, norm3
from nls_motion.planning.limits import FASTEST, Limits

# A stretch's row: its time, where it starts along the route, its length, ds/dt and d²s/dt² there,
# and then q, dq/ds and d²q/ds².
TIME, START, LENGTH, SPEED, PATH_ACCELERATION, JOINTS = range(6)
# A curve's caps: on ds/dt, on the tool's speed, and on each joint's speed and acceleration. Then
# the sizes of the tool's dp/ds and d²p/ds² over its most acceleration; and a share of the pace.
MOST_RATE, MOST_TOOL_SPEED, MOST_JOINT_SPEED, MOST_JOINT_ACCELERATION = range(4)
TOOL_SLOPE, TOOL_BEND, SHARE = range(4, 7)
NO_CAPS = np.array([FASTEST, FASTEST, FASTEST, FASTEST, 0.0, 0.0, 1.0])
NEVER = 1 << 62  # in place of the index of a stretch
ACCELERATION = 0.995  # of the limits, which leaves `play` room to change its speed in a bend
CATCH_UP, CATCH_UP_TIME = 0.2, 0.25  # a late clock runs faster by up to this share; seconds


class Pace(Struct):
    n: int
    max_velocity: Joints
    max_acceleration: Joints
    max_tool_speed: float
    dwell: float  # seconds at rest at each corner that is not blended
    timed_from: int  # the stretch from which s counts the time at which the arm should be there
    reach: float  # bounds the tool's lever about any joint
    chain: Chain
    axes: Annotated[Floats, MAX_JOINTS, 6]
    q: Joints
    slope: Joints

    # The limits on the curve at hand.
    velocity: Joints
    per_acceleration: Joints  # 1 over that limit
    squared_rate: float
    tool_speed: float
    terms: int  # two for each joint, and perhaps two for the tool
    term: Annotated[Floats, 2 * MAX_JOINTS + 2, 2]


def _time_route(box: Any, curves: Any, cuts: Any, caps: Any, out: Any) -> None:
    """Cut each curve into so many rows of `out`. The last row is the end, at rest.

    The arm stops at a curve that has no length.
    """
    pace = box[0]
    _cut(curves, cuts, pace.n, out)
    _pass_backward(pace, cuts, caps, out)
    _pass_forward(pace, cuts, caps, out)


@jitable
def _cut(curves: Any, cuts: Any, n: int, out: Any) -> None:
    k = 0
    for c in range(len(curves)):
        given = curves[c]
        length = curves[c][curve.LENGTH] / cuts[c]
        for cut in range(cuts[c]):
            row = out[k]
            s = cut * length
            k = k + 1
            row[START] = given[curve.START] + s
            row[LENGTH] = length
            for i in range(n):
                q = given[curve.JOINTS + i]
                slope = given[curve.JOINTS + n + i]
                bend = row[JOINTS + 2 * n + i] = given[curve.JOINTS + 2 * n + i]
                row[JOINTS + i] = q + s * (slope + 0.5 * s * bend)
                row[JOINTS + n + i] = slope + s * bend


@jitable
def _pass_backward(pace: Pace, cuts: Any, caps: Any, out: Any) -> None:
    """Leave in each stretch's SPEED the most that its square may be."""
    k = len(out) - 1
    out[k][SPEED] = 0.0
    for c in range(len(cuts) - 2, -1, -1):
        _take_caps(pace, caps[c])
        for _ in range(cuts[c]):
            after = out[k]
            k -= 1
            row = out[k]
            ceiling = _ceiling(pace, row) if row[LENGTH] else 0.0
            after[SPEED] = min(after[SPEED], ceiling)
            row[SPEED] = _highest_before(pace, row, after[SPEED], ceiling)


@jitable
def _pass_forward(pace: Pace, cuts: Any, caps: Any, out: Any) -> None:
    k = 0
    squared = 0.0
    time = 0.0
    for c in range(len(cuts) - 1):
        _take_caps(pace, caps[c])
        for _ in range(cuts[c]):
            row = out[k]
            following = 0.0
            row[TIME] = time
            row[SPEED] = math.sqrt(squared)
            row[PATH_ACCELERATION] = 0.0
            if row[LENGTH]:
                following = _squared_speed_after(pace, out, k, squared)
                row[PATH_ACCELERATION] = 0.5 * (following - squared) / row[LENGTH]
                time += 2.0 * row[LENGTH] / (row[SPEED] + math.sqrt(following))
            elif k and out[k - 1][LENGTH]:
                time += pace.dwell
            squared = following
            k += 1
    out[k][TIME] = time
    out[k][PATH_ACCELERATION] = 0.0


@jitable
def _squared_speed_after(pace: Pace, out: Any, k: int, squared: float) -> float:
    """As high as it may be; on a path with times, only as high as makes up the delay."""
    row = out[k]
    _take_terms(pace, row)
    highest = min(out[k + 1][SPEED], _farthest_after(pace, row, squared, 1.0))
    if k < pace.timed_from:
        return float(highest)
    origin = out[pace.timed_from]
    delay = row[TIME] - origin[TIME] - (row[START] - origin[START])
    late = delay / max(CATCH_UP_TIME, 2.0 * row[LENGTH])
    wanted = (1.0 + max(late, -CATCH_UP)) ** 2
    return float(min(highest, max(wanted, _farthest_after(pace, row, squared, -1.0))))


@jitable
def _take_caps(pace: Pace, caps: Floats) -> None:
    """At a share of the pace, speeds are lower by that, and accelerations by its square."""
    n = pace.n
    share = caps[SHARE]
    for i in range(n):
        pace.velocity[i] = share * min(pace.max_velocity[i], caps[MOST_JOINT_SPEED])
        most = min(pace.max_acceleration[i], caps[MOST_JOINT_ACCELERATION])
        pace.per_acceleration[i] = 1.0 / (share * share * most)
    pace.squared_rate = min((share * caps[MOST_RATE]) ** 2, FASTEST)
    tool_speed = min(caps[MOST_TOOL_SPEED], pace.max_tool_speed)
    pace.tool_speed = share * tool_speed if tool_speed < FASTEST else FASTEST
    pace.terms = 2 * n + 2 if caps[TOOL_SLOPE] else 2 * n
    pace.term[2 * n][0] = pace.term[2 * n + 1][0] = caps[TOOL_SLOPE] / (share * share)
    pace.term[2 * n][1] = caps[TOOL_BEND] / (share * share)
    pace.term[2 * n + 1][1] = -pace.term[2 * n][1]


@jitable
def _ceiling(pace: Pace, row: Floats) -> float:
    """The highest squared speed for the limits on velocity, anywhere on a stretch."""
    n = pace.n
    length = row[LENGTH]
    ceiling = float(pace.squared_rate)
    turning = 0.0
    bending = 0.0
    for i in range(n):
        slope = row[JOINTS + n + i]
        bend = row[JOINTS + 2 * n + i]
        pace.slope[i] = max(abs(slope), abs(slope + length * bend))
        if ceiling * pace.slope[i] ** 2 > pace.velocity[i] ** 2:
            ceiling = (pace.velocity[i] / pace.slope[i]) ** 2
    if pace.tool_speed >= FASTEST:
        return ceiling
    for k in range(pace.chain.joints):
        i = int(pace.chain.variable[k])
        multiplier = abs(pace.chain.multiplier[k])
        turning += multiplier * pace.slope[i]
        bending += multiplier * abs(row[JOINTS + 2 * n + i])
    # Between the ends, the tool's velocity leaves its chord by an eighth of its second derivative.
    excess = 0.125 * length * length * pace.reach * turning * (turning * turning + 3.0 * bending)
    rate = max(_tool_rate(pace, row, 0.0), _tool_rate(pace, row, length)) + excess
    return min(ceiling, (pace.tool_speed / max(rate, 1e-100)) ** 2)


@jitable
def _tool_rate(pace: Pace, row: Floats, s: float) -> float:
    chain = pace.chain
    n = pace.n
    velocity = (0.0, 0.0, 0.0)
    for i in range(n):
        pace.slope[i] = row[JOINTS + n + i] + s * row[JOINTS + 2 * n + i]
        pace.q[i] = row[JOINTS + i] + 0.5 * s * (row[JOINTS + n + i] + pace.slope[i])
    tip = forward(chain, pace.q, pace.axes)[3]
    for k in range(chain.joints):
        rate = chain.multiplier[k] * pace.slope[int(chain.variable[k])]
        velocity = mix(1.0, velocity, rate, joint_motion(chain, pace.axes, k, tip)[0])
    return norm3(velocity)


@jitable
def _take_terms(pace: Pace, row: Floats) -> None:
    """At each end of a stretch, a joint's acceleration over its limit is ± (slope · u + bend · x).

    Here u is d²s/dt², x is the squared speed at the start, and the slope is not negative.
    """
    for i in range(pace.n):
        bend = row[JOINTS + 2 * pace.n + i] * pace.per_acceleration[i]
        first = row[JOINTS + pace.n + i] * pace.per_acceleration[i]
        _put_term(pace.term[2 * i], first, bend)
        _put_term(pace.term[2 * i + 1], first + 3.0 * row[LENGTH] * bend, bend)


@fused
def _put_term(term: Floats, slope: float, bend: float) -> None:
    term[0] = abs(slope)
    term[1] = math.copysign(1.0, slope) * bend


@jitable
def _highest_before(pace: Pace, row: Floats, after: float, highest: float) -> float:
    """The squared speed from which some u suits all joints, and brakes to `after` in time.

    Where a joint reverses, u has hardly any say in its acceleration, and 0 must suit it.
    """
    _take_terms(pace, row)
    twice = 2.0 * row[LENGTH]
    for k in range(pace.terms):
        slope = pace.term[k][0]
        bend = pace.term[k][1]
        if highest * (slope - twice * bend) > after * slope + twice:
            highest = (after * slope + twice) / (slope - twice * bend)
        if twice * abs(bend) > slope:
            highest = min(highest, 1.0 / abs(bend))
    for k in range(pace.terms):
        slope = pace.term[k][0]
        bend = pace.term[k][1]
        if highest * abs(bend) > 1.0:
            for other in range(pace.terms):
                conflict = abs(bend * pace.term[other][0] - pace.term[other][1] * slope)
                if highest * conflict > slope + pace.term[other][0]:
                    highest = (slope + pace.term[other][0]) / conflict
    return highest


@jitable
def _farthest_after(pace: Pace, row: Floats, squared: float, sign: float) -> float:
    """The squared speed to which the arm can speed up within the stretch, or for -1 slow down."""
    gain = FASTEST
    twice = 2.0 * row[LENGTH]
    for k in range(pace.terms):
        slope = pace.term[k][0]
        bend = pace.term[k][1]
        room = 1.0 - sign * bend * squared
        room = max(room, 0.0) if twice * abs(bend) > slope else room
        if gain * slope > room:
            gain = room / slope
    return float(squared + sign * twice * gain)


_ROWS = np.empty((1, 1))
TIMING = Entry(_time_route, Pace, _ROWS, np.empty(1, np.int64), _ROWS, _ROWS)


def no_caps(curves: int) -> Array:
    return NO_CAPS[None].repeat(curves, axis=0)


class Timer:
    def __init__(self, arm: Arm, limits: Limits, *, compiled: bool) -> None:
        self.limits = limits
        self._time = TIMING.bound(compiled, writes=True)
        self._box = allocate(Pace, compiled=compiled)
        structure = arm.structure
        pace = self._pace = unbox(self._box)
        pace.n = len(arm.lower)
        self._width = JOINTS + 3 * len(arm.lower)
        pace.dwell = limits.window
        pace.max_tool_speed = limits.max_tool_speed
        pace.reach = max(structure.reach(most_travel=LONGEST_SLIDE), float(any(structure.slides)))
        put(pace.max_velocity, 0, (1.0 - 1e-9) * limits.max_velocity)
        put(pace.max_acceleration, 0, np.minimum(ACCELERATION * limits.max_acceleration, FASTEST))
        structure.fill(pace.chain)

    def stretches(self, curves: Array, cuts: Any, caps: Array, timed_from: int) -> Array:
        self._pace.timed_from = timed_from
        out = np.empty((sum(cuts.tolist()), self._width))
        self._time(self._box, curves, cuts, caps, out)
        return out
