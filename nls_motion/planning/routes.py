"""`RouteFinder`: any clear way from one posture to a goal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.planning.goals import Batch, Candidates, Goals
from nls_motion.planning.leg import Leg, NoPlan
from nls_motion.planning.limits import Limits
from nls_motion.planning.search.corners import SHORTEST
from nls_motion.planning.search.retreats import retreats_from
from nls_motion.planning.search.router import Router
from nls_motion.planning.search.validity import NO_FAULT, TILTED
from nls_motion.planning.upright import Upright

BUDGET = 400_000  # postures that a search may look at
SLICE = 2_000  # of them, between looks at whether it is still wanted
EARLY = 10_000  # of them, before more goal postures are added
NEAR_COST_RATIO = 1.5  # times the nearest goal's cost: farther ones wait until that has been tried
LONG_WAYS = 32  # the first goals, to which the long ways round are tried last
RETREATING = 4  # the first goals of a batch, from which straight ways out are looked for
ANOTHER = 1.0  # radians from an avoided posture, beyond which a goal counts as another
TOO_NEAR = "within the clearance"


class Terms(NamedTuple):
    """What holds for all the moves of one plan."""

    limits: Limits
    posture: Array | None  # that spare joints keep near
    is_wanted: Callable[[], bool]


@dataclass
class RouteFinder:
    """It is for one free move. With no router, nothing can be in the way."""

    start: Array
    upright: Upright | None
    router: Router | None
    goals: Goals
    terms: Terms
    avoided: Sequence[Array] = ()  # postures in which it must not end
    _blocked: str = ""  # the pair that rules out the nearest goal
    _least_tilt: float = math.inf  # of the goals that have too much

    def begin(self) -> None:
        """Forget the last search. Raise if nothing can start there."""
        self._blocked = ""
        self._least_tilt = math.inf
        if self.router and (pair := self.router.begin(self.start, self.upright)):
            raise NoPlan("blocked", f"at the start, {pair} overlap; servo it free first")

    def may_end_at(self, goal: Array) -> bool:
        """An arm that is within the clearance may stay where it is."""
        for posture in self.avoided:
            if np.abs(goal - posture).max() < ANOTHER:
                return False
        fault = self.router.fault_at(goal, self.upright) if self.router else NO_FAULT
        if fault == NO_FAULT:
            return True
        assert self.router
        if fault == TILTED:
            self._least_tilt = min(self._least_tilt, self.router.last_tilt)
        elif not self._blocked:
            self._blocked = self.router.name_of(fault)
        return np.array_equal(goal, self.start)

    def search_for(self, targets: Sequence[Array]) -> Candidates:
        return self.goals.search(
            targets, self.start, self.may_end_at, self.upright, self.terms.posture
        )

    def to_joints(self, joints: Array) -> Leg:
        """An endless joint goes the short way round, unless only another way has a route."""
        goals = self.goals
        short = goals.short_way(joints, self.start)

        def other_ways() -> Iterator[Array]:
            yield np.vstack([joints, goals.long_ways(short, self.start, endless_only=True)])

        return self.to_posture(short, other_ways())

    def to_posture(self, goal: Array, other_ways: Iterable[Array] = ()) -> Leg:
        self.begin()
        if not self.may_end_at(goal):
            if self._least_tilt < math.inf:
                raise self._too_tilted()
            raise NoPlan("blocked", f"at the goal, {self._blocked} are {TOO_NEAR}")
        return self._connect(chain([goal[None]], other_ways))

    def straight_to(self, goal: Array) -> Leg:
        """The goal may be within the clearance, if no nearer than the start is."""
        leg = _straight(self.start, goal)
        leg.curves[:, curve.LEAVING] = True
        limits = self.terms.limits
        if self.router and (pair := self.router.obstruction(leg.curves, limits, None)[0]):
            raise NoPlan("blocked", f"{pair} are {TOO_NEAR}")
        return leg

    def to_any(self, targets: Sequence[Array]) -> Leg:
        self.begin()
        goals = self.goals
        search = self.search_for(targets)
        choices: dict[bytes, int] = {}

        def nearest_first(batches: Iterable[Batch]) -> Iterator[Array]:
            for postures, indices in batches:
                for q, choice in zip(postures, indices, strict=True):
                    choices.setdefault(q.tobytes(), choice)
                costs = goals.cost(postures, self.start)
                is_near = costs <= NEAR_COST_RATIO * costs[0]
                yield postures[is_near]
                if not is_near.all():
                    yield postures[~is_near]
            # A fold of the arm, or an obstacle, may bar a joint's short way round to all of them.
            long_ways = list[Array]()
            for key, choice in list(choices.items())[:LONG_WAYS]:
                ways = goals.long_ways(np.frombuffer(key), self.start)
                choices.update({q.tobytes(): choice for q in ways})
                long_ways.extend(ways)
            if long_ways:
                yield np.array(long_ways)

        batches = search.batches()
        first = next(batches, None)
        if first is None:
            raise self.without_a_goal(search)
        leg = self._connect(nearest_first(chain([first], batches)))
        return leg._replace(choice=choices[leg.end.tobytes()])

    def without_a_goal(self, search: Candidates) -> NoPlan:
        """The failure, when no posture that it may end at has been found for a target."""
        if self._blocked:
            why = f"in the nearest, {self._blocked} are {TOO_NEAR}"
            return NoPlan("blocked", f"no free posture was found for the goal; {why}")
        if self._least_tilt < math.inf:
            return self._too_tilted()
        return NoPlan("unreachable", f"it is out of reach: the least error is {search.miss:.3g}")

    def _too_tilted(self) -> NoPlan:
        assert self.upright
        why = f"the goal tilts the tool by {self._least_tilt:.3g} rad"
        return NoPlan("unreachable", f"{why}, and max_tilt is {self.upright.max_tilt:g}")

    def _connect(self, batches: Iterable[Array]) -> Leg:
        """Each batch of goals gets an early try, and then all of them share the rest."""
        router = self.router
        if not router:
            return _straight(self.start, next(iter(batches))[0])
        retreating = [self.start]
        for goals in batches:
            if router.add_goals(goals) or self._grows(router, EARLY):
                return self._leg_of(router)
            retreating.extend(goals[:RETREATING])
            if self._adds_retreats(router, retreating) and self._grows(router, EARLY):
                return self._leg_of(router)
            retreating.clear()
        if self._grows(router, BUDGET):
            return self._leg_of(router)
        kind = "upright route" if self.upright else "route"
        why = f"no {kind} was found among {router.work:,} postures; there may be none"
        if pair := router.name_of(router.fault_at(self.start, None)):
            why += f", and at the start {pair} are {TOO_NEAR}"
        raise NoPlan("not_converged", why)

    def _leg_of(self, router: Router) -> Leg:
        return Leg(*router.curves(self.terms.limits), upright=self.upright)

    def _adds_retreats(self, router: Router, postures: list[Array]) -> bool:
        """Return whether the tool can move straight away from any of those."""

        def is_free(q: Array) -> bool:
            return router.fault_at(q, self.upright) == NO_FAULT

        arm = self.goals.arm
        solutions = self.goals.whole_poses
        retreats = [each for q in postures for each in retreats_from(arm, solutions, q, is_free)]
        for retreat in retreats:
            router.add_branch(retreat)
        return bool(retreats)

    def _grows(self, router: Router, budget: int) -> bool:
        """Return whether that finds a route."""
        for _ in range(budget // SLICE):
            if not self.terms.is_wanted():
                break
            if router.grow(SLICE):
                return True
        return False


def _straight(start: Array, goal: Array) -> Leg:
    length = math.dist(start, goal)
    if length <= SHORTEST:
        return Leg.staying_at(goal)
    line = curve.line_row(0.0, length, start, (goal - start) / length, leaving=True)
    end = curve.line_row(length, 0.0, goal, np.zeros(len(start)), leaving=False)
    curves = np.array([line, end])
    return Leg(curves, curves[:0])
