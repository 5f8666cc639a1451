"""`Router`: the search, as Python asks for it."""

from __future__ import annotations

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof.curve import JOINTS
from nls_motion.collision.scene import Scene
from nls_motion.jit import put, take
from nls_motion.jit.block import Block
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.limits import Limits
from nls_motion.planning.search.entry import (
    ADD_GOALS,
    BEGIN,
    BLEND,
    CHECK_CURVES,
    CHECK_GOAL,
    GROW,
    SEARCH,
    RouteSearch,
)
from nls_motion.planning.search.validity import NO_FAULT

SEED = 1
NO_POSTURES = np.empty((0, 0))


class Router:
    """`begin`, then add goals and `grow` until there is a route, and take its `curves`."""

    def __init__(self, arm: Arm, scene: Scene) -> None:
        self._arm = arm
        self._scene = scene
        self._block = Block(RouteSearch, compiled=scene.compiled)
        self._entry = SEARCH.bound(scene.compiled)
        self._levers: Array | None = None
        self.search = search = self._block.fields
        search.lines.n = len(arm.lower)
        search.seed = SEED
        put(search.lower, 0, arm.lower)
        put(search.upper, 0, arm.upper)

    @property
    def work(self) -> int:
        """The postures that it has looked at since it began."""
        return int(self.search.lines.validity.proof.work)

    def begin(self, start: Array) -> str:
        """Forget the last search. Return a pair that overlaps at the start, or nothing."""
        if self._levers is not self._scene.levers:
            self._levers = self._scene.levers
            longest = self._levers.max(axis=0)
            levers = np.zeros(len(start))
            for joint, lever in zip(self._arm.structure.joints, longest, strict=True):
                levers[joint.variable] += abs(joint.multiplier) * lever
            put(self.search.lines.lever, 0, levers / max(longest.max(), 1e-9))
        return self._named(self._ask(BEGIN, start[None]))

    def blocker(self, goal: Array) -> str:
        """A pair that is too near in that posture, or nothing."""
        return self._named(self._ask(CHECK_GOAL, goal[None]))

    def obstruction(self, curves: Array, limits: Limits) -> tuple[str, int]:
        """The first pair that is too near on those curves, or nothing; and on which of them."""
        put(self.search.corners.leeway, 0, limits.leeway)
        return self._named(self._ask(CHECK_CURVES, curves)), self.search.faulty_curve

    def add_goals(self, goals: Array) -> bool:
        """Return whether the straight line to one of them is the route."""
        return self._ask(ADD_GOALS, goals) > 0

    def grow(self, work: int) -> bool:
        """Look at about that many more postures. Return whether there is a route now."""
        return self._ask(GROW, NO_POSTURES, work) > 0

    def curves(self, limits: Limits) -> tuple[Array, int]:
        """Return all that have been proved, and how many of them, from the first on, are followed.

        The rest are the parts of lines that a jerk limit's average strays from, beside each blend.
        """
        corners = self.search.corners
        width = JOINTS + 3 * len(limits.lower)
        corners.corner_reach = limits.corner_reach
        if limits.window:
            put(corners.leeway, 0, limits.leeway)
        self._ask(BLEND, NO_POSTURES)
        followed = corners.followed
        beside = corners.beside
        rows = take(followed.row, followed.count)
        if beside.count:
            rows = np.vstack([rows, take(beside.row, beside.count)])
        return rows[:, :width].copy(), followed.count

    def _ask(self, asked: int, postures: Array, work: int = 0) -> int:
        return self._entry(self._block.box, self._scene.tables.box, asked, postures, work)

    def _named(self, fault: int) -> str:
        return "" if fault == NO_FAULT else self._scene.describe(fault)
