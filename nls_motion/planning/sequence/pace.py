"""Times the legs as one trajectory, and says where that is slower than was asked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import counted_axes, paced_length
from nls_motion.planning.leg import Leg, postures_along, postures_of
from nls_motion.planning.limits import FASTEST
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.sequence.moves import CheckedMove, FreeMove
from nls_motion.planning.timing import CATCH_UP, MOST_RATE, MOST_TOOL_SPEED, NEVER, TIME, Timer
from nls_motion.planning.trajectory import Trajectory

ROUTE_STRETCH, FEWEST, MOST = 0.04, 12, 400  # radians for timing, and how many to a curve
PATH_STRETCH, FEWEST_IN_ALL = 0.005, 1000  # the same for a contour, and how many for all of it
SLOW = 0.95  # of the pace that was asked for: under this it counts as slowed
LISTED = 5

Weights = tuple[float, ...] | None


class LegPace(NamedTuple):
    """What the timer needs for each of a leg's curves."""

    cuts: Any  # into how many stretches
    caps: Array
    asked: Array | None = None  # the seconds for each that has a length


def timed(
    arm: Arm,
    weights: Weights,
    timer: Timer,
    moves: Sequence[CheckedMove],
    legs: list[Leg],
    scene_version: int,
) -> Trajectory:
    paces = [_pace_of(arm, weights, leg) for leg in legs]
    firsts = list(accumulate((sum(pace.cuts.tolist()) for pace in paces), initial=0))  # stretches
    followed, beside = _one_after_another(legs)
    cuts = _stacked([pace.cuts for pace in paces])
    caps = _stacked([pace.caps for pace in paces])
    path = legs[-1].contour if legs[-1].contour and legs[-1].contour.has_waypoints else None
    path_start = firsts[-2] if path else None
    stretches = timer.stretches(
        followed, cuts, caps, firsts[-2] if path and path.has_times else NEVER
    )

    messages = []
    junctions = []
    for move, leg, pace, first, end in zip(moves, legs, paces, firsts, firsts[1:], strict=False):
        if leg.contour and pace.asked is not None:
            edges = first + np.append(0, np.cumsum(pace.cuts[: len(pace.asked)]))
            taken = np.diff(stretches[edges, TIME])
            if slowdowns := _slowdowns(leg.contour, leg, pace.asked, taken):
                messages.append(move.label + slowdowns)
        if end < len(stretches):
            # The arm waits at a stop until a jerk limit's average is there, but not at a blend.
            lag = 0.5 * timer.limits.window if leg.curves[-1, curve.LENGTH] else 0.0
            junctions.append(float(stretches[end, TIME]) + lag)
    choice = legs[0].choice if isinstance(moves[0], FreeMove) and moves[0].gives_choice else None
    return Trajectory(
        "reached",
        ". ".join(messages),
        stretches,
        _stacked([followed, beside]),
        timer.limits,
        scene_version,
        path_start,
        choice,
        tuple(junctions),
    )


def _stacked(parts: list[Array]) -> Array:
    """Most plans have one part, and copying that would be a good share of a short one's time."""
    filled = [part for part in parts if len(part)]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)


def _one_after_another(legs: list[Leg]) -> tuple[Array, Array]:
    """The curves that are followed, and those beside them, on one parameter."""
    if len(legs) == 1:
        return legs[0].curves, legs[0].beside
    offsets = np.cumsum([0.0, *(leg.length for leg in legs[:-1])])

    def joined(parts: list[Array]) -> Array:
        curves = np.concatenate(parts)
        curves[:, curve.START] += np.repeat(offsets, [len(part) for part in parts])
        return curves

    return joined([leg.curves for leg in legs]), joined([leg.beside for leg in legs])


def _pace_of(arm: Arm, weights: Weights, leg: Leg) -> LegPace:
    caps = np.full((len(leg.curves), 2), FASTEST)
    if leg.contour:
        return _pace_on_contour(arm, weights, leg.contour, leg.curves, caps)
    fewest = max(FEWEST, 4 * FEWEST // max(len(leg.curves) - 1, 1))
    lengths = leg.curves[:, curve.LENGTH].tolist()
    cuts = [min(max(int(each / ROUTE_STRETCH), fewest), MOST) if each else 1 for each in lengths]
    return LegPace(np.array(cuts), caps)


def _pace_on_contour(
    arm: Arm, weights: Weights, contour: Contour, curves: Array, caps: Array
) -> LegPace:
    moving = curves[curves[:, curve.LENGTH] > 0.0]
    widths = moving[:, curve.LENGTH]
    q = np.vstack([postures_of(moving), postures_along(moving[-1:], widths[-1:])])
    cuts = np.ones(len(curves), np.int64)
    wanted = np.abs(np.diff(q, axis=0)).max(axis=1) // PATH_STRETCH + 1
    cuts[: len(moving)] = np.maximum(wanted, FEWEST_IN_ALL // len(moving))
    if contour.has_times:
        caps[:, MOST_RATE] = 1.0 + CATCH_UP
        return LegPace(cuts, caps, widths)
    if contour.speed == math.inf:
        return LegPace(cuts, caps)

    poses = arm.structure.poses(q)
    moved = np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
    turned = _angles(poses, weights) if contour.axes == 6 else np.zeros(len(moved))
    lengths = paced_length(moved, turned)
    asked = lengths / contour.speed
    caps[:, MOST_TOOL_SPEED] = contour.speed
    on_the_spot = np.flatnonzero(lengths > moved)
    caps[on_the_spot, MOST_RATE] = np.minimum(widths[on_the_spot] / asked[on_the_spot], FASTEST)
    return LegPace(cuts, caps, asked if asked.any() else None)


def _angles(poses: Array, weights: Weights) -> Array:
    """The small turns from each to the next, about the tool's axes that are not freed."""
    turns = np.einsum("kji,kjl->kil", poses[:-1, :3, :3], poses[1:, :3, :3])
    vectors = 0.5 * (turns[:, (2, 0, 1), (1, 2, 0)] - turns[:, (1, 2, 0), (2, 0, 1)])
    return np.linalg.norm(vectors * counted_axes(weights)[1], axis=1)


def _slowdowns(contour: Contour, leg: Leg, asked: Array, taken: Array) -> str:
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
        start, width = leg.curves[first + worst, [curve.START, curve.LENGTH]] / leg.scale
        where = contour.where(start + 0.5 * width, 2.0 * width)
        places.append(f"to {inner[worst]:.0%} {where}, losing {lost[k]:.2g} s")
    more = f"; and in {len(edges) - LISTED} more places" if len(edges) > LISTED else ""
    return (
        f"it takes {taken.sum():.3g} s for the {asked.sum():.3g} s that were asked; "
        f"the limits slow it {'; '.join(places)}{more}"
    )
