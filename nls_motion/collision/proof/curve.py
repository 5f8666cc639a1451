"""Proves that a parabola in joint space keeps the clearance. A straight line is one too.

The broad phase lists the pairs that may be near on each stretch. That is halved until each is
settled: by its plane as in `sweep.py`, or in a mesh's hollow by being farther apart in the middle
than it can travel to either end.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.boxes import HIT, OPEN, ROUGHLY, SETTLED, examine_boxes, lowest
from nls_motion.collision.kernel.broad import find_near
from nls_motion.collision.kernel.front import has_hulls, is_with_a_cloud
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.pairs import (
    fit_plane,
    gap,
    measure,
    measure_afresh,
    radii_of,
    rough_gap,
    separate,
)
from nls_motion.collision.kernel.queries import (
    NO_PAIR,
    Queries,
    distance_of,
    is_apart,
)
from nls_motion.collision.kernel.scene import (
    MAX_JOINTS,
    MAX_PAIRS,
    ByBodies,
    SceneState,
    bodies_of,
    place_bodies,
    relative_frame,
)
from nls_motion.collision.proof.line import DEEPEST, SLACK, bound_rates
from nls_motion.collision.proof.overlap import CONTACT, find_lift, is_apart_if_lifted, lifted_frame
from nls_motion.collision.proof.sweep import NO_WORSE
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.jit.binding import ROWS, VECTOR, Entry
from nls_motion.kinematics.chain import Joints
from nls_motion.kinematics.frames import load_vec, store_vec

# A curve's row: where it starts along its route, its length, two flags, and then q, dq/ds, d²q/ds².
# On one that is LEAVING, a pair may stay as near as it is at the arm. One that is ROUNDED is not
# followed exactly.
START, LENGTH, LEAVING, ROUNDED, JOINTS = range(5)
PLANNED, PLAYED = 0.5, 1.0  # the shares of the slack that may be used, so that a plan always plays
STRETCH = 0.35  # radians: a longer one is not worth trying to prove at once
DEPTH, STRETCHES = 20, 4000  # the most halvings and stretches for a plan; then it counts as blocked
LEAST_TRAVEL = 2e-3  # metres between looks at whether a pair has got free, if its clearance is less
NO_LIFT = (0.0, 0.0, 0.0)


class CurveProof(Struct):
    q: Joints
    slope: Joints
    bend: Joints
    off: Joints  # how far each joint may be from it
    leaving: bool
    share: float  # of the slack
    floor: Annotated[Any, Table(float, MAX_PAIRS)]  # each pair's distance where it leaves from
    curves: int  # that have been proved
    left_on: Annotated[Any, Table(int, MAX_PAIRS)]  # the one on which each pair last got free
    lift: Annotated[Any, Table(float, MAX_PAIRS, 3)]  # what parts two meshes that cross there

    posture: Joints
    rate: Joints
    speed: ByBodies
    acceleration: ByBodies
    swing: ByBodies  # the acceleration that the bend adds
    allowance: ByBodies
    margin: ByBodies  # that, and how far any point may be from its chord over a stretch
    # A stack of the stretches' ends: where each is, its frames, and the pairs that are open to it.
    end: Annotated[Floats, DEPTH + 2]
    slot: Annotated[Any, Table(int, DEPTH + 2)]
    frames: Annotated[Floats, DEPTH + 2, MAX_JOINTS + 1, 4, 3]
    open: Annotated[Any, Table(int, DEPTH + 2)]  # how many, from the front of the near ones
    suspect: int  # the pair that was too near in the last posture, which is tried first
    work: int  # the postures that have been looked at


def line_row(
    start: float, length: float, q: Array, slope: Array, *, leaving: bool, rounded: bool = False
) -> Array:
    """The row of a curve with no bend."""
    return np.concatenate(((start, length, leaving, rounded), q, slope, np.zeros(len(q))))


@fused
def least_of(curve: CurveProof, scene: SceneState, p: int, leaving: bool) -> float:
    least = max(scene.pairs.clearance[p] - curve.share * SLACK, -curve.share * DEEPEST)
    return float(min(least, curve.floor[p]) if leaving else least)


@jitable
def note_start(curve: CurveProof, queries: Queries, q: Floats) -> int:
    """Set each pair's floor. Return one that overlaps by more than a contact, or NO_PAIR."""
    scene = queries.scene
    frames = queries.frames
    overlapping = NO_PAIR
    place_bodies(scene.chain, q, frames)
    for p in range(scene.pairs.roots):
        curve.floor[p] = math.inf
    for k in range(find_near(queries.broad, scene, frames, frames, queries.no_margins, False)):
        p = queries.broad.near[k]
        clearance = scene.pairs.clearance[p]
        if not is_apart(scene, p, frames, clearance):
            distance = _distance_at_start(curve, scene, p, frames)
            curve.floor[p] = max(distance, -CONTACT) - curve.share * NO_WORSE
            overlapping = p if distance < -CONTACT else overlapping
    return overlapping


