"""`World`: an arm among obstacles, as Python sees it."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.collision.kernel.pairs import MAX_PAIRS, UNFITTED
from nls_motion.collision.kernel.shapes import CORNERS, MAX_OBSTACLES, put_arm, put_shape
from nls_motion.collision.kernel.survey import Survey, surveyor
from nls_motion.collision.model import model_of
from nls_motion.collision.obstacles import Obstacle, check_obstacles, name_of, shape_of
from nls_motion.errors import InputError
from nls_motion.jit import allocate, put, unbox
from nls_motion.kinematics.arm import Arm, structure_of

CLEARANCE = Interval(0.0, 10.0, "[]")
LEAST_CLEARANCE = 1e-3  # metres: the work in a step grows without bound as the gap closes
BASE = 0.2  # of the arm's extent: an obstacle this near its first joint may be what it stands on
BASE_SAMPLES = 24  # fewer than below, as obstacles are placed between steps
SAMPLES, ALWAYS = 100, 0.95  # random postures, and the share of them that stands for all


class Closest(NamedTuple):
    distance: float
    clearance: float  # the one that this pair is to keep
    names: str
    ends: Array  # its two nearest points


class World:
    """It fills a Survey. The arm's own pairs come first, then a block for each obstacle."""

    def __init__(self, arm: Arm, clearance: float, *, compiled: bool, sifted: bool = True) -> None:
        self.clearance = max(CLEARANCE.check("clearance", clearance), LEAST_CLEARANCE)
        self.model = model = model_of(arm)
        self.box, self.compiled = allocate(Survey, compiled=compiled), compiled
        self.obstacles: tuple[Obstacle, ...] = ()
        scene = unbox(self.box).scene
        structure_of(arm).fill(scene.chain)
        self._first_vertex = put_arm(scene.shapes, model.bodies, model.shapes)
        self._moving = [s for s, body in enumerate(model.bodies) if body]
        self._first_joint, self.samples = structure_of(arm).joints[0].origin[:3, 3], _samples(arm)
        kept = _sift(arm, self.clearance) if sifted else dict.fromkeys(model.pairs, self.clearance)
        self._own = scene.pairs.count = len(kept)
        self.room = min((MAX_PAIRS - self._own) // len(self._moving), MAX_OBSTACLES)
        self._put_pairs(0, list(kept), list(kept.values()))

    def place(self, given: Any) -> list[slice]:
        """Take these obstacles, and return the rows of the pairs that have changed."""
        old, new = self.obstacles, check_obstacles(given)
        scene, block = unbox(self.box).scene, len(self._moving)
        if len(new) > self.room:
            raise InputError(f"there are {len(new)} obstacles; this arm's limit is {self.room}")
        changed = []
        for j, obstacle in enumerate(new):
            if j < len(old) and (obstacle is old[j] or obstacle == old[j]):
                continue
            s, first = len(self.model.shapes) + j, self._first_vertex + j * len(CORNERS)
            put(scene.shapes.vertex, first, CORNERS)  # so that no row is left out
            put_shape(scene.shapes, s, first, 0, shape_of(obstacle, self.model.extent))
            rows = slice(self._own + j * block, self._own + (j + 1) * block)
            if j < len(old):  # it may only have moved a little, so its planes keep their normals
                put(scene.pairs.simplex_size, rows.start, [UNFITTED] * block)
                put(scene.pairs.clearance, rows.start, [self.clearance] * block)
            else:
                self._put_pairs(
                    rows.start, [(a, s) for a in self._moving], [self.clearance] * block
                )
            changed.append(rows)
            center, half = (np.array(part) for part in scene.shapes.bounds[s])
            beyond = (np.abs(center - self._first_joint) - half).max() - scene.shapes.radius[s]
            if beyond < BASE * self.model.extent + self.clearance:
                self._spare_the_base(rows)
        self.obstacles, scene.pairs.count = new, self._own + len(new) * block
        return changed

    def _spare_the_base(self, rows: slice) -> None:
        """A shoulder that never gets the clearance from its table only keeps from touching it."""
        widest = np.full(rows.stop - rows.start, -np.inf)
        for q in self.samples[:BASE_SAMPLES]:
            widest = np.maximum(widest, self.distances(q, rows))
            if (widest >= self.clearance).all():
                return
        for k in np.flatnonzero((widest > LEAST_CLEARANCE) & (widest < self.clearance)).tolist():
            unbox(self.box).scene.pairs.clearance[rows.start + k] = LEAST_CLEARANCE

    def distances(self, q: ArrayLike, rows: slice | None = None) -> Array:
        """Of those pairs, or of all. Beyond the clearance, each is only a lower bound."""
        rows = rows or slice(0, unbox(self.box).scene.pairs.count)
        surveyor(self.compiled)(self.box, np.array(q, float), self.clearance, rows.start, rows.stop)
        return np.array(unbox(self.box).distance[rows])

    def margins(self, q: ArrayLike) -> Array:
        """Those distances, less each pair's clearance."""
        distances = self.distances(q)
        return distances - unbox(self.box).scene.pairs.clearance[: len(distances)]

    def is_free(self, q: ArrayLike) -> bool:
        return bool((self.margins(q) >= 0.0).all())

    def closest(self, q: ArrayLike) -> Closest | None:
        survey = unbox(self.box)
        p = surveyor(self.compiled)(
            self.box, np.array(q, float), math.inf, 0, survey.scene.pairs.count
        )
        if p < 0:
            return None
        return Closest(
            survey.distance[p],
            survey.scene.pairs.clearance[p],
            self.names(p),
            np.array(survey.ends),
        )

    def names(self, p: int) -> str:
        (a, b), links = unbox(self.box).scene.pairs.shapes[p], self.model.links
        obstacle = self.obstacle_of(p)
        return f"{links[a]} and {name_of(obstacle) if obstacle else links[b]}"

    def obstacle_of(self, p: int) -> Obstacle | None:
        """None for a pair of the arm's own links."""
        return None if p < self._own else self.obstacles[(p - self._own) // len(self._moving)]

    def _put_pairs(
        self, first: int, shapes: list[tuple[int, int]], clearances: list[float]
    ) -> None:
        survey, count = unbox(self.box), len(shapes)
        pairs, span = survey.scene.pairs, survey.scene.shapes.span
        if count:
            put(pairs.shapes, first, shapes)
            put(pairs.clearance, first, clearances)
            put(pairs.vertices, first, [(span[a][0], span[b][0]) for a, b in shapes])
            put(pairs.simplex_size, first, [UNFITTED] * count)
            put(pairs.plane, first, np.zeros((count, 4)))
            put(pairs.simplex, first, np.zeros((count, 6, 3)))
            put(survey.distance, first, np.zeros(count))


def _samples(arm: Arm) -> Array:
    low, high = np.clip([v.stops for v in structure_of(arm).variables], -math.tau, math.tau).T
    return np.random.default_rng(0).uniform(low, high, (SAMPLES, len(low)))


@lru_cache(maxsize=8)
def _sift(arm: Arm, clearance: float) -> dict[tuple[int, int], float]:
    """The arm's own pairs with their clearances, less those of links that always touch.

    Links that never get as far apart as the clearance are only kept from touching.
    """
    world = World(arm, clearance, compiled=False, sifted=False)
    pairs, links = world.model.pairs, world.model.links
    distances = np.array([world.distances(q) for q in world.samples])
    columns = defaultdict(list)
    for p, (a, b) in enumerate(pairs):
        columns[links[a], links[b]].append(p)
    kept: dict[tuple[int, int], float] = {}
    for rows in columns.values():
        widest = np.quantile(distances[:, rows].min(axis=1), ALWAYS)
        if widest > LEAST_CLEARANCE:
            kept |= {pairs[p]: clearance if widest >= clearance else LEAST_CLEARANCE for p in rows}
    return kept
