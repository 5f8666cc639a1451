"""Lanes: several numbers that go through the same arithmetic side by side, in SIMD registers.

A Struct's field whose shape ends in LANES holds them. They add, multiply and mix with floats as a
float does, so a formula with no branch on its numbers serves both. Comparing them gives a mask,
which takes `where` and `lanes_in`, and no `if`. ROUGH ones have single precision, and are twice as
quick. The two kinds do not mix.

Uncompiled there is one lane, which is a float, and its mask is a bool. So code that takes
`lane_count()` things at a time gives the same answers either way.
"""

from __future__ import annotations

from typing import Any

Lanes = float
Mask = bool


def lane_count() -> int:
    return 1


def in_all_lanes(value: float) -> Lanes:
    return value


def lanes_from(numbers: Any, first: int) -> Lanes:
    """So many entries of a vector, which must all exist. They keep its precision."""
    return float(numbers[first])


def lane_of(values: Lanes, lane: int) -> float:
    return values


def with_lane(values: Lanes, lane: int, value: float) -> Lanes:
    """The same lanes, but for that one."""
    return value


def least_lane(values: Lanes) -> float:
    return values


def where(mask: Mask, chosen: Lanes, other: Lanes) -> Lanes:
    return chosen if mask else other


def lanes_in(mask: Mask) -> int:
    """One bit for each lane in which it holds. The lowest is lane 0's."""
    return int(mask)


def first_lane(bits: int) -> int:
    """The lowest of those, which must not be none."""
    return (bits & -bits).bit_length() - 1
