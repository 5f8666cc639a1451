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
from nls_motion.control.watchdogs import Corridor, Flicker, gap
from nls_motion.ik.results import Step, refusal
from nls_motion.ik.task import FINE, target_fault
from nls_motion.kinematics.arm import Arm
from nls_motion.tracking.tracker import Tracker, hand_over

Path = Callable[[float], Array]

KEEP_ALIVE = 0.1  # seconds between repeats of a command that has settled


@dataclass(frozen=True)
class Rules:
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
        rules: Rules,
        make_path: Callable[[Array], Path] | None = None,
    ) -> None:
        self._arm, self._tracker, self._period, self._make_path = arm, tracker, period, make_path
        self.rules = rules
        self.joints = JointReader(arm.joint_names)
        self._flicker = Flicker(arm.max_velocity.tolist())
        self.paused = False
        self._commanded_at = -math.inf
        self._q: list[float] = []
        self._settled_on: Array | None = None
        self.reset()

    def reset(self) -> None:
        """Drop the target, rewind the path, and start again from the measured joints."""
        self._path: Path | None = None
        self._target: Array | None = None
        self._target_at = self.progress = 0.0
        self._release()

    def use(self, tracker: Tracker) -> None:
        """Hand over to another tracker, with no jump."""
        hand_over(self._tracker, tracker)
        self._tracker = tracker

    def measure(self, names: Sequence[str], positions: Sequence[float], now: float) -> bool:
        """Take a joint state, and return whether it concerned this arm."""
        if self._stale(now):
            self._release()
        if not self.joints.update(names, positions, now):
            return False
        q, allowed = self.joints.q, self.rules.max_deviation
        self._flicker.watch(q, now, allowed)
        if self._corridor:
            # A resting arm is judged more finely, as there is no motion to explain a change.
            nudged = self._resting(now) and self._corridor.retreat(q) > 0.1 * allowed
            if nudged or self._corridor.excursion(q) > allowed:
                self._release()
        return True

    def set_target(self, target: Array, now: float) -> None:
        if (fault := target_fault(target.ravel().tolist())) != FINE:
            raise refusal("the target", target, fault)
        self._target, self._target_at = target, now

    def setpoint(self, now: float) -> Array | None:
        """Where the tip should be at a time close to the last command."""
        if self._path is None:
            return self._target
        running = self._corridor and not self._approaching
        return self._path(self.progress + (now - self._commanded_at if running else 0.0))

    def obstacle(self, now: float) -> str:
        """Why no new motion is commanded now, or nothing."""
        if self.paused:
            return "paused"
        if self._stale(now):
            return "no_joint_states"
        if now < self._flicker.until:
            return "conflicting_joint_states"
        if (
            not self._corridor
            and gap(self._within_limits(), self.joints.q) > self.rules.max_deviation
        ):
            return "outside_limits"
        if self._resting(now):
            return "no_target"
        if self._corridor and 0.0 < self.rules.max_lag < gap(self._q, self.joints.q):
            return "not_following"
        return ""

    def tick(self, now: float) -> Command | None:
        """The timer's command. A settled one is repeated only now and then.

        That leaves the next target its full share of the velocity limit when it arrives.
        """
        settled = self._make_path is None and self._settled_on is self._target
        if settled and now - self._commanded_at < KEEP_ALIVE:
            return None
        return self.command(now)

    def command(self, now: float) -> Command | None:
        elapsed, obstacle = now - self._commanded_at, self.obstacle(now)
        self._approaching |= bool(obstacle)
        if obstacle not in ("", "not_following") or elapsed <= 0.0:
            return None
        if self._corridor is None:
            self._take_over(now)
        assert self._corridor is not None

        aim = self._target
        if self._path:
            self.progress += 0.0 if self._approaching else elapsed
            aim = self._path(self.progress + self.rules.command_delay)
        assert aim is not None
        started = perf_counter()
        step = self._tracker.step(aim, min(elapsed, self._period))
        seconds = perf_counter() - started

        if obstacle and gap(step.q.tolist(), self.joints.q) >= gap(self._q, self.joints.q):
            # Repeat the last command, which the arm may never have heard.
            self._tracker.reset(self._q)
            step = replace(step, q=self._tracker.q, status="rate_limited")

        moving = step.status in ("rate_limited", "not_converged")
        self._approaching &= step.status == "rate_limited"  # a path waits for the arm to get there
        self._settled_on = None if moving else aim
        self._q, self._commanded_at = step.q.tolist(), now
        self._corridor.commanded(self._q, now)
        return Command(step, aim, seconds)

    def _stale(self, now: float) -> bool:
        return now - self.joints.received > self.rules.joint_state_timeout

    def _resting(self, now: float) -> bool:
        expired = 0.0 < self.rules.target_timeout < now - self._target_at
        return self.paused or (self._make_path is None and (self._target is None or expired))

    def _within_limits(self) -> list[float]:
        return np.clip(self.joints.q, self._arm.lower, self._arm.upper).tolist()

    def _release(self) -> None:
        """Stop assuming that the arm is where it was sent."""
        self._corridor: Corridor | None = None
        self.joints.unwrapped = ()
        self._settled_on = None
        self._approaching = True

    def _take_over(self, now: float) -> None:
        start = self._within_limits()
        self._tracker.reset(start)
        self._corridor = Corridor(self.joints.q, now)
        self.joints.unwrapped = np.flatnonzero(
            self._arm.upper - self._arm.lower == math.inf
        ).tolist()
        if self._make_path and self._path is None:
            self._path = self._make_path(self._arm.forward(start))
