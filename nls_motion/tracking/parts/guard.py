"""`Guard`: the servo's guard, as Python holds it."""

from __future__ import annotations

from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.placing import NEIGHBOUR
from nls_motion.collision.kernel.trees import is_spent
from nls_motion.collision.proof.contacts import UNUSED
from nls_motion.collision.proof.line import SLACK
from nls_motion.collision.proof.sweep import BAND
from nls_motion.collision.scene import Scene
from nls_motion.jit import take
from nls_motion.jit.block import Block, Owner
from nls_motion.tracking.guard.guard import (
    FADING,
    FOR_A_STEP,
    GuardState,
    forget_contacts,
    limit_work,
)
from nls_motion.tracking.guard.self_motion import end_self_motion


class Guard(Owner):
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._block = Block(GuardState, compiled=scene.compiled)
        self._held_by: dict[int, Array] = {}  # the rows of parts, from when the arm stopped at them
        self._gaps = np.empty(0)  # to what cameras saw before the scene last changed
        self._blocker = ""  # from before the scene last changed
        self._before = scene.version, "", False  # what `note_contacts` found
        self.restart()

    @property
    def boxes(self) -> tuple[Any, ...]:
        return self._block.box, self.scene.tables.box

    @property
    def has_self_motion(self) -> bool:
        return bool(self._block.fields.self_motion.moving)

    @property
    def blocker(self) -> str:
        """The pair that is turning the arm aside, or nothing."""
        state = self._block.fields
        if state.since_load > FADING:
            return ""
        return self._blocker if state.blocker == UNUSED else self.scene.describe(state.blocker)

    def restart(self) -> None:
        """The arm has been put here by other means than a step, so nothing known of it holds."""
        state = self._block.fields
        end_self_motion(state.self_motion, self.scene.joints)
        forget_contacts(state)
        state.line.seen = -1
        self._held_by = {}
        self._blocker = ""

    def note_contacts(self, *, is_held: bool) -> None:
        """Call it before the scene changes, and `may_be_free` afterwards."""
        contacts = self._block.fields.contacts
        tables = self.scene.tables
        pairs = {contacts.pair[c] for c in range(contacts.count)} - {UNUSED}
        parts = {part for p in pairs for part in tables.scene.pairs.parts[p]}
        parts.discard(self.scene.observed_part)  # its row is the same wherever its boxes are
        near = {part: tables.rows[part].copy() for part in parts}
        if is_held:
            self._gaps = self._gaps_to_observed()
        self._held_by = near | self._held_by if is_held else near
        self._before = self.scene.version, self.blocker, is_held

    def may_be_free(self) -> bool:
        """Whether what held the arm may have gone: moved by more than noise does."""
        version, blocker, is_held = self._before
        if version == self.scene.version:
            return False
        self._blocker = blocker
        self._block.fields.blocker = UNUSED  # its row may be another pair's now
        if not is_held:
            return False
        has_opened = bool((self._gaps_to_observed() - self._gaps > SLACK).any())
        return has_opened or not (
            blocker and all(map(self._is_still_there, self._held_by.values()))
        )

    def is_obstructed(self, start: Array, end: Array, leeway: Array) -> bool:
        """Whether something is in the way of that joint move.

        If a step's work is too little to find that out, it says no, and leaves it to the steps.
        """
        state = self.scene.tables.scene
        limit_work(state, FOR_A_STEP)
        is_obstructed = bool(self.scene.blocker_between(start, end, leeway))
        is_known = not is_spent(state.traversal)
        limit_work(state, 0)
        return is_obstructed and is_known

    def _gaps_to_observed(self) -> Array:
        return self.scene.gaps_to_observed(take(self._block.fields.line.q, self.scene.joints), BAND)

    def _is_still_there(self, row: Array) -> bool:
        changes = np.abs(self.scene.tables.rows - row)[:, :NEIGHBOUR].max(axis=1)
        return bool((changes <= SLACK).any())
