"""The broad phase: which pairs may come near, in one posture or on the way between two.

The ball around a whole body is tried against the box around each part of an earlier body. Only
where that is near are the balls around the body's own parts tried.
"""

from __future__ import annotations

from typing import Annotated, Any

from nls_motion.collision.kernel.boxes import may_reach_a_box
from nls_motion.collision.kernel.scene import (
    FREE,
    MAX_JOINTS,
    MAX_PAIRS,
    MAX_PARTS,
    ByBodies,
    Parts,
    SceneState,
    bodies_of,
)
from nls_motion.collision.kernel.shapes import has_children, is_box
from nls_motion.jit import Floats, Struct, Table, fused, jitable
from nls_motion.kinematics.frames import (
    Frame,
    Vec,
    apart,
    dot3,
    in_axes_of,
    load_frame,
    load_vec,
    minus,
    mix,
    store_frame,
    store_vec,
    to_base,
)

Ball = tuple[Vec, float]  # the centre and the radius
UNPAIRED = -1.0  # in place of a clearance
HALF = 4  # a box's row for its half sizes, after those of its frame


class Broad(Struct):
    """The parts are sorted by body, and each one's volumes are in that body's frame."""

    seen: int  # the clock of the pairs, when they were sorted
    first: Annotated[Any, Table(int, MAX_JOINTS + 2)]  # of each body's parts
    part: Annotated[Any, Table(int, MAX_PARTS)]
    box: Annotated[Any, Table(float, MAX_PARTS, 5, 3)]
    cloud: Annotated[Any, Table(int, MAX_PARTS)]  # the root of its boxes, if it has many; or 0
    body_ball: Annotated[Floats, MAX_JOINTS + 1, 4]
    clearance: ByBodies  # the largest of any pair

    swept: Annotated[Any, Table(float, MAX_PARTS, 4)]  # each part's ball, seen from the other body
    count: int
    near: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # the caller's, until the next search


@jitable
def find_near(
    broad: Broad, scene: SceneState, start: Floats, end: Floats, margins: Floats, moves: bool
) -> int:
    """List in `near` the pairs that may be within their clearance and margin, and count them.

    The bodies are at the frames `start`. If the arm `moves`, each point goes straight from there
    to its place at `end`. Outer bodies come first, as they are the likeliest to be too near.
    """
    if broad.seen != scene.pairs.clock:
        _sort_parts(broad, scene)
        _enclose_bodies(broad, scene)
    broad.count = 0
    for a in range(scene.chain.joints, 0, -1):
        for b in range(a):
            if broad.clearance[a][b] != UNPAIRED:
                _add_near(broad, scene, a, b, start, end, margins[a][b], moves)
    return int(broad.count)


@fused
def _add_near(
    broad: Broad,
    scene: SceneState,
    a: int,
    b: int,
    start: Floats,
    end: Floats,
    margin: float,
    moves: bool,
) -> None:
    center, radius = _swept(broad.body_ball[a], a, b, start, end, moves)
    reach = radius + broad.clearance[a][b] + margin
    parts = scene.parts
    is_placed = False
    for k in range(broad.first[b], broad.first[b + 1]):
        if not _is_within(broad.box[k], center, reach):
            continue
        if broad.cloud[k] and not _reaches_the_cloud(broad, scene, k, center, reach):
            continue
        has_others = broad.first[a + 1] - broad.first[a] > 1
        for j in range(broad.first[a], broad.first[a + 1]):
            ball = broad.swept[j]
            p = parts.row[broad.part[k]][broad.part[j]] - 1
            if not is_placed:  # once, for all the parts of b
                (ball[0], ball[1], ball[2]), ball[3] = _swept(
                    parts.ball[broad.part[j]], a, b, start, end, moves
                )
            if p >= 0:  # it is listed, and then counted only if near, which saves a branch
                broad.near[broad.count] = p
                # Counted without a branch, which would often be mispredicted.
                near = ball[3] + scene.pairs.clearance[p] + margin
                is_near = _is_within(broad.box[k], load_vec(ball), near)
                if broad.cloud[k] and has_others and is_near:
                    is_near = _reaches_the_cloud(broad, scene, k, load_vec(ball), near)
                broad.count += is_near
        is_placed = True


