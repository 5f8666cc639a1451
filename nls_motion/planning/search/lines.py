"""Whether a straight line between two postures is clear: quickly by samples, or by proof."""

from __future__ import annotations

import math

from nls_motion.collision.kernel.queries import Queries
from nls_motion.ik.cold.restarts import MODULUS, MULTIPLIER
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.kinematics.chain import Joints
from nls_motion.planning.search.validity import NO_FAULT, Validity, line_fault, posture_fault

# The most that any point may travel between two samples, in radians at the longest lever.
SPACING, LEAST_SPACING = 0.3, 0.05


class Lines(Struct):
    n: int
    lever: Joints  # of each joint, over the longest
    spacing: float
    seed: int
    posture: Joints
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
            interpolate(a, b, k / count, lines.posture, lines.n)
            if posture_fault(lines.validity, queries, lines.posture, leaving) != NO_FAULT:
                return False
        step //= 2
    return True


@jitable
def is_proved(lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool) -> bool:
    return line_fault(lines.validity, queries, a, b, leaving) == NO_FAULT
