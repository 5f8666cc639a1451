"""`Planner`: from a start and a goal to a `Trajectory`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from nls_motion.arrays import Array
from nls_motion.collision.proof import curve
from nls_motion.collision.scene import Scene
from nls_motion.collision.tables import ENTRIES
from nls_motion.errors import InputError
from nls_motion.ik.cold.solve import COLD
from nls_motion.ik.options import SolverOptions
from nls_motion.jit.binding import Entry
from nls_motion.kinematics.arm import Arm, check_joints
from nls_motion.planning.goals import Goals, GoalSearch
from nls_motion.planning.limits import Limits
from nls_motion.planning.search.corners import SHORTEST
from nls_motion.planning.search.entry import SEARCH
from nls_motion.planning.search.router import Router
from nls_motion.planning.timing import TIMING, Timer
from nls_motion.planning.trajectory import Trajectory, failure

BUDGET = 400_000  # postures that a search may look at
SLICE = 2_000  # of them, between looks at whether it is still wanted
EARLY = 10_000  # of them, before more goal postures are added
NEAR_COST_RATIO = 1.5  # times the nearest goal's cost: farther ones wait until that has been tried
ROUNDED_GOAL = 1e-5  # radians past a limit that a joint goal may be, as when typed
NODE_SPACING, FEWEST, MOST = 0.04, 12, 400  # radians for timing, and how many to a curve
TOO_NEAR = "within the clearance"


class Planner:
    """Finds goal postures, a route to one of them, and its timing."""

    def __init__(
        self,
        arm: Arm,
        scene: Scene | None,
        options: SolverOptions,
        limits: Limits,
        *,
        compiled: bool,
    ) -> None:
        self.arm = arm
        self.scene = scene
        self.options = options
        self.limits = limits
        self.compiled = compiled
        self.timer = Timer(arm, limits, compiled=compiled)
        self.router = Router(arm, scene) if scene else None
        self._blocked = ""  # the pair that rules out the nearest goal
        self._endless = np.isinf(arm.lower) & np.isinf(arm.upper)

    @cached_property
    def goals(self) -> Goals:
        return Goals(self.arm, self.options, self.compiled)

    def within(self, limits: Limits) -> Planner:
        """One that shares the search with this, and times for other limits."""
        other = copy(self)
        other.limits = limits
        other.timer = Timer(self.arm, limits, compiled=self.compiled)
        return other

    def to_joints(
        self, start: Array, joints: ArrayLike, is_wanted: Callable[[], bool] = lambda: True
    ) -> Trajectory:
        """An endless joint goes the short way round to its angle."""
        goal = check_goal(self.arm, joints)
        if self._endless.any():
            goal = np.where(self._endless, self.goals.nearest_turn(goal, start), goal)
        return self.to_posture(start, goal, is_wanted)

    def to_posture(self, start: Array, goal: Array, is_wanted: Callable[[], bool]) -> Trajectory:
        if failure := self.begin(start):
            return failure
        if not self._may_end_at(goal, start):
            return self.failed(start, "blocked", f"at the goal, {self._blocked} are {TOO_NEAR}")
        return self._connect(start, [goal[None]], is_wanted)

    def to_target(
        self, start: Array, target: Array, is_wanted: Callable[[], bool] = lambda: True
    ) -> Trajectory:
        return self._to_any(start, [target], is_wanted)[0]

    def to_one_of(self, start: Array, targets: Array) -> Trajectory:
        trajectory, choice = self._to_any(start, targets, lambda: True)
        if trajectory.has_failed:
            why = f"none of the {len(targets)} targets will do: {trajectory.message}"
            return replace(trajectory, message=why)
        return replace(trajectory, choice=choice)

    def _to_any(
        self, start: Array, targets: Iterable[Array], is_wanted: Callable[[], bool]
    ) -> tuple[Trajectory, int | None]:
        """Return also the index of the target that it goes to."""
        search = self.goals.search(targets, start, partial(self._may_end_at, start=start))
        if failure := self.begin(start):
            return failure, None
        choices: dict[bytes, int] = {}

        def nearest_first() -> Iterator[Array]:
            for batch in search.batches():
                for q, choice in zip(*batch, strict=True):
                    choices.setdefault(q.tobytes(), choice)
                costs = self.goals.cost(batch.postures, start)
                is_near = costs <= NEAR_COST_RATIO * costs[0]
                yield batch.postures[is_near]
                if not is_near.all():
                    yield batch.postures[~is_near]

        batches = nearest_first()
        nearest = next(batches, None)
        if nearest is None:
            return self.without_a_goal(search), None
        trajectory = self._connect(start, chain([nearest], batches), is_wanted)
        return trajectory, choices.get(trajectory.end.tobytes())

    def without_a_goal(self, search: GoalSearch) -> Trajectory:
        """The failure, when no free posture has been found for a target."""
        start = search.start
        if self._blocked:
            return self.failed(
                start,
                "blocked",
                "no free posture was found for the goal; "
                f"in the nearest, {self._blocked} are {TOO_NEAR}",
            )
        return self.failed(
            start, "unreachable", f"it is out of reach: the least error is {search.miss:.3g}"
        )

    def begin(self, start: Array) -> Trajectory | None:
        """Forget the last search. Return the failure if nothing can start there."""
        self._blocked = ""
        if self.router and (pair := self.router.begin(start)):
            return self.failed(
                start, "blocked", f"at the start, {pair} overlap; servo it free first"
            )
        return None

    def is_free(self, goal: Array) -> bool:
        pair = self.router.blocker(goal) if self.router else ""
        self._blocked = self._blocked or pair
        return not pair

    def obstruction(self, curves: Array) -> tuple[str, int]:
        """The first pair that is too near, or nothing; and on which curve."""
        return self.router.obstruction(curves, self.limits) if self.router else ("", 0)

    def _may_end_at(self, goal: Array, start: Array) -> bool:
        """An arm that is within the clearance may stay where it is."""
        return self.is_free(goal) or np.array_equal(goal, start)

    def _connect(
        self, start: Array, batches: Iterable[Array], is_wanted: Callable[[], bool]
    ) -> Trajectory:
        """Each batch of goals gets an early try, and then all of them share the rest."""
        router = self.router
        if not router:
            return self._trajectory_from(*_straight(start, next(iter(batches))[0]))
        for goals in batches:
            if router.add_goals(goals) or _search_finds_route(router, EARLY, is_wanted):
                return self._trajectory_from(*router.curves(self.limits))
        if _search_finds_route(router, BUDGET, is_wanted):
            return self._trajectory_from(*router.curves(self.limits))
        why = f"no route was found among {router.work:,} postures; there may be none"
        if pair := router.blocker(start):
            why += f", and at the start {pair} are {TOO_NEAR}"
        return self.failed(start, "not_converged", why)

    def failed(self, start: Array, status: str, message: str) -> Trajectory:
        return failure(start, self.limits, status, message)

    def _trajectory_from(self, proved: Array, followed: int) -> Trajectory:
        """Time the curves that are `followed`. The rest are only for proving the route again."""
        curves = proved[:followed]
        fewest = max(FEWEST, 4 * FEWEST // max(len(curves) - 1, 1))
        lengths = curves[:, curve.LENGTH].tolist()
        cuts = np.array(
            [min(max(int(each / NODE_SPACING), fewest), MOST) if each else 1 for each in lengths]
        )
        stretches = self.timer.stretches(curves, cuts)
        version = self.scene.version if self.scene else 0
        return Trajectory("reached", "", stretches, proved, self.limits, version)


def _search_finds_route(router: Router, budget: int, is_wanted: Callable[[], bool]) -> bool:
    for _ in range(budget // SLICE):
        if not is_wanted() or router.grow(SLICE):
            return is_wanted()
    return False


def _straight(start: Array, goal: Array) -> tuple[Array, int]:
    """Return the curves of a joint move, as `Router.curves` gives them."""
    length = math.dist(start, goal)
    n = len(start)
    if length <= SHORTEST:
        return curve.line_row(0.0, 0.0, goal, np.zeros(n), leaving=True)[None], 1
    line = curve.line_row(0.0, length, start, (goal - start) / length, leaving=True)
    end = curve.line_row(length, 0.0, goal, np.zeros(n), leaving=False)
    return np.array([line, end]), 2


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


def planning_entries(*, is_checked: bool) -> list[Entry]:
    """The compiled code that a planner loads."""
    entries = [TIMING, *COLD.entries]
    return [*entries, *ENTRIES, SEARCH] if is_checked else entries
