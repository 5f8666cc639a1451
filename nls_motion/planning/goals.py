"""The postures that meet a target, by the selected method from a fixed sequence of starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.ik.cold.solutions import Solutions
from nls_motion.ik.options import SolverOptions
from nls_motion.ik.problem import NEAR_METRES, SOLVED
from nls_motion.ik.results import Step
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.poses import from_rpy, position
from nls_motion.planning.limits import tool_levers
from nls_motion.planning.upright import Upright

# The starts for each target, by the end of each round. More are tried only if the goals so far
# lead nowhere. Start 0 is the arm's own posture.
ROUNDS = 1, 4, 16, 64, 320
FIRST_ROUND = 16  # starts at the least, for all the targets together
MARGIN = 0.05  # of a joint's range, or of a turn: it is better off that far from its limits
ON_A_LIMIT = 1.0  # radians of travel that are worth as much as that
THERE = 1e-3  # radians from the start: such a goal needs no better
SAME = 0.05  # radians: postures that are alike when rounded to this count as one goal
PULLS = 0.6, 0.6, 0.3, 0.3  # shares of the way from a goal to the start, to solve again from

IsFree = Callable[[Array], bool]


class Batch(NamedTuple):
    postures: Array  # in rows, the best first
    choices: list[int]  # the index of the target that each meets


class _Solution(NamedTuple):
    q: Array
    error: float
    choice: int


class Goals:
    """Finds goal postures, and ranks them."""

    def __init__(self, arm: Arm, options: SolverOptions, compiled: bool) -> None:
        self.arm = arm
        self.options = options
        self._compiled = compiled
        # A goal is solved for to the least error, whatever error would count as reached.
        self.accepted = options.tolerance or 0.0
        finest = replace(options, tolerance=options.tolerance and min(options.tolerance, SOLVED))
        self.solutions = Solutions(arm, finest, None if compiled else False, position_first=False)
        self.periodic = self.solutions.periodic
        margin = MARGIN * np.clip(arm.upper - arm.lower, 1e-9, math.tau)
        self._inner_lower = arm.lower + margin
        self._inner_upper = arm.upper - margin
        self._cramp_weights = ON_A_LIMIT / margin**2
        roots = np.sqrt(tool_levers(arm))
        self._weights = (roots / roots.mean()) ** 2
        is_endless = self.periodic * np.isinf(arm.lower) * np.isinf(arm.upper)
        self._endless: list[int] = np.flatnonzero(is_endless).tolist()
        ends = np.nan_to_num([arm.lower, arm.upper], neginf=0.0, posinf=0.0)
        self._middle = ends.mean(axis=0)
        self._has_two_sides = self.periodic * (ends[1] - ends[0] > math.tau)

    @cached_property
    def whole_poses(self) -> Solutions:
        """It solves for all six axes, whichever the tracker has freed."""
        options = replace(self.options, weights=None, tolerance=None)
        return Solutions(self.arm, options, None if self._compiled else False, position_first=False)

    def search(
        self,
        targets: Sequence[Array],
        start: Array,
        is_free: IsFree,
        upright: Upright | None,
        posture: Array | None,
    ) -> Candidates:
        """A point leaves the tool's orientation open, so it is first solved for with no tilt."""
        search = Candidates(self, targets, start, is_free, posture)
        x, y, z, *turns = self.options.weights or (1.0,) * 6
        if upright and len(targets) and (targets[0].ndim == 1 or not any(turns)):
            if len(targets[0]) == 2:
                z = 0.0
            options = replace(self.options, weights=(x, y, z, 1.0, 1.0, 0.0))
            level = Goals(upright.with_z_up(self.arm), options, self._compiled)
            poses = [from_rpy(position(target)) for target in targets]
            search.preferred = Candidates(level, poses, start, is_free, posture)
        return search

    def cost(self, q: Array, start: Array) -> Any:
        """The square of a joint's travel counts by the length of the links that it swings."""
        travel = q - start
        cramp = q - self.off_the_limits(q)
        return np.sqrt((travel * travel) @ self._weights) + (cramp * cramp) @ self._cramp_weights

    def off_the_limits(self, q: Array) -> Array:
        return np.minimum(np.maximum(q, self._inner_lower), self._inner_upper)

    def nearest_turn(self, q: Array, start: Array) -> Array:
        """Move q by whole turns, to as near to the start as the limits allow."""
        nearer = q - math.tau * self.periodic * np.rint((q - start) / math.tau)
        return np.where((self.arm.lower <= nearer) & (nearer <= self.arm.upper), nearer, q)

    def short_way(self, joints: Array, start: Array) -> Array:
        """For a joint goal, in which only an endless joint's turn is open."""
        goal = joints.copy()
        for i in self._endless:
            goal[i] -= math.tau * round((joints.item(i) - start.item(i)) / math.tau)
        return goal

    def long_ways(self, q: Array, start: Array, *, endless_only: bool = False) -> Array:
        """The same links, in rows, each with one joint that goes the other way round to them."""
        ways = q - math.tau * np.diag(np.sign(q - start) * self.periodic)
        moved = ways.diagonal()
        is_open = (moved != q) & (self.arm.lower <= moved) & (moved <= self.arm.upper)
        joints = self._endless if endless_only else range(len(q))
        return ways[[i for i in joints if is_open[i]]]

    def unwound(self, q: Array) -> Array:
        """The same links, with each joint on the turn that is farthest from its limits."""
        return q - math.tau * self._has_two_sides * np.rint((q - self._middle) / math.tau)


