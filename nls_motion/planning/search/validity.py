"""What makes a posture valid for a plan.

Every check of the search, of its goals, of its corners and of a path goes through `posture_fault`
or `curve_fault`. A fault is the number of a pair that is too near, or TILTED.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.pairs import UNFITTED
from nls_motion.collision.kernel.queries import NO_PAIR, Queries
from nls_motion.collision.proof.curve import (
    PLANNED,
    CurveProof,
    blocking_pair,
    load_row,
    note_start,
    pair_too_near,
)
from nls_motion.jit import Floats, Struct, jitable
from nls_motion.planning.search.tilt import Tilt, measure_tilt, stays_upright

NO_FAULT = NO_PAIR
TILTED = NO_PAIR - 1


class Validity(Struct):
    proof: CurveProof  # it also holds the curve that is being judged, and counts the work
    tilt: Tilt


@jitable
def posture_fault(validity: Validity, queries: Queries, q: Floats, leaving: bool) -> int:
    """While it is `leaving` the start, no pair need be farther apart than it is there."""
    tilt = validity.tilt
    if tilt.most < math.inf:
        measure_tilt(tilt, queries.scene.chain, q)
        if tilt.angle > tilt.most:
            return TILTED
    return pair_too_near(validity.proof, queries, q, leaving)


@jitable
def curve_fault(validity: Validity, queries: Queries, length: float) -> int:
    """The same for every posture on the curve that is loaded. It is a proof, and not samples."""
    tilt = validity.tilt
    if tilt.most < math.inf and not stays_upright(
        tilt, queries.scene.chain, validity.proof, length
    ):
        return TILTED
    return blocking_pair(validity.proof, queries, length)


@jitable
def start_fault(validity: Validity, queries: Queries, start: Floats) -> int:
    """Begin a plan. Nothing is kept from before, so the same call gives the same answers."""
    proof = validity.proof
    pairs = queries.scene.pairs
    proof.work = 0
    proof.share = PLANNED
    proof.suspect = NO_PAIR
    for p in range(pairs.roots):
        pairs.simplex_size[p] = UNFITTED
    return note_start(proof, queries, start)


@jitable
def line_fault(validity: Validity, queries: Queries, a: Floats, b: Floats, leaving: bool) -> int:
    proof = validity.proof
    for i in range(queries.scene.chain.variables):
        proof.q[i] = a[i]
        proof.slope[i] = b[i] - a[i]
        proof.bend[i] = proof.off[i] = 0.0
    proof.leaving = leaving
    return curve_fault(validity, queries, 1.0)


@jitable
def row_fault(validity: Validity, queries: Queries, row: Floats, leeway: Floats) -> int:
    """Judge a curve's row. `leeway` is how far each joint may be off one that is ROUNDED."""
    return curve_fault(validity, queries, load_row(validity.proof, queries, row, 0.0, leeway))