@jitable
def _distance_at_start(curve: CurveProof, scene: SceneState, p: int, frames: Floats) -> float:
    """Meshes that cross count as touching, once they are parted by their `lift`."""
    distance = distance_of(scene, p, frames, scene.pairs.clearance[p])
    touching = -radii_of(scene, p)
    store_vec(curve.lift[p], NO_LIFT)
    if not has_hulls(scene, p) or distance > touching + TOUCHING:
        return distance
    by_hulls = -math.inf if is_with_a_cloud(scene, p) else measure_afresh(scene, p, frames)
    if by_hulls >= -CONTACT or not find_lift(scene, p, frames, curve.lift[p]):
        return by_hulls
    return touching


@jitable
def pair_too_near(curve: CurveProof, queries: Queries, q: Floats, leaving: bool) -> int:
    """One that rules out any curve through this posture, or NO_PAIR."""
    scene = queries.scene
    frames = queries.frames
    curve.leaving = leaving
    curve.work = curve.work + 1
    place_bodies(scene.chain, q, frames)
    if curve.suspect != NO_PAIR and _is_too_near(curve, scene, curve.suspect, frames):
        return curve.suspect
    for k in range(find_near(queries.broad, scene, frames, frames, queries.no_margins, False)):
        if _is_too_near(curve, scene, queries.broad.near[k], frames):
            curve.suspect = queries.broad.near[k]
            return curve.suspect
    return NO_PAIR


@jitable
def _is_too_near(curve: CurveProof, scene: SceneState, p: int, frames: Floats) -> bool:
    least = least_of(curve, scene, p, curve.leaving)
    if is_apart(scene, p, frames, least):
        return False
    if least > 0.0:
        return True
    # These may touch, but not overlap. Crossed triangles have no depth, so links that always pass
    # close are judged by their hulls. A part may rest on a mesh, deep inside the hull of that.
    if scene.pairs.spared[p]:
        return measure_afresh(scene, p, frames) < least
    return distance_of(scene, p, frames, 0.0) < least


@jitable
def blocking_pair(curve: CurveProof, queries: Queries, length: float) -> int:
    """One that is too near somewhere on the curve, or NO_PAIR."""
    scene = queries.scene
    n = queries.scene.chain.variables
    size = 0.0
    curve.curves += 1
    for i in range(n):
        curve.rate[i] = max(abs(curve.slope[i]), abs(curve.slope[i] + length * curve.bend[i]))
        curve.posture[i] = abs(curve.bend[i])
        size = size + (curve.rate[i] * length) ** 2
    bound_rates(scene, curve.rate, curve.off, curve.speed, curve.acceleration, curve.allowance)
    bound_rates(scene, curve.rate, curve.posture, curve.speed, curve.acceleration, curve.swing)
    for k in range(DEPTH + 2):
        curve.slot[k] = k

    pieces = 1 + int(math.sqrt(size) / STRETCH)
    budget = curve.work + int(STRETCHES * (2.0 * curve.share) ** 2)
    for a in range(1, scene.chain.joints + 1):
        for b in range(a):
            bend = (curve.acceleration[a][b] + curve.swing[a][b]) * (length / pieces) ** 2
            curve.margin[a][b] = curve.allowance[a][b] + bend / 8.0  # a·t²/8 from the chord
    _place(curve, scene, 0, 0.0)
    for piece in range(pieces):
        _place(curve, scene, 1, length * (piece + 1) / pieces)
        first, last = curve.frames[curve.slot[0]], curve.frames[curve.slot[1]]
        top = 1
        curve.open[1] = find_near(queries.broad, scene, first, last, curve.margin, True)
        while top:  # the stretch runs from end 0 to the one on top
            _place(curve, scene, top + 1, 0.5 * (curve.end[0] + curve.end[top]))
            left = _settle(curve, queries, top)
            if left < 0 or (left and (top == DEPTH or curve.work > budget)):
                return int(queries.broad.near[0])
            if left:
                curve.open[top] = curve.open[top + 1] = left
                top += 1
            else:
                curve.end[0] = curve.end[top]
                curve.slot[0], curve.slot[top] = curve.slot[top], curve.slot[0]
                top -= 1
    return NO_PAIR


@jitable
def _place(curve: CurveProof, scene: SceneState, k: int, s: float) -> None:
    curve.end[k] = s
    curve.work = curve.work + 1
    for i in range(scene.chain.variables):
        curve.posture[i] = curve.q[i] + s * (curve.slope[i] + 0.5 * s * curve.bend[i])
    place_bodies(scene.chain, curve.posture, curve.frames[curve.slot[k]])


