"""`Planner`: from a start and a goal to a `Trajectory`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.collision.kernel.survey import NO_PAIR
from nls_motion.collision.proof import curve
from nls_motion.collision.proof.prover import Prover
from nls_motion.collision.tables import ENTRIES
from nls_motion.collision.world import World
from nls_motion.errors import InputError
from nls_motion.ik.cold.inverse import COLD
from nls_motion.jit import allocate, put, take, unbox
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm, check_joints, structure_of
from nls_motion.planning.goals import Goals, Solving
from nls_motion.planning.limits import Limits
from nls_motion.planning.search.corners import blended
from nls_motion.planning.search.entry import ADD_GOALS, BEGIN, CHECK_GOAL, GROW, SEARCH, Search
from nls_motion.planning.timing import TIMING, Timer
from nls_motion.planning.trajectory import Trajectory, failure

BUDGET = 400_000  # postures that a search may look at
SLICE = 2_000  # of them, between looks at whether it is still wanted
EARLY = 10_000  # of them, before more goal postures are added
DETOUR = 1.5  # times the nearest goal's cost: farther ones wait until that has been tried
ROUNDED_GOAL = 1e-5  # radians past a limit that a joint goal may be, as when typed
STRETCH, FEWEST, MOST = 0.04, 12, 400  # radians for timing, and how many to a curve
NO_POSTURES = np.empty((0, 0))


class Planner:
    def __init__(
        self, arm: Arm, world: World | None, solving: Solving, limits: Limits, *, compiled: bool
    ) -> None:
        self.arm, self.world, self.solving, self.compiled = arm, world, solving, compiled
        self.limits, self.timer = limits, Timer(arm, limits, compiled=compiled)
        self._has_goals, n = False, len(arm.lower)
        self._blocked: int | None = None  # the pair that rules out the nearest goal
        if world:
            self._prover = Prover(world)
            self._box, self._entry = allocate(Search, compiled=compiled), SEARCH.bound(compiled)
            self._search = unbox(self._box)
            self._search.lines.n = n
            put(self._search.lower, 0, arm.lower)
            put(self._search.upper, 0, arm.upper)
            self._levers: Array | None = None

    @cached_property
    def goals(self) -> Goals:
        return Goals(self.arm, self.solving, self.compiled)

    def within(self, limits: Limits) -> Planner:
        """One that shares the search with this, and times for other limits."""
        other = copy(self)
        other.limits, other.timer = limits, Timer(self.arm, limits, compiled=self.compiled)
        return other

    def to_joints(
        self, start: Array, joints: ArrayLike, wanted: Callable[[], bool] = lambda: True
    ) -> Trajectory:
        goal = check_goal(self.arm, joints)
        if failure := self.begin(start):
            return failure
        if not self.is_free(goal) and (goal != start).any():
            return self.failed(start, "blocked", f"at the goal, {self._why_blocked()}")
        return self._connect(start, [goal[None]], wanted) or self._gave_up(start)

    def to_target(
        self, start: Array, target: Array, wanted: Callable[[], bool] = lambda: True
    ) -> Trajectory:
        goals = self.goals
        if failure := self.begin(start):
            return failure

        def in_order() -> Iterable[Array]:
            for batch in goals.batches(target, start, self.is_free):
                costs = goals.cost(batch, start)
                near = costs <= DETOUR * costs[0]
                yield from (some for some in (batch[near], batch[~near]) if len(some))

        if trajectory := self._connect(start, in_order(), wanted):
            return trajectory
        return self._gave_up(start) if self._has_goals else self.without_a_goal(start)

    def without_a_goal(self, start: Array) -> Trajectory:
        """The failure, when no free posture has been found for a target."""
        if self._blocked is not None:
            return self.failed(
                start,
                "blocked",
                f"no free posture was found for the goal; in the nearest, {self._why_blocked()}",
            )
        return self.failed(
            start, "unreachable", f"it is out of reach: the least error is {self.goals.miss:.3g}"
        )

    def begin(self, start: Array) -> Trajectory | None:
        """Forget the last search. Return the failure if nothing can start there."""
        self._has_goals, self._blocked = False, None
        if not (world := self.world):
            return None
        if self._levers is not world.levers:
            self._levers, structure = world.levers, structure_of(self.arm)
            levers = np.zeros(len(start))
            for joint, lever in zip(structure.joints, world.levers.max(axis=0), strict=True):
                levers[joint.variable] += abs(joint.multiplier) * lever
            put(self._search.lines.lever, 0, levers / max(world.extent, 1e-9))
        if (p := self._ask(BEGIN, start[None])) == NO_PAIR:
            return None
        return self.failed(
            start, "blocked", f"at the start, {' and '.join(world.names(p))} overlap"
        )

    def is_free(self, goal: Array) -> bool:
        p = self._ask(CHECK_GOAL, goal[None]) if self.world else NO_PAIR
        if p != NO_PAIR and self._blocked is None:
            self._blocked = p
        return p == NO_PAIR

    def obstruction(self, curves: Array) -> tuple[str, int]:
        """The first pair that is too near, or nothing; and on which curve."""
        return self._prover.obstruction(curves, self.limits.leeway) if self.world else ("", 0)

    def _why_blocked(self) -> str:
        assert self.world and self._blocked is not None
        return f"{' and '.join(self.world.names(self._blocked))} are within the clearance"

    def _connect(
        self, start: Array, batches: Iterable[Array], wanted: Callable[[], bool]
    ) -> Trajectory | None:
        """Each batch of goals gets an early try, and then all of them share the rest."""
        for goals in batches:
            self._has_goals = True
            if not self.world:
                return self._timed(np.array([start, goals[0]]))
            if count := self._ask(ADD_GOALS, goals) or self._grow(EARLY, wanted):
                break
        else:
            count = self._has_goals and self._grow(BUDGET, wanted)
        return (
            self._timed(take(self._search.route.waypoint, count)[:, : len(start)])
            if count
            else None
        )

    def _grow(self, budget: int, wanted: Callable[[], bool]) -> int:
        for _ in range(budget // SLICE):
            if not wanted() or (count := self._ask(GROW, NO_POSTURES, SLICE)):
                return count if wanted() else 0
        return 0

    def _ask(self, asked: int, postures: Array, work: int = 0) -> int:
        assert self.world
        return self._entry(self._box, self.world.tables.box, asked, postures, work)

    def _gave_up(self, start: Array) -> Trajectory:
        work = self._search.lines.curve.work
        return self.failed(
            start, "not_converged", f"no route was found among {work:,} postures; there may be none"
        )

    def failed(self, start: Array, status: str, message: str) -> Trajectory:
        return failure(start, self.limits, status, message)

    def _timed(self, waypoints: Array) -> Trajectory:
        curves, proved = blended(
            waypoints.tolist(), self.limits, lambda some: not self.obstruction(some)[0]
        )
        fewest = max(FEWEST, 4 * FEWEST // max(len(curves) - 1, 1))
        lengths = curves[:, curve.LENGTH].tolist()
        cuts = np.array(
            [min(max(int(each / STRETCH), fewest), MOST) if each else 1 for each in lengths]
        )
        stretches = self.timer.stretches(curves, cuts)
        scene = self.world.state if self.world else 0
        return Trajectory("reached", "", stretches, proved, self.limits, scene)


def check_goal(arm: Arm, joints: ArrayLike) -> Array:
    goal = check_joints(arm, "joints", joints)
    within = goal.clip(arm.lower, arm.upper)
    if (past := np.abs(within - goal) > ROUNDED_GOAL).any():
        i = int(past.argmax())
        raise InputError(
            f"the goal puts {arm.joint_names[i]} at {goal[i]:g}, "
            f"outside its limits [{arm.lower[i]:g}, {arm.upper[i]:g}]"
        )
    return within


def entries(*, clearance: bool) -> list[Entry]:
    """The compiled code that a planner loads."""
    return [TIMING, *COLD.entries, *([*ENTRIES, SEARCH, curve.PROVE] if clearance else [])]
