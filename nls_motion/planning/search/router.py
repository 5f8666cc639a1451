"""`Router`: the search, as Python asks for it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.curve import JOINTS
from nls_motion.collision.scene import Scene
from nls_motion.jit import put, take
from nls_motion.jit.block import Block
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.limits import Limits, link_levers, tool_levers
from nls_motion.planning.search.entry import (
    ADD_BRANCH,
    ADD_GOALS,
    BEGIN,
    BLEND,
    CHECK_CURVES,
    CHECK_GOAL,
    GROW,
    SEARCH,
    RouteSearch,
)
from nls_motion.planning.search.validity import NO_FAULT, TILTED
from nls_motion.planning.upright import Upright

SEED = 1
TILT = "the tool's tilt"  # the name of that fault
NO_POSTURES = np.empty((0, 0))


class Router:
    """`begin`, then add goals and `grow` until there is a route, and take its `curves`."""

    def __init__(self, arm: Arm, scene: Scene | None, *, compiled: bool) -> None:
        """With no scene, only a tilt can rule a posture out."""
        self._arm = arm
        self.scene = scene
        self._block = Block(RouteSearch, compiled=compiled)
        self._entry = SEARCH.bound(compiled)
        self._levers: Array | None = None
        self._upright: Upright | None = None
        self.search = search = self._block.fields
        self._tilt = search.lines.validity.tilt
        self._corners = search.corners
        self._followed = search.corners.followed
        self._beside = search.corners.beside
        self._width = JOINTS + 3 * len(arm.lower)  # of a curve's row
        self._tilt.most = math.inf
        search.lines.n = len(arm.lower)
        search.seed = SEED
        put(search.lines.limits.lower, 0, arm.lower)
        put(search.lines.limits.upper, 0, arm.upper)
        if not scene:
            self._no_shapes = Block(Queries, compiled=compiled)
            arm.structure.fill(self._no_shapes.fields.scene.chain)
            levers = tool_levers(arm)
            put(search.lines.lever, 0, levers / levers.max())

    @property
    def last_tilt(self) -> float:
        """That of the last posture which was checked for it."""
        return float(self._tilt.angle)

    @property
    def work(self) -> int:
        """The postures that it has looked at since it began."""
        return int(self.search.lines.validity.proof.work)

    def begin(self, start: Array, upright: Upright | None) -> str:
        """Forget the last search. Return a pair that overlaps at the start, or nothing."""
        self._keep(upright)
        if self.scene and self._levers is not self.scene.levers:
            self._levers = self.scene.levers
            longest = max(self._levers.max(), 1e-9)
            put(self.search.lines.lever, 0, link_levers(self._arm, self.scene) / longest)
        return self.name_of(self._ask(BEGIN, start[None]))

    def fault_at(self, q: Array, upright: Upright | None) -> int:
        """What rules that posture out, as `validity` gives it."""
        return self._ask_with(upright, CHECK_GOAL, q[None])

    def obstruction(
        self, curves: Array, limits: Limits, upright: Upright | None
    ) -> tuple[str, int]:
        """The first fault on those curves, or nothing; and on which of them."""
        put(self._corners.leeway, 0, limits.leeway)
        return self.name_of(self._ask_with(upright, CHECK_CURVES, curves)), self.search.faulty_curve

    def add_goals(self, goals: Array) -> bool:
        """Return whether the straight line to one of them is the route."""
        return self._ask(ADD_GOALS, goals) > 0

    def add_branch(self, postures: Array) -> None:
        """Give a tree these free postures, one after another. The first is the start or a goal."""
        self._ask(ADD_BRANCH, postures)

    def grow(self, work: int) -> bool:
        """Look at about that many more postures. Return whether there is a route now."""
        return self._ask(GROW, NO_POSTURES, work) > 0

    def curves(self, limits: Limits) -> tuple[Array, Array]:
        """Return those that are followed, and those beside them, as a `Leg` has them."""
        self._corners.corner_reach = limits.corner_reach
        if limits.window:
            put(self._corners.leeway, 0, limits.leeway)
        self._ask(BLEND, NO_POSTURES)
        followed = self._rows_of(self._followed)
        return followed, self._rows_of(self._beside) if self._beside.count else followed[:0]

    def name_of(self, fault: int) -> str:
        if fault == NO_FAULT:
            return ""
        return TILT if fault == TILTED or not self.scene else self.scene.describe(fault)

    def _rows_of(self, curves: Any) -> Array:
        return np.ascontiguousarray(take(curves.row, curves.count)[:, : self._width])

    def _keep(self, upright: Upright | None) -> None:
        if upright is not self._upright:
            self._upright = upright
            self._tilt.most = upright.max_tilt if upright else math.inf
            if upright:
                put(self._tilt.axis, 0, upright.axis)

    def _ask_with(self, upright: Upright | None, asked: int, postures: Array) -> int:
        """The search that has begun goes on with its own limit on the tilt."""
        own = self._upright
        self._keep(upright)
        answer = self._ask(asked, postures)
        self._keep(own)
        return answer

    def _ask(self, asked: int, postures: Array, work: int = 0) -> int:
        queries = self.scene.tables if self.scene else self._no_shapes
        return self._entry(self._block.box, queries.box, asked, postures, work)
