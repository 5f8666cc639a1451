"""`Router`: the search, as Python asks for it."""

from __future__ import annotations

import math

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.curve import JOINTS
from nls_motion.collision.scene import Scene
from nls_motion.jit import put, take
from nls_motion.jit.block import Block
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.limits import Limits, tool_levers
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
from nls_motion.planning.search.validity import NO_FAULT, TILTED
from nls_motion.planning.upright import Upright

SEED = 1
NO_POSTURES = np.empty((0, 0))


class Router:
    """`begin`, then add goals and `grow` until there is a route, and take its `curves`."""

    def __init__(self, arm: Arm, scene: Scene | None, *, compiled: bool) -> None:
        """With no scene, only a tilt can rule a posture out."""
        self._arm = arm
        self._scene = scene
        self._block = Block(RouteSearch, compiled=compiled)
        self._entry = SEARCH.bound(compiled)
        self._levers: Array | None = None
        self._upright: Upright | None = None
        self.search = search = self._block.fields
        self._tilt = search.lines.validity.tilt
        self._tilt.most = math.inf
        search.lines.n = len(arm.lower)
        search.seed = SEED
        put(search.lines.lower, 0, arm.lower)
        put(search.lines.upper, 0, arm.upper)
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
        if self._scene and self._levers is not self._scene.levers:
            self._levers = self._scene.levers
            longest = self._levers.max(axis=0)
            levers = np.zeros(len(start))
            for joint, lever in zip(self._arm.structure.joints, longest, strict=True):
                levers[joint.variable] += abs(joint.multiplier) * lever
            put(self.search.lines.lever, 0, levers / max(longest.max(), 1e-9))
        return self.name_of(self._ask(BEGIN, start[None]))

    def fault_at(self, q: Array, upright: Upright | None) -> int:
        """What rules that posture out, as `validity` gives it."""
        return self._ask_with(upright, CHECK_GOAL, q[None])

    def obstruction(
        self, curves: Array, limits: Limits, upright: Upright | None
    ) -> tuple[str, int]:
        """The first fault on those curves, or nothing; and on which of them."""
        put(self.search.corners.leeway, 0, limits.leeway)
        return self.name_of(self._ask_with(upright, CHECK_CURVES, curves)), self.search.faulty_curve

    def add_goals(self, goals: Array) -> bool:
        """Return whether the straight line to one of them is the route."""
        return self._ask(ADD_GOALS, goals) > 0

    def grow(self, work: int) -> bool:
        """Look at about that many more postures. Return whether there is a route now."""
        return self._ask(GROW, NO_POSTURES, work) > 0

    def curves(self, limits: Limits) -> tuple[Array, Array]:
        """Return those that are followed, and those beside them, as a `Leg` has them."""
        corners = self.search.corners
        width = JOINTS + 3 * len(limits.lower)
        corners.corner_reach = limits.corner_reach
        if limits.window:
            put(corners.leeway, 0, limits.leeway)
        self._ask(BLEND, NO_POSTURES)
        followed = take(corners.followed.row, corners.followed.count)[:, :width].copy()
        if not corners.beside.count:
            return followed, followed[:0]
        return followed, take(corners.beside.row, corners.beside.count)[:, :width].copy()

    def name_of(self, fault: int) -> str:
        if fault == NO_FAULT:
            return ""
        return (
            "the tool's tilt" if fault == TILTED or not self._scene else self._scene.describe(fault)
        )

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
        queries = self._scene.tables if self._scene else self._no_shapes
        return self._entry(self._block.box, queries.box, asked, postures, work)
