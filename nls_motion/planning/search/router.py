"""`Router`: the search, as Python asks for it."""

from __future__ import annotations

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import NO_PAIR
from nls_motion.collision.proof.curve import JOINTS
from nls_motion.collision.scene import Scene
from nls_motion.jit import allocate, put, take, unbox
from nls_motion.kinematics.arm import Arm, structure_of
from nls_motion.planning.limits import Limits
from nls_motion.planning.search.entry import (
    ADD_GOALS,
    BEGIN,
    BLEND,
    CHECK_GOAL,
    GROW,
    SEARCH,
    RouteSearch,
)

SEED = 1
NO_POSTURES = np.empty((0, 0))


class Router:
    """`begin`, then add goals and `grow` until there is a route, and take its `curves`."""

    def __init__(self, arm: Arm, scene: Scene) -> None:
        self._arm, self._scene, compiled = arm, scene, scene.tables.compiled
        self._box, self._entry = allocate(RouteSearch, compiled=compiled), SEARCH.bound(compiled)
        self._search = search = unbox(self._box)
        self._levers: Array | None = None
        search.lines.n, search.seed = len(arm.lower), SEED
        put(search.lower, 0, arm.lower)
        put(search.upper, 0, arm.upper)

    @property
    def work(self) -> int:
        """The postures that it has looked at since it began."""
        return int(self._search.lines.curve.work)

    def begin(self, start: Array) -> str:
        """Forget the last search. Return a pair that overlaps at the start, or nothing."""
        if self._levers is not (scene := self._scene).levers:
            self._levers, levers = scene.levers, np.zeros(len(start))
            for joint, lever in zip(
                structure_of(self._arm).joints, scene.levers.max(axis=0), strict=True
            ):
                levers[joint.variable] += abs(joint.multiplier) * lever
            put(self._search.lines.lever, 0, levers / max(scene.levers.max(), 1e-9))
        return self._named(self._ask(BEGIN, start[None]))

    def blocker(self, goal: Array) -> str:
        """A pair that is too near in that posture, or nothing."""
        return self._named(self._ask(CHECK_GOAL, goal[None]))

    def add_goals(self, goals: Array) -> bool:
        """Return whether the straight line to one of them is the route."""
        return self._ask(ADD_GOALS, goals) > 0

    def grow(self, work: int) -> bool:
        """Look at about that many more postures. Return whether there is a route now."""
        return self._ask(GROW, NO_POSTURES, work) > 0

    def curves(self, limits: Limits) -> tuple[Array, int]:
        """All that have been proved, and how many of them, from the first on, are followed."""
        corners, width = self._search.corners, JOINTS + 3 * len(limits.lower)
        corners.lead = limits.lead
        self._ask(BLEND, limits.leeway[None] if limits.window else NO_POSTURES)
        followed, beside = corners.followed, corners.beside
        rows = take(followed.row, followed.count)
        if beside.count:
            rows = np.vstack([rows, take(beside.row, beside.count)])
        return rows[:, :width].copy(), followed.count

    def _ask(self, asked: int, postures: Array, work: int = 0) -> int:
        return self._entry(self._box, self._scene.tables.box, asked, postures, work)

    def _named(self, p: int) -> str:
        return "" if p == NO_PAIR else " and ".join(self._scene.names(p))
