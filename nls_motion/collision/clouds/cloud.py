"""`Cloud`: an octree of boxes that hold some points, as it is kept until a scene takes it."""

from __future__ import annotations

import math
import secrets
import threading
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval, by_name, check_numbers
from nls_motion.collision.clouds.cells import HALF_RANGE, MAX_CELLS, THIN, Cells
from nls_motion.collision.clouds.octree import BUILD, ENCODE, octree_of
from nls_motion.collision.kernel.shapes import Shapes
from nls_motion.errors import InputError
from nls_motion.jit import put, take
from nls_motion.jit.binding import why_no_numba
from nls_motion.jit.block import Block

MAX_POINTS = 5_000_000
RESOLUTIONS = Interval(1e-3, 1.0, "[]")
LARGEST = 100.0  # metres: a wider scan, or a frame with nothing nearer, is in another unit
SCAN_ENTRIES = [THIN, ENCODE, BUILD]
SIGNS = np.array(list(product((-1.0, 1.0), repeat=3)))

_scratch = threading.local()  # new memory takes longer to map than a scan takes to thin


@dataclass(frozen=True, eq=False, repr=False)
class Cloud:
    """The arrays are those of Shapes, counted from 0. The root is shape 0."""

    children: Any
    bounds: Array
    vertex: Array
    key: str = field(default_factory=secrets.token_hex)

    @classmethod
    def of(cls, boxes: Array, resolution: float, *, compiled: bool) -> Cloud:
        return cls(*octree_of(boxes, resolution, compiled=compiled))

    @property
    def sizes(self) -> Any:
        return np.array([len(self.bounds), len(self.bounds), 0])

    def leaves(self) -> Array:
        """The centre and the half sizes of each box."""
        return self.bounds[self.children[:, 0] == self.children[:, 1]]

    def hull_points(self) -> Array:
        center, half = self.bounds[0]
        return center + SIGNS * half

    def append_to(self, shapes: Shapes) -> int:
        """Return its root."""
        root = shapes.count
        vertex = shapes.vertices
        count = len(self.bounds)
        vertices = np.arange(vertex, vertex + count)
        put(shapes.span, root, np.column_stack([vertices, vertices + 1]))
        put(shapes.children, root, root + self.children)
        put(shapes.bounds, root, self.bounds)
        put(shapes.is_solid, root, np.zeros(count, bool))
        put(shapes.vertex, vertex, self.vertex)
        shapes.count = root + count
        shapes.vertices = vertex + count
        return root

    def __deepcopy__(self, _memo: object) -> Cloud:
        return self


def cloud_of(given: ArrayLike, resolution: float) -> Cloud:
    points = check_points(given)
    resolution = RESOLUTIONS.check("resolution", resolution)
    compiled = not why_no_numba()
    if not hasattr(_scratch, "cells"):
        _scratch.cells = Block(Cells, compiled=compiled)
    cells = _scratch.cells.fields
    too_far = THIN.bound(compiled, writes=True)(_scratch.cells.box, points, resolution)
    if too_far:
        farthest = f"{HALF_RANGE * resolution:.3g} m"
        raise InputError(f"{too_far:,} points are over {farthest} from their origin; give metres")
    check_cells(cells, resolution)
    if not cells.count:
        raise InputError("the cloud has no finite point")
    cloud = Cloud.of(take(cells.box, cells.count), resolution, compiled=compiled)
    if (width := 2.0 * cloud.bounds[0, 1].max()) > LARGEST:
        raise InputError(f"the cloud is {width:.3g} m across; give its points in metres")
    return cloud


def check_points(given: ArrayLike) -> Array:
    """Return rows of x, y and z. An image of points is taken row by row."""
    points = by_name("points", given, "xyz")
    shape = getattr(points, "shape", None) or check_numbers("points", points).shape
    if shape != (0,) and (len(shape) not in (2, 3) or shape[-1] != 3):
        raise InputError(f"points must be of shape (N, 3) or (height, width, 3), not {shape}")
    check_count(math.prod(shape[:-1]))
    numbers = check_numbers("points", points, copy=False).reshape(-1, 3)
    return np.require(numbers, requirements=("C", "W", "A"))


def check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"there are {count:,} points, and the limit is {MAX_POINTS:,}")


def check_cells(cells: Cells, resolution: float) -> None:
    if cells.has_overflowed:
        raise InputError(
            f"the points fill over {MAX_CELLS:,} cells of {resolution:g} m; "
            "give a larger resolution"
        )
