"""The broad phase: which pairs may come near, in a posture or on the way between two.

Each lane has one of those. Each test is dearer than the last, and is made only if that is near:
the region that a body covers in all the lanes, the ball round it, and the ball and the box round
each of its parts. The last three are tried against the box round a part of an earlier body.
It runs in single precision, and every margin grows by a bound on the rounding.
A cloud is one box here: going down its tree in every lane costs more than it saves.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from nls_motion.collision.kernel.scene import (
    FREE,
    MAX_JOINTS,
    MAX_PAIRS,
    MAX_PARTS,
    Parts,
    SceneState,
    place_bodies,
)
from nls_motion.jit import ROUGH, WIDTH, Floats, Struct, Table, fused, jitable, largest
from nls_motion.jit.lanes import Lanes, first_lane, lane_count, lanes_from, lanes_in, least_lane
from nls_motion.kinematics.chain import Chain, put_in_lane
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
    norm3,
    seen_from,
    store_frame,
    store_vec,
    to_base,
)

LaneFrames = Annotated[Floats, MAX_JOINTS + 1, 4, 3, ROUGH]  # of every body
FIRST, LAST = range(2)  # the ends of the way
UNPAIRED = -math.inf  # in place of a clearance
ROUNDING = 4e-6  # of a length or an angle: several times what single precision loses in a joint
LARGEST = 1e15  # of a joint: no sum overflows up to it, and by then rounding makes every pair near
HALF = 4  # a box's row for its half sizes, after those of its frame
PADDED = MAX_PARTS + WIDTH  # so that lanes can be read from any part on


class Broad(Struct):
    """The parts are sorted by body, and each one's volumes are in that body's frame."""

    postures: Annotated[Floats, 2, MAX_JOINTS, ROUGH]  # at each end
    moves: bool  # whether each point goes straight from the first to the last, or stays there
    start: LaneFrames
    end: LaneFrames

    seen: int  # the clock of the pairs, when they were sorted
    first: Annotated[Any, Table(int, MAX_JOINTS + 2)]  # of each body's parts
    part: Annotated[Any, Table(int, MAX_PARTS)]
    place: Annotated[Any, Table(int, MAX_PARTS)]  # of each part among those
    box: Annotated[Any, Table(np.float32, MAX_PARTS, 5, 3)]
    # The least and the most x, y and z in the base frame. A part that moves has its body's.
    region: Annotated[Any, Table(np.float32, 2, 3, PADDED)]
    body_ball: Annotated[Any, Table(np.float32, MAX_JOINTS + 1, 4)]
    clearance: Annotated[Any, Table(np.float32, MAX_JOINTS + 1, PADDED)]  # a body's from a part
    size: float  # bounds the distance of any point of the arm from the base, but for slides

    count: int
    pair: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # that is near in some lane,
    lanes: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # and one bit for each of those
    near: Annotated[Any, Table(int, MAX_PAIRS, used="count")]  # the caller's, for one lane


@jitable
def take_posture(broad: Broad, end: int, q: Floats, lane: int, n: int) -> None:
    """The first one fills all the lanes."""
    if lane:
        put_in_lane(q, broad.postures[end], lane, n)
    else:
        for i in range(n):
            broad.postures[end][i] = float(q[i])


@jitable
def find_near(broad: Broad, scene: SceneState, margins: Floats, lanes: int) -> None:
    """List the pairs that may be within their clearance and margin, in the first so many lanes.

    Outer bodies come first, as they are the likeliest to be too near.
    """
    if broad.seen != scene.pairs.clock:
        _sort_parts(broad, scene)
        _enclose_bodies(broad, scene)
    rounding = _place(broad, scene.chain, broad.postures[FIRST], broad.start)
    if broad.moves:
        rounding += _place(broad, scene.chain, broad.postures[LAST], broad.end)
    broad.count = 0
    for a in range(1, scene.chain.joints + 1):
        _find_region(broad, a, margins[a][0] + rounding)
    for a in range(scene.chain.joints, 0, -1):
        if broad.first[a] < broad.first[a + 1]:
            _add_near_body(broad, scene, a, margins[a], rounding, (1 << lanes) - 1)


@jitable
def _place(broad: Broad, chain: Chain, q: Floats, frames: Floats) -> float:
    """Return a bound on how far rounding has moved any point of the arm.

    Each joint turns all that it carries by an error that grows with its angle.
    """
    for i in range(chain.variables):
        q[i] = min(max(q[i], -LARGEST), LARGEST)
    place_bodies(chain, q, frames)
    size = broad.size
    angles = 1.0 + chain.joints
    for k in range(chain.joints):
        value = abs(chain.multiplier[k] * q[int(chain.variable[k])]) + abs(chain.offset[k])
        if chain.slides[k]:
            size += value
        else:
            angles += value
    return -ROUNDING * least_lane(-size * angles)


@fused
def _find_region(broad: Broad, body: int, margin: float) -> None:
    ball = broad.body_ball[body]
    first = last = to_base(load_frame(broad.start[body]), load_vec(ball))
    if broad.moves:
        last = to_base(load_frame(broad.end[body]), load_vec(ball))
    for axis in range(3):
        low = least_lane(min(first[axis], last[axis])) - (ball[3] + margin)
        high = (ball[3] + margin) - least_lane(-max(first[axis], last[axis]))
        for k in range(broad.first[body], broad.first[body + 1]):
            broad.region[0][axis][k] = low
            broad.region[1][axis][k] = high


@fused
def _regions_near(broad: Broad, a: int, first: int) -> int:
    """Here each lane has one part, from that one on. Return those that are near to body a."""
    own = broad.first[a]
    gap = -math.inf
    for axis in range(3):
        low = broad.region[0][axis]
        high = broad.region[1][axis]
        gap = max(gap, max(lanes_from(low, first) - high[own], low[own] - lanes_from(high, first)))
    return lanes_in(gap <= lanes_from(broad.clearance[a], first))


@jitable
def near_in_lane(broad: Broad, lane: int) -> int:
    """Put that lane's pairs in `near`, and count them."""
    count = 0
    for k in range(broad.count):
        broad.near[count] = broad.pair[k]
        count += broad.lanes[k] >> lane & 1  # with no branch, which would often be mispredicted
    return count


