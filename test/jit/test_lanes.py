"""Compiled lanes do what floats do, each by itself."""

import math
from typing import Annotated

import numpy as np
import pytest

from nls_motion.jit import LANES, ROUGH, WIDTH, Floats, Struct, allocate, sin_cos
from nls_motion.jit.binding import ROWS, Entry
from nls_motion.jit.block import Block
from nls_motion.jit.lanes import (
    first_lane,
    lane_count,
    lane_of,
    lanes_from,
    lanes_in,
    least_lane,
    where,
    with_lane,
)


class Registers(Struct):
    count: int  # so the lanes are at an odd address
    pair: Annotated[Floats, 2, LANES]
    limit: Annotated[Floats, 1, ROUGH]


def formulas(box, given, out):
    pair = box[0].pair
    for first in range(0, len(given), lane_count()):
        for lane in range(lane_count()):
            pair[0] = with_lane(pair[0], lane, given[first + lane, 0])
            pair[1] = with_lane(pair[1], lane, given[first + lane, 1])
        a, b = pair[0], pair[1]
        sin, cos = sin_cos(a)
        mixed = where(a > b, math.sqrt(abs(b)) / 3, 2.0 * max(-b, 1) - min(np.floor(b), 0.5))
        is_less = lanes_in(a * 2.0 <= b)
        for lane in range(lane_count()):
            row = out[first + lane]
            row[0], row[1], row[2] = lane_of(sin, lane), lane_of(cos, lane), lane_of(mixed, lane)
            row[3] = is_less >> lane & 1
            row[4] = least_lane(b)


def test_they_give_what_floats_give():
    pytest.importorskip("numba")
    given = np.random.default_rng(0).normal(0, 4, (50 * WIDTH, 2))
    given[::11, 0] *= 1e12
    given[1:40:2, 0] = np.arange(-10, 10) * math.pi / 4
    compiled, plain = np.empty((2, len(given), 5))
    Entry(formulas, Registers, ROWS, ROWS, keep=False).compiled()(
        allocate(Registers, compiled=True), given, compiled
    )
    formulas(allocate(Registers, compiled=False), given, plain)
    assert compiled[:, :4] == pytest.approx(plain[:, :4], abs=1e-14)
    assert np.array_equal(compiled[::WIDTH, 4], given[:, 1].reshape(-1, WIDTH).min(axis=1))


def list_the_small(box, numbers, out):
    limit = box[0].limit
    limit[0] = 0.25
    count = 0
    for first in range(1, len(numbers), lane_count()):  # from an odd address
        small = lanes_in(0.5 * abs(lanes_from(numbers, first)) <= limit[0])
        while small:
            out[count] = first + first_lane(small)
            count += 1
            small &= small - 1
    return count


@pytest.mark.parametrize("compiled", [True, False])
def test_rough_lanes_pick_out_the_entries_of_a_vector(compiled):
    pytest.importorskip("numba")
    numbers = np.random.default_rng(0).normal(size=1 + 20 * WIDTH).astype(np.float32)
    out = np.empty(len(numbers), np.int64)
    entry = Entry(list_the_small, Registers, numbers, out, keep=False)
    count = entry.bound(compiled, writes=True)(allocate(Registers, compiled=compiled), numbers, out)
    assert np.array_equal(out[:count], 1 + np.flatnonzero(np.abs(numbers[1:]) <= 0.5))


def test_a_struct_with_lanes_moves_between_the_engines():
    block = Block(Registers, compiled=False)
    block.fields.count = 3
    block.convert(True)
    block.convert(False)
    assert (block.fields.count, block.fields.pair) == (3, [0.0, 0.0])
