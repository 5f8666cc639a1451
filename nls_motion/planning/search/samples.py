"""Whether lines look clear, by samples. Those only guide the search.

They wait until there are enough to fill the lanes, and are then levelled and judged together.
"""

from __future__ import annotations

from nls_motion.collision.kernel.queries import Queries
from nls_motion.jit import WIDTH, Floats, copy, jitable
from nls_motion.jit.lanes import lane_count
from nls_motion.kinematics.chain import put_in_lane, take_from_lane
from nls_motion.planning.search.lines import (
    Lines,
    Samples,
    go_along,
    interpolate,
    is_proved,
    is_straight,
)
from nls_motion.planning.search.tilt import level
from nls_motion.planning.search.validity import count_free

# The most that any point may travel between two samples, in radians at the longest lever.
SPACING, LEAST_SPACING = 0.3, 0.05
SPARSER = 2.0  # for a corner, whose two lines then share the lanes
KEPT = 0.7  # of the way that is clear, when a step is cut short: the rest is likely to graze


@jitable
def sample_closer(samples: Samples) -> None:
    """They have stepped over something."""
    samples.spacing = max(0.5 * samples.spacing, LEAST_SPACING)


@jitable
def is_clear(lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool) -> bool:
    """If it is `leaving` the start, no pair need be farther apart than it is there."""
    _begin(lines.samples, leaving)
    _add_between(lines, queries, a, b, lines.samples.spacing)
    return _all_pass(lines, queries) and is_proved(lines, queries, a, b, leaving)


@jitable
def corner_looks_clear(
    lines: Lines, queries: Queries, a: Floats, b: Floats, c: Floats, leaving: bool
) -> bool:
    """The lines from a to b and on to c, with fewer samples."""
    spacing = SPARSER * lines.samples.spacing
    _begin(lines.samples, leaving)
    _add(lines, queries, b, b, 0.0)
    _add_between(lines, queries, b, c, spacing)
    _add_between(lines, queries, a, b, spacing)
    return _all_pass(lines, queries)


@jitable
def advance(lines: Lines, queries: Queries, a: Floats, b: Floats, leaving: bool) -> float:
    """If a sample on the way fails, move b back before it. Return the share that is left."""
    count = _intervals(lines, a, b, lines.samples.spacing)
    _begin(lines.samples, leaving)
    for k in range(1, count + 1):
        _add(lines, queries, a, b, k / count)
    if _all_pass(lines, queries):
        return 1.0
    kept = int(KEPT * lines.samples.passed)
    if not (kept and go_along(lines, queries, a, b, kept, count)):
        return 0.0
    copy(lines.posture, b, lines.n)
    return kept / count


@jitable
def _intervals(lines: Lines, a: Floats, b: Floats, spacing: float) -> int:
    travel = 0.0
    for i in range(lines.n):
        travel += lines.lever[i] * abs(b[i] - a[i])
    return 1 + int(travel / spacing)


@jitable
def _begin(samples: Samples, leaving: bool) -> None:
    samples.leaving = leaving
    samples.waiting = samples.passed = 0
    samples.has_failed = False


@jitable
def _add_between(lines: Lines, queries: Queries, a: Floats, b: Floats, spacing: float) -> None:
    """Those far from the ends and from each other go first, to find a hit early."""
    count = _intervals(lines, a, b, spacing)
    step = 1
    while 2 * step < count:
        step *= 2
    while step:
        for k in range(step, count, 2 * step):
            _add(lines, queries, a, b, k / count)
        step //= 2


@jitable
def _add(lines: Lines, queries: Queries, a: Floats, b: Floats, share: float) -> None:
    samples = lines.samples
    if not samples.has_failed:
        interpolate(a, b, share, lines.validity.postures[samples.waiting], lines.n)
        samples.waiting += 1
    if samples.waiting == WIDTH:
        _all_pass(lines, queries)


@jitable
def _all_pass(lines: Lines, queries: Queries) -> bool:
    """Judge those that wait. Return whether all have passed, since they began."""
    samples = lines.samples
    upright = samples.waiting if is_straight(lines) else _count_levelled(lines, queries)
    free = count_free(lines.validity, queries, upright, samples.leaving)
    samples.has_failed |= free < samples.waiting
    samples.passed += free
    samples.waiting = 0
    return not samples.has_failed


@jitable
def _count_levelled(lines: Lines, queries: Queries) -> int:
    """Level those that wait, up to the first for which that fails."""
    tilt = lines.validity.tilt
    postures = lines.validity.postures
    count = lines.samples.waiting
    for first in range(0, count, lane_count()):
        lanes = min(lane_count(), count - first)
        for lane in range(lane_count()):
            put_in_lane(postures[first + min(lane, lanes - 1)], tilt.lanes.q, lane, lines.n)
        failed = level(tilt, queries.scene.chain, tilt.lanes, lines.limits)
        for lane in range(lanes):
            if failed >> lane & 1:
                lines.validity.proof.work += 1
                return first + lane
            take_from_lane(tilt.lanes.q, lane, postures[first + lane], lines.n)
    return int(count)
