"""Times a path's spline, and says where it is slower than was asked."""

from __future__ import annotations

import math

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.kinematics.poses import counted_axes, paced_length
from nls_motion.planning.limits import FASTEST
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.planner import Planner
from nls_motion.planning.timing import TIME

STRETCH, FEWEST = 0.005, 1000  # radians for timing, and how many stretches in all
SLOW = 0.95  # of the pace that was asked for: under this it counts as slowed
LISTED = 5


def timed(planner: Planner, contour: Contour, curves: Array) -> tuple[Array, str]:
    """The stretches, and the message."""
    n = len(planner.arm.lower)
    widths = curves[:-1, curve.LENGTH]
    q = curves[:, curve.JOINTS : curve.JOINTS + n]
    cuts = np.abs(np.diff(q, axis=0)).max(axis=1) // STRETCH + 1
    cuts = np.append(np.maximum(cuts, FEWEST // len(cuts)).astype(np.int64), 1)
    asked = widths if contour.has_times else np.zeros_like(widths)
    most = None
    if contour.speed < math.inf:
        poses = planner.arm.structure.poses(q)
        turned = _angles(poses, planner.options.weights) * (contour.axes == 6)
        moved = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
        lengths = paced_length(moved, turned)
        asked = lengths / contour.speed
        # The timer caps the origin's speed exactly, so this cap is only for turns on the spot.
        most = np.full(len(curves), FASTEST)
        on_the_spot = np.flatnonzero(lengths > moved)
        most[on_the_spot] = np.minimum(widths[on_the_spot] / asked[on_the_spot], FASTEST)
    stretches = planner.timer.stretches(
        curves, cuts, most, contour.speed, has_times=contour.has_times
    )
    taken = np.diff(stretches[np.cumsum(cuts) - cuts, TIME])
    return stretches, _slowdowns(contour, curves, asked, taken) if asked.any() else ""


def _angles(poses: Array, weights: tuple[float, ...] | None) -> Array:
    """The small turns from each to the next, about the tool's axes that are not freed."""
    turns = np.einsum("kji,kjl->kil", poses[:-1, :3, :3], poses[1:, :3, :3])
    vectors = 0.5 * (turns[:, (2, 0, 1), (1, 2, 0)] - turns[:, (1, 2, 0), (2, 0, 1)])
    return np.linalg.norm(vectors * counted_axes(weights)[1], axis=1)


def _slowdowns(contour: Contour, curves: Array, asked: Array, taken: Array) -> str:
    """Getting up to speed at the start, and braking for the end, are not worth a word."""
    pace = asked / taken
    edges = np.flatnonzero(np.diff(pace < SLOW, prepend=False, append=False)).reshape(-1, 2)
    if len(edges) and edges[0, 0] == 0 and edges[0, 1] < len(pace):
        edges = edges[int((np.diff(pace[: edges[0, 1]]) >= 0.0).all()) :]
    if len(edges) and edges[-1, 0] > 0 and edges[-1, 1] == len(pace):
        edges = edges[: len(edges) - int((np.diff(pace[edges[-1, 0] :]) <= 0.0).all())]
    if not len(edges):
        return ""
    lost = np.diff(np.append(0.0, np.cumsum(taken - asked))[edges]).ravel()
    places = []
    for k in np.sort(np.argsort(-lost, kind="stable")[:LISTED]):
        first, end = edges[k]
        inner = pace[first:end]  # at the path's ends the arm is at rest anyway
        dips = np.flatnonzero((inner[1:-1] <= inner[:-2]) & (inner[1:-1] <= inner[2:])) + 1
        worst = dips[inner[dips].argmin()] if len(dips) else inner.argmax()
        start, width = curves[first + worst, [curve.START, curve.LENGTH]]
        where = contour.where(start + 0.5 * width, 2.0 * width)
        places.append(f"to {inner[worst]:.0%} {where}, losing {lost[k]:.2g} s")
    more = f"; and in {len(edges) - LISTED} more places" if len(edges) > LISTED else ""
    return (
        f"it takes {taken.sum():.3g} s for the {asked.sum():.3g} s that were asked; "
        f"the limits slow it {'; '.join(places)}{more}"
    )
