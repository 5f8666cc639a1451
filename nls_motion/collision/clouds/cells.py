"""Thins points: a hash table of the cubic cells that hold any, each with the box round its own."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.jit.binding import ROWS, Entry
from nls_motion.kinematics.frames import Vec

MAX_CELLS = 1_000_000
BITS = 20  # of a cell's number along each axis
HALF_RANGE = 1 << (BITS - 1)  # cells from the origin
FEWEST_SLOTS, MOST_SLOTS = 1 << 12, 1 << 22
NO_CELL = -1
LOW, HIGH = 0, 3  # where a box's two corners begin in its row


class Cells(Struct):
    per_metre: float
    count: int
    has_overflowed: bool
    slots: int  # in use; a power of two
    slot: Annotated[Any, Table(np.int32, MOST_SLOTS, used="slots")]  # a cell plus 1, or 0
    key: Annotated[Any, Table(int, MAX_CELLS, used="count")]
    box: Annotated[Any, Table(float, MAX_CELLS, 6, used="count")]


@jitable
def clear_cells(cells: Cells, resolution: float) -> None:
    """It keeps room for as many as it had, as the next frame is much like the last."""
    slots = FEWEST_SLOTS
    while slots < 4 * cells.count:
        slots *= 2
    cells.per_metre = 1.0 / resolution
    cells.count = 0
    cells.has_overflowed = False
    _rehash(cells, slots)


@fused
def key_of(per_metre: float, point: Vec) -> int:
    """The point must be within HALF_RANGE cells of the origin.

    That is the middle of a cell, or the noise on a table at z = 0 would fill two layers.
    """
    x = int(point[0] * per_metre + (HALF_RANGE + 0.5))
    y = int(point[1] * per_metre + (HALF_RANGE + 0.5))
    z = int(point[2] * per_metre + (HALF_RANGE + 0.5))
    return (x << 2 * BITS) | (y << BITS) | z


@fused
def find_cell(cells: Cells, key: int) -> int:
    """Return the cell with that key, or NO_CELL."""
    return int(cells.slot[_slot_of(cells, key)] - 1)


@fused
def cell_for(cells: Cells, key: int) -> int:
    cell = find_cell(cells, key)
    return add_cell(cells, key) if cell == NO_CELL else cell


@jitable
def add_cell(cells: Cells, key: int) -> int:
    """Return a new cell, with an empty box. If there is no room, it is the last one."""
    cell = cells.count
    if cell == MAX_CELLS:
        cells.has_overflowed = True
        return cell - 1
    cells.count = cell + 1
    cells.key[cell] = key
    empty_box(cells.box[cell])
    cells.slot[_slot_of(cells, key)] = cell + 1
    if 4 * cells.count > cells.slots:
        _rehash(cells, 4 * cells.slots)
    return cell


@fused
def _slot_of(cells: Cells, key: int) -> int:
    """The slot that has that key, or the free one where it belongs (Teschner et al., 2003)."""
    mask = cells.slots - 1
    axis = (1 << BITS) - 1
    slot = ((key >> 2 * BITS) * 73856093 + ((key >> BITS) & axis) * 19349663 + key) & mask
    while cells.slot[slot] and cells.key[cells.slot[slot] - 1] != key:
        slot = (slot + 1) & mask
    return int(slot)


@jitable
def _rehash(cells: Cells, slots: int) -> None:
    cells.slots = min(slots, MOST_SLOTS)
    for slot in range(cells.slots):
        cells.slot[slot] = 0
    for cell in range(cells.count):
        cells.slot[_slot_of(cells, cells.key[cell])] = cell + 1


@fused
def empty_box(box: Floats) -> None:
    for axis in range(3):
        box[LOW + axis] = math.inf
        box[HIGH + axis] = -math.inf


@fused
def widen(box: Floats, point: Vec) -> None:
    x, y, z = point
    box[0], box[1], box[2] = min(box[0], x), min(box[1], y), min(box[2], z)
    box[3], box[4], box[5] = max(box[3], x), max(box[4], y), max(box[5], z)


@fused
def holds(box: Floats, point: Vec) -> bool:
    x, y, z = point
    return bool(max(box[0] - x, x - box[3], box[1] - y, y - box[4], box[2] - z, z - box[5]) <= 0.0)


@fused
def center_of(box: Floats) -> Vec:
    return 0.5 * (box[0] + box[3]), 0.5 * (box[1] + box[4]), 0.5 * (box[2] + box[5])


@fused
def half_of(box: Floats, margin: float) -> Vec:
    x, y, z = box[3] - box[0], box[4] - box[1], box[5] - box[2]
    return 0.5 * x + margin, 0.5 * y + margin, 0.5 * z + margin


def _thin(box: Any, points: Any, resolution: float) -> int:
    """Put the points into cells, but for NaNs and infinities. Return how many are too far off."""
    cells = box[0]
    clear_cells(cells, resolution)
    per_metre = cells.per_metre
    farthest = (HALF_RANGE - 1) * resolution
    too_far = 0
    last_key = NO_CELL
    cell = 0
    for k in range(len(points)):
        point = points[k, 0], points[k, 1], points[k, 2]
        size = abs(point[0]) + abs(point[1]) + abs(point[2])
        if not size < farthest:
            too_far += int(size < math.inf)
            continue
        key = key_of(per_metre, point)
        if key != last_key:  # a scan's next point is seldom far off
            last_key = key
            cell = cell_for(cells, key)
        widen(cells.box[cell], point)
    return too_far


THIN = Entry(_thin, Cells, ROWS, 0.0, is_long=True)
