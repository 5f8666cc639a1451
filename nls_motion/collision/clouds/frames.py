"""Takes one frame into the belief of what is occupied.

The belief is a box in each of some cells: the one round the points that were seen there, and a
margin. A point that is within a box changes nothing, so noise leaves the belief as it is.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.collision.clouds.cells import (
    HIGH,
    LOW,
    MAX_CELLS,
    NO_CELL,
    Cells,
    add_cell,
    cell_for,
    center_of,
    clear_cells,
    empty_box,
    find_cell,
    half_of,
    holds,
    key_of,
    widen,
)
from nls_motion.collision.clouds.cloud import LARGEST, MAX_POINTS
from nls_motion.collision.clouds.depth import (
    PIXELS,
    STEEPEST,
    DepthImage,
    bin_width,
    depth_of,
    depth_toward,
    draw_image,
    is_measured,
    is_stray,
)
from nls_motion.collision.clouds.known import NO_SIZE, Known, is_on_a_part, place_parts
from nls_motion.collision.kernel.queries import Queries
from nls_motion.jit import Floats, Struct, Table, copy, fused, jitable
from nls_motion.jit.binding import INTEGERS, ROWS, VECTOR, Entry
from nls_motion.kinematics.frames import (
    IDENTITY,
    Vec,
    dot3,
    in_axes_of,
    load_frame,
    minus,
    mix,
    scaled,
    to_base,
)

SEEN_THROUGH = 3  # frames, after which a box is forgotten
# New points in a cell count if they are that share of those which a surface gives it, or so many.
ENOUGH_SHARE, ENOUGH = 0.12, 4.0


class Belief(Struct):
    count: int
    box: Annotated[Any, Table(float, MAX_CELLS, 6, used="count")]
    misses: Annotated[Any, Table(int, MAX_CELLS, used="count")]  # frames that have seen through it


class Sighting(Struct):
    """One frame. Its first cells are those of the belief, in the same order."""

    sensor: Annotated[Floats, 4, 3]
    resolution: float
    margin: float  # round the points in a cell
    reach: float  # from the base, beyond which nothing is kept
    nearest: float  # the least depth in it
    has_a_viewpoint: bool  # whether the points are in the sensor's axes, and not in the base's
    has_changed: bool
    cells: Cells  # their boxes are round the points that the belief does not hold
    points: Annotated[Any, Table(int, MAX_CELLS)]  # how many those are
    held: Annotated[Any, Table(int, MAX_CELLS)]  # how many others there are
    usual: float  # the number of points that share a cell with the average point
    is_open: Annotated[Any, Table(int, MAX_CELLS)]  # 1 if they may be something new
    cell: Annotated[Any, Table(np.int32, MAX_POINTS)]  # of each such point, or NO_CELL
    image: DepthImage
    known: Known


def _observe(boxes: Any, points: Any, q: Any, parts: Any) -> None:
    """Points near those `parts` are left out, with the arm at q."""
    belief = boxes[0][0]
    sighting = boxes[1][0]
    queries = boxes[2][0]
    cells = sighting.cells
    sighting.has_changed = False
    place_parts(sighting.known, queries, q, parts)
    clear_cells(cells, sighting.resolution)
    for cell in range(belief.count):
        add_cell(cells, key_of(cells.per_metre, center_of(belief.box[cell])))
        sighting.points[cell] = sighting.held[cell] = 0
    sighting.nearest = draw_image(sighting.image, points)
    sighting.image.has_strays &= sighting.has_a_viewpoint
    _sort_points(belief, sighting, points)
    if cells.has_overflowed or sighting.nearest > LARGEST:
        return
    sighting.usual = _usual_count(sighting)
    if sighting.has_a_viewpoint:
        _clear_space(belief, sighting)

    # Most new points are on the robot, which is told far sooner cell by cell than point by point.
    is_any_open = False
    for cell in range(cells.count):
        sighting.is_open[cell] = int(_is_something_new(sighting, queries, cell))
        is_any_open |= sighting.is_open[cell] == 1
        sighting.points[cell] = 0
        empty_box(cells.box[cell])
    if is_any_open:
        _sift_points(belief, sighting, points)
    for cell in range(cells.count):
        if _is_something_new(sighting, queries, cell):
            _believe(belief, sighting, cell)
    _drop_empty_boxes(belief, cells.count)


@jitable
def _sort_points(belief: Belief, sighting: Sighting, points: Any) -> None:
    """Each point confirms the box that holds it, or else is new in its cell."""
    cells = sighting.cells
    sensor = load_frame(sighting.sensor)
    per_metre = cells.per_metre
    squared_reach = sighting.reach * sighting.reach
    started = belief.count  # the cells before this have been given a box and a count
    for k in range(len(points)):
        seen = points[k, 0], points[k, 1], points[k, 2]
        sighting.cell[k] = NO_CELL
        point = to_base(sensor, seen)
        if not (is_measured(seen) and dot3(point, point) < squared_reach):
            continue
        cell = cell_for(cells, key_of(per_metre, point))
        if cell == started:
            started += 1
            sighting.points[cell] = sighting.held[cell] = 0
            empty_box(belief.box[cell])
        if holds(belief.box[cell], point):
            sighting.held[cell] += 1
        else:
            sighting.cell[k] = cell
            sighting.points[cell] += 1
            widen(cells.box[cell], point)


@jitable
def _usual_count(sighting: Sighting) -> float:
    total = 0
    squares = 0
    for cell in range(sighting.cells.count):
        count = sighting.points[cell] + sighting.held[cell]
        total += count
        squares += count * count
    return squares / max(total, 1)


@jitable
def _clear_space(belief: Belief, sighting: Sighting) -> None:
    for cell in range(belief.count):
        if sighting.held[cell]:
            belief.misses[cell] = 0
        elif _is_seen_through(sighting, belief.box[cell]):
            belief.misses[cell] += 1
            if belief.misses[cell] == SEEN_THROUGH:
                empty_box(belief.box[cell])
                sighting.has_changed = True


@jitable
def _is_seen_through(sighting: Sighting, box: Floats) -> bool:
    """Whether the sensor has seen beyond its centre, and nothing hides any of its corners."""
    margin = sighting.margin
    center = _seen(sighting, center_of(box))
    if depth_toward(sighting.image, center) < depth_of(center) + 2.0 * margin:
        return False
    front = math.inf
    least = math.inf
    for k in range(8):
        x = box[HIGH] - margin if k & 4 else box[LOW] + margin
        y = box[HIGH + 1] - margin if k & 2 else box[LOW + 1] + margin
        z = box[HIGH + 2] - margin if k & 1 else box[LOW + 2] + margin
        corner = _seen(sighting, (x, y, z))
        front = min(front, depth_of(corner))
        least = min(least, depth_toward(sighting.image, corner))
    return least > max(front - margin, 0.0)


@jitable
def _sift_points(belief: Belief, sighting: Sighting, points: Any) -> None:
    """Gather the new points of the open cells again, less strays and those in another's box."""
    sensor = load_frame(sighting.sensor)
    for k in range(len(points)):
        cell = sighting.cell[k]
        if cell == NO_CELL or not sighting.is_open[cell]:
            continue
        seen = points[k, 0], points[k, 1], points[k, 2]
        point = to_base(sensor, seen)
        if not (is_stray(sighting.image, seen) or _is_held_next_door(belief, sighting, point)):
            sighting.points[cell] += 1
            widen(sighting.cells.box[cell], point)


