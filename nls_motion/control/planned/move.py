"""`PlannedMove`: a goal or a path, from asking for its plan to the end of playing that."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.ik.results import Step
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.path.planner import PathPlanner
from nls_motion.planning.planner import Planner
from nls_motion.planning.trajectory import Trajectory, along_path, joints_at, place_at
from nls_motion.tracking.driver import Driver

REPLANS = 3  # for one goal, because the scene has changed
BEHIND = np.linspace(0.0, 2.0, 1001)  # seconds by which an arm may have stopped short of its clock


class PlanGoal(NamedTuple):
    target: Array  # where it ends
    joints: Array | None = None  # if they are what was asked for
    contour: Contour | None = None  # if the way there was too
    from_here: bool = False  # whether that way begins with a line from wherever the tool is

    @classmethod
    def along(cls, contour: Contour, *, from_here: bool = False) -> PlanGoal:
        return cls(contour.at(contour.end), None, contour, from_here)

    def plan(self, planner: Planner, start: Array, wanted: Callable[[], bool]) -> Trajectory:
        if self.contour:
            return PathPlanner(planner).plan(start, self.contour, wanted, from_here=self.from_here)
        if self.joints is None:
            return planner.to_target(start, self.target, wanted)
        return planner.to_joints(start, self.joints, wanted)


Planning = Callable[[Driver, PlanGoal], Future[Trajectory]]  # from where the arm would come to rest


class PlannedMove:
    """While it waits for a plan, the arm brakes. A route that is blocked is kept until there is a
    better one, so the arm goes on if the way clears. A path is planned again from where it got to.
    """

    def __init__(self, goal: PlanGoal, planning: Planning) -> None:
        self.goal, self._planning = goal, planning
        self.trajectory: Trajectory | None = None
        self.message = ""  # why the last plan failed
        self._replans = REPLANS  # that are left
        self._job: Future[Trajectory] | None = None
        self._scene = 0  # its state when that was asked for
        self._contour = self._asked = goal.contour  # the trajectory's, and the job's
        self._time = 0.0  # along the trajectory

    def step(self, driver: Driver, dt: float, speed: float) -> Step:
        if self._job and self._job.done():
            self._take(self._job)
        if self.trajectory and not self._job:
            try:
                if self._time and not driver.playback:  # a closed path must not start again
                    raise InputError("the arm has been put elsewhere")
                driver.check_limits_of(self.trajectory)
                step = driver.timed(driver.tracker.play, self.trajectory, dt, speed)
            except InputError:
                self._give_up(driver)
            else:
                playback = driver.playback
                self._time = (
                    playback.time if playback and playback.trajectory is self.trajectory else 0.0
                )
                stuck = driver.blocker or step.status in ("blocked", "not_converged")
                if stuck and self._replans and driver.scene != self._scene:
                    self._replans -= 1
                    self._ask(driver)
                return replace(step, status="rate_limited") if self._job else step
        step = driver.tracker.stop(dt)
        if not self._job:
            self._ask(driver)
        return replace(step, status="rate_limited")

    def target(self, driver: Driver, ahead: float) -> Array:
        """The goal; on a path, its point so many seconds after the last command."""
        if not self._contour:
            return self.goal.target
        if not (self.trajectory and (playback := driver.playback)):
            return self._contour.at(0.0)
        time = self._time + playback.rate * (ahead - driver.lag(playback.dt))
        position = place_at(self.trajectory, max(time, 0.0))[0]
        return self._contour.at(along_path(self.trajectory, position))

    def renew(self) -> None:
        """The goal has been asked for again."""
        self._replans = REPLANS
        if self.trajectory and self.trajectory.status == "not_converged":
            self.trajectory = None

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()

    def _give_up(self, driver: Driver) -> None:
        self._contour, self.trajectory, self._time = self._left(driver), None, 0.0

    def _left(self, driver: Driver) -> Contour | None:
        """What is left of the path, from about where the arm comes to rest."""
        if not (self._contour and self.trajectory and self._time):
            return self._contour
        braking = driver.braking_time if driver.playback else 0.0
        times = (self._time + braking - BEHIND).clip(0.0)
        gaps = np.abs(joints_at(self.trajectory, times) - driver.resting_place).max(axis=1)
        position = place_at(self.trajectory, float(times[gaps.argmin()]))[0]
        return self._contour.after(along_path(self.trajectory, position))

    def _ask(self, driver: Driver) -> None:
        self._asked = self._left(driver)
        if self._asked and self.goal.from_here:
            self._asked = self._asked.starting_at(driver.arm.forward(driver.resting_place))
        self._job = self._planning(driver, self.goal._replace(contour=self._asked))
        self._scene = driver.scene

    def _take(self, job: Future[Trajectory]) -> None:
        planned, self._job = job.result(), None
        self.message = planned.message * (planned.status != "reached")
        if planned.status == "reached" or not (self.trajectory and self.trajectory.duration):
            self.trajectory, self._contour, self._time = planned, self._asked, 0.0
