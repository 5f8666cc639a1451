"""Covers a mesh with its convex hull, or with those of a few slices if they fit much better.

One hull would fill in the waist of a link that is thick at both ends.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from nls_motion.arrays import Array
from nls_motion.collision.kernel.shapes import Convex

SLICES, MOST_PIECES = 16, 4  # across its longest axis, which are then merged
WORTH_A_CUT = 0.08  # of the whole hull's volume
THINNEST = 1e-6  # of its size: a flatter mesh is thickened to this, as a hull needs a volume


def convex_pieces(points: Array, edges: Any) -> list[Convex]:
    offsets = points - points.mean(axis=0)
    heights = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    cuts = np.linspace(heights.min(), heights.max(), SLICES + 1)
    crossings = [_crossings(points, edges, heights - cut) for cut in cuts]
    slices = (
        np.vstack([points[(low <= heights) & (heights <= high)], *ends])
        for (low, high), ends in zip(pairwise(cuts), pairwise(crossings), strict=True)
    )
    pieces, whole = [_hull(each) for each in slices if len(each)], _hull(points)
    while len(pieces) > 1:
        neighbours = list(pairwise(pieces))
        joined = [
            _hull(np.vstack([each.points[each.vertices] for each in two])) for two in neighbours
        ]
        added = [
            one.volume - a.volume - b.volume for one, (a, b) in zip(joined, neighbours, strict=True)
        ]
        k = int(np.argmin(added))
        if added[k] > WORTH_A_CUT * whole.volume and len(pieces) <= MOST_PIECES:
            return list(map(_with_edges, pieces))
        pieces[k : k + 2] = [joined[k]]
    return [_with_edges(whole)]


def _crossings(points: Array, edges: Any, heights: Array) -> Array:
    """Where the edges pass through height 0."""
    a, b = edges[heights[edges[:, 0]] * heights[edges[:, 1]] < 0.0].T
    return points[a] + (heights[a] / (heights[a] - heights[b]))[:, None] * (points[b] - points[a])


def _hull(points: Array) -> Any:
    offsets = points - points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    sizes = np.ptp(offsets @ axes.T, axis=0)
    thickness = THINNEST * (sizes.max() or 1.0)
    for axis in axes[sizes < thickness]:
        points = np.vstack([points, points + thickness * axis])
    return ConvexHull(points)


def _with_edges(hull: Any) -> Convex:
    corners, numbered = np.unique(hull.simplices, return_inverse=True)
    edges = numbered.reshape(-1, 3)[:, [0, 1, 1, 2, 2, 0, 1, 0, 2, 1, 0, 2]].reshape(-1, 2)
    return Convex(hull.points[corners], edges=np.unique(edges, axis=0))
