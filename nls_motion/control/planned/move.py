"""`PlannedMove`: a request, from asking for its plan to the end of playing that."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.planned.request import PlanRequest
from nls_motion.errors import InputError
from nls_motion.ik.results import Step
from nls_motion.planning.trajectory import Trajectory, failure, joints_at
from nls_motion.tracking.tracker import Tracker

REPLANS = 3  # for one goal, because the scene has changed
BEHIND = np.linspace(0.0, 2.0, 1001)  # seconds by which an arm may have stopped short of its clock


# It plans from where the tracker would come to rest.
Planning = Callable[[Tracker, PlanRequest], Future[Trajectory]]


def scene_version(tracker: Tracker) -> int:
    """A number that changes whenever the tracker's scene does."""
    return tracker.scene.version if tracker.scene else 0


def _result_of(job: Future[Trajectory], tracker: Tracker) -> Trajectory:
    """Whatever becomes of the planner, the arm must go on being commanded."""
    if error := job.exception():
        why = f"the planner has failed: {error}"
        return failure(tracker.resting_place(), tracker.limits, "not_converged", why)
    return job.result()


class PlannedMove:
    """Asks for a plan, plays it, and plans again if it is blocked. Meanwhile the arm brakes.

    A route that is blocked is kept until there is a better one, so the arm goes on if the way
    clears. A path or a sequence is planned again from where it got to.
    """

    def __init__(self, goal: PlanRequest, planning: Planning) -> None:
        self.goal = goal
        self.trajectory: Trajectory | None = None
        self.message = ""  # why the last plan failed
        self._planning = planning
        self._replans = REPLANS  # that are left
        self._job: Future[Trajectory] | None = None
        self._job_version = 0  # of the scene, when the last job was asked for
        self._asked = goal  # what the last job was for
        self._planned = goal  # and the trajectory
        self._time = 0.0  # along the trajectory

    def step(self, tracker: Tracker, dt: float, speed: float) -> Step:
        if self._job and self._job.done():
            self._take(_result_of(self._job, tracker))
        if self.trajectory and not self._job:
            step = self._play(tracker, self.trajectory, dt, speed)
            if step:
                return replace(step, status="rate_limited") if self._job else step
            self._give_up(tracker)
        step = tracker.stop(dt)
        if not self._job:
            self._ask(tracker)
        return replace(step, status="rate_limited")

    def clock_rate(self, tracker: Tracker) -> float:
        """The rate at which the last step played it."""
        return tracker.player.clock.rate if tracker.player.is_playing(self.trajectory) else 0.0

    def target(self, tracker: Tracker, ahead: float) -> Array:
        """The goal; on a path, its point so many seconds after the last command."""
        if not (self.trajectory and tracker.player.is_playing(self.trajectory)):
            return self._planned.target_at(None, 0.0)
        clock = tracker.player.clock
        time = self._time + clock.rate * (ahead - tracker.command.lag(clock.dt))
        return self._planned.target_at(self.trajectory, time)

    @property
    def index(self) -> int:
        """The move of a sequence that the commands are in."""
        return self._planned.index_at(self.trajectory, self._time)

    def renew(self) -> None:
        """The goal has been asked for again."""
        self._replans = REPLANS
        if self.trajectory and self.trajectory.status == "not_converged":
            self.trajectory = None

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()

    def _play(self, tracker: Tracker, plan: Trajectory, dt: float, speed: float) -> Step | None:
        """Return None if the arm has been put elsewhere, or its limits have been lowered."""
        player = tracker.player
        if self._time and not player.is_playing(plan):  # a closed path must not start again
            return None
        try:
            step = tracker.play(plan, dt, speed)
        except InputError:
            return None
        self._time = player.clock.time if player.is_playing(plan) else 0.0
        is_stuck = tracker.blocker or step.status in ("blocked", "not_converged")
        if is_stuck and self._replans and scene_version(tracker) != self._job_version:
            self._replans -= 1
            self._ask(tracker)
        return step

    def _give_up(self, tracker: Tracker) -> None:
        self._planned = self._left(tracker)
        self.trajectory = None
        self._time = 0.0

    def _left(self, tracker: Tracker) -> PlanRequest:
        """What is left of the request, from about where the arm comes to rest."""
        if self._planned.is_a_goal or not (self.trajectory and self._time):
            return self._planned
        latest = tracker.player.clock.time + tracker.command.braking_time
        times = (latest - BEHIND).clip(0.0)
        gaps = np.abs(joints_at(self.trajectory, times) - tracker.resting_place()).max(axis=1)
        return self._planned.after(self.trajectory, float(times[gaps.argmin()]))

    def _ask(self, tracker: Tracker) -> None:
        self._asked = self._left(tracker).starting_from(tracker.arm, tracker.resting_place())
        self._job = self._planning(tracker, self._asked)
        self._job_version = scene_version(tracker)

    def _take(self, planned: Trajectory) -> None:
        self._job = None
        self.message = planned.message if planned.has_failed else ""
        has_a_route = self.trajectory is not None and self.trajectory.duration > 0.0
        if not (planned.has_failed and has_a_route):
            self.trajectory = planned
            self._planned = self._asked
            self._time = 0.0
