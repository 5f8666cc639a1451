"""The distance of one pair of convex shapes, and its gradient.

Each pair remembers the plane that last separated it, fixed to its second part. The first shape's
gap to that plane is a lower bound on the distance in any posture, and costs far less.
"""

from __future__ import annotations

import math

from nls_motion.collision.kernel.gjk import shortest_vector
from nls_motion.collision.kernel.scene import SceneState, bodies_of, frames_of, relative_frame
from nls_motion.collision.kernel.shapes import bounds_support, support
from nls_motion.collision.kernel.trees import GJK_WORK, find_nearest
from nls_motion.jit import Floats, clip, fused, jitable
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    cross,
    dot3,
    in_axes_of,
    load_frame,
    load_vec,
    minus,
    mix,
    norm3,
    rotate,
    scaled,
    store_vec,
    to_base,
)

LIFT, LIFTS = 1e-4, 8  # metres clear that an overlapping core is lifted, and how many times
UNFITTED = -1  # in place of a simplex's size: the pair has no plane yet


@fused
def radii_of(scene: SceneState, p: int) -> float:
    shapes = scene.pairs.shapes[p]
    return float(scene.shapes.radius[shapes[0]] + scene.shapes.radius[shapes[1]])


@fused
def rough_gap(scene: SceneState, p: int, frames: Floats) -> float:
    """Return the distance from the pair's plane to the box around its first shape."""
    inward, height = _plane_seen_from_first(scene, p, frames)
    return height - bounds_support(scene.shapes, scene.pairs.shapes[p][0], inward)


@jitable
def gap(scene: SceneState, p: int, frames: Floats) -> float:
    """Return the distance from the pair's plane to its first shape."""
    inward, height = _plane_seen_from_first(scene, p, frames)
    vertices = scene.pairs.vertices[p]
    scene.traversal.work += 3
    point, vertices[0] = support(scene.shapes, scene.pairs.shapes[p][0], inward, vertices[0])
    return height - dot3(point, inward)


@fused
def _plane_seen_from_first(scene: SceneState, p: int, frames: Floats) -> tuple[Vec, float]:
    """Only the normal is carried from frame to frame, as composing them would cost far more."""
    first, second = bodies_of(scene, p)
    plane = scene.pairs.plane[p]
    parts = scene.pairs.parts[p]
    pose = load_frame(scene.parts.pose[parts[1]])
    normal = rotate(pose, plane[0], plane[1], plane[2])
    height = -plane[3] - dot3(normal, pose[3])
    if second:
        body = load_frame(frames[second])
        normal = rotate(body, normal[0], normal[1], normal[2])
        height -= dot3(normal, body[3])
    pose = load_frame(scene.parts.pose[parts[0]])
    body = load_frame(frames[first])
    height += dot3(normal, body[3])
    normal = in_axes_of(body, normal)
    return in_axes_of(pose, scaled(-1.0, normal)), height + dot3(normal, pose[3])


@fused
def fit_plane(scene: SceneState, p: int, frames: Floats) -> None:
    """Give a new pair some sound plane, cheaply."""
    if scene.pairs.simplex_size[p] == UNFITTED:
        _fit_to_bounds(scene, p, frames)


@jitable
def _fit_to_bounds(scene: SceneState, p: int, frames: Floats) -> None:
    pairs = scene.pairs
    bounds = scene.shapes.bounds
    span = scene.shapes.span
    a, b = pairs.shapes[p][0], pairs.shapes[p][1]
    center = to_base(relative_frame(scene, p, frames), load_vec(bounds[a][0]))
    x, y, z = minus(center, load_vec(bounds[b][0]))
    half = load_vec(bounds[b][1])
    within = clip(x, -half[0], half[0]), clip(y, -half[1], half[1]), clip(z, -half[2], half[2])
    pairs.simplex_size[p] = 0
    pairs.vertices[p][0] = span[a][0]
    pairs.vertices[p][1] = span[b][0]
    # From the nearest point of the box around it; if inside that, from its centre.
    _turn_plane(scene, p, mix(1.0, (x, y, z + 1e-12), 1e-6 - 1.0, within))


@jitable
def _turn_plane(scene: SceneState, p: int, direction: Vec) -> None:
    pairs = scene.pairs
    normal = scaled(1.0 / norm3(direction), direction)
    vertices = pairs.vertices[p]
    point, vertices[1] = support(scene.shapes, pairs.shapes[p][1], normal, vertices[1])
    store_vec(pairs.plane[p], normal)
    pairs.plane[p][3] = dot3(point, normal) + radii_of(scene, p)


