"""Questions about one posture: whether it is free, and how far apart its pairs are.

They go by the roots, and search the meshes afresh, so they leave the front as it is.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.boxes import is_beyond
from nls_motion.collision.kernel.broad import FIRST, Broad, find_near, near_in_lane, take_posture
from nls_motion.collision.kernel.front import has_hulls, is_with_a_cloud, surrounds
from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.pairs import (
    fit_plane,
    gap,
    measure_afresh,
    radii_of,
    rough_gap,
    separate,
)
from nls_motion.collision.kernel.scene import (
    FREE,
    MAX_JOINTS,
    MAX_PAIRS,
    ByBodies,
    Frames,
    SceneState,
    frames_of,
    place_bodies,
    relative_frame,
)
from nls_motion.collision.kernel.trees import EXACT, Nearest, mesh_distance
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.jit.binding import INTEGERS, ROWS, Entry
from nls_motion.jit.lanes import lane_count
from nls_motion.kinematics.frames import (
    load_vec,
    minus,
    mix,
    norm3,
    store_vec,
    to_base,
)

NO_PAIR = -1
PRESSED = 1e-3  # metres beyond its clearance, within which a pair may be what stops the arm
SAMPLES = 24
CHECK, MEASURE, CLOSEST = range(3)  # the questions


class Queries(Struct):
    broad: Broad
    frames: Frames
    no_margins: ByBodies
    ends: Annotated[Floats, 2, 3]  # the nearest points of the closest pair
    samples: Annotated[Any, Table(float, SAMPLES, MAX_JOINTS + 1, 4, 3)]  # random postures
    distance: Annotated[Any, Table(float, MAX_PAIRS)]  # a lower bound, beyond the horizon
    scene: SceneState


@jitable
def too_near(queries: Queries, q: Floats) -> int:
    """A pair that is within its clearance in this posture, or NO_PAIR."""
    take_posture(queries.broad, FIRST, q, 0, queries.scene.chain.variables)
    cull(queries, 1)
    return _too_near_in_lane(queries, 0, q)


@jitable
def cull_rows(queries: Queries, postures: Floats, first: int, end: int) -> int:
    """Run the broad phase on as many of those rows as there are lanes, and count them."""
    lanes = min(lane_count(), end - first)
    n = queries.scene.chain.variables
    for lane in range(lanes):
        take_posture(queries.broad, FIRST, postures[first + lane], lane, n)
    cull(queries, lanes)
    return lanes


@jitable
def cull(queries: Queries, lanes: int) -> None:
    """Run the broad phase on so many of the postures that it has taken."""
    scene = queries.scene
    scene.traversal.work += 2 * scene.parts.count
    queries.broad.moves = False
    find_near(queries.broad, scene, queries.no_margins, lanes)


@jitable
def turn_to_lane(queries: Queries, lane: int, q: Floats) -> int:
    """Count its pairs that are left, in `broad.near`. If there are any, `frames` are those of q."""
    count = near_in_lane(queries.broad, lane)
    if count:
        place_bodies(queries.scene.chain, q, queries.frames)
    return count


@jitable
def _too_near_in_lane(queries: Queries, lane: int, q: Floats) -> int:
    scene = queries.scene
    for k in range(turn_to_lane(queries, lane, q)):
        p = queries.broad.near[k]
        if not is_apart(scene, p, queries.frames, scene.pairs.clearance[p]):
            return int(p)
    return NO_PAIR


@jitable
def is_apart(scene: SceneState, p: int, frames: Floats, distance: float) -> bool:
    """Each test is dearer than the last, and is made only if that has not settled it."""
    a, b = scene.pairs.shapes[p][0], scene.pairs.shapes[p][1]
    cores = max(distance + radii_of(scene, p), TOUCHING)
    if not is_with_a_cloud(scene, p):
        fit_plane(scene, p, frames)
        if rough_gap(scene, p, frames) >= distance or gap(scene, p, frames) >= distance:
            return True
        if separate(scene, p, relative_frame(scene, p, frames), cores, cores, 1.0) >= cores:
            return True
    return has_hulls(scene, p) and is_beyond(
        scene.shapes, scene.traversal, a, b, relative_frame(scene, p, frames), cores
    )


@jitable
def distance_of(scene: SceneState, p: int, frames: Floats, horizon: float) -> float:
    """Beyond the horizon it is a lower bound. Within it, `search.best` has the nearest points."""
    fit_plane(scene, p, frames)
    distance = rough_gap(scene, p, frames)
    traversal = scene.traversal
    radii = radii_of(scene, p)
    if distance < horizon:
        distance = measure_afresh(scene, p, frames)
        _copy_points(traversal.nearest, traversal.best)
    if distance < horizon and has_hulls(scene, p):
        a = scene.pairs.shapes[p][0]
        b = scene.pairs.shapes[p][1]
        frame = relative_frame(scene, p, frames)
        farthest = max(horizon + radii, EXACT)
        cores = mesh_distance(scene.shapes, traversal, a, b, frame, farthest, TOUCHING)
        if cores == farthest:
            return horizon
        # Two meshes that cross have the overlap of their hulls for a measure.
        if cores > 0.0 or surrounds(scene, p) or is_with_a_cloud(scene, p):
            distance = cores - radii
    return distance


@fused
def _copy_points(source: Nearest, target: Nearest) -> None:
    store_vec(target.a, load_vec(source.a))
    store_vec(target.b, load_vec(source.b))


@jitable
def _closest(queries: Queries, sparing: bool) -> int:
    """The nearest of the highest rank: 2 is within its clearance, 1 is at it, and 0 is beyond.

    If `sparing`, a spared pair does not count at rank 0.
    """
    scene = queries.scene
    pairs = queries.scene.pairs
    closest = NO_PAIR
    least = math.inf
    rank = 0
    for p in range(pairs.roots):
        clearance = pairs.clearance[p]
        pressed = clearance + min(PRESSED, 0.5 * clearance + EXACT)
        below = pressed if sparing and pairs.spared[p] else math.inf, pressed, clearance, -math.inf
        horizon = max(min(least, below[rank]), below[rank + 1])  # to be nearer, or to outrank it
        if pairs.state[p] != FREE:
            queries.distance[p] = distance_of(scene, p, queries.frames, horizon)
            if queries.distance[p] < horizon:
                closest = p
                least = queries.distance[p]
                rank = int(least < pressed) + int(least < clearance)
                _find_ends(queries, p)
    return closest


@jitable
def _find_ends(queries: Queries, p: int) -> None:
    scene = queries.scene
    first, second = frames_of(queries.scene, p, queries.frames)
    a, b = (
        to_base(first, load_vec(scene.traversal.best.a)),
        to_base(second, load_vec(scene.traversal.best.b)),
    )
    between = minus(a, b)
    radius = scene.shapes.radius
    shapes = scene.pairs.shapes[p]
    length = max(norm3(between), TOUCHING)
    store_vec(queries.ends[0], mix(1.0, a, -radius[shapes[0]] / length, between))
    store_vec(queries.ends[1], mix(1.0, b, radius[shapes[1]] / length, between))


@jitable
def _check_rows(queries: Queries, postures: Floats, out: Any) -> None:
    for first in range(0, len(postures), lane_count()):
        for lane in range(cull_rows(queries, postures, first, len(postures))):
            out[first + lane] = _too_near_in_lane(queries, lane, postures[first + lane])


def _query(
    box: Any, question: int, postures: Any, out: Any, beyond: float, first: int, end: int
) -> int:
    """CHECK finds a pair that is too near in each posture. The others take one posture.

    CLOSEST returns a pair. MEASURE is for those rows, as far as `beyond` their clearance.
    """
    queries = box[0]
    scene = queries.scene
    pairs = queries.scene.pairs
    if question == CHECK:
        _check_rows(queries, postures, out)
        return NO_PAIR
    place_bodies(scene.chain, postures[0], queries.frames)
    if question == CLOSEST:
        closest = _closest(queries, True)
        return _closest(queries, False) if closest == NO_PAIR else closest
    for p in range(first, end):
        queries.distance[p] = math.inf
        if pairs.state[p] != FREE:
            queries.distance[p] = distance_of(scene, p, queries.frames, pairs.clearance[p] + beyond)
    return NO_PAIR


QUERY = Entry(_query, Queries, 0, ROWS, INTEGERS, 0.0, 0, 0)
