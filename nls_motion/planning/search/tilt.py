"""How far the tool tilts: in a posture, on a whole curve, and the way back to upright."""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.collision.proof.curve import CurveProof
from nls_motion.jit import Floats, Struct, clip, jitable
from nls_motion.kinematics.chain import MAX_JOINTS, Chain, Joints, forward
from nls_motion.kinematics.frames import Vec, cross, dot3, load_vec, rotate

LEVELLED = 0.5  # of the limit: a posture with no more tilt leaves room for the lines from it
AIMED = 0.4  # of the limit: what levelling aims at, so that it soon gets under that
ITERATIONS = 8  # of levelling
DAMPING = 1e-4  # for the postures in which no joint tilts the tool one way
GRAZING = 1e-3  # of the limit: a curve that gets nearer to it than that counts as over it


class Tilt(Struct):
    most: float  # radians; infinite where there is no limit
    axis: Annotated[Floats, 3]  # in the tool's frame: what must point up
    angle: float  # in the posture that was last measured
    axes: Annotated[Floats, MAX_JOINTS, 6]
    q: Joints
    downhill: Joints  # how each joint turns that axis away from up,
    sideways: Joints  # and across that


@jitable
def measure_tilt(tilt: Tilt, chain: Chain, q: Floats) -> Vec:
    """Set the angle. Return where the axis points."""
    up = rotate(forward(chain, q, tilt.axes), tilt.axis[0], tilt.axis[1], tilt.axis[2])
    tilt.angle = math.atan2(math.sqrt(up[0] * up[0] + up[1] * up[1]), up[2])
    return up


@jitable
def level(tilt: Tilt, chain: Chain, q: Floats, lower: Floats, upper: Floats) -> bool:
    """Move q by the least that levels the tool, by Gauss-Newton. Return whether that works."""
    for _ in range(ITERATIONS):
        up = measure_tilt(tilt, chain, q)
        if tilt.angle <= LEVELLED * tilt.most:
            return True
        _linearise(tilt, chain, up)
        downhill = sideways = DAMPING
        both = 0.0
        for i in range(chain.variables):
            downhill += tilt.downhill[i] * tilt.downhill[i]
            sideways += tilt.sideways[i] * tilt.sideways[i]
            both += tilt.downhill[i] * tilt.sideways[i]
        gain = (AIMED * tilt.most - tilt.angle) / (downhill * sideways - both * both)
        for i in range(chain.variables):
            step = gain * (sideways * tilt.downhill[i] - both * tilt.sideways[i])
            q[i] = clip(q[i] + step, lower[i], upper[i])
    return False


@jitable
def _linearise(tilt: Tilt, chain: Chain, up: Vec) -> None:
    lean = max(math.sqrt(up[0] * up[0] + up[1] * up[1]), 1e-300)
    hinge = (-up[1] / lean, up[0] / lean, 0.0)
    across = cross(up, hinge)
    for i in range(chain.variables):
        tilt.downhill[i] = tilt.sideways[i] = 0.0
    for k in range(chain.joints):
        if not chain.slides[k]:
            i = int(chain.variable[k])
            direction = load_vec(tilt.axes[k])
            tilt.downhill[i] += chain.multiplier[k] * dot3(direction, hinge)
            tilt.sideways[i] += chain.multiplier[k] * dot3(direction, across)


@jitable
def stays_upright(tilt: Tilt, chain: Chain, curve: CurveProof, length: float) -> bool:
    """Prove it for the curve that is loaded.

    The directions that are allowed make a convex cone, which holds the chord between any two of
    them. Over a stretch h the axis leaves its chord by at most h²/8 of its second derivative.
    """
    turning = bending = 0.0
    most = tilt.most
    for k in range(chain.joints):
        if not chain.slides[k]:
            i = int(chain.variable[k])
            multiplier = abs(chain.multiplier[k])
            rate = max(abs(curve.slope[i]), abs(curve.slope[i] + length * curve.bend[i]))
            turning += multiplier * rate
            bending += multiplier * abs(curve.bend[i])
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
    for i in range(chain.variables):
        tilt.q[i] = curve.q[i] + s * (curve.slope[i] + 0.5 * s * curve.bend[i])
    measure_tilt(tilt, chain, tilt.q)
    return math.sin(max(most - tilt.angle, 0.0))
