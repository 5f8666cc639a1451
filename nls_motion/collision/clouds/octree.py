"""Builds the octree of some boxes, in which each node is the box round all that are below it.

A surface meets only half of a cube's octants. So a node's boxes are halved until it has up to eight
children, which fill the lanes that test them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.clouds.cells import BITS, HIGH, LOW, center_of, key_of
from nls_motion.jit import WIDTH, fused, jitable
from nls_motion.jit.binding import INTEGERS, ROWS, Entry

PAIRS = np.empty((1, 2), np.int64)


def octree_of(boxes: Array, resolution: float, *, compiled: bool) -> tuple[Any, Array, Array]:
    """Return each node's range of children, its centre and half sizes, and a point of a leaf.

    The nodes are numbered level by level, so siblings are adjacent. The root is node 0.
    """
    codes = np.empty(len(boxes), np.int64)
    ENCODE.bound(compiled, writes=True)(boxes, resolution, codes)
    order = codes.argsort()
    most = 2 * len(boxes)
    children = np.empty((most, 2), np.int64)
    bounds = np.empty((most, 6))
    inside = np.empty((most, 3))
    count = BUILD.bound(compiled, writes=True)(boxes, codes[order], order, children, bounds, inside)
    return children[:count], bounds[:count].reshape(-1, 2, 3), inside[:count]


def _encode(boxes: Any, resolution: float, codes: Any) -> None:
    """Morton's code, in whose order the boxes of each octant are adjacent."""
    axis = (1 << BITS) - 1
    for k in range(len(boxes)):
        key = key_of(1.0 / resolution, center_of(boxes[k]))
        x = _spread(key >> 2 * BITS)
        y = _spread((key >> BITS) & axis)
        codes[k] = (x << 2) | (y << 1) | _spread(key & axis)


@fused
def _spread(bits: int) -> int:
    """Put two zeros after each bit."""
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


def _build(boxes: Any, codes: Any, order: Any, children: Any, bounds: Any, inside: Any) -> int:
    """`codes` are sorted, and `order` has the box for each. Return the number of nodes."""
    children[0, 0] = 0  # until a node is split, it has its range of codes here
    children[0, 1] = len(codes)
    count = 1
    node = 0
    while node < count:
        first = children[node, 0]
        end = children[node, 1]
        box = boxes[order[first]]
        inside[node, 0], inside[node, 1], inside[node, 2] = center_of(box)
        for k in range(6):
            bounds[node, k] = box[k]
        children[node, 0] = count
        if end - first > 1:
            count = _split(codes, first, end, children, count)
        children[node, 1] = count
        node += 1

    for node in range(count - 1, -1, -1):
        for child in range(children[node, 0], children[node, 1]):
            for axis in range(3):
                bounds[node, LOW + axis] = min(bounds[node, LOW + axis], bounds[child, LOW + axis])
                high = max(bounds[node, HIGH + axis], bounds[child, HIGH + axis])
                bounds[node, HIGH + axis] = high
    for node in range(count):
        for axis in range(3):
            half = 0.5 * (bounds[node, HIGH + axis] - bounds[node, LOW + axis])
            bounds[node, axis] += half
            bounds[node, 3 + axis] = half
    return count


@jitable
def _split(codes: Any, first: int, end: int, children: Any, count: int) -> int:
    """Add a node for that range, and halve the widest until there are eight."""
    family = count
    children[count, 0] = first
    children[count, 1] = end
    count += 1
    while count - family < min(WIDTH, end - first):
        widest = family
        most = -1
        for node in range(family, count):
            differing = codes[children[node, 0]] ^ codes[children[node, 1] - 1]
            if differing > most and children[node, 1] - children[node, 0] > 1:
                widest = node
                most = differing
        middle = _middle(codes, children[widest, 0], children[widest, 1])
        children[count, 0] = middle
        children[count, 1] = children[widest, 1]
        children[widest, 1] = middle
        count += 1
    return count


@jitable
def _middle(codes: Any, first: int, end: int) -> int:
    """Where the highest bit in which any differ turns to 1; or the second, if none differ."""
    low = first
    high = end - 1
    while high - low > 1:
        k = (low + high) // 2
        if codes[k] ^ codes[first] < codes[k] ^ codes[end - 1]:
            low = k
        else:
            high = k
    return high


ENCODE = Entry(_encode, ROWS, 0.0, INTEGERS, is_long=True)
BUILD = Entry(_build, ROWS, INTEGERS, INTEGERS, PAIRS, ROWS, ROWS, is_long=True)