@jitable
def _settle(curve: CurveProof, queries: Queries, top: int) -> int:
    """Bring the pairs that stay open to the front, and count them; or a hit, and return -1.

    It reorders the broad phase's own list, so nothing below here may call `find_near`.
    """
    order = queries.broad.near
    left = 0
    for k in range(curve.open[top]):
        p = order[k]
        outcome = _examine(curve, queries.scene, p, top)
        if outcome == HIT:
            order[0] = p
            return -1
        if outcome == OPEN:
            order[k] = order[left]
            order[left] = p
            left = left + 1
    return left


@jitable
def _examine(curve: CurveProof, scene: SceneState, p: int, top: int) -> int:
    a, b = bodies_of(scene, p)
    span = curve.end[top] - curve.end[0]
    bend = (curve.acceleration[a][b] + curve.swing[a][b]) * span * span
    first, last = curve.frames[curve.slot[0]], curve.frames[curve.slot[top]]
    middle = curve.frames[curve.slot[top + 1]]
    radii = radii_of(scene, p)
    travel = 0.5 * span * curve.speed[a][b]
    has_floor = curve.leaving and curve.floor[p] < math.inf and curve.left_on[p] != curve.curves
    if has_floor and has_hulls(scene, p):  # once it is free, it may not near another place of that
        clearance = scene.pairs.clearance[p]
        if is_apart(scene, p, first, clearance):
            curve.left_on[p] = curve.curves
            has_floor = False
        elif travel > max(clearance, LEAST_TRAVEL):
            return OPEN
    least = least_of(curve, scene, p, has_floor) + curve.allowance[a][b]
    lift = load_vec(curve.lift[p]) if has_floor else NO_LIFT
    if is_with_a_cloud(scene, p):
        halfway = lifted_frame(scene, p, middle, lift)
        ends = lifted_frame(scene, p, first, lift), lifted_frame(scene, p, last, lift)
        part, cloud = scene.pairs.shapes[p][0], scene.pairs.shapes[p][1]
        cores = max(least + radii, TOUCHING)
        return examine_boxes(
            scene.shapes, scene.traversal, part, cloud, halfway, ends, cores, bend, travel
        )

    fit_plane(scene, p, middle)
    if lowest(rough_gap(scene, p, first), rough_gap(scene, p, last), bend) >= least:
        return SETTLED
    if lowest(gap(scene, p, first), gap(scene, p, last), bend) >= least:
        return SETTLED
    frame = relative_frame(scene, p, middle)
    enough = max(least, 0.0) + radii
    cores = separate(scene, p, frame, least + radii + travel, enough, ROUGHLY)
    distance = measure(scene, p, middle) if cores == 0.0 and least + radii <= 0.0 else cores - radii
    if lowest(gap(scene, p, first), gap(scene, p, last), bend) >= least:
        return SETTLED
    if distance >= least:
        return OPEN
    if not (has_hulls(scene, p) and is_apart_if_lifted(scene, p, middle, lift, least)):
        return HIT
    return SETTLED if is_apart_if_lifted(scene, p, middle, lift, least + travel) else OPEN


@jitable
def load_row(curve: CurveProof, queries: Queries, row: Floats, s: float, leeway: Floats) -> float:
    """Take the curve in that row, from `s` along it. Return the length that is left.

    Of the rows that are LEAVING one after another, the first sets the floors for all.
    """
    n = queries.scene.chain.variables
    was_leaving = curve.leaving
    curve.leaving = row[LEAVING] != 0.0
    for i in range(n):
        curve.bend[i] = row[JOINTS + 2 * n + i]
        curve.off[i] = row[ROUNDED] * leeway[i]
        curve.slope[i] = row[JOINTS + n + i] + s * curve.bend[i]
        curve.q[i] = row[JOINTS + i] + 0.5 * s * (row[JOINTS + n + i] + curve.slope[i])
    if curve.leaving and not was_leaving:
        note_start(curve, queries, curve.q)
    return float(row[LENGTH] - s)


def _prove(box: Any, boxed: Any, curves: Any, position: float, leeway: Any) -> int:
    """Return the first pair that is too near on a played route from there on, or NO_PAIR."""
    curve = box[0]
    queries = boxed[0]
    curve.share = PLAYED
    curve.leaving = False
    for row in curves:
        s = max(position - row[START], 0.0)
        if s <= row[LENGTH]:
            p = blocking_pair(curve, queries, load_row(curve, queries, row, s, leeway))
            if p != NO_PAIR:
                return p
    return NO_PAIR


PROVE = Entry(_prove, CurveProof, Queries, ROWS, 0.0, VECTOR)
