"""Whether the line between two postures is clear: quickly by samples, or by proof.

It is straight, unless the tool must stay upright. Then it is cut into pieces, and the postures
between those are levelled.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.queries import Queries
from nls_motion.ik.cold.restarts import MODULUS, MULTIPLIER
from nls_motion.jit import Floats, Struct, copy, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.tilt import level
from nls_motion.planning.search.validity import NO_FAULT, Validity, line_fault, posture_fault

# The most that any point may travel between two samples, in radians at the longest lever.
SPACING, LEAST_SPACING = 0.3, 0.05


# Times the root of the most tilt, in radians: a piece of that length sags by a part of that tilt.
PIECE = 1.5


class Lines(Struct):
    n: int
    lower: Joints  # the limits
    upper: Joints
    lever: Joints  # of each joint, over the longest
    spacing: float
    seed: int
    posture: Joints
    piece_start: Joints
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
def sample_closer(lines: Lines) -> None:
    """The samples have stepped over something."""
    lines.spacing = max(0.5 * lines.spacing, LEAST_SPACING)


@jitable
def is_straight(lines: Lines) -> bool:
    return lines.validity.tilt.most == math.inf


@jitable
def project(lines: Lines, queries: Queries, q: Floats) -> bool:
    """Level the tool in q, if it must stay upright. Return whether q is fit for a route."""
    if is_straight(lines):
        return True
    lines.validity.proof.work += 1
    return level(lines.validity.tilt, queries.scene.chain, q, lines.lower, lines.upper)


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
def is_free(lines: Lines, queries: Queries, q: Floats) -> bool:
    return posture_fault(lines.validity, queries, q, False) == NO_FAULT


@jitable
def is_clear(lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool) -> bool:
    """If it is `leaving` the start, no pair need be farther apart than it is there."""
    return looks_clear(lines, queries, a, b, leaving, 1) and is_proved(
        lines, queries, a, b, leaving
    )


@jitable
def looks_clear(
    lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool, stride: int
) -> bool:
    """Check every so many samples between the ends. Far ones go first, to find a hit early."""
    travel = 0.0
    step = 1
    for i in range(lines.n):
        travel += lines.lever[i] * abs(b[i] - a[i])
    count = 1 + int(travel / (stride * lines.spacing))
    while 2 * step < count:
        step *= 2
    while step:
        for k in range(step, count, 2 * step):
            if not go_along(lines, queries, a, b, k, count):
                return False
            if posture_fault(lines.validity, queries, lines.posture, leaving) != NO_FAULT:
                return False
        step //= 2
    return True


@jitable
def is_proved(lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool) -> bool:
    count = pieces_of(lines, a, b)
    first = lines.piece_start
    copy(a, first, lines.n)
    for k in range(1, count + 1):
        if not go_along(lines, queries, a, b, k, count):
            return False
        if (
            line_fault(lines.validity, queries, first, lines.posture, leaving and k == 1)
            != NO_FAULT
        ):
            return False
        copy(lines.posture, first, lines.n)
    return True
