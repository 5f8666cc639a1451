"""Settles the pairs that the broad phase has left on one stretch of a curve.

The stretch is halved until each is settled: by its plane as in `sweep.py`, or in a mesh's hollow
by being farther apart in the middle than it can travel to either end.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.boxes import HIT, OPEN, ROUGHLY, SETTLED, examine_boxes, lowest
from nls_motion.collision.kernel.broad import near_in_lane
from nls_motion.collision.kernel.front import has_hulls, is_with_a_cloud
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.pairs import (
    fit_plane,
    gap,
    measure,
    radii_of,
    rough_gap,
    separate,
)
from nls_motion.collision.kernel.queries import (
    Queries,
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
from nls_motion.collision.proof.floors import NO_LIFT, Floors, least_of
from nls_motion.collision.proof.overlap import is_apart_if_lifted, lifted_frame
from nls_motion.jit import Floats, Struct, Table, jitable
from nls_motion.kinematics.chain import Chain, Joints
from nls_motion.kinematics.frames import load_vec

DEPTH = 20  # the most halvings; then it counts as blocked
LEAST_TRAVEL = 2e-3  # metres between looks at whether a pair has got free, if its clearance is less


class Stretch(Struct):
    """Its parameter runs from 0 to 1."""

    floors: Floors
    curve: int  # the number of the one that it is on
    left_on: Annotated[Any, Table(int, MAX_PAIRS)]  # the curve on which each pair last got free
    halvings: int  # that are left for this curve

    speed: ByBodies  # bounds on any point's speed and acceleration
    acceleration: ByBodies
    swing: ByBodies  # the acceleration that the bend adds
    allowance: ByBodies  # how far it may be off the curve

    # A stack of the halves' ends: where each is, its frames, and the pairs that are open to it.
    end: Annotated[Floats, DEPTH + 2]
    slot: Annotated[Any, Table(int, DEPTH + 2)]
    frames: Annotated[Floats, DEPTH + 2, MAX_JOINTS + 1, 4, 3]
    open: Annotated[Any, Table(int, DEPTH + 2)]  # how many, from the front of the near ones
    posture: Joints


@jitable
def is_clear_in_lane(stretch: Stretch, queries: Queries, terms: Floats, lane: int) -> bool:
    """`terms` are q, dq/ds and d²q/ds² at its start. A pair that fails is the first near one."""
    chain = queries.scene.chain
    stretch.open[1] = near_in_lane(queries.broad, lane)
    if not stretch.open[1]:
        return True
    for k in range(DEPTH + 2):
        stretch.slot[k] = k
    _place_end(stretch, chain, terms, 0, 0.0)
    _place_end(stretch, chain, terms, 1, 1.0)
    top = 1
    while top:  # the part at hand runs from end 0 to the one on top
        stretch.halvings -= 1
        _place_end(stretch, chain, terms, top + 1, 0.5 * (stretch.end[0] + stretch.end[top]))
        left = _settle(stretch, queries, top)
        if left < 0 or (left and (top == DEPTH or stretch.halvings < 0)):
            return False
        if left:
            stretch.open[top] = stretch.open[top + 1] = left
            top += 1
        else:
            stretch.end[0] = stretch.end[top]
            stretch.slot[0], stretch.slot[top] = stretch.slot[top], stretch.slot[0]
            top -= 1
    return True


@jitable
def _place_end(stretch: Stretch, chain: Chain, terms: Floats, k: int, s: float) -> None:
    stretch.end[k] = s
    posture_on(terms, s, stretch.posture, chain.variables)
    place_bodies(chain, stretch.posture, stretch.frames[stretch.slot[k]])


@jitable
def posture_on(terms: Floats, s: float, out: Floats, n: int) -> None:
    for i in range(n):
        out[i] = terms[0][i] + s * (terms[1][i] + 0.5 * s * terms[2][i])


@jitable
def _settle(stretch: Stretch, queries: Queries, top: int) -> int:
    """Bring the pairs that stay open to the front, and count them; or a hit, and return -1.

    It reorders the broad phase's own list, so nothing below here may call `find_near`.
    """
    order = queries.broad.near
    left = 0
    for k in range(stretch.open[top]):
        p = order[k]
        outcome = _examine(stretch, queries.scene, p, top)
        if outcome == HIT:
            order[0] = p
            return -1
        if outcome == OPEN:
            order[k] = order[left]
            order[left] = p
            left = left + 1
    return left


@jitable
def _examine(stretch: Stretch, scene: SceneState, p: int, top: int) -> int:
    floors = stretch.floors
    a, b = bodies_of(scene, p)
    span = stretch.end[top] - stretch.end[0]
    bend = (stretch.acceleration[a][b] + stretch.swing[a][b]) * span * span
    first, last = stretch.frames[stretch.slot[0]], stretch.frames[stretch.slot[top]]
    middle = stretch.frames[stretch.slot[top + 1]]
    radii = radii_of(scene, p)
    travel = 0.5 * span * stretch.speed[a][b]
    has_floor = (
        floors.leaving and floors.floor[p] < math.inf and stretch.left_on[p] != stretch.curve
    )
    if has_floor and has_hulls(scene, p):  # once it is free, it may not near another place of that
        clearance = scene.pairs.clearance[p]
        if is_apart(scene, p, first, clearance):
            stretch.left_on[p] = stretch.curve
            has_floor = False
        elif travel > max(clearance, LEAST_TRAVEL):
            return OPEN
    least = least_of(floors, scene, p, has_floor) + stretch.allowance[a][b]
    lift = load_vec(floors.lift[p]) if has_floor else NO_LIFT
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
