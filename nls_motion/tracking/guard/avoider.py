"""The guard and its scene, as Python sees them."""

from __future__ import annotations

from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.kernel.contacts import MAX_CONTACTS, UNUSED
from nls_motion.collision.kernel.survey import Survey, surveyor
from nls_motion.collision.kernel.sweep import SLACK, UNKNOWN
from nls_motion.collision.obstacles import Obstacle, is_among
from nls_motion.collision.world import World
from nls_motion.jit import allocate, put, unbox
from nls_motion.tracking.guard.guard import FADING, Guard, forget_contacts


class Avoider:
    def __init__(self, world: World) -> None:
        self.world = world
        self._boxes: list[Any] = []
        self._held_by: set[Obstacle] = set()  # as they were when the arm stopped at them
        self._blocker = ""
        self.box = self.add_guard()
        surveyor(world.compiled)  # now, so that no report ever waits for the compiler
        self.restart()

    def add_guard(self) -> Any:
        """The box of one more guard, for another series of commands in the same scene."""
        self._boxes.append(box := allocate(Guard, compiled=self.world.compiled))
        guard = unbox(box)
        for body, levers in enumerate(self.world.model.levers):
            guard.sweep.lever[body][: len(levers)] = levers.tolist()
        put(guard.contacts.pair, 0, [UNUSED] * MAX_CONTACTS)
        put(guard.contacts.node, 0, [0] * MAX_CONTACTS)
        self._add_pairs(0)
        return box

    def allow_for(self, deviation: Array) -> None:
        """Each joint of the real command may be this far from the path that is proved."""
        chain, sweep = unbox(self.world.box).scene.chain, unbox(self.box).sweep
        joints = range(chain.joints)
        each = np.array(
            [abs(chain.multiplier[k]) * deviation[int(chain.variable[k])] for k in joints]
        )
        for body in range(1, chain.joints + 1):
            reach = each[:body] * sweep.lever[body][:body]
            sweep.allowance[body][:body] = np.cumsum(reach[::-1])[::-1].tolist()
        self.forget_gaps()

    def forget_gaps(self, rows: slice | None = None) -> None:
        """Those pairs, or all, must be measured again."""
        rows = rows or slice(0, unbox(self.world.box).scene.pairs.count)
        for box in self._boxes:
            put(unbox(box).sweep.due, rows.start, [UNKNOWN] * (rows.stop - rows.start))

    def place(self, obstacles: Any, *, holding: bool) -> bool:
        """Return whether what is `holding` the arm may have gone: moved by more than noise does."""
        guard, before = unbox(self.box), unbox(self.world.box).scene.pairs.count
        blocker, pairs = self.blocker, guard.contacts.pair[: guard.contacts.count]
        known = (p for p in pairs if 0 <= p < before and guard.sweep.due[p] != UNKNOWN)
        near = set(filter(None, map(self.world.obstacle_of, known)))
        changed = self.world.place(obstacles)
        self._add_pairs(before)
        for rows in changed:
            self.forget_gaps(rows)
        self._held_by = self._held_by | near if holding else near
        if not changed and unbox(self.world.box).scene.pairs.count == before:
            return False
        self._blocker, guard.blocker = blocker, UNUSED  # its pair may have another number now
        stay = all(is_among(each, self.world.obstacles, SLACK) for each in self._held_by)
        return holding and not (blocker and stay)

    def restart(self, before: Avoider | None = None) -> None:
        """The arm has been put here by other means than a step, or by the avoider `before`."""
        guard = unbox(self.box)
        old = before and unbox(before.box).dodge
        guard.dodge.moving = bool(old and old.moving)
        put(guard.dodge.velocity, 0, old.velocity if old else [0.0] * len(guard.dodge.velocity))
        forget_contacts(guard)
        self.forget_gaps()
        self._held_by, self._blocker = set(), ""

    @property
    def dodging(self) -> bool:
        return bool(unbox(self.box).dodge.moving)

    @property
    def blocker(self) -> str:
        """The pair that is turning the arm aside, or nothing."""
        guard = unbox(self.box)
        if guard.unloaded > FADING:
            return ""
        return self._blocker if guard.blocker == UNUSED else self.world.names(guard.blocker)

    def _add_pairs(self, first: int) -> None:
        count = unbox(self.world.box).scene.pairs.count
        for sweep in (unbox(box).sweep for box in self._boxes):
            put(sweep.due, first, [UNKNOWN] * (count - first))
            put(sweep.deficit, first, [0.0] * (count - first))


def empty_scene(*, compiled: bool) -> tuple[Any, Any]:
    """The boxes of a guard that accepts everything."""
    return allocate(Guard, compiled=compiled), allocate(Survey, compiled=compiled)
