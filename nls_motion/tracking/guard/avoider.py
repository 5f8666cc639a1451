"""Puts the guard behind the tracker's kernel.

It is compiled apart, so a tracker without a clearance neither waits for it nor pays for it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.contacts import MAX_CONTACTS, UNUSED
from nls_motion.collision.survey import Survey, surveyor
from nls_motion.collision.sweep import UNKNOWN
from nls_motion.collision.world import World
from nls_motion.ik.results import Outcome
from nls_motion.ik.task import FINE, target_fault
from nls_motion.jit import allocate, copy, put, unbox
from nls_motion.jit.binding import VECTOR, Entry
from nls_motion.tracking.guard.guard import guard_step
from nls_motion.tracking.guard.state import CALM, HOLDING, PASSING, SLIDING, Guard
from nls_motion.tracking.kernel.entry import Kernel


def _guard(
    guard: Any,
    world: Any,
    kernel: Any,
    braking: bool,
    dt: float,
    error: float,
    status: int,
    out: Any,
) -> tuple[float, int]:
    stages = kernel[0].stages
    outcome = guard_step(guard[0], world[0].scene, stages, braking, dt, error, status)
    copy(stages.motion.command.q, out, stages.motion.command.n)
    return outcome


GUARD = Entry(_guard, Guard, Survey, Kernel, False, 0.0, 0.0, 0, VECTOR)


class Avoider:
    """`run` takes the place of the kernel's entry, for one step at a time."""

    def __init__(self, world: World, kernel_entry: Callable[..., Outcome]) -> None:
        self.world, self.kernel_entry = world, kernel_entry
        self._entry = GUARD.compiled() if world.compiled else _guard
        surveyor(world.compiled)  # now, so that no report ever waits for the compiler
        self._box = allocate(Guard, compiled=world.compiled)
        guard, scene = unbox(self._box), unbox(world.box).scene
        guard.program.n, guard.blocker = scene.chain.variables, UNUSED
        for body, levers in enumerate(world.model.levers):
            guard.sweep.lever[body][: len(levers)] = levers.tolist()
        put(guard.contacts.pair, 0, [UNUSED] * MAX_CONTACTS)
        put(guard.contacts.node, 0, [0] * MAX_CONTACTS)
        self._add_pairs(0)

    def run(self, box: Any, given: Array, dt: float, out: Array) -> Outcome:
        error, iterations, status = self.kernel_entry(box, given, dt, out)
        if status >= 0:
            error, status = self._entry(
                self._box, self.world.box, box, not given.size, dt, error, status, out
            )
        return error, iterations, status

    def follow(self, box: Any, rows: Array, out: Array) -> tuple[int, int]:
        """As the kernel does for a path. Return a faulty target's row, and minus its fault."""
        for k, target in enumerate(rows.tolist()):
            if (fault := target_fault(target)) != FINE:
                return k, -fault
        for target, dt, result in zip(rows[:, None], out[:, -3].tolist(), out, strict=True):
            result[-3:] = self.run(box, target, dt, result)
        return 0, 0

    def place(self, obstacles: Any) -> None:
        before = unbox(self.world.box).scene.pairs.count
        changed, due = self.world.place(obstacles), unbox(self._box).sweep.due
        self._add_pairs(before)
        guard = unbox(self._box)
        if guard.state == HOLDING and guard.calm > CALM:  # it is in a corner that no contact names
            guard.state, guard.insisting = SLIDING, False
        for rows in changed:
            put(due, rows.start, [UNKNOWN] * (rows.stop - rows.start))

    def restart(self, q: Any, velocity: Any, before: Avoider | None = None) -> None:
        """The arm has been put here by other means than a step, or by the avoider `before`."""
        guard = unbox(self._box)
        n, old = len(q), before and unbox(before._box)
        guard.q[:n], guard.velocity[:n] = list(map(float, q)), list(map(float, velocity))
        guard.dodge.velocity[:n] = old.dodge.velocity[:n] if old else [0.0] * n
        guard.slide.acceleration[:n] = old.slide.acceleration[:n] if old else [0.0] * n
        guard.state, guard.insisting, guard.contacts.count = PASSING, False, 0
        guard.progress.target[0][0] = guard.progress.still = np.inf
        put(guard.sweep.due, 0, [UNKNOWN] * unbox(self.world.box).scene.pairs.count)

    @property
    def dodging(self) -> bool:
        return any(unbox(self._box).dodge.velocity)

    @property
    def blocker(self) -> str:
        """The pair that is turning the arm aside, or nothing."""
        guard = unbox(self._box)
        known = 0 <= guard.blocker < unbox(self.world.box).scene.pairs.count
        return self.world.names(guard.blocker) if known and guard.state != PASSING else ""

    def _add_pairs(self, first: int) -> None:
        sweep, count = unbox(self._box).sweep, unbox(self.world.box).scene.pairs.count
        put(sweep.due, first, [UNKNOWN] * (count - first))
        put(sweep.deficit, first, [0.0] * (count - first))
