"""Times the legs as one trajectory, and says where that is slower than was asked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import counted_axes, paced_length
from nls_motion.planning.leg import Leg, postures_along, postures_of
from nls_motion.planning.limits import FASTEST
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.sequence.moves import NO_SLOWING, CheckedMove, FreeMove, Slowing
from nls_motion.planning.timing import (
    CATCH_UP,
    MOST_JOINT_ACCELERATION,
    MOST_JOINT_SPEED,
    MOST_RATE,
    MOST_TOOL_SPEED,
    NEVER,
    SHARE,
    TIME,
    TOOL_BEND,
    TOOL_SLOPE,
    Timer,
    no_caps,
)
from nls_motion.planning.trajectory import Trajectory

ROUTE_STRETCH, FEWEST, MOST = 0.04, 12, 400  # radians for timing, and how many to a curve
PATH_STRETCH, FEWEST_IN_ALL = 0.005, 1000  # the same for a contour, and how many for all of it
SLOW = 0.95  # of the pace that was asked for: under this it counts as slowed
LISTED = 5
PASSES, ON_TIME = 8, 1e-3  # of timing, until each move is within that share of its duration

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
    paces = []
    firsts = [0]  # the stretch with which each leg begins, and then their number
    for move, leg in zip(moves, legs, strict=True):
        paces.append(_pace_of(arm, weights, leg, move.slowing))
        firsts.append(firsts[-1] + sum(paces[-1].cuts.tolist()))
    followed, beside = _one_after_another(legs)
    path = legs[-1].contour if legs[-1].contour and legs[-1].contour.has_waypoints else None
    timed_from = firsts[-2] if path and path.has_times else NEVER
    for _ in range(PASSES):
        stretches = timer.stretches(followed, *_joined(paces), timed_from)
        ends = _ends(stretches, legs, firsts, timer.limits.window)
        if not _slow_to_durations(moves, paces, ends):
            break

    first = moves[0]
    return Trajectory(
        "reached",
        ". ".join(_remarks(moves, legs, paces, stretches, firsts, ends)),
        stretches,
        np.concatenate([followed, beside]) if len(beside) else followed,
        timer.limits,
        scene_version,
        firsts[-2] if path else None,
        legs[0].choice if isinstance(first, FreeMove) and first.gives_choice else None,
        tuple(ends[1:-1]),
        tuple(firsts[:-1]),
    )


def _ends(stretches: Array, legs: list[Leg], firsts: list[int], window: float) -> list[float]:
    """0, and then the time at which each move ends."""
    ends = [0.0]
    for leg, following in zip(legs[:-1], firsts[1:], strict=False):
        # The arm waits at a stop until a jerk limit's average is there, but not at a blend.
        lag = 0.5 * window if leg.curves[-1, curve.LENGTH] else 0.0
        ends.append(stretches.item(following, TIME) + lag)
    return [*ends, stretches.item(-1, TIME) + window]


def _slow_to_durations(
    moves: Sequence[CheckedMove], paces: list[LegPace], ends: list[float]
) -> bool:
    """Set each leg's share of the pace, for its move's duration. Return whether any has changed."""
    has_changed = False
    for k, move in enumerate(moves):
        if move.slowing.duration and ends[k + 1] > ends[k]:
            share = paces[k].caps[0, SHARE]
            wanted = min(share * (ends[k + 1] - ends[k]) / move.slowing.duration, 1.0)
            paces[k].caps[:, SHARE] = wanted
            has_changed |= abs(wanted - share) > ON_TIME * share
    return has_changed


def _remarks(
    moves: Sequence[CheckedMove],
    legs: list[Leg],
    paces: list[LegPace],
    stretches: Array,
    firsts: list[int],
    ends: list[float],
) -> Iterator[str]:
    """One for each move that is slower than was asked."""
    for k, move in enumerate(moves):
        contour = legs[k].contour
        cuts, _, asked = paces[k]
        duration = move.slowing.duration
        taken = ends[k + 1] - ends[k]
        if 0.0 < duration < SLOW * taken:
            yield f"{move.label}it takes {taken:.3g} s for the {duration:.3g} s that were asked"
        elif contour and asked is not None and not duration:
            edges = firsts[k] + np.append(0, np.cumsum(cuts[: len(asked)]))
            if slowdowns := _slowdowns(contour, legs[k], asked, np.diff(stretches[edges, TIME])):
                yield move.label + slowdowns


def _joined(paces: list[LegPace]) -> tuple[Any, Array]:
    """Most plans have one leg, and copying that would be a good share of a short one's time."""
    if len(paces) == 1:
        return paces[0].cuts, paces[0].caps
    cuts, caps, _ = zip(*paces, strict=True)
    return np.concatenate(cuts), np.concatenate(caps)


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


def _pace_of(arm: Arm, weights: Weights, leg: Leg, slowing: Slowing) -> LegPace:
    caps = no_caps(len(leg.curves))
    if slowing is not NO_SLOWING:
        _slow(arm, leg.curves, slowing, caps)
    if leg.contour:
        return _pace_on_contour(arm, weights, leg.contour, leg.curves, caps)
    fewest = max(FEWEST, 4 * FEWEST // max(len(leg.curves) - 1, 1))
    lengths = leg.curves[:, curve.LENGTH].tolist()
    cuts = [min(max(int(each / ROUTE_STRETCH), fewest), MOST) if each else 1 for each in lengths]
    return LegPace(np.array(cuts), caps)


def _slow(arm: Arm, curves: Array, slowing: Slowing, caps: Array) -> None:
    """The tool's path on a curve is taken for the parabola through its ends and its middle."""
    caps[:, MOST_JOINT_SPEED] = slowing.joint_speed
    caps[:, MOST_JOINT_ACCELERATION] = slowing.joint_acceleration
    moves = curves[:, curve.LENGTH] > 0.0
    if slowing.tool_acceleration == math.inf or not moves.any():
        return
    widths = curves[moves, curve.LENGTH]
    first, middle, last = (
        arm.structure.poses(postures_along(curves[moves], share * widths))[:, :3, 3]
        for share in (0.0, 0.5, 1.0)
    )
    bulge = first - 2.0 * middle + last
    tangents = [last - first - 2.0 * bulge, last - first + 2.0 * bulge]
    slopes = np.linalg.norm(tangents, axis=2).max(axis=0) / widths
    bends = 4.0 * np.linalg.norm(bulge, axis=1) / widths**2
    caps[moves, TOOL_SLOPE] = slopes / slowing.tool_acceleration
    caps[moves, TOOL_BEND] = bends / slowing.tool_acceleration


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