@fused
def _swept(ball: Floats, a: int, b: int, start: Floats, end: Floats, moves: bool) -> Ball:
    """The ball that holds one of body a all along its chord, in the frame of body b."""
    first = _seen_from(start, a, b, load_vec(ball))
    if not moves:
        return first, ball[3]
    last = _seen_from(end, a, b, load_vec(ball))
    return mix(0.5, first, 0.5, last), ball[3] + 0.5 * apart(first, last)


@fused
def _seen_from(frames: Floats, a: int, b: int, point: Vec) -> Vec:
    point = to_base(load_frame(frames[a]), point)
    return in_axes_of(load_frame(frames[b]), minus(point, load_vec(frames[b][3]))) if b else point


@fused
def _is_within(box: Floats, point: Vec, distance: float) -> bool:
    x, y, z = in_axes_of(load_frame(box), minus(point, load_vec(box[3])))
    half = box[HALF]
    outside = max(abs(x) - half[0], 0.0), max(abs(y) - half[1], 0.0), max(abs(z) - half[2], 0.0)
    return dot3(outside, outside) <= distance * distance


@fused
def _reaches_the_cloud(broad: Broad, scene: SceneState, k: int, center: Vec, radius: float) -> bool:
    pose = load_frame(scene.parts.pose[broad.part[k]])
    local = in_axes_of(pose, minus(center, pose[3]))
    return may_reach_a_box(scene.shapes, scene.traversal, broad.cloud[k], local, radius)


@jitable
def _sort_parts(broad: Broad, scene: SceneState) -> None:
    parts = scene.parts
    shapes = scene.shapes
    count = 0
    for body in range(scene.chain.joints + 1):
        for part in range(parts.count):
            if parts.present[part] and parts.body[part] == body:
                k = count
                count = count + 1
                key = _sort_key(parts, part)
                while k > broad.first[body] and key < _sort_key(parts, broad.part[k - 1]):
                    broad.part[k] = broad.part[k - 1]
                    k = k - 1
                broad.part[k] = part
        broad.first[body + 1] = count
    for k in range(count):
        part = broad.part[k]
        shape = parts.shape[part]
        broad.cloud[k] = shape if is_box(shapes, shape) and has_children(shapes, shape) else 0
        x, y, z, _ = load_frame(parts.pose[part])
        store_frame(broad.box[k], (x, y, z, load_vec(parts.ball[part])))
        for axis in range(3):
            half = shapes.bounds[parts.shape[part]][1][axis]
            broad.box[k][HALF][axis] = half + shapes.radius[parts.shape[part]]
    broad.seen = scene.pairs.clock


@fused
def _sort_key(parts: Parts, part: int) -> tuple[float, Frame]:
    """The largest go first. A part's index depends on earlier scenes, and a plan may not."""
    return -parts.ball[part][3], load_frame(parts.pose[part])


@jitable
def _enclose_bodies(broad: Broad, scene: SceneState) -> None:
    """Each part in turn grows the ball just enough (Ritter, 1990)."""
    for body in range(1, scene.chain.joints + 1):
        center = (0.0, 0.0, 0.0)
        radius = 0.0
        for k in range(broad.first[body], broad.first[body + 1]):
            ball = scene.parts.ball[broad.part[k]]
            between = apart(center, load_vec(ball))
            if k == broad.first[body] or between + radius <= ball[3]:
                center = load_vec(ball)
                radius = ball[3]
            elif between + ball[3] > radius:
                share = 0.5 * (between + ball[3] - radius) / between
                center = mix(1.0 - share, center, share, load_vec(ball))
                radius = radius + share * between
        store_vec(broad.body_ball[body], center)
        broad.body_ball[body][3] = radius
        for other in range(body):
            broad.clearance[body][other] = UNPAIRED
    for p in range(scene.pairs.roots):
        a, b = bodies_of(scene, p)
        if scene.pairs.state[p] != FREE:
            broad.clearance[a][b] = max(broad.clearance[a][b], scene.pairs.clearance[p])
