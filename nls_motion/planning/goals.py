"""The postures that meet a target, by the selected method from a fixed sequence of starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import NEAR_METRES, SOLVED
from nls_motion.ik.results import Step
from nls_motion.kinematics.arm import Arm

# More starts are tried only if the goals so far lead nowhere. Start 0 is the arm's own posture.
BATCHES = range(1, 16), range(16, 64), range(64, 320)
MARGIN = 0.05  # of a joint's range, or of a turn: it is better off that far from its limits
ON_A_LIMIT = 1.0  # radians of travel that are worth as much as that
THERE = 1e-3  # radians from the start: such a goal needs no better
SAME = 0.05  # radians: postures that are alike when rounded to this count as one goal
PULLS = 0.6, 0.6, 0.3, 0.3  # shares of the way from a goal to the start, to solve again from


class Goals:
    def __init__(self, arm: Arm, options: SolverOptions, compiled: bool) -> None:
        self._arm = arm
        # A goal is solved for to the least error, whatever error would count as reached.
        self._accepted = options.tolerance or 0.0
        finest = replace(options, tolerance=options.tolerance and min(options.tolerance, SOLVED))
        self._solutions = Solutions(arm, finest, None if compiled else False, position_first=False)
        self.periodic = self._solutions.periodic
        self._margin = MARGIN * np.clip(arm.upper - arm.lower, 1e-9, math.tau)
        self.miss = math.inf  # the least error of the last search
        self.has_solution = False  # whether that search has met the target, freely or not

    def batches(
        self, target: Array, start: Array, is_free: Callable[[Array], bool]
    ) -> Iterator[Array]:
        """The free goals that each batch of starts adds, with the best first."""
        self.miss = math.inf
        self.has_solution = False
        known: set[bytes] = set()
        here = self._solutions.first(target, start)
        if self._meets(here) and np.abs(here.q - start).max() < THERE and is_free(here.q):
            yield here.q[None]
        for starts in BATCHES:
            steps = [here, *self._solutions.each(target, start, starts, self._accepted)]
            steps = list(filter(self._meets, steps))
            best = [step.q for step in steps if step.error <= self.miss + NEAR_METRES]
            others = [step.q for step in steps if step.error > self.miss + NEAR_METRES]
            is_beyond_reach = not steps and self._solutions.is_beyond_reach
            for found in filter(None, (best, others)):
                if goals := list(filter(is_free, self._new_among(np.array(found), start, known))):
                    goals[0] = self._improved(target, goals[0], start, is_free)
                    yield np.array(goals)
            if is_beyond_reach and not known:
                return

    def cost(self, q: Array, start: Array) -> Any:
        room = np.minimum(q - self._arm.lower, self._arm.upper - q) / self._margin
        cramped = (np.maximum(1.0 - room, 0.0) ** 2).sum(axis=-1)
        return np.sqrt(((q - start) ** 2).sum(axis=-1)) + ON_A_LIMIT * cramped

    def _new_among(self, found: Array, start: Array, known: set[bytes]) -> Iterator[Array]:
        """Those that are unlike any known one, with the best first. They become known."""
        found = np.concatenate([self._unwound(found, start), found])
        found = found[np.argsort(self.cost(found, start), kind="stable")]
        for q, cell in zip(found, np.rint(found / SAME).astype(int), strict=True):
            if (key := cell.tobytes()) not in known:
                known.add(key)
                yield q

    def _meets(self, step: Step) -> bool:
        """Whether it meets the target. It also keeps `miss` and `has_solution`."""
        self.miss = min(self.miss, step.error)
        is_met = step.status == "reached" or step.error <= self._accepted
        self.has_solution |= is_met
        return is_met

    def _unwound(self, q: Array, start: Array) -> Array:
        """Move q by whole turns, to as near to the start as the limits allow."""
        nearer = q - math.tau * self.periodic * np.round((q - start) / math.tau)
        return np.where((self._arm.lower <= nearer) & (nearer <= self._arm.upper), nearer, q)

    def _improved(
        self, target: Array, goal: Array, start: Array, is_free: Callable[[Array], bool]
    ) -> Array:
        """Spare joints can bring it nearer to the start, and off their limits."""
        inside = start.clip(self._arm.lower + self._margin, self._arm.upper - self._margin)
        cost = self.cost(goal, start)
        for share in PULLS:
            step = self._solutions.first(target, goal + share * (inside - goal))
            if not self._meets(step) or step.error > self.miss + NEAR_METRES:
                continue
            new_cost = self.cost(step.q, start)
            if new_cost < cost - 1e-3 and is_free(step.q):
                goal = step.q
                cost = new_cost
        return goal
