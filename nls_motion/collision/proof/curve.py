"""Proves that parabolas in joint space keep the clearance. A straight line is one too.

Each is cut into stretches, which wait until there are enough to fill the broad phase's lanes.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.broad import FIRST, LAST, find_near, take_posture
from nls_motion.collision.kernel.queries import (
    NO_PAIR,
    Queries,
)
from nls_motion.collision.kernel.scene import (
    MAX_JOINTS,
    ByBodies,
    SceneState,
)
from nls_motion.collision.proof.floors import note_start
from nls_motion.collision.proof.line import bound_rates
from nls_motion.collision.proof.stretch import Stretch, is_clear_in_lane, posture_on
from nls_motion.jit import WIDTH, Floats, Struct, Table, jitable
from nls_motion.jit.binding import ROWS, VECTOR, Entry
from nls_motion.jit.lanes import lane_count
from nls_motion.kinematics.chain import Joints

# A curve's row: where it starts along its route, its length, two flags, and then q, dq/ds, d²q/ds².
# On one that is LEAVING, a pair may stay as near as it is at the arm. One that is ROUNDED is not
# followed exactly.
START, LENGTH, LEAVING, ROUNDED, JOINTS = range(5)
PLANNED, PLAYED = 0.5, 1.0  # the shares of the slack that may be used, so that a plan always plays
STRETCH = 0.3  # radians: a longer one is not worth trying to prove at once
HALVINGS = 4000  # the most for a plan's curve; then it counts as blocked


class CurveProof(Struct):
    terms: Annotated[Floats, 3, MAX_JOINTS]  # q, dq/ds and d²q/ds² of the curve that is loaded
    off: Joints  # how far each joint may be from it
    is_rounded: bool
    curves: int  # that have been added
    pair: int  # the first that has been found too near, or NO_PAIR
    work: int  # the postures that have been looked at

    waiting: int
    waiting_terms: Annotated[Floats, WIDTH, 3, MAX_JOINTS]  # of each stretch, with a length of 1
    waiting_curve: Annotated[Any, Table(int, WIDTH)]
    rate: Joints  # the most on any of them
    bend: Joints
    margin: ByBodies  # how far any point may be from its chord
    stretch: Stretch


def line_row(
    start: float, length: float, q: Array, slope: Array, *, leaving: bool, rounded: bool = False
) -> Array:
    """The row of a curve with no bend."""
    return np.concatenate(((start, length, leaving, rounded), q, slope, np.zeros(len(q))))


@jitable
def begin_curves(curve: CurveProof) -> None:
    curve.waiting = 0
    curve.pair = NO_PAIR


@jitable
def load_line(curve: CurveProof, queries: Queries, a: Floats, b: Floats, leaving: bool) -> None:
    """Its length is 1."""
    _set_flags(curve, queries, leaving, False)
    for i in range(queries.scene.chain.variables):
        curve.terms[0][i] = a[i]
        curve.terms[1][i] = b[i] - a[i]
        curve.terms[2][i] = curve.off[i] = 0.0


@jitable
def load_row(curve: CurveProof, queries: Queries, row: Floats, s: float, leeway: Floats) -> float:
    """Take the curve in that row, from `s` along it. Return the length that is left.

    Of the rows that are LEAVING one after another, the first sets the floors for all.
    """
    n = queries.scene.chain.variables
    floors = curve.stretch.floors
    was_leaving = floors.leaving
    _set_flags(curve, queries, row[LEAVING] != 0.0, row[ROUNDED] != 0.0)
    q, slope, bend = curve.terms[0], curve.terms[1], curve.terms[2]
    for i in range(n):
        bend[i] = row[JOINTS + 2 * n + i]
        slope[i] = row[JOINTS + n + i] + s * bend[i]
        q[i] = row[JOINTS + i] + 0.5 * s * (row[JOINTS + n + i] + slope[i])
        curve.off[i] = row[ROUNDED] * leeway[i]
    if floors.leaving and not was_leaving:
        note_start(floors, queries, q)
    return float(row[LENGTH] - s)


@jitable
def _set_flags(curve: CurveProof, queries: Queries, leaving: bool, is_rounded: bool) -> None:
    """Those that wait together share them."""
    if leaving != curve.stretch.floors.leaving or is_rounded != curve.is_rounded:
        blocking_pair(curve, queries)
    curve.stretch.floors.leaving = leaving
    curve.is_rounded = is_rounded


@jitable
def add_curve(curve: CurveProof, queries: Queries, length: float) -> None:
    """Add the one that is loaded."""
    n = queries.scene.chain.variables
    slope, bend = curve.terms[1], curve.terms[2]
    size = 0.0
    curve.curves += 1
    for i in range(n):
        size += (length * max(abs(slope[i]), abs(slope[i] + length * bend[i]))) ** 2
    pieces = 1 + int(math.sqrt(size) / STRETCH)
    step = length / pieces
    for piece in range(pieces):
        if curve.pair != NO_PAIR:
            return
        terms = curve.waiting_terms[curve.waiting]
        posture_on(curve.terms, piece * step, terms[0], n)
        for i in range(n):
            terms[1][i] = step * (slope[i] + piece * step * bend[i])
            terms[2][i] = step * step * bend[i]
        curve.waiting_curve[curve.waiting] = curve.curves
        curve.waiting += 1
        if curve.waiting == WIDTH:
            blocking_pair(curve, queries)


@jitable
def blocking_pair(curve: CurveProof, queries: Queries) -> int:
    """The first that is too near on the curves since they began, or NO_PAIR.

    It is on curve number `stretch.curve`.
    """
    if curve.waiting:
        _bound_motion(curve, queries.scene)
    for first in range(0, curve.waiting, lane_count()):
        lanes = min(lane_count(), curve.waiting - first)
        _cull_stretches(curve, queries, first, lanes)
        for lane in range(lanes):
            if not _is_clear(curve, queries, first + lane, lane):
                curve.pair = queries.broad.near[0]
                break
        if curve.pair != NO_PAIR:
            break
    curve.waiting = 0
    return int(curve.pair)


@jitable
def _bound_motion(curve: CurveProof, scene: SceneState) -> None:
    stretch = curve.stretch
    for i in range(scene.chain.variables):
        rate = bend = 0.0
        for k in range(curve.waiting):
            terms = curve.waiting_terms[k]
            rate = max(rate, max(abs(terms[1][i]), abs(terms[1][i] + terms[2][i])))
            bend = max(bend, abs(terms[2][i]))
        curve.rate[i] = rate
        curve.bend[i] = bend
    speed, acceleration = stretch.speed, stretch.acceleration
    bound_rates(scene, curve.rate, curve.off, speed, acceleration, stretch.allowance)
    bound_rates(scene, curve.rate, curve.bend, speed, acceleration, stretch.swing)
    for a in range(1, scene.chain.joints + 1):
        for b in range(a):
            bend = stretch.acceleration[a][b] + stretch.swing[a][b]
            curve.margin[a][b] = stretch.allowance[a][b] + bend / 8.0  # a·t²/8 from the chord


@jitable
def _cull_stretches(curve: CurveProof, queries: Queries, first: int, lanes: int) -> None:
    chain = queries.scene.chain
    broad = queries.broad
    posture = curve.stretch.posture
    for s, end in ((0.0, FIRST), (1.0, LAST)):
        for lane in range(lanes):
            posture_on(curve.waiting_terms[first + lane], s, posture, chain.variables)
            take_posture(broad, end, posture, lane, chain.variables)
    broad.moves = True
    find_near(broad, queries.scene, curve.margin, lanes)


@jitable
def _is_clear(curve: CurveProof, queries: Queries, k: int, lane: int) -> bool:
    stretch = curve.stretch
    if stretch.curve != curve.waiting_curve[k]:
        stretch.curve = curve.waiting_curve[k]
        stretch.halvings = int(HALVINGS * (2.0 * stretch.floors.share) ** 2)
    before = stretch.halvings
    is_clear = is_clear_in_lane(stretch, queries, curve.waiting_terms[k], lane)
    curve.work += 1 + before - stretch.halvings
    return is_clear


def _prove(box: Any, boxed: Any, curves: Any, position: float, leeway: Any) -> int:
    """Return the first pair that is too near on a played route from there on, or NO_PAIR."""
    curve = box[0]
    queries = boxed[0]
    curve.stretch.floors.share = PLAYED
    curve.stretch.floors.leaving = False
    begin_curves(curve)
    for row in curves:
        s = max(position - row[START], 0.0)
        if s <= row[LENGTH] and curve.pair == NO_PAIR:
            add_curve(curve, queries, load_row(curve, queries, row, s, leeway))
    return blocking_pair(curve, queries)


PROVE = Entry(_prove, CurveProof, Queries, ROWS, 0.0, VECTOR)
