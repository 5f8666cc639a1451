"""How far the tool tilts: in a posture, on a whole curve, and the way back to upright."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.collision.proof.curve import CurveProof
from nls_motion.collision.proof.stretch import posture_on
from nls_motion.ik.damped import Bounds
from nls_motion.jit import LANES, Floats, Struct, copy, jitable
from nls_motion.jit.lanes import lanes_in, where
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, Joints, LaneJoints, forward
from nls_motion.kinematics.frames import IDENTITY, Vec, apart, cross, dot3, load_vec, rotate, scaled

LEVELLED = 0.5  # of the limit: a posture with no more tilt leaves room for the lines from it
AIMED = 0.4  # of the limit: what levelling aims at, so that it soon gets under that
ITERATIONS = 8  # of levelling
DAMPING = 1e-4  # for the postures in which no joint tilts the tool one way
GRAZING = 1e-3  # of the limit: a curve that gets nearer to it than that counts as over it


class Levelling(Struct):
    q: Joints
    axes: Annotated[Floats, MAX_JOINTS, 6]
    rates: Annotated[
        Floats, MAX_JOINTS, 2
    ]  # how each joint turns the axis from up, and across that


class LaneLevelling(Struct):
    q: LaneJoints
    axes: Annotated[Floats, MAX_JOINTS, 6, LANES]
    rates: Annotated[Floats, MAX_JOINTS, 2, LANES]


class Tilt(Struct):
    most: float  # radians; infinite where there is no limit
    axis: Annotated[Floats, 3]  # in the tool's frame: what must point up
    angle: float  # in the posture that was last measured
    one: Levelling
    lanes: LaneLevelling


@jitable
def measure_tilt(tilt: Tilt, chain: Chain, q: Floats) -> None:
    copy(q, tilt.one.q, chain.variables)
    x, y, z = _axis_of(tilt, chain, tilt.one)
    tilt.angle = math.atan2(math.sqrt(x * x + y * y), z)


@jitable
def _axis_of(tilt: Tilt, chain: Chain, work: Levelling | LaneLevelling) -> Vec:
    return rotate(forward(chain, work.q, work.axes), tilt.axis[0], tilt.axis[1], tilt.axis[2])


@jitable
def level(tilt: Tilt, chain: Chain, work: Levelling | LaneLevelling, limits: Bounds) -> int:
    """Move `work.q` by the least that levels the tool, by Gauss-Newton.

    Return the lanes in which that fails. The chord to upright stands for the angle.
    """
    failed = 0
    rates = work.rates
    for _ in range(ITERATIONS):
        up = _axis_of(tilt, chain, work)
        chord = apart(up, IDENTITY[2])
        is_off = chord > LEVELLED * tilt.most
        failed = lanes_in(is_off)
        if not failed:
            break
        _linearise(chain, work, up)
        downhill = sideways = DAMPING
        both = 0.0
        for i in range(chain.variables):
            downhill += rates[i][0] * rates[i][0]
            sideways += rates[i][1] * rates[i][1]
            both += rates[i][0] * rates[i][1]
        gain = where(is_off, (AIMED * tilt.most - chord) / (downhill * sideways - both * both), 0.0)
        for i in range(chain.variables):
            moved = work.q[i] + gain * (sideways * rates[i][0] - both * rates[i][1])
            work.q[i] = min(max(moved, limits.lower[i]), limits.upper[i])
    return failed


@jitable
def _linearise(chain: Chain, work: Levelling | LaneLevelling, up: Vec) -> None:
    lean = max(math.sqrt(up[0] * up[0] + up[1] * up[1]), 1e-300)
    hinge = scaled(1.0 / lean, cross(IDENTITY[2], up))
    across = cross(up, hinge)
    for i in range(chain.variables):
        work.rates[i][0] = work.rates[i][1] = 0.0
    for k in range(chain.joints):
        if not chain.slides[k]:
            rates = work.rates[int(chain.variable[k])]
            direction = load_vec(work.axes[k])
            rates[0] += chain.multiplier[k] * dot3(direction, hinge)
            rates[1] += chain.multiplier[k] * dot3(direction, across)


@jitable
def stays_upright(tilt: Tilt, chain: Chain, curve: CurveProof, length: float) -> bool:
    """Prove it for the curve that is loaded.

    The directions that are allowed make a convex cone, which holds the chord between any two of
    them. Over a stretch h the axis leaves its chord by at most h²/8 of its second derivative.
    """
    slope, bend = curve.terms[1], curve.terms[2]
    turning = bending = 0.0
    most = tilt.most
    for k in range(chain.joints):
        if not chain.slides[k]:
            i = int(chain.variable[k])
            multiplier = abs(chain.multiplier[k])
            rate = max(abs(slope[i]), abs(slope[i] + length * bend[i]))
            turning += multiplier * rate
            bending += multiplier * abs(bend[i])
            most -= multiplier * curve.off[i]
    sag = max((turning * turning + bending) / 8.0, 1e-300)

    s = 0.0
    room = _room_at(tilt, chain, curve, s, most)
    stretch = length
    while s < length and room > GRAZING * tilt.most:
        stretch = min(stretch, math.sqrt(0.7 * room / sag))
        end = min(s + stretch, length)
        next_room = _room_at(tilt, chain, curve, end, most)
        if next_room <= GRAZING * tilt.most or next_room >= sag * stretch * stretch:
            s = end
            room = next_room
            stretch = length
        else:
            stretch *= 0.5
    return room > GRAZING * tilt.most


@jitable
def _room_at(tilt: Tilt, chain: Chain, curve: CurveProof, s: float, most: float) -> float:
    """The distance from the axis's tip to the side of the cone."""
    posture_on(curve.terms, s, tilt.one.q, chain.variables)
    measure_tilt(tilt, chain, tilt.one.q)
    return math.sin(max(most - tilt.angle, 0.0))
