"""Builds a mesh's tree of convex hulls, on SciPy's k-d tree of its triangles."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, cKDTree

from nls_motion.arrays import Array
from nls_motion.cache import Arrays
from nls_motion.progress import ProgressBar

GROUP = 6  # triangles: no more than this are the children of one shape
FEW = 16  # triangles: up to here, their corners stand for their hull
MANY = 80  # and up to here their distinct corners, which are about as many
FLAT = 1e-7  # of its size: points that spread less along an axis have their hull without it
CONVEX = 1e-3  # of its hull's volume: a mesh that lacks less is a convex solid
PIECES_FIRST = 1e3  # the weight on the centre of a triangle's piece, beside that on its own


def hull_tree(triangles: Array, name: str) -> Arrays:
    """The arrays of a `Mesh`. Siblings are adjacent, and come after their parent."""
    points, corners = _distinct_points(triangles.reshape(-1, 3))
    corners = corners.reshape(-1, 3)
    centers = np.hstack([PIECES_FIRST * _piece_centers(points, corners), triangles.mean(axis=1)])
    tree = cKDTree(centers, GROUP, balanced_tree=False)
    corners = corners[tree.indices]
    ranges, children = _levels(tree.tree)

    span = 3 * ranges
    sizes = ranges[:, 1] - ranges[:, 0]
    medium = np.flatnonzero((sizes > FEW) & (sizes <= MANY))
    distinct, span[medium] = _distinct_corners(corners.ravel(), span[medium])
    span[medium] += corners.size
    vertex = [np.concatenate([corners.ravel(), distinct])]
    edges = [np.zeros((0, 2), int)]
    hulls = dict[int, Any]()
    count = len(vertex[0])
    large = np.flatnonzero(sizes > MANY).tolist()
    with ProgressBar(f"preparing {name}", len(large), "hulls") as bar:
        for s in reversed(large):
            below = [
                hulls.pop(child) if child in hulls else vertex[0][slice(*span[child])]
                for child in range(*children[s])
            ]
            candidates = _distinct(np.concatenate(below))
            chosen, pairs = _hull(points[candidates])
            hulls[s] = candidates[chosen]
            span[s] = (count, count + len(chosen))
            vertex.append(hulls[s])
            edges.append(count + pairs)
            count += len(chosen)
            bar.update()

    starts, ends = np.concatenate(edges).T
    whole = {
        "vertex": np.concatenate(vertex),
        "span": span,
        "children": children,
        "first_edge": np.searchsorted(starts, np.arange(count + 1)),
        "neighbour": ends,
    }
    return {
        **{key: value.astype(np.int32) for key, value in whole.items()},
        "points": points,
        "bounds": _bounds(points[corners], ranges),
        "triangles": np.array(len(corners)),
        "is_convex": np.array(_is_convex(points, corners)),
    }


def _distinct_corners(corners: Any, spans: Any) -> tuple[Any, Any]:
    """Those of each span, one after another, and the spans in which they then are."""
    owner, places = _members(spans)
    owner, distinct = np.divmod(_distinct(owner * corners.size + corners[places]), corners.size)
    return distinct, np.searchsorted(owner, np.arange(len(spans))[:, None] + (0, 1))


def _members(spans: Any) -> tuple[Any, Any]:
    """For all the indices in those spans, one after another: which span it is in, and the index."""
    sizes = spans[:, 1] - spans[:, 0]
    owner = np.repeat(np.arange(len(spans)), sizes)
    return owner, np.arange(len(owner)) + (spans[:, 1] - np.cumsum(sizes))[owner]


def _distinct(indices: Any) -> Any:
    """In order. `np.unique` hashes them, which takes several times as long."""
    ordered = np.sort(indices, axis=None)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] > ordered[:-1]
    return ordered[is_new]


def _distinct_points(corners: Array) -> tuple[Array, Any]:
    """Those, and each corner's number among them. `np.unique` on rows takes four times as long."""
    order = np.lexsort(corners.T[::-1])
    is_new = np.diff(corners[order], axis=0, prepend=np.nan).any(axis=1)
    numbers = np.empty(len(order), int)
    numbers[order] = np.cumsum(is_new) - 1
    return corners[order[is_new]], numbers


