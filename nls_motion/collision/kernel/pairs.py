"""The distance of one pair of shapes, and its gradient.

Each pair remembers the plane that last separated it, fixed to its second shape. The first shape's
gap to that plane is a lower bound on the distance in any posture, and costs far less.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.gjk import Simplex, shortest_vector, witness
from nls_motion.collision.kernel.shapes import Shapes, bounds_support, support
from nls_motion.jit import Floats, Struct, Table, clip, fused, jitable
from nls_motion.kinematics.chain import Chain, displacement, moved
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    compose,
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
    store_frame,
    store_vec,
    to_base,
)

MAX_JOINTS, MAX_PAIRS = 32, 1 << 15
LIFT, LIFTS = 1e-4, 8  # metres clear that an overlapping core is lifted, and how many times
UNFITTED = -1  # in place of a simplex's size: the second shape is new, so the plane is unsound


class Pairs(Struct):
    count: int
    shapes: Annotated[Any, Table(int, MAX_PAIRS, 2)]  # the first is on the later body
    clearance: Annotated[Any, Table(float, MAX_PAIRS)]
    plane: Annotated[Any, Table(float, MAX_PAIRS, 4)]  # its normal, and its height with both radii
    vertices: Annotated[Any, Table(int, MAX_PAIRS, 2)]
    simplex_size: Annotated[Any, Table(int, MAX_PAIRS)]
    simplex: Annotated[Any, Table(float, MAX_PAIRS, 6, 3)]


class Nearest(Struct):
    """The nearest points of the two cores that were last measured, each in its own frame."""

    a: Annotated[Floats, 3]
    b: Annotated[Floats, 3]
    a_is_corner: bool
    b_is_corner: bool


class Scene(Struct):
    chain: Chain
    shapes: Shapes
    pairs: Pairs
    simplex: Simplex
    nearest: Nearest


@jitable
def place_bodies(chain: Chain, q: Floats, frames: Floats) -> None:
    """Body 0 is the base, which carries the obstacles, and body k + 1 is what joint k carries."""
    for k in range(chain.joints):
        frames[k + 1][0][0], frames[k + 1][0][1] = displacement(chain, k, q)
    frame = IDENTITY
    store_frame(frames[0], frame)
    for k in range(chain.joints):
        sin, cos, _ = load_vec(frames[k + 1][0])
        frame = moved(chain, k, compose(frame, chain.origin[k]), sin, cos)
        store_frame(frames[k + 1], frame)


@fused
def bodies_of(scene: Scene, p: int) -> tuple[int, int]:
    return scene.shapes.body[scene.pairs.shapes[p][0]], scene.shapes.body[scene.pairs.shapes[p][1]]


@fused
def rough_gap(scene: Scene, p: int, frames: Floats) -> float:
    """From the pair's plane to the box around its first shape."""
    inward, height = _plane_seen_from_first(scene, p, frames)
    return height - bounds_support(scene.shapes, scene.pairs.shapes[p][0], inward)


@jitable
def gap(scene: Scene, p: int, frames: Floats) -> float:
    """From the pair's plane to its first shape."""
    inward, height = _plane_seen_from_first(scene, p, frames)
    vertices = scene.pairs.vertices[p]
    point, vertices[0] = support(scene.shapes, scene.pairs.shapes[p][0], inward, vertices[0])
    return height - dot3(point, inward)


@fused
def _plane_seen_from_first(scene: Scene, p: int, frames: Floats) -> tuple[Vec, float]:
    (first, second), plane = bodies_of(scene, p), scene.pairs.plane[p]
    a, b = load_frame(frames[first]), load_frame(frames[second])
    normal = rotate(b, plane[0], plane[1], plane[2])
    return in_axes_of(a, scaled(-1.0, normal)), dot3(normal, minus(a[3], b[3])) - plane[3]


@jitable
def fit_plane(scene: Scene, p: int, frames: Floats) -> None:
    """Give a pair whose second shape is new some sound plane, cheaply."""
    pairs, bounds = scene.pairs, scene.shapes.bounds
    if pairs.simplex_size[p] == UNFITTED:
        a, b, normal = pairs.shapes[p][0], pairs.shapes[p][1], load_vec(pairs.plane[p])
        if norm3(normal) == 0.0:
            center = to_base(_relative(scene, p, frames), load_vec(bounds[a][0]))
            (x, y, z), half = minus(center, load_vec(bounds[b][0])), load_vec(bounds[b][1])
            within = (
                clip(x, -half[0], half[0]),
                clip(y, -half[1], half[1]),
                clip(z, -half[2], half[2]),
            )
            # From the nearest point of the box around it; if inside that, from its centre.
            normal = mix(1.0, (x, y, z + 1e-12), 1e-6 - 1.0, within)
        pairs.simplex_size[p], pairs.vertices[p][1] = 0, scene.shapes.span[b][0]
        _turn_plane(scene, p, normal)


