"""The postures that meet a target, by the selected method from a fixed sequence of starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.cold.inverse import COLD
from nls_motion.ik.cold.restarts import Restarts
from nls_motion.ik.engine import Engine
from nls_motion.ik.problem import load_arm, load_task
from nls_motion.ik.results import REACHED
from nls_motion.ik.targets import refusal
from nls_motion.jit import allocate, take, unbox
from nls_motion.kinematics.arm import Arm, structure_of

BATCHES = 16, 48, 256  # starts: more are tried only if the goals so far lead nowhere
MARGIN = 0.05  # of a joint's range, or of a turn: it is better off that far from its limits
ON_A_LIMIT = 1.0  # radians of travel that are worth as much as that
THERE = 1e-3  # radians from the start: such a goal needs no better
SAME = 0.05  # radians: postures that are alike when rounded to this count as one goal
PULLS = 0.6, 0.6, 0.3, 0.3  # shares of the way from a goal to the start, to solve again from


class Solving(NamedTuple):
    """The tracker's options that decide what meets a target."""

    solver: str
    tolerance: float
    weights: tuple[float, ...] | None
    precondition: bool
    max_iterations: int | None


class Goals:
    def __init__(self, arm: Arm, options: Solving, compiled: bool) -> None:
        self._arm, engine = arm, Engine(options.solver, None if compiled else False)
        self._box = allocate(Restarts, compiled=engine.compiled)
        solver = unbox(self._box).solver
        engine.configure(solver, options.precondition, options.max_iterations)
        load_arm(solver.problem, arm)
        load_task(solver.problem.task, options.tolerance, options.weights)
        self._solve, self.periodic = (
            engine.bind(COLD),
            take(solver.problem.periodic, len(arm.lower)),
        )
        shares = np.random.default_rng(0).uniform(size=(sum(BATCHES), len(arm.lower)))
        self._shares = np.split(shares, np.cumsum(BATCHES)[:-1])
        self._margin = MARGIN * np.clip(arm.upper - arm.lower, 1e-9, math.tau)
        self._counts = take(solver.problem.task.weights) > 0.0
        self.miss = math.inf  # the least error of the last search

    def batches(
        self, target: Array, start: Array, is_free: Callable[[Array], bool]
    ) -> Iterator[Array]:
        """The free goals that each batch of starts adds, with the best first."""
        lower, upper, numbers = self._arm.lower, self._arm.upper, target.ravel()
        endless = (self.periodic > 0.0) | np.isinf(upper - lower)
        low = np.where(
            endless, np.maximum(np.minimum(start - math.pi, upper - math.tau), lower), lower
        )
        high = np.where(endless, np.minimum(low + math.tau, upper), upper)
        known, here, self.miss = set[bytes](), start.copy(), math.inf
        if (
            self._meets(target, numbers, here)
            and np.abs(here - start).max() < THERE
            and is_free(here)
        ):
            yield here[None]
        for shares in self._shares:
            starts = low + shares * (high - low)
            if shares is self._shares[0]:
                starts[0] = here
            found = starts[[self._meets(target, numbers, q) for q in starts]]
            found = np.concatenate([self._unwound(found, start), found])
            found, goals = found[np.argsort(self.cost(found, start), kind="stable")], []
            for q, cell in zip(found, np.rint(found / SAME).astype(int), strict=True):
                if (key := cell.tobytes()) not in known:
                    known.add(key)
                    if is_free(q):
                        goals.append(q)
            if goals:
                goals[0] = self._improved(target, goals[0], start, is_free)
                yield np.array(goals)
            elif not known and self._is_beyond_reach(target):
                return

    def cost(self, q: Array, start: Array) -> Any:
        room = np.minimum(q - self._arm.lower, self._arm.upper - q) / self._margin
        cramped = (np.maximum(1.0 - room, 0.0) ** 2).sum(axis=-1)
        return np.sqrt(((q - start) ** 2).sum(axis=-1)) + ON_A_LIMIT * cramped

    def _is_beyond_reach(self, target: Array) -> bool:
        """Of the links stretched out in a line, along the axes that count."""
        place = target[:3, 3] if target.ndim == 2 else target
        offset = place - structure_of(self._arm).joints[0].origin[: len(place), 3]
        return math.hypot(*offset[self._counts[: len(place)]]) > self._arm.reach

    def _meets(self, target: Array, numbers: Array, q: Array) -> bool:
        """It leaves the answer in q."""
        error, _, status = self._solve(self._box, numbers, 0, q)
        if status < 0:
            raise refusal("target", target, -status)
        self.miss = min(self.miss, error)
        return bool(status == REACHED)

    def _unwound(self, q: Array, start: Array) -> Array:
        """By whole turns, as near to the start as the limits allow."""
        nearer = q - math.tau * self.periodic * np.round((q - start) / math.tau)
        return np.where((self._arm.lower <= nearer) & (nearer <= self._arm.upper), nearer, q)

    def _improved(
        self, target: Array, goal: Array, start: Array, is_free: Callable[[Array], bool]
    ) -> Array:
        """Spare joints can bring it nearer to the start, and off their limits."""
        inside = start.clip(self._arm.lower + self._margin, self._arm.upper - self._margin)
        cost, miss = self.cost(goal, start), self.miss
        for share in PULLS:
            q = goal + share * (inside - goal)
            if (
                self._meets(target, target.ravel(), q)
                and (less := self.cost(q, start)) < cost - 1e-3
                and is_free(q)
            ):
                goal, cost = q, less
        self.miss = miss
        return goal
