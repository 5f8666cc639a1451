"""The postures that meet a target, by the selected method from a fixed sequence of starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.cold.inverse import COLD
from nls_motion.ik.cold.restarts import Restarts
from nls_motion.ik.engine import Engine
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import NEAR_METRES, SOLVED, is_beyond_reach, load_arm, load_task
from nls_motion.ik.results import REACHED
from nls_motion.ik.targets import refusal
from nls_motion.jit import allocate, take, unbox
from nls_motion.kinematics.arm import Arm

BATCHES = 16, 48, 256  # starts: more are tried only if the goals so far lead nowhere
MARGIN = 0.05  # of a joint's range, or of a turn: it is better off that far from its limits
ON_A_LIMIT = 1.0  # radians of travel that are worth as much as that
THERE = 1e-3  # radians from the start: such a goal needs no better
SAME = 0.05  # radians: postures that are alike when rounded to this count as one goal
PULLS = 0.6, 0.6, 0.3, 0.3  # shares of the way from a goal to the start, to solve again from


class Goals:
    def __init__(self, arm: Arm, options: SolverOptions, compiled: bool) -> None:
        self._arm, engine = arm, Engine(options.solver, None if compiled else False)
        self._box = allocate(Restarts, compiled=engine.compiled)
        solver = unbox(self._box).solver
        engine.configure(solver, options.precondition, options.max_iterations)
        load_arm(solver.problem, arm)
        # A goal is solved for to the least error, whatever error would count as reached.
        self._problem, self._accepted = solver.problem, options.tolerance or 0.0
        finest = options.tolerance and min(options.tolerance, SOLVED)
        load_task(solver.problem.task, finest, options.weights)
        self._solve, self.periodic = (
            engine.bind(COLD),
            take(solver.problem.periodic, len(arm.lower)),
        )
        shares = np.random.default_rng(0).uniform(size=(sum(BATCHES), len(arm.lower)))
        self._shares = np.split(shares, np.cumsum(BATCHES)[:-1])
        self._margin = MARGIN * np.clip(arm.upper - arm.lower, 1e-9, math.tau)
        self.miss = math.inf  # the least error of the last search
        self.has_solution = False  # whether that search has met the target, freely or not

    def batches(
        self, target: Array, start: Array, is_free: Callable[[Array], bool]
    ) -> Iterator[Array]:
        """The free goals that each batch of starts adds, with the best first."""
        lower, upper = self._arm.lower, self._arm.upper
        endless = (self.periodic > 0.0) | np.isinf(upper - lower)
        low = np.where(
            endless, np.maximum(np.minimum(start - math.pi, upper - math.tau), lower), lower
        )
        high = np.where(endless, np.minimum(low + math.tau, upper), upper)
        known, here = set[bytes](), start.copy()
        self.miss, self.has_solution = math.inf, False
        error = self._error_from(target, here)
        if error < math.inf and np.abs(here - start).max() < THERE and is_free(here):
            yield here[None]
        for shares in self._shares:
            starts = low + shares * (high - low)
            if shares is self._shares[0]:
                starts[0] = here
            errors = np.array([self._error_from(target, q) for q in starts])
            are_best = errors <= self.miss + NEAR_METRES
            for found in (starts[are_best], starts[~are_best & (errors < math.inf)]):
                if goals := list(filter(is_free, self._new_among(found, start, known))):
                    goals[0] = self._improved(target, goals[0], start, is_free)
                    yield np.array(goals)
            if not known and is_beyond_reach(self._problem):
                return

    def cost(self, q: Array, start: Array) -> Any:
        room = np.minimum(q - self._arm.lower, self._arm.upper - q) / self._margin
        cramped = (np.maximum(1.0 - room, 0.0) ** 2).sum(axis=-1)
        return np.sqrt(((q - start) ** 2).sum(axis=-1)) + ON_A_LIMIT * cramped

    def _new_among(self, found: Array, start: Array, known: set[bytes]) -> Iterator[Array]:
        """Those that are unlike any known one, with the best first. They become known."""
        if not len(found):
            return
        found = np.concatenate([self._unwound(found, start), found])
        found = found[np.argsort(self.cost(found, start), kind="stable")]
        for q, cell in zip(found, np.rint(found / SAME).astype(int), strict=True):
            if (key := cell.tobytes()) not in known:
                known.add(key)
                yield q

    def _error_from(self, target: Array, q: Array) -> float:
        """Solve from q, and leave the answer there. It is infinite unless that meets the target."""
        error, _, status = self._solve(self._box, target.ravel(), 0, q)
        if status < 0:
            raise refusal("target", target, -status)
        self.miss = min(self.miss, error)
        is_met = status == REACHED or error <= self._accepted
        self.has_solution |= is_met
        return error if is_met else math.inf

    def _unwound(self, q: Array, start: Array) -> Array:
        """By whole turns, as near to the start as the limits allow."""
        nearer = q - math.tau * self.periodic * np.round((q - start) / math.tau)
        return np.where((self._arm.lower <= nearer) & (nearer <= self._arm.upper), nearer, q)

    def _improved(
        self, target: Array, goal: Array, start: Array, is_free: Callable[[Array], bool]
    ) -> Array:
        """Spare joints can bring it nearer to the start, and off their limits."""
        inside = start.clip(self._arm.lower + self._margin, self._arm.upper - self._margin)
        cost = self.cost(goal, start)
        for share in PULLS:
            q = goal + share * (inside - goal)
            if (
                self._error_from(target, q) <= self.miss + NEAR_METRES
                and (less := self.cost(q, start)) < cost - 1e-3
                and is_free(q)
            ):
                goal, cost = q, less
        return goal
