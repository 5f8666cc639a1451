"""How near each pair may come on a plan.

That is its clearance. But on the way from a start that is nearer, the floor is its distance there.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.broad import FIRST, take_posture
from nls_motion.collision.kernel.front import has_hulls, is_with_a_cloud
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.pairs import (
    measure_afresh,
    radii_of,
)
from nls_motion.collision.kernel.queries import (
    NO_PAIR,
    Queries,
    cull,
    cull_rows,
    distance_of,
    is_apart,
    turn_to_lane,
)
from nls_motion.collision.kernel.scene import (
    MAX_PAIRS,
    SceneState,
)
from nls_motion.collision.proof.line import DEEPEST, SLACK
from nls_motion.collision.proof.overlap import CONTACT, find_lift
from nls_motion.collision.proof.sweep import NO_WORSE
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.jit.lanes import lane_count
from nls_motion.kinematics.frames import store_vec

NO_LIFT = (0.0, 0.0, 0.0)


class Floors(Struct):
    leaving: bool  # whether what is being judged leads from the start
    share: float  # of the slack, that may be used
    floor: Annotated[Any, Table(float, MAX_PAIRS)]  # each pair's distance at the start
    lift: Annotated[Any, Table(float, MAX_PAIRS, 3)]  # what parts two meshes that cross there
    pair: int  # that `count_clear` last found


@fused
def least_of(floors: Floors, scene: SceneState, p: int, leaving: bool) -> float:
    least = max(scene.pairs.clearance[p] - floors.share * SLACK, -floors.share * DEEPEST)
    return float(min(least, floors.floor[p]) if leaving else least)


@jitable
def note_start(floors: Floors, queries: Queries, q: Floats) -> int:
    """Set each pair's floor. Return one that overlaps by more than a contact, or NO_PAIR."""
    scene = queries.scene
    frames = queries.frames
    overlapping = NO_PAIR
    take_posture(queries.broad, FIRST, q, 0, scene.chain.variables)
    cull(queries, 1)
    for p in range(scene.pairs.roots):
        floors.floor[p] = math.inf
    for k in range(turn_to_lane(queries, 0, q)):
        p = queries.broad.near[k]
        clearance = scene.pairs.clearance[p]
        if not is_apart(scene, p, frames, clearance):
            distance = _distance_at_start(floors, scene, p, frames)
            floors.floor[p] = max(distance, -CONTACT) - floors.share * NO_WORSE
            overlapping = p if distance < -CONTACT else overlapping
    return overlapping


@jitable
def _distance_at_start(floors: Floors, scene: SceneState, p: int, frames: Floats) -> float:
    """Meshes that cross count as touching, once they are parted by their `lift`."""
    distance = distance_of(scene, p, frames, scene.pairs.clearance[p])
    touching = -radii_of(scene, p)
    store_vec(floors.lift[p], NO_LIFT)
    if not has_hulls(scene, p) or distance > touching + TOUCHING:
        return distance
    by_hulls = -math.inf if is_with_a_cloud(scene, p) else measure_afresh(scene, p, frames)
    if by_hulls >= -CONTACT or not find_lift(scene, p, frames, floors.lift[p]):
        return by_hulls
    return touching


@jitable
def count_clear(floors: Floors, queries: Queries, postures: Floats, count: int) -> int:
    """How many of those come before the first in which a `pair` rules out any curve."""
    for first in range(0, count, lane_count()):
        for lane in range(cull_rows(queries, postures, first, count)):
            for k in range(turn_to_lane(queries, lane, postures[first + lane])):
                if _is_too_near(floors, queries.scene, queries.broad.near[k], queries.frames):
                    floors.pair = queries.broad.near[k]
                    return first + lane
    return count


@jitable
def _is_too_near(floors: Floors, scene: SceneState, p: int, frames: Floats) -> bool:
    least = least_of(floors, scene, p, floors.leaving)
    if is_apart(scene, p, frames, least):
        return False
    if least > 0.0:
        return True
    # These may touch, but not overlap. Crossed triangles have no depth, so links that always pass
    # close are judged by their hulls. A part may rest on a mesh, deep inside the hull of that.
    if scene.pairs.spared[p]:
        return measure_afresh(scene, p, frames) < least
    return distance_of(scene, p, frames, 0.0) < least
