"""Whether what a camera sees is on the robot, on its load, or on a known obstacle."""

from __future__ import annotations

import math
from typing import Annotated, Any

from nls_motion.collision.kernel.gjk import TOUCHING
from nls_motion.collision.kernel.placing import put_primitive
from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.kernel.scene import MAX_PARTS, PROBE, place_bodies
from nls_motion.collision.kernel.shapes import outside_bounds
from nls_motion.collision.kernel.trees import mesh_distance
from nls_motion.jit import Floats, Struct, Table, jitable
from nls_motion.kinematics.frames import (
    IDENTITY,
    Frame,
    Vec,
    compose,
    dot3,
    in_axes_of,
    load_frame,
    load_vec,
    minus,
    norm3,
    store_frame,
    store_vec,
    to_base,
)

NO_SIZE = (0.0, 0.0, 0.0)


class Known(Struct):
    """Some parts of the scene, in the base frame."""

    count: int
    last: int  # the one that the last point was on, which is tried first
    shape: Annotated[Any, Table(int, MAX_PARTS)]
    pose: Annotated[Any, Table(float, MAX_PARTS, 4, 3)]
    ball: Annotated[Any, Table(float, MAX_PARTS, 4)]


@jitable
def place_parts(known: Known, queries: Queries, q: Floats, parts: Any) -> None:
    scene = queries.scene
    place_bodies(scene.chain, q, queries.frames)
    known.count = len(parts)
    known.last = 0
    for k in range(len(parts)):
        part = parts[k]
        body = load_frame(queries.frames[scene.parts.body[part]])
        known.shape[k] = scene.parts.shape[part]
        store_frame(known.pose[k], compose(body, scene.parts.pose[part]))
        store_vec(known.ball[k], to_base(body, load_vec(scene.parts.ball[part])))
        known.ball[k][3] = scene.parts.ball[part][3]


@jitable
def is_on_a_part(known: Known, queries: Queries, center: Vec, half: Vec, within: float) -> bool:
    """Whether a box with those half sizes reaches into one, or has its centre `within` of it."""
    reach = max(within, norm3(half))
    for turn in range(known.count):
        k = known.last + turn - (known.count if known.last + turn >= known.count else 0)
        offset = minus(center, load_vec(known.ball[k]))
        is_in_its_ball = dot3(offset, offset) < (known.ball[k][3] + reach) ** 2
        if is_in_its_ball and _is_on(known, queries, k, center, half, within):
            known.last = k
            return True
    return False


@jitable
def _is_on(known: Known, queries: Queries, k: int, center: Vec, half: Vec, within: float) -> bool:
    shapes = queries.scene.shapes
    shape = known.shape[k]
    pose = load_frame(known.pose[k])
    local = in_axes_of(pose, minus(center, pose[3]))
    outside = math.sqrt(outside_bounds(shapes, shape, local)) - shapes.radius[shape]
    if outside >= max(within, norm3(half)):
        return False
    is_its_own_box = shape < shapes.primitives and not shapes.disc[shape]
    if outside < within and (
        is_its_own_box or _comes_within(queries, shape, pose, local, NO_SIZE, within)
    ):
        return True
    return _comes_within(queries, shape, pose, local, half, TOUCHING)


@jitable
def _comes_within(
    queries: Queries, shape: int, pose: Frame, place: Vec, half: Vec, distance: float
) -> bool:
    """For a box along the base's axes, at that place in the frame of a shape with that pose."""
    scene = queries.scene
    store_vec(scene.parts.form[PROBE], half)
    put_primitive(scene, PROBE)
    x, y, z, _ = IDENTITY
    frame = in_axes_of(pose, x), in_axes_of(pose, y), in_axes_of(pose, z), place
    cores = distance + scene.shapes.radius[shape]
    return mesh_distance(scene.shapes, scene.traversal, PROBE, shape, frame, cores, cores) < cores
