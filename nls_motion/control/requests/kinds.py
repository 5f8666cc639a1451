"""The kinds of request. Each makes the next step toward what was asked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.planned.handover import PlannerHandover
from nls_motion.control.planned.move import PlannedMove
from nls_motion.control.requests.lead import Lead
from nls_motion.control.speed_override import SpeedOverride
from nls_motion.control.supervision.response import Delay
from nls_motion.ik.results import Step
from nls_motion.kinematics.frames import TURN
from nls_motion.paths.path import Path
from nls_motion.tracking.tracker import Tracker

ON_ITS_WAY = "rate_limited"
TWIST_TIMEOUT = 0.1  # seconds after the last twist at which the arm brakes, as in MoveIt Servo
AROUND = np.linspace(-0.2, 0.2, 401)  # seconds by which an arm on a path may be late or early
END_IN_SIGHT = 3.0  # seconds: no arm needs longer to brake for the end of a path


@dataclass
class Tick:
    """What a request needs for one step."""

    tracker: Tracker
    override: SpeedOverride
    time: float
    dt: float
    smoothing: float
    delay: Delay  # the arm's
    running: bool  # whether a curve's clock is
    seconds: float = 0.0  # that the tracker took for the step

    def timed(self, make_step: Callable[..., Step], *arguments: Any) -> Step:
        started = perf_counter()
        step = make_step(*arguments)
        self.seconds = perf_counter() - started
        return step


class Request:
    """`stamp` is that of its message, in nanoseconds, and `heard` the time when that came."""

    move: PlannedMove | None = None
    handover: PlannerHandover | None = None  # if the planner may take over from the servo
    progress = 0.0  # a curve's clock
    expires = True  # whether `target_timeout` applies
    lone = True  # whether it is owed a final status, which the targets of a stream are not

    def __init__(self, stamp: int, heard: float) -> None:
        self.stamp = stamp
        self.heard = heard
        self.status = ON_ITS_WAY  # of its last step
        self.done = False  # whether that status is final, and the commands are at rest

    def step(self, tick: Tick) -> tuple[Step, Array | None]:
        """The command, and the target that it was solved for."""
        raise NotImplementedError

    def setpoint(self, tracker: Tracker, ahead: float) -> Array | None:
        """Where the tip should be, so many seconds after the last command."""
        raise NotImplementedError

    def is_over(self, step: Step) -> bool:
        return step.status not in (ON_ITS_WAY, "not_converged")

    @property
    def interim(self) -> str:
        """What is said of it until it is done."""
        return ON_ITS_WAY

    def cancel(self) -> None:
        if self.move:
            self.move.cancel()

    def _step_planned_move(self, move: PlannedMove, tick: Tick) -> tuple[Step, Array]:
        """Play one step of the plan, and always say that the arm is on its way.

        Once the plan has ended or failed, the servo steps again, and gives the final status.
        """
        step = _played(move, tick)
        if step.status != ON_ITS_WAY:
            self.move = None
        return replace(step, status=ON_ITS_WAY), move.goal.target

    def _toward(self, target: Array, tick: Tick) -> tuple[Step, Array]:
        """A step of the servo."""
        tracker = tick.tracker
        tracker.servo.smooth(tick.smoothing)
        step = tick.timed(tracker.step, target, tick.dt)
        if self.handover and not tick.running:
            self.move = self.handover.plan_if_obstructed(tracker, target, step.status)
        return (replace(step, status=ON_ITS_WAY) if self.move else step), target


class Target(Request):
    """A target that the servo goes to."""

    def __init__(self, target: Array, stamp: int, heard: float, *, lone: bool) -> None:
        super().__init__(stamp, heard)
        self.target = target
        self.lone = lone

    def step(self, tick: Tick) -> tuple[Step, Array]:
        if self.move:
            return self._step_planned_move(self.move, tick)
        if not tick.override.lower_limits(tick.tracker, tick.dt, acceleration_too=self.lone):
            return _stopped(tick, self.status if self.done else ON_ITS_WAY), self.target
        return self._toward(self.target, tick)

    def setpoint(self, tracker: Tracker, ahead: float) -> Array:
        return self.target


class Jog(Request):
    lone = False

    def __init__(self, twist: Array, frame: str, stamp: int, heard: float) -> None:
        super().__init__(stamp, heard)
        self.twist = twist
        self._frame = frame
        self._pushed = False

    def step(self, tick: Tick) -> tuple[Step, Array | None]:
        tracker = tick.tracker
        override = tick.override
        self._pushed = bool(self.twist.any()) and tick.time - self.heard <= TWIST_TIMEOUT
        if not override.lower_limits(tracker, tick.dt, acceleration_too=False):
            return _stopped(tick, ON_ITS_WAY if self._pushed else "reached"), None
        twist = self.twist * (override.wanted if self._pushed else 0.0)
        return tick.timed(tracker.jog, twist, tick.dt, self._frame), tracker.servo.jog_target

    def setpoint(self, tracker: Tracker, ahead: float) -> Array | None:
        return tracker.servo.jog_target

    def is_over(self, step: Step) -> bool:
        return not self._pushed and super().is_over(step)

    @property
    def interim(self) -> str:
        return self.status if self.status in ("blocked", "unreachable") else ON_ITS_WAY


class PlannedRequest(Request):
    """A goal or a whole path that is always planned. A `Target` is planned only if it must be."""

    move: PlannedMove

    def __init__(self, move: PlannedMove, stamp: int, heard: float, *, expires: bool) -> None:
        super().__init__(stamp, heard)
        self.move = move
        self.expires = expires

    def step(self, tick: Tick) -> tuple[Step, Array]:
        return _played(self.move, tick), self.move.target(tick.tracker, 0.0)

    def setpoint(self, tracker: Tracker, ahead: float) -> Array:
        return self.move.target(tracker, ahead)

    def is_over(self, step: Step) -> bool:
        return step.status != ON_ITS_WAY


class Curve(Request):
    """A path whose targets the servo solves for at each step. A `move` may lead to its start."""

    expires = False

    def __init__(self, path: Path, lead: Lead, period: float) -> None:
        super().__init__(0, 0.0)
        self.path = path
        self.lead = lead
        self._period = period
        self._rate = 0.0

    def step(self, tick: Tick) -> tuple[Step, Array]:
        tracker = tick.tracker
        override = tick.override
        dt = tick.dt
        if self.move:
            return self._step_planned_move(self.move, tick)
        if tick.running:
            tracker.servo.scale_limits()
            self._rate = override.ramped(tracker.command, self._rate, dt)
            self.progress += self._rate * dt
            self.lead.approach(tick.delay, dt)
        else:
            self._rate = override.wanted
            if not override.lower_limits(tracker, dt, acceleration_too=True):
                return _stopped(tick, self.status if self.done else ON_ITS_WAY), self._aim(tick)
        return self._toward(self._aim(tick), tick)

    def setpoint(self, tracker: Tracker, ahead: float) -> Array:
        return self.path.at(self.progress + self._rate * ahead)

    def nearest(self, tool: Array) -> Array:
        """The target that is nearest to that pose, of those around the present one."""
        targets = self.path.at((self.progress + AROUND).clip(0.0))
        if targets.ndim == 3:
            offsets = ((targets - tool)[:, :3] * (TURN, TURN, TURN, 1.0)).reshape(len(targets), -1)
        else:
            offsets = targets - tool[: targets.shape[1], 3]
        return np.asarray(targets[np.linalg.norm(offsets, axis=1).argmin()])

    def is_over(self, step: Step) -> bool:
        return self.progress >= self.path.duration and super().is_over(step)

    @property
    def interim(self) -> str:
        """One that never ends is said to be reached while the arm is on it."""
        return self.status if self.path.duration == math.inf else ON_ITS_WAY

    def _aim(self, tick: Tick) -> Array:
        rate = self._rate
        ahead = self.progress + rate * tick.tracker.command.lag(max(tick.dt, self._period))
        left = max(self.path.duration - ahead - rate * self.lead.delay.total, 0.0)
        tick.tracker.servo.expect_stop(left / rate if left < rate * END_IN_SIGHT else math.inf)
        return self.lead.aim(self.path, ahead, rate)


def _stopped(tick: Tick, status: str) -> Step:
    tick.tracker.servo.scale_limits()
    return replace(tick.tracker.stop(tick.dt), status=status)


def _played(move: PlannedMove, tick: Tick) -> Step:
    tracker = tick.tracker
    tracker.servo.scale_limits()
    speed = tick.override.clock_rate(tracker.command, move.clock_rate(tracker))
    return tick.timed(move.step, tracker, tick.dt, speed)