@jitable
def separate(
    scene: SceneState, p: int, frame: Frame, horizon: float, enough: float, share: float
) -> float:
    """The distance of the cores, as `shortest_vector` finds it. It renews the plane.

    The first part is at `frame`, seen from the second.
    """
    pairs = scene.pairs
    simplex = scene.traversal.simplex
    shapes = scene.shapes
    vertices = pairs.vertices[p]
    kept = pairs.simplex[p]
    simplex.size = max(pairs.simplex_size[p], 1)
    store_vec(simplex.a[0], load_vec(shapes.vertex[vertices[0]]))
    store_vec(simplex.b[0], load_vec(shapes.vertex[vertices[1]]))
    for i in range(pairs.simplex_size[p]):
        store_vec(simplex.a[i], load_vec(kept[i]))
        store_vec(simplex.b[i], load_vec(kept[3 + i]))
    a, b = pairs.shapes[p][0], pairs.shapes[p][1]
    v = shortest_vector(shapes, a, b, frame, simplex, vertices, horizon, enough, share)
    corners = shapes.span[a][1] - shapes.span[a][0] + shapes.span[b][1] - shapes.span[b][0]
    scene.traversal.work += GJK_WORK + simplex.rounds * min(corners // 32, GJK_WORK)
    pairs.simplex_size[p] = simplex.size
    for i in range(simplex.size):
        store_vec(kept[i], load_vec(simplex.a[i]))
        store_vec(kept[3 + i], load_vec(simplex.b[i]))
    if norm3(v) > 0.0:
        _turn_plane(scene, p, v)
    return norm3(v)


@jitable
def measure(scene: SceneState, p: int, frames: Floats) -> float:
    """Return the distance, which is negative for an overlap, and renew the plane and `nearest`.

    Cores that overlap are lifted apart along the plane's normal, and measured there. That turns
    the normal toward the nearest way out, and a few rounds find it.
    """
    pairs = scene.pairs
    x, y, z, origin = relative_frame(scene, p, frames)
    fresh = pairs.simplex_size[p] == 0
    lift = 0.0
    distance = -math.inf
    for _ in range(LIFTS):
        lifted = (x, y, z, mix(1.0, origin, lift, load_vec(pairs.plane[p])))
        apart = separate(scene, p, lifted, math.inf, 0.0, 1.0) > 0.0
        before = distance
        if fresh and not apart:
            _try_the_axes(scene, p, frames)
        distance = gap(scene, p, frames)
        if (apart and lift == 0.0) or distance < before + 1e-9:
            break
        lift = max(LIFT - distance - radii_of(scene, p), LIFT)
    find_nearest(scene.traversal.simplex, scene.traversal.nearest)
    return distance


@jitable
def measure_afresh(scene: SceneState, p: int, frames: Floats) -> float:
    """Measure with no warm start.

    In a far posture, the last way out of an overlap would mislead.
    """
    distance = measure(scene, p, frames)
    if distance + radii_of(scene, p) >= 0.0:
        return distance
    scene.pairs.simplex_size[p] = 0
    return measure(scene, p, frames)


@jitable
def _try_the_axes(scene: SceneState, p: int, frames: Floats) -> None:
    """The way out that the rounds find is only the nearest to where they begin."""
    best = load_vec(scene.pairs.plane[p])
    widest = gap(scene, p, frames)
    for k in range(6):
        normal = scaled(1.0 if k < 3 else -1.0, IDENTITY[k % 3])
        _turn_plane(scene, p, normal)
        found = gap(scene, p, frames)
        if found > widest:
            best = normal
            widest = found
    _turn_plane(scene, p, best)


@jitable
def gradient(
    scene: SceneState, p: int, frames: Floats, place: Vec, normal: Vec, out: Floats
) -> None:
    """How fast each joint widens the pair's gap at `place` along `normal`, in the base frame."""
    chain = scene.chain
    first, second = bodies_of(scene, p)
    for i in range(chain.variables):
        out[i] = 0.0
    for k in range(second, first):
        motion = load_vec(frames[k + 1][2])
        origin = load_vec(frames[k + 1][3])
        if not chain.slides[k]:
            motion = cross(motion, minus(place, origin))
        out[int(chain.variable[k])] += chain.multiplier[k] * dot3(normal, motion)


@jitable
def nearest_gradient(scene: SceneState, p: int, frames: Floats, out: Floats) -> None:
    """The same where the pair has just been measured."""
    first, second = frames_of(scene, p, frames)
    plane = scene.pairs.plane[p]
    place = to_base(first, load_vec(scene.traversal.nearest.a))
    gradient(scene, p, frames, place, rotate(second, plane[0], plane[1], plane[2]), out)
