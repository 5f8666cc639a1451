"""`Approach`: hands a target from the servo to the planner, where a joint move will not do."""

from __future__ import annotations

from collections.abc import Callable

from nls_motion.arrays import Array
from nls_motion.control.planned.move import REPLANS, PlanGoal, PlannedMove
from nls_motion.tracking.driver import Driver


class Approach:
    """It plans only to a target that a free posture meets, and once for each state of the scene."""

    def __init__(
        self, move_to: Callable[[PlanGoal], PlannedMove], is_on: Callable[[], bool]
    ) -> None:
        self._move_to, self._is_on = move_to, is_on
        self.renew()

    def renew(self) -> None:
        """The target has been asked for again."""
        self._plans_left = 1 + REPLANS
        self._was_clear = False  # the way, which the guard watches from then on
        self._planned_in: int | None = None

    def review(self, driver: Driver, target: Array, status: str) -> PlannedMove | None:
        """After a step of the servo, which had that status."""
        may_plan = self._is_on() and self._plans_left and driver.scene != self._planned_in
        if status == "reached" or not may_plan:
            return None
        if self._was_clear and not driver.is_turned_aside:
            return None
        goal = driver.free_goal
        if goal is None:
            return None
        if status != "blocked" and not driver.is_obstructed(goal):
            self._was_clear = True
            return None
        self._plans_left -= 1
        self._planned_in = driver.scene
        return self._move_to(PlanGoal(target))
