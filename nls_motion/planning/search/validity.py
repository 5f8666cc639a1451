"""What makes a posture valid for a plan.

Every check of the search, of its goals, of its corners and of a path goes through `posture_fault`,
`count_free` or `curves_fault`. A fault is the number of a pair that is too near, or TILTED.
"""

from __future__ import annotations

import math
from typing import Annotated

from nls_motion.collision.kernel.pairs import UNFITTED
from nls_motion.collision.kernel.queries import NO_PAIR, Queries
from nls_motion.collision.proof.curve import (
    PLANNED,
    CurveProof,
    add_curve,
    blocking_pair,
    load_line,
    load_row,
)
from nls_motion.collision.proof.floors import count_clear, note_start
from nls_motion.jit import WIDTH, Floats, Struct, copy, jitable
from nls_motion.kinematics.chain import MAX_JOINTS
from nls_motion.planning.search.tilt import Tilt, measure_tilt, stays_upright

NO_FAULT = NO_PAIR
TILTED = NO_PAIR - 1


class Validity(Struct):
    proof: CurveProof  # it also holds the curves that are being judged, and counts the work
    tilt: Tilt
    postures: Annotated[Floats, WIDTH, MAX_JOINTS]  # that are judged together


@jitable
def posture_fault(validity: Validity, queries: Queries, q: Floats) -> int:
    tilt = validity.tilt
    if tilt.most < math.inf:
        measure_tilt(tilt, queries.scene.chain, q)
        if tilt.angle > tilt.most:
            return TILTED
    copy(q, validity.postures[0], queries.scene.chain.variables)
    is_free = count_free(validity, queries, 1, False) == 1
    return NO_FAULT if is_free else validity.proof.stretch.floors.pair


@jitable
def count_free(validity: Validity, queries: Queries, count: int, leaving: bool) -> int:
    """How many of the first `postures`, which are upright, come before one that is too near.

    While they are `leaving` the start, no pair need be farther apart than it is there.
    """
    floors = validity.proof.stretch.floors
    floors.leaving = leaving
    clear = count_clear(floors, queries, validity.postures, count)
    validity.proof.work += min(clear + 1, count)
    return clear


@jitable
def start_fault(validity: Validity, queries: Queries, start: Floats) -> int:
    """Begin a plan. Nothing is kept from before, so the same call gives the same answers."""
    floors = validity.proof.stretch.floors
    pairs = queries.scene.pairs
    validity.proof.work = 0
    floors.share = PLANNED
    for p in range(pairs.roots):
        pairs.simplex_size[p] = UNFITTED
    return note_start(floors, queries, start)


@jitable
def add_line(validity: Validity, queries: Queries, a: Floats, b: Floats, leaving: bool) -> bool:
    """Add it to the curves that have begun. Return False if one is already known to fail."""
    load_line(validity.proof, queries, a, b, leaving)
    return _add_curve(validity, queries, 1.0)


@jitable
def add_row(validity: Validity, queries: Queries, row: Floats, leeway: Floats) -> bool:
    """The same for a curve's row. Each joint may be `leeway` off one that is ROUNDED."""
    return _add_curve(validity, queries, load_row(validity.proof, queries, row, 0.0, leeway))


@jitable
def _add_curve(validity: Validity, queries: Queries, length: float) -> bool:
    tilt = validity.tilt
    proof = validity.proof
    if tilt.most == math.inf or stays_upright(tilt, queries.scene.chain, proof, length):
        add_curve(proof, queries, length)
    elif curves_fault(validity, queries) == NO_FAULT:
        proof.pair = TILTED
        proof.stretch.curve = proof.curves = proof.curves + 1
    return proof.pair == NO_FAULT


@jitable
def curves_fault(validity: Validity, queries: Queries) -> int:
    """The first in any posture on those curves. It is a proof, and not samples."""
    return blocking_pair(validity.proof, queries)