def _piece_centers(points: Array, corners: Any) -> Array:
    """Return, for each triangle, the centre of all the triangles which it is joined to."""
    joins = corners[:, :2].ravel(), corners[:, 1:].ravel()
    graph = coo_matrix((np.ones(len(joins[0]), bool), joins), (len(points), len(points)))
    piece = connected_components(graph, directed=False)[1]
    sums = np.column_stack([np.bincount(piece, axis) for axis in points.T])
    return (sums / np.bincount(piece)[:, None])[piece[corners[:, 0]]]


def _levels(root: Any) -> tuple[Any, Any]:
    """Each shape's range of triangles, and of children. It takes two levels of the k-d tree."""
    shapes = [(root.start_idx, root.end_idx, root)]
    children = []
    for first, end, node in shapes:
        below: list[tuple[int, int, Any]] = []
        if node is not None and node.split_dim >= 0:
            for half in (node.lesser, node.greater):
                quarters = (half,) if half.split_dim < 0 else (half.lesser, half.greater)
                below += [(each.start_idx, each.end_idx, each) for each in quarters]
        elif end - first > GROUP:  # as many have the same centre
            size = -(-(end - first) // GROUP)
            below = [(k, min(k + size, end), None) for k in range(first, end, size)]
        children.append((len(shapes), len(shapes) + len(below)))
        shapes += below
    return _with_triangles(np.array([shape[:2] for shape in shapes]), np.array(children))


def _with_triangles(ranges: Any, children: Any) -> tuple[Any, Any]:
    """Each shape that has several triangles, and no children, gets one for each."""
    sizes = ranges[:, 1] - ranges[:, 0]
    groups = (children[:, 0] == children[:, 1]) & (sizes > 1)
    ends = len(ranges) + np.cumsum(sizes[groups])
    children[groups] = np.column_stack([ends - sizes[groups], ends])
    singles = _members(ranges[groups])[1][:, None] + (0, 1)
    return np.vstack([ranges, singles]), np.vstack([children, np.zeros_like(singles)])


def _hull(points: Array) -> tuple[Any, Any]:
    """Which points are its vertices, and its edges between those, both ways and in order."""
    offsets = points - points.mean(axis=0)
    spread = offsets @ np.linalg.eigh(offsets.T @ offsets)[1]
    sizes = np.ptp(spread, axis=0)
    wide = sizes > FLAT * sizes.max()
    if wide.sum() < 2:
        return np.unique([spread[:, -1].argmin(), spread[:, -1].argmax()]), np.zeros((0, 2), int)
    facets = ConvexHull(spread[:, wide] / sizes[wide], qhull_options="Qt Q12").simplices
    chosen = _distinct(facets)
    a = np.searchsorted(chosen, facets)
    b = np.roll(a, 1, axis=1)
    count = len(chosen)
    return chosen, np.column_stack(np.divmod(_distinct([a * count + b, b * count + a]), count))


def _bounds(triangles: Array, ranges: Any) -> Array:
    padded = np.vstack([triangles, triangles[-1:]])  # so that the last range's end is an index
    corners = padded.transpose(1, 0, 2)  # NumPy reduces an axis of three slowly
    order = np.argsort(ranges[:, 0], kind="stable")
    low, high = np.empty((2, len(ranges), 3))
    low[order] = np.minimum.reduceat(reduce(np.minimum, corners), ranges[order].ravel())[::2]
    high[order] = np.maximum.reduceat(reduce(np.maximum, corners), ranges[order].ravel())[::2]
    return 0.5 * np.stack([high + low, high - low], axis=1)


def _is_convex(points: Array, corners: Any) -> bool:
    offsets = points - points.mean(axis=0)
    if np.linalg.matrix_rank(offsets, FLAT * np.abs(offsets).max() * len(points) ** 0.5) < 3:
        return False
    volume = abs(np.linalg.det(offsets[corners]).sum()) / 6.0
    hull = ConvexHull(offsets, qhull_options="Qt Q12").volume
    return bool(abs(volume - hull) < CONVEX * hull)
