"""A frame as a depth image. It is a cube map, so it needs no model of the sensor."""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.shapes import cell_of
from nls_motion.jit import Struct, Table, clip, fused, jitable
from nls_motion.kinematics.frames import Vec

COARSE, FINEST = 16, 1024  # bins along a face: for finding how dense the points are, and at most
SAMPLES = 4000  # points, that are enough for that
PIXELS = 1.5  # of the sensor's, along a bin, so that hardly any bin is empty
BORDER = FINEST + 1  # bins before the first and after the last, so that each has its neighbours
STEEPEST = 10.0  # a surface that recedes by more for each unit across is taken for an edge
MOST_STRAYS = 0.2  # of the points: if more are behind others, several views have been merged
NEAREST = 1e-3  # metres: drivers send a point with no return as zeros


class DepthImage(Struct):
    side: int  # bins along a face
    first: int  # of the bins that are filled
    last: int
    has_strays: bool
    nearness: Annotated[Any, Table(float, 6 * FINEST * FINEST + 2 * BORDER)]  # 1 / depth, or 0
    sampled: Annotated[Any, Table(int, 6 * COARSE * COARSE)]


@fused
def depth_of(point: Vec) -> float:
    """Along the axis of its face."""
    return max(abs(point[0]), abs(point[1]), abs(point[2]))


@fused
def is_measured(point: Vec) -> bool:
    return NEAREST < abs(point[0]) + abs(point[1]) + abs(point[2]) < math.inf


@jitable
def draw_image(image: DepthImage, points: Any) -> float:
    """Return the least depth in it."""
    for k in range(image.first, image.last + 1):
        image.nearness[k] = 0.0
    side = image.side = _side_for(image, points)
    first = BORDER + 6 * side * side
    last = 0
    nearest = math.inf
    for k in range(len(points)):
        point = points[k, 0], points[k, 1], points[k, 2]
        if is_measured(point):
            where = BORDER + cell_of(point, side)
            image.nearness[where] = max(image.nearness[where], 1.0 / depth_of(point))
            first = min(first, where)
            last = max(last, where)
            nearest = min(nearest, depth_of(point))
    image.first = first
    image.last = last
    image.has_strays = _share_behind_an_edge(image, points) < MOST_STRAYS
    return nearest


@jitable
def _side_for(image: DepthImage, points: Any) -> int:
    """The number of bins along a face, that makes them about as fine as those points are."""
    for k in range(6 * COARSE * COARSE):
        image.sampled[k] = 0
    count = 0
    squares = 0
    samples = min(len(points), SAMPLES)
    for k in range(samples):
        point = _sample(points, k, samples)
        if is_measured(point):
            coarse = cell_of(point, COARSE)
            squares += 2 * image.sampled[coarse] + 1
            image.sampled[coarse] += 1
            count += 1
    in_a_bin = len(points) * squares / max(samples * count, 1)  # for the average point
    return int(clip(COARSE * math.sqrt(in_a_bin) / PIXELS, COARSE, FINEST))


@jitable
def _share_behind_an_edge(image: DepthImage, points: Any) -> float:
    count = 0
    behind = 0
    samples = min(len(points), SAMPLES)
    for k in range(samples):
        point = _sample(points, k, samples)
        if is_measured(point):
            count += 1
            behind += int(_is_behind_an_edge(image, point))
    return behind / max(count, 1)


@fused
def _sample(points: Any, k: int, samples: int) -> Vec:
    """Number k of so many. They are unevenly spaced, or they could keep to a few columns."""
    row = int((k + k * 0.618034 % 1.0) * len(points) / samples)
    return points[row, 0], points[row, 1], points[row, 2]


@jitable
def depth_toward(image: DepthImage, point: Vec) -> float:
    """The least that was measured in that direction or just beside it. It is 0 if none was."""
    middle = BORDER + cell_of(point, image.side)
    nearness = 0.0
    for k in (middle - image.side, middle, middle + image.side):
        nearness = max(nearness, image.nearness[k - 1], image.nearness[k], image.nearness[k + 1])
    return 1.0 / nearness if nearness else 0.0


@fused
def bin_width(image: DepthImage, point: Vec) -> float:
    """In metres, at that point."""
    return 2.0 * depth_of(point) / image.side


@fused
def is_stray(image: DepthImage, point: Vec) -> bool:
    """At an edge a sensor mixes the near surface with the far one, and reports points between."""
    return image.has_strays and _is_behind_an_edge(image, point)


@jitable
def _is_behind_an_edge(image: DepthImage, point: Vec) -> bool:
    return depth_of(point) - depth_toward(image, point) > STEEPEST * bin_width(image, point)
