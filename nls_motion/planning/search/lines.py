"""The line between two postures, and the proof that it is clear.

It is straight, unless the tool must stay upright. Then it is cut into pieces, and the postures
between those are levelled.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.curve import begin_curves
from nls_motion.ik.cold.restarts import MODULUS, MULTIPLIER
from nls_motion.ik.damped import Bounds
from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.tilt import level
from nls_motion.planning.search.validity import (
    NO_FAULT,
    Validity,
    add_line,
    curves_fault,
)

# Times the root of the most tilt, in radians: a piece of that length sags by a part of that tilt.
PIECE = 1.5


class Samples(Struct):
    """Those of `samples.py`, which wait in `Validity.postures`."""

    spacing: float
    leaving: bool
    waiting: int
    passed: int  # before the first that has failed
    has_failed: bool


class Lines(Struct):
    n: int
    limits: Bounds
    lever: Joints  # of each joint, over the longest
    seed: int
    posture: Joints
    piece_start: Joints
    samples: Samples
    validity: Validity


@jitable
def uniform(lines: Lines) -> float:
    lines.seed = lines.seed * MULTIPLIER % MODULUS
    return lines.seed / MODULUS


@jitable
def length_of(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += (a[i] - b[i]) * (a[i] - b[i])
    return math.sqrt(total)


@jitable
def interpolate(a: Floats, b: Floats, share: float, out: Floats, n: int) -> None:
    for i in range(n):
        out[i] = a[i] + share * (b[i] - a[i])


@jitable
def is_straight(lines: Lines) -> bool:
    return lines.validity.tilt.most == math.inf


@jitable
def project(lines: Lines, queries: Queries, q: Floats) -> bool:
    """Level the tool in q, if it must stay upright. Return whether q is fit for a route."""
    if is_straight(lines):
        return True
    lines.validity.proof.work += 1
    tilt = lines.validity.tilt
    copy(q, tilt.one.q, lines.n)
    has_failed = level(tilt, queries.scene.chain, tilt.one, lines.limits)
    copy(tilt.one.q, q, lines.n)
    return not has_failed


@jitable
def pieces_of(lines: Lines, a: Floats, b: Floats) -> int:
    if is_straight(lines):
        return 1
    return 1 + int(length_of(a, b, lines.n) / (PIECE * math.sqrt(lines.validity.tilt.most)))


@jitable
def go_along(lines: Lines, queries: Queries, a: Floats, b: Floats, k: int, count: int) -> bool:
    """Set `posture` to the end of piece k of so many. Return whether it could be levelled."""
    if k == count:
        copy(b, lines.posture, lines.n)
        return True
    interpolate(a, b, k / count, lines.posture, lines.n)
    return project(lines, queries, lines.posture)


@jitable
def is_proved(lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool) -> bool:
    count = pieces_of(lines, a, b)
    first = lines.piece_start
    copy(a, first, lines.n)
    begin_curves(lines.validity.proof)
    for k in range(1, count + 1):
        if not go_along(lines, queries, a, b, k, count):
            return False
        if not add_line(lines.validity, queries, first, lines.posture, leaving and k == 1):
            return False
        copy(lines.posture, first, lines.n)
    return curves_fault(lines.validity, queries) == NO_FAULT
