"""The guard and its scene, as Python sees them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.placing import NEIGHBOUR
from nls_motion.collision.kernel.queries import Queries
from nls_motion.collision.proof.contacts import UNUSED
from nls_motion.collision.proof.line import SLACK
from nls_motion.collision.scene import Scene
from nls_motion.jit import allocate, put, take, unbox
from nls_motion.tracking.guard.guard import FADING, GuardState, forget_contacts


class Guard:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._boxes: list[Any] = []
        self._held_by: dict[int, Array] = {}  # the rows of parts, from when the arm stopped at them
        self._blocker = ""
        self.box = self.add_guard()
        self.restart()

    def add_guard(self) -> Any:
        """The box of one more guard, for another series of commands in the same scene."""
        self._boxes.append(box := allocate(GuardState, compiled=self.scene.tables.compiled))
        self.forget_gaps()
        return box

    def forget_gaps(self) -> None:
        """Every pair must be measured again."""
        for box in self._boxes:
            unbox(box).line.seen = -1

    def change_scene(self, change: Callable[[Scene], bool], *, holding: bool) -> bool:
        """Return whether what is `holding` the arm may have gone: moved by more than noise does."""
        guard, tables = unbox(self.box), self.scene.tables
        blocker, pairs = self.blocker, tables.scene.pairs
        contacts = take(guard.contacts.pair, guard.contacts.count).tolist()
        parts = {part for p in contacts if p != UNUSED for part in pairs.parts[p]}
        near = {part: tables.rows[part].copy() for part in parts}
        self._held_by = near | self._held_by if holding else near
        if not change(self.scene):
            return False
        self._blocker, guard.blocker = blocker, UNUSED  # its row may be another pair's now
        return holding and not (blocker and all(map(self._is_still_there, self._held_by.values())))

    def _is_still_there(self, row: Array) -> bool:
        return bool(
            (np.abs(self.scene.tables.rows - row)[:, :NEIGHBOUR].max(axis=1) <= SLACK).any()
        )

    def restart(self, before: Guard | None = None) -> None:
        """The arm has been put here by other means than a step, or by the avoider `before`."""
        guard = unbox(self.box)
        old = before and unbox(before.box).self_motion
        guard.self_motion.moving = bool(old and old.moving)
        put(
            guard.self_motion.velocity,
            0,
            old.velocity if old else [0.0] * len(guard.self_motion.velocity),
        )
        forget_contacts(guard)
        self.forget_gaps()
        self._held_by, self._blocker = {}, ""

    @property
    def has_self_motion(self) -> bool:
        return bool(unbox(self.box).self_motion.moving)

    @property
    def blocker(self) -> str:
        """The pair that is turning the arm aside, or nothing."""
        guard = unbox(self.box)
        if guard.unloaded > FADING:
            return ""
        return (
            self._blocker
            if guard.blocker == UNUSED
            else " and ".join(self.scene.names(guard.blocker))
        )


def empty_scene(*, compiled: bool) -> tuple[Any, Any]:
    """The boxes of a guard that accepts everything."""
    return allocate(GuardState, compiled=compiled), allocate(Queries, compiled=compiled)