@jitable
def _is_held_next_door(belief: Belief, sighting: Sighting, point: Vec) -> bool:
    cells = sighting.cells
    margin = sighting.margin
    own = key_of(cells.per_metre, point)
    for k in range(6):
        key = key_of(
            cells.per_metre, mix(1.0, point, margin if k < 3 else -margin, IDENTITY[k % 3])
        )
        if key != own:
            cell = find_cell(cells, key)
            if cell != NO_CELL and holds(belief.box[cell], point):
                return True
    return False


@jitable
def _is_something_new(sighting: Sighting, queries: Queries, cell: int) -> bool:
    """Whether the cell's new points are too many for noise, and on nothing that is known."""
    if not sighting.points[cell]:
        return False
    image = sighting.image
    center = center_of(sighting.cells.box[cell])
    seen = _seen(sighting, center)
    pixels = PIXELS * sighting.resolution / bin_width(image, seen)  # along its side
    of_a_surface = min(pixels * pixels, sighting.usual)  # a frame that was thinned has fewer
    if sighting.points[cell] < min(ENOUGH_SHARE * of_a_surface, ENOUGH):
        return False
    half = half_of(sighting.cells.box[cell], sighting.margin)
    if is_on_a_part(sighting.known, queries, center, half, sighting.resolution):
        return False
    # Strays that are too near to their edge to be told from a slope belong to what has the edge.
    behind = depth_of(seen) - depth_toward(image, seen)
    if not sighting.margin < behind < STEEPEST * bin_width(image, seen):
        return True
    edge = to_base(load_frame(sighting.sensor), scaled(1.0 - behind / depth_of(seen), seen))
    within = sighting.resolution + bin_width(image, seen)
    return not is_on_a_part(sighting.known, queries, edge, NO_SIZE, within)


@jitable
def _believe(belief: Belief, sighting: Sighting, cell: int) -> None:
    margin = sighting.margin
    found = sighting.cells.box[cell]
    box = belief.box[cell]
    for axis in range(3):
        box[LOW + axis] = min(box[LOW + axis], found[LOW + axis] - margin)
        box[HIGH + axis] = max(box[HIGH + axis], found[HIGH + axis] + margin)
    belief.misses[cell] = 0
    sighting.has_changed = True


@jitable
def _drop_empty_boxes(belief: Belief, count: int) -> None:
    kept = 0
    for cell in range(count):
        if belief.box[cell][LOW] < math.inf:
            copy(belief.box[cell], belief.box[kept], 6)
            belief.misses[kept] = belief.misses[cell]
            kept += 1
    belief.count = kept


@fused
def _seen(sighting: Sighting, point: Vec) -> Vec:
    """The same point, in the sensor's own axes."""
    sensor = load_frame(sighting.sensor)
    return in_axes_of(sensor, minus(point, sensor[3]))


def _leave_out(boxes: Any, q: Any, parts: Any) -> None:
    """Forget what was seen on those parts before they were known."""
    belief = boxes[0][0]
    sighting = boxes[1][0]
    queries = boxes[2][0]
    sighting.has_changed = False
    place_parts(sighting.known, queries, q, parts)
    for cell in range(belief.count):
        center = center_of(belief.box[cell])
        half = half_of(belief.box[cell], 0.0)
        if is_on_a_part(sighting.known, queries, center, half, sighting.resolution):
            empty_box(belief.box[cell])
            sighting.has_changed = True
    _drop_empty_boxes(belief, belief.count)


OBSERVE = Entry(_observe, (Belief, Sighting, Queries), ROWS, VECTOR, INTEGERS, is_long=True)
LEAVE_OUT = Entry(_leave_out, (Belief, Sighting, Queries), VECTOR, INTEGERS, is_long=True)
