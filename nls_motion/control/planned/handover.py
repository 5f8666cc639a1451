"""`PlannerHandover`: gives the planner a target for which a joint move will not do."""

from __future__ import annotations

from collections.abc import Callable

from nls_motion.arrays import Array
from nls_motion.control.planned.move import REPLANS, PlannedMove, scene_version
from nls_motion.control.planned.request import PlanRequest
from nls_motion.tracking.tracker import Tracker


class PlannerHandover:
    """It plans only to a target that a free posture meets, and once for each state of the scene."""

    def __init__(
        self, move_to: Callable[[PlanRequest], PlannedMove], is_on: Callable[[], bool]
    ) -> None:
        self._move_to = move_to
        self._is_on = is_on
        self.renew()

    def renew(self) -> None:
        """The target has been asked for again."""
        self._plans_left = 1 + REPLANS
        self._was_clear = False  # the way, which the guard watches from then on
        self._planned_in: int | None = None

    def plan_if_obstructed(
        self, tracker: Tracker, target: Array, status: str
    ) -> PlannedMove | None:
        """Return a planned move, if the servo's goal is free but the joint move to it is not.

        Call it after a step of the servo, which had that status.
        """
        servo = tracker.servo
        version = scene_version(tracker)
        may_plan = self._is_on() and self._plans_left and version != self._planned_in
        if status == "reached" or not may_plan:
            return None
        if self._was_clear and not servo.is_turned_aside:
            return None
        goal = servo.free_goal
        if goal is None or not servo.guard:
            return None
        if status != "blocked":
            leeway = tracker.limits.leeway
            if not servo.guard.is_obstructed(tracker.resting_place(), goal, leeway):
                self._was_clear = True
                return None
        self._plans_left -= 1
        self._planned_in = version
        return self._move_to(PlanRequest(target))
