"""`PlannedMove`: a goal, from asking for its plan to the end of playing that."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.ik.results import Step
from nls_motion.planning.trajectory import Trajectory
from nls_motion.tracking.driver import Driver

REPLANS = 3  # for one goal, because the scene has changed


class Goal(NamedTuple):
    target: Array
    joints: Array | None = None  # if they are what was asked for


Planning = Callable[[Driver, Goal], Future[Trajectory]]  # from where the arm would come to rest


class PlannedMove:
    """While it waits for a plan, the arm brakes. A route that is blocked is kept until there is a
    better one, so the arm goes on if the way clears."""

    def __init__(self, goal: Goal, planning: Planning) -> None:
        self.goal, self._planning = goal, planning
        self.trajectory: Trajectory | None = None
        self.message = ""  # why the last plan failed
        self._replans = REPLANS  # that are left
        self._job: Future[Trajectory] | None = None
        self._scene = 0  # its state when that was asked for

    def step(self, driver: Driver, dt: float) -> Step:
        if self._job and self._job.done():
            self._take(self._job)
        if self.trajectory and not self._job:
            try:
                step = driver.tracker.play(self.trajectory, dt)
            except InputError:  # the arm has been put elsewhere, or its limits have changed
                self.trajectory = None
            else:
                stuck = driver.blocker or step.status in ("blocked", "not_converged")
                if stuck and self._replans and driver.scene != self._scene:
                    self._replans -= 1
                    self._ask(driver)
                return replace(step, status="rate_limited") if self._job else step
        step = driver.tracker.stop(dt)
        if not self._job:
            self._ask(driver)
        return replace(step, status="rate_limited")

    def renew(self) -> None:
        """The goal has been asked for again."""
        self._replans = REPLANS
        if self.trajectory and self.trajectory.status == "not_converged":
            self.trajectory = None

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()

    def _ask(self, driver: Driver) -> None:
        self._job, self._scene = self._planning(driver, self.goal), driver.scene

    def _take(self, job: Future[Trajectory]) -> None:
        planned, self._job = job.result(), None
        self.message = planned.message
        if planned.status == "reached" or not (self.trajectory and self.trajectory.duration):
            self.trajectory = planned