@dataclass
class Candidates:
    """The goal postures for any of some targets, as they are needed."""

    goals: Goals
    targets: Sequence[Array]
    start: Array
    is_free: IsFree
    posture: Array | None  # that spare joints keep near, in place of the start
    preferred: Candidates | None = None  # whose goals come first
    miss: float = math.inf  # the least error so far
    has_solution: bool = False  # whether a target has been met, freely or not
    _known: set[tuple[int, bytes]] = field(default_factory=set)

    def batches(self) -> Iterator[Batch]:
        """The free goals that each round of starts adds."""
        if self.preferred:
            yield from self.preferred.batches()
        choices = list(range(len(self.targets)))
        found = self._from_posture(self.start, choices)
        for q, _, choice in found:
            if np.abs(q - self.start).max() < THERE and self.is_free(q):
                yield Batch(q[None], [choice])
        unwound = self.goals.unwound(self.start)
        if not np.array_equal(unwound, self.start):
            found += self._from_posture(unwound, choices)

        first = 1
        for end in ROUNDS:
            if end * len(self.targets) < FIRST_ROUND:
                continue
            if end > first:
                choices = self._restart(choices, range(first, end), found)
            yield from self._batches_of(found)
            first = end
            found = []

    def _from_posture(self, q: Array, choices: list[int]) -> list[_Solution]:
        steps = [self.goals.solutions.first(self.targets[choice], q) for choice in choices]
        return [
            _Solution(step.q, step.error, choice)
            for step, choice in zip(steps, choices, strict=True)
            if self._meets(step)
        ]

    def _restart(self, choices: list[int], starts: range, found: list[_Solution]) -> list[int]:
        """Add to those `found`. Return the choices that are worth more starts."""
        solutions = self.goals.solutions
        hopeful = []
        for choice in choices:
            steps = solutions.each(self.targets[choice], self.start, starts, self.goals.accepted)
            met = [_Solution(step.q, step.error, choice) for step in steps if self._meets(step)]
            found += met
            if met or not solutions.is_beyond_reach:
                hopeful.append(choice)
        return hopeful

    def _batches_of(self, found: list[_Solution]) -> Iterator[Batch]:
        """Those that only a wide tolerance accepts come after the others."""
        best = [each for each in found if each.error <= self.miss + NEAR_METRES]
        others = [each for each in found if each.error > self.miss + NEAR_METRES]
        for some in filter(None, (best, others)):
            free = [(q, choice) for q, choice in self._new_among(some) if self.is_free(q)]
            if free:
                postures = np.array([q for q, _ in free])
                choices = [choice for _, choice in free]
                postures[0] = self._improved(self.targets[choices[0]], postures[0])
                yield Batch(postures, choices)

    def _new_among(self, found: list[_Solution]) -> Iterator[tuple[Array, int]]:
        """Those that are unlike any known one, with the best first. They become known."""
        postures = np.array([each.q for each in found])
        postures = np.concatenate([self.goals.nearest_turn(postures, self.start), postures])
        cells = np.rint(postures / SAME).astype(int)
        for k in np.argsort(self.goals.cost(postures, self.start), kind="stable").tolist():
            choice = found[k % len(found)].choice
            if (key := (choice, cells[k].tobytes())) not in self._known:
                self._known.add(key)
                yield postures[k], choice

    def _meets(self, step: Step) -> bool:
        """Whether it meets the target. It also keeps `miss` and `has_solution`."""
        self.miss = min(self.miss, step.error)
        is_met = step.status == "reached" or step.error <= self.goals.accepted
        self.has_solution |= is_met
        return is_met

    def _improved(self, target: Array, goal: Array) -> Array:
        """Spare joints can bring it nearer to the start or the posture, and off their limits."""
        goals = self.goals
        near = self.start if self.posture is None else self.posture
        inside = goals.off_the_limits(near)
        cost = goals.cost(goal, near)
        for share in PULLS:
            step = goals.solutions.first(target, goal + share * (inside - goal))
            if not self._meets(step) or step.error > self.miss + NEAR_METRES:
                continue
            new_cost = goals.cost(step.q, near)
            if new_cost < cost - 1e-3 and self.is_free(step.q):
                goal = step.q
                cost = new_cost
        return goal
