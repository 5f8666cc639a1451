"""The broad phase: which pairs may come near, in a posture or on the way between two.

Each lane has one of those. Each test is dearer than the last, and is made only if that is near:
the region that a body covers in all the lanes, the ball round it, and the ball and the box round
each of its parts. The last three are tried against the box round a part of an earlier body.
A cloud is one box here: going down its tree in every lane costs more than it saves.
"""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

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
from nls_motion.jit import LANES, Floats, Struct, Table, fused, jitable, largest
from nls_motion.jit.lanes import Lanes, lane_of, lanes_in, least_lane, rough
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    apart,
    compose,
    dot3,
    in_axes_of,
    load_frame,
    load_vec,
    minus,
    mix,
    seen_from,
    store_frame,
    store_vec,
    to_base,
)

LaneFrames = Annotated[Floats, MAX_JOINTS + 1, 4, 3, LANES]  # of every body
UNPAIRED = -1.0  # in place of a clearance
ROUNDING = 1e-5  # of a coordinate: ten times what single precision can lose in a test
HALF = 4  # a box's row for its half sizes, after those of its frame


class Broad(Struct):
    """The parts are sorted by body, and each one's volumes are in that body's frame."""

    start: LaneFrames
    end: LaneFrames
    moves: bool  # whether each point goes straight from there to here, or stays at the start

    seen: int  # the clock of the pairs, when they were sorted
    first: Annotated[Any, Table(int, MAX_JOINTS + 2)]  # of each body's parts
    part: Annotated[Any, Table(int, MAX_PARTS)]
    box: Annotated[Any, Table(np.float32, MAX_PARTS, 5, 3)]
    # The least and the most x, y and z in the base frame: of each body, and of the base's parts.
    body_region: Annotated[Floats, MAX_JOINTS + 1, 2, 3]
    region: Annotated[Any, Table(float, MAX_PARTS, 2, 3)]
    body_ball: Annotated[Floats, MAX_JOINTS + 1, 4]
    clearance: ByBodies  # the largest of any pair

    nearby_count: int
    nearby: Annotated[Any, Table(int, MAX_PARTS)]
    count: int
    pair: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # that is near in some lane,
    lanes: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # and one bit for each of those
    near: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # the caller's, for one lane


@jitable
def find_near(broad: Broad, scene: SceneState, margins: Floats, lanes: int) -> None:
    """List the pairs that may be within their clearance and margin, in the first so many lanes.

    The other lanes must repeat one of those. Outer bodies come first, as they are the likeliest to
    be too near.
    """
    if broad.seen != scene.pairs.clock:
        _sort_parts(broad, scene)
        _enclose_bodies(broad, scene)
    broad.count = 0
    for a in range(1, scene.chain.joints + 1):
        _find_region(broad, a, margins[a][0])
    for a in range(scene.chain.joints, 0, -1):
        rounding = ROUNDING * (
            largest(broad.body_region[a][0], 3) + largest(broad.body_region[a][1], 3)
        )
        for b in range(a):
            if broad.clearance[a][b] != UNPAIRED and _list_nearby(broad, a, b):
                _add_near_body(broad, scene, a, b, margins[a][b] + rounding, (1 << lanes) - 1)


@fused
def _find_region(broad: Broad, body: int, margin: float) -> None:
    ball = broad.body_ball[body]
    first = last = to_base(load_frame(broad.start[body]), load_vec(ball))
    if broad.moves:
        last = to_base(load_frame(broad.end[body]), load_vec(ball))
    region = broad.body_region[body]
    for axis in range(3):
        region[0][axis] = least_lane(min(first[axis], last[axis])) - (ball[3] + margin)
        region[1][axis] = (ball[3] + margin) - least_lane(-max(first[axis], last[axis]))


@fused
def _list_nearby(broad: Broad, a: int, b: int) -> int:
    """List the parts of body b whose regions are near that of body a, and count them."""
    clearance = broad.clearance[a][b]
    around = clearance, clearance, clearance
    low = minus(load_vec(broad.body_region[a][0]), around)
    high = mix(1.0, load_vec(broad.body_region[a][1]), 1.0, around)
    count = 0
    for k in range(broad.first[b], broad.first[b + 1]):
        if _overlaps(broad.body_region[b] if b else broad.region[k], low, high):
            broad.nearby[count] = k
            count += 1
    broad.nearby_count = count
    return count


@fused
def _overlaps(region: Floats, low: Vec, high: Vec) -> bool:
    x, y, z = load_vec(region[0])
    u, v, w = load_vec(region[1])
    return (
        x <= high[0]
        and u >= low[0]
        and y <= high[1]
        and v >= low[1]
        and z <= high[2]
        and w >= low[2]
    )


@jitable
def near_in_lane(broad: Broad, lane: int) -> int:
    """Put that lane's pairs in `near`, and count them."""
    count = 0
    for k in range(broad.count):
        broad.near[count] = broad.pair[k]
        count += broad.lanes[k] >> lane & 1  # with no branch, which would often be mispredicted
    return count


@jitable
def take_frames(lanes: Floats, lane: int, frames: Floats, joints: int) -> None:
    for body in range(joints + 1):
        for row in range(4):
            store_vec(frames[body][row], _in_lane(load_vec(lanes[body][row]), lane))