@jitable
def _add_near_body(
    broad: Broad, scene: SceneState, a: int, margins: Floats, rounding: float, wanted: int
) -> None:
    b = 0
    center, radius = _ball_seen_from(broad, a, b)
    for first in range(0, broad.first[a], lane_count()):
        nearby = _regions_near(broad, a, first)
        while nearby:
            k = first + first_lane(nearby)
            nearby &= nearby - 1
            if k >= broad.first[b + 1]:
                b = scene.parts.body[broad.part[k]]
                center, radius = _ball_seen_from(broad, a, b)
            box = broad.box[k]
            margin = margins[b] + rounding
            offsets = _sizes(in_axes_of(load_frame(box), minus(center, load_vec(box[3]))))
            lanes = wanted & _within(box, offsets, radius + (broad.clearance[a][k] + margin))
            if lanes:
                _add_near_parts(broad, scene, a, b, k, margin, lanes)


@fused
def _ball_seen_from(broad: Broad, a: int, b: int) -> tuple[Vec, Lanes]:
    """The centre and the radius of the one that holds body a, all along its chord."""
    ball = broad.body_ball[a]
    center = _point_seen_from(broad.start, a, b, load_vec(ball))
    radius = ball[3]
    if broad.moves:
        last = _point_seen_from(broad.end, a, b, load_vec(ball))
        radius += 0.5 * apart(center, last)
        center = mix(0.5, center, 0.5, last)
    return center, radius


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
    body = load_frame(frames[a])
    return seen_from(load_frame(box), seen_from(load_frame(frames[b]), body) if b else body)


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
        for axis in range(3):
            broad.region[0][axis][k] = center[axis] - extents[axis]
            broad.region[1][axis][k] = center[axis] + extents[axis]
        broad.place[part] = k
    broad.seen = scene.pairs.clock


@fused
def _sort_key(parts: Parts, part: int) -> tuple[float, Frame]:
    """The largest go first. A part's index depends on earlier scenes, and a plan may not."""
    return -parts.ball[part][3], load_frame(parts.pose[part])


@jitable
def _enclose_bodies(broad: Broad, scene: SceneState) -> None:
    """Each part in turn grows the ball just enough (Ritter, 1990)."""
    broad.size = 0.0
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
        broad.size += norm3(load_vec(scene.chain.origin[body - 1][3])) + norm3(center) + radius
        for k in range(broad.first[body] + WIDTH):
            broad.clearance[body][k] = UNPAIRED
    for p in range(scene.pairs.roots):
        if scene.pairs.state[p] != FREE:
            clearances = broad.clearance[scene.pairs.bodies[p][0]]
            k = broad.place[scene.pairs.parts[p][1]]
            clearances[k] = max(clearances[k], scene.pairs.clearance[p])
