"""Measures the pairs in one posture: the way in from Python."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Any

from nls_motion.collision.kernel.pairs import (
    MAX_JOINTS,
    MAX_PAIRS,
    Scene,
    bodies_of,
    fit_plane,
    measure,
    place_bodies,
    rough_gap,
)
from nls_motion.jit import Floats, Struct, Table
from nls_motion.jit.binding import VECTOR, Entry
from nls_motion.kinematics.frames import load_frame, load_vec, mix, rotate, store_vec, to_base


class Survey(Struct):
    scene: Scene
    frames: Annotated[Floats, MAX_JOINTS + 1, 4, 3]
    distance: Annotated[Any, Table(float, MAX_PAIRS)]  # a lower bound, beyond the horizon
    ends: Annotated[Floats, 2, 3]  # the nearest points of the closest pair


def _survey(box: Any, q: Any, horizon: float, first: int, end: int) -> int:
    """Return the closest of those pairs, or -1. An infinite horizon closes in on that one."""
    survey, closest, least = box[0], -1, math.inf
    scene, frames = survey.scene, survey.frames
    place_bodies(scene.chain, q, frames)
    for p in range(first, end):
        fit_plane(scene, p, frames)
        distance = rough_gap(scene, p, frames)
        if distance < (horizon if horizon < math.inf else least):
            distance = measure(scene, p, frames)
            if distance < least:
                closest, least, bodies = p, distance, bodies_of(scene, p)
                plane, nearest = scene.pairs.plane[p], scene.nearest
                normal = rotate(load_frame(frames[bodies[1]]), plane[0], plane[1], plane[2])
                for side, core in enumerate((load_vec(nearest.a), load_vec(nearest.b))):
                    outward = (2 * side - 1) * scene.shapes.radius[scene.pairs.shapes[p][side]]
                    place = to_base(load_frame(frames[bodies[side]]), core)
                    store_vec(survey.ends[side], mix(1.0, place, outward, normal))
        survey.distance[p] = distance
    return closest


SURVEY = Entry(_survey, Survey, VECTOR, 0.0, 0, 0)


def surveyor(compiled: bool) -> Callable[..., int]:
    return SURVEY.compiled() if compiled else lambda box, q, *rest: _survey(box, q.tolist(), *rest)