@fused
def _in_lane(point: Vec, lane: int) -> Vec:
    return lane_of(point[0], lane), lane_of(point[1], lane), lane_of(point[2], lane)


@jitable
def _add_near_body(
    broad: Broad, scene: SceneState, a: int, b: int, margin: float, wanted: int
) -> None:
    ball = broad.body_ball[a]
    center = _point_seen_from(broad.start, a, b, load_vec(ball))
    reach = ball[3] + broad.clearance[a][b] + margin
    if broad.moves:  # the ball that holds it all along its chord
        last = _point_seen_from(broad.end, a, b, load_vec(ball))
        reach += 0.5 * apart(center, last)
        center = mix(0.5, center, 0.5, last)
    rough_center = _rough(center)
    rough_reach = rough(reach)
    for listed in range(broad.nearby_count):
        k = broad.nearby[listed]
        box = broad.box[k]
        offsets = _sizes(in_axes_of(load_frame(box), minus(rough_center, load_vec(box[3]))))
        lanes = wanted & _within(box, offsets, rough_reach)
        if lanes:
            _add_near_parts(broad, scene, a, b, k, margin, lanes)


@fused
def _point_seen_from(frames: Floats, a: int, b: int, point: Vec) -> Vec:
    placed = to_base(load_frame(frames[a]), point)
    if b:
        return in_axes_of(load_frame(frames[b]), minus(placed, load_vec(frames[b][3])))
    return placed


@jitable
def _add_near_parts(
    broad: Broad, scene: SceneState, a: int, b: int, k: int, margin: float, wanted: int
) -> None:
    """For those of body a, against box k of body b. All is measured along that box's axes."""
    box = broad.box[k]
    middle = half_way = _body_seen_from(broad.start, a, b, box)
    if broad.moves:
        end = _body_seen_from(broad.end, a, b, box)
        middle, half_way = _mean(middle, 1.0, end), _mean(middle, -1.0, end)
    for j in range(broad.first[a], broad.first[a + 1]):
        p = scene.parts.row[broad.part[k]][broad.part[j]] - 1
        if p < 0:
            continue
        near = scene.pairs.clearance[p] + margin
        own = broad.box[j]
        offsets = _sizes(to_base(middle, load_vec(own[3])))
        if broad.moves:
            offsets = minus(offsets, _sizes(to_base(half_way, load_vec(own[3]))))
        lanes = wanted & _within(box, offsets, near + scene.parts.ball[broad.part[j]][3])
        if lanes:
            extents = _extents(middle, own)
            if broad.moves:
                extents = mix(1.0, extents, 1.0, _extents(half_way, own))
            lanes &= _within(box, minus(offsets, extents), near)
        if lanes:
            broad.pair[broad.count] = p
            broad.lanes[broad.count] = lanes
            broad.count += 1


@fused
def _body_seen_from(frames: Floats, a: int, b: int, box: Floats) -> Frame:
    body = _rough_frame(frames[a])
    return seen_from(load_frame(box), seen_from(_rough_frame(frames[b]), body) if b else body)


@fused
def _rough_frame(rows: Floats) -> Frame:
    x, y, z, origin = load_frame(rows)
    return _rough(x), _rough(y), _rough(z), _rough(origin)


@fused
def _rough(a: Vec) -> Vec:
    return rough(a[0]), rough(a[1]), rough(a[2])


@fused
def _mean(a: Frame, sign: float, b: Frame) -> Frame:
    return (
        mix(0.5, a[0], 0.5 * sign, b[0]),
        mix(0.5, a[1], 0.5 * sign, b[1]),
        mix(0.5, a[2], 0.5 * sign, b[2]),
        mix(0.5, a[3], 0.5 * sign, b[3]),
    )


@fused
def _extents(body: Frame, box: Floats) -> Vec:
    """How far a box on that body reaches from its own centre, along each axis."""
    u, v, w, _ = compose(body, box)
    half = box[HALF]
    return mix(1.0, mix(half[0], _sizes(u), half[1], _sizes(v)), half[2], _sizes(w))


@fused
def _sizes(a: Vec) -> Vec:
    return abs(a[0]), abs(a[1]), abs(a[2])


@fused
def _within(box: Floats, offsets: Vec, distance: Lanes) -> int:
    """The lanes in which a point that is so far off the box's centre is within that distance."""
    x, y, z = minus(offsets, load_vec(box[HALF]))
    outside = max(x, 0.0), max(y, 0.0), max(z, 0.0)
    return lanes_in(dot3(outside, outside) <= distance * distance)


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
        x, y, z, _ = load_frame(parts.pose[part])
        store_frame(broad.box[k], (x, y, z, load_vec(parts.ball[part])))
        rounding = ROUNDING * (largest(parts.ball[part], 3) + parts.ball[part][3])
        for axis in range(3):
            half = shapes.bounds[shape][1][axis]
            broad.box[k][HALF][axis] = half + shapes.radius[shape] + rounding
        center = load_vec(broad.box[k][3])
        extents = _extents(IDENTITY, broad.box[k])
        store_vec(broad.region[k][0], minus(center, extents))
        store_vec(broad.region[k][1], mix(1.0, center, 1.0, extents))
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
