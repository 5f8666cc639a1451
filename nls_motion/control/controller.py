"""When to command an arm, and with what: the tracker node's logic, free of ROS.

Every command comes from a `Tracker` step with a `dt` of at most one period, and the tracker
starts from measured joints. So no command is non-finite, outside the limits or too fast.
It goes on from its last command, unless the arm fell silent or something else moved it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.feedback import JointReader
from nls_motion.control.states import Interlock, State
from nls_motion.control.watchdogs import ConflictWatchdog, DeviationWatchdog, gap
from nls_motion.ik.results import Step, refusal
from nls_motion.ik.task import FINE, target_fault
from nls_motion.kinematics.arm import Arm
from nls_motion.tracking.driver import Driver
from nls_motion.tracking.tracker import Tracker

Path = Callable[[float], Array]

KEEP_ALIVE = 0.1  # seconds between repeats of a command that has settled
NUDGE = 0.1  # of max_deviation: a resting arm is judged finely, as no motion explains a change


@dataclass(frozen=True)
class ControlSettings:
    """The node's parameters of the same names. Zero turns off `target_timeout` and `max_lag`."""

    command_delay: float = 0.01
    joint_state_timeout: float = 0.5
    target_timeout: float = 0.0
    max_deviation: float = 0.1
    max_lag: float = 0.0


class Command(NamedTuple):
    step: Step
    aim: Array  # the target that was solved for
    seconds: float  # the solve time


class Controller:
    """Times are seconds on a clock that never goes back.

    `make_path` builds the path to follow from the tip's first measured pose. Without it,
    targets come through `set_target`.
    """

    def __init__(
        self,
        arm: Arm,
        tracker: Tracker,
        period: float,
        settings: ControlSettings,
        make_path: Callable[[Array], Path] | None = None,
    ) -> None:
        self._arm, self._tracker, self._period, self._make_path = arm, tracker, period, make_path
        self.settings = settings
        self.joints = JointReader(arm.joint_names)
        self._conflict = ConflictWatchdog(arm.max_velocity.tolist())
        self.state, self.paused = State.RELEASED, False
        self._commanded_at = -math.inf
        self._deviation = DeviationWatchdog(self.joints.q, -math.inf)
        self.reset()

    def reset(self) -> None:
        """Drop the target, rewind the path, and start again from the measured joints."""
        self._path: Path | None = None
        self._target: Array | None = None
        self._target_at = self.progress = 0.0
        self._release()

    def use(self, tracker: Tracker) -> None:
        """Hand over to another tracker, with no jump."""
        Driver(self._tracker).hand_over(tracker)
        self._tracker = tracker

    def measure(self, names: Sequence[str], positions: Sequence[float], now: float) -> bool:
        """Take a joint state, and return whether it concerned this arm."""
        if self._stale(now):
            self._release()
        if not self.joints.update(names, positions, now):
            return False
        q, allowed = self.joints.q, self.settings.max_deviation
        self._conflict.watch(q, now, allowed)
        if self.state is not State.RELEASED:
            nudged = self._resting(now) and self._deviation.retreat(q) > NUDGE * allowed
            if nudged or self._deviation.excursion(q) > allowed:
                self._release()
        return True

    def set_target(self, target: Array, now: float) -> None:
        if (fault := target_fault(target.ravel().tolist())) != FINE:
            raise refusal("the target", target, fault)
        self._target, self._target_at = target, now
        if self.state is State.HOLDING:
            self.state = State.APPROACHING

    def setpoint(self, now: float) -> Array | None:
        """Where the tip should be at a time close to the last command."""
        if self._path is None:
            return self._target
        running = self.state is State.FOLLOWING
        return self._path(self.progress + (now - self._commanded_at if running else 0.0))

    def interlock(self, now: float) -> Interlock | None:
        released, q = self.state is State.RELEASED, self.joints.q
        if self.paused:
            return Interlock.PAUSED
        if self._stale(now):
            return Interlock.NO_JOINT_STATES
        if now < self._conflict.until:
            return Interlock.CONFLICTING_JOINT_STATES
        if released and gap(self._within_limits(), q) > self.settings.max_deviation:
            return Interlock.OUTSIDE_LIMITS
        if self._resting(now):
            return Interlock.NO_TARGET
        if not released and 0.0 < self.settings.max_lag < gap(self._deviation.command, q):
            return Interlock.NOT_FOLLOWING
        return None

    def tick(self, now: float) -> Command | None:
        """The timer's command. A settled one is repeated only now and then.

        That leaves the next target its full share of the velocity limit when it arrives.
        """
        if self.state is State.HOLDING and now - self._commanded_at < KEEP_ALIVE:
            return None
        return self.command(now)

    def command(self, now: float) -> Command | None:
        elapsed, interlock = now - self._commanded_at, self.interlock(now)
        if interlock and self.state is State.FOLLOWING:
            self.state = State.APPROACHING
        if interlock not in (None, Interlock.NOT_FOLLOWING) or elapsed <= 0.0:
            return None
        if self.state is State.RELEASED:
            self._take_over(now)

        aim = self._target
        if self._path:
            self.progress += elapsed if self.state is State.FOLLOWING else 0.0
            aim = self._path(self.progress + self.settings.command_delay)
        assert aim is not None
        started = perf_counter()
        step = self._tracker.step(aim, min(elapsed, self._period))
        seconds = perf_counter() - started

        last, q = self._deviation.command, self.joints.q
        if interlock and gap(step.q.tolist(), q) >= gap(last, q):
            # Repeat the last command, which the arm may never have heard.
            self._tracker.reset(last)
            step = replace(step, q=self._tracker.q, status="rate_limited")

        self.state, self._commanded_at = self._state_after(step.status), now
        self._deviation.commanded(step.q.tolist(), now)
        return Command(step, aim, seconds)

    def _state_after(self, status: str) -> State:
        if self._path:
            return self.state if status == "rate_limited" else State.FOLLOWING
        return State.HOLDING if status in ("reached", "unreachable") else State.APPROACHING

    def _stale(self, now: float) -> bool:
        return now - self.joints.received > self.settings.joint_state_timeout

    def _resting(self, now: float) -> bool:
        expired = 0.0 < self.settings.target_timeout < now - self._target_at
        return self.paused or (self._make_path is None and (self._target is None or expired))

    def _within_limits(self) -> list[float]:
        return np.clip(self.joints.q, self._arm.lower, self._arm.upper).tolist()

    def _release(self) -> None:
        """Stop assuming that the arm is where it was sent."""
        self.state = State.RELEASED
        self.joints.unwrapped = ()

    def _take_over(self, now: float) -> None:
        self.state, start = State.APPROACHING, self._within_limits()
        self._tracker.reset(start)
        self._deviation = DeviationWatchdog(self.joints.q, now)
        self.joints.unwrapped = np.flatnonzero(
            self._arm.upper - self._arm.lower == math.inf
        ).tolist()
        if self._make_path and self._path is None:
            self._path = self._make_path(self._arm.forward(start))