@jitable
def _turn_plane(scene: Scene, p: int, direction: Vec) -> None:
    shapes, pairs, normal = scene.shapes, scene.pairs, scaled(1.0 / norm3(direction), direction)
    a, b, vertices = pairs.shapes[p][0], pairs.shapes[p][1], pairs.vertices[p]
    point, vertices[1] = support(shapes, b, normal, vertices[1])
    store_vec(pairs.plane[p], normal)
    pairs.plane[p][3] = dot3(point, normal) + shapes.radius[a] + shapes.radius[b]


@jitable
def measure(scene: Scene, p: int, frames: Floats) -> float:
    """Return the distance, which is negative for an overlap, and renew the plane and `nearest`.

    Cores that overlap are lifted apart along the plane's normal, and measured there. That turns
    the normal toward the nearest way out, and a few rounds find it.
    """
    shapes, pairs, simplex = scene.shapes, scene.pairs, scene.simplex
    a, b, (x, y, z, origin) = pairs.shapes[p][0], pairs.shapes[p][1], _relative(scene, p, frames)
    radii, lift, distance = shapes.radius[a] + shapes.radius[b], 0.0, -math.inf
    fresh = _recall_simplex(scene, p)
    for _ in range(LIFTS):
        lifted = (x, y, z, mix(1.0, origin, lift, load_vec(pairs.plane[p])))
        v, before = shortest_vector(shapes, a, b, lifted, simplex, pairs.vertices[p]), distance
        if norm3(v) > 0.0:
            _turn_plane(scene, p, v)
        elif fresh:
            _try_the_axes(scene, p, frames)
        distance = gap(scene, p, frames)
        if (norm3(v) > 0.0 and lift == 0.0) or distance < before + 1e-9:
            break
        lift = max(LIFT - distance - radii, LIFT)

    nearest, pairs.simplex_size[p] = scene.nearest, simplex.size
    for i in range(simplex.size):
        store_vec(pairs.simplex[p][i], load_vec(simplex.a[i]))
        store_vec(pairs.simplex[p][3 + i], load_vec(simplex.b[i]))
    on_a, nearest.a_is_corner = witness(simplex, simplex.a)
    on_b, nearest.b_is_corner = witness(simplex, simplex.b)
    store_vec(nearest.a, on_a)
    store_vec(nearest.b, on_b)
    return distance


@jitable
def _recall_simplex(scene: Scene, p: int) -> bool:
    """Return whether the pair had none."""
    pairs, simplex = scene.pairs, scene.simplex
    simplex.size = max(pairs.simplex_size[p], 1)
    store_vec(simplex.a[0], load_vec(scene.shapes.vertex[pairs.vertices[p][0]]))
    store_vec(simplex.b[0], load_vec(scene.shapes.vertex[pairs.vertices[p][1]]))
    for i in range(pairs.simplex_size[p]):
        store_vec(simplex.a[i], load_vec(pairs.simplex[p][i]))
        store_vec(simplex.b[i], load_vec(pairs.simplex[p][3 + i]))
    return bool(pairs.simplex_size[p] == 0)


@jitable
def _try_the_axes(scene: Scene, p: int, frames: Floats) -> None:
    """The way out that the rounds find is only the nearest to where they begin."""
    best, widest = load_vec(scene.pairs.plane[p]), gap(scene, p, frames)
    for k in range(6):
        normal = scaled(1.0 if k < 3 else -1.0, IDENTITY[k % 3])
        _turn_plane(scene, p, normal)
        found = gap(scene, p, frames)
        if found > widest:
            best, widest = normal, found
    _turn_plane(scene, p, best)


@fused
def _relative(scene: Scene, p: int, frames: Floats) -> Frame:
    """The first shape's frame, in that of the second."""
    first, second = bodies_of(scene, p)
    (x, y, z, origin), b = load_frame(frames[first]), load_frame(frames[second])
    return in_axes_of(b, x), in_axes_of(b, y), in_axes_of(b, z), in_axes_of(b, minus(origin, b[3]))


@jitable
def gradient(scene: Scene, p: int, frames: Floats, place: Vec, out: Floats) -> None:
    """How fast each joint widens the pair's gap at `place`, which is in the base frame."""
    chain, plane, (first, second) = scene.chain, scene.pairs.plane[p], bodies_of(scene, p)
    normal = rotate(load_frame(frames[second]), plane[0], plane[1], plane[2])
    for i in range(chain.variables):
        out[i] = 0.0
    for k in range(second, first):
        motion, origin = load_vec(frames[k + 1][2]), load_vec(frames[k + 1][3])
        if not chain.slides[k]:
            motion = cross(motion, minus(place, origin))
        out[int(chain.variable[k])] += chain.multiplier[k] * dot3(normal, motion)


@jitable
def distance_and_gradient(scene: Scene, p: int, frames: Floats, out: Floats) -> float:
    fit_plane(scene, p, frames)
    distance, first = measure(scene, p, frames), load_frame(frames[bodies_of(scene, p)[0]])
    gradient(scene, p, frames, to_base(first, load_vec(scene.nearest.a)), out)
    return distance
