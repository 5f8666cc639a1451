"""What the measured joints say about the arm: whether it is there, and whether it obeys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nls_motion.control.feedback import JointReader
from nls_motion.control.response import SETTLING, Delay, Response
from nls_motion.control.watchdogs import ConflictWatchdog, DeviationWatchdog, StallWatchdog, gap
from nls_motion.kinematics.arm import Arm

NUDGE = 0.1  # of max_deviation: a resting arm is judged finely, as no motion explains a change
WAITING_ROOM = 0.016  # radians, less any doubt about where the arm was last commanded to
MATCH = 0.02  # radians: a past command this near to where the arm is held is the one that holds it


@dataclass(frozen=True)
class Stall:
    q: list[float]  # the last command that the arm followed
    progress: float  # along the path, at that command
    room: float = 0.0  # how far the commands may lead it by, to see whether it obeys again


class Supervisor:
    def __init__(self, arm: Arm, delay: Delay) -> None:
        self._arm = arm
        self.joints = JointReader(arm.joint_names)
        self.response = Response(delay)
        self.conflict = ConflictWatchdog(arm.max_velocity.tolist())
        self.engage(self.joints.q, -math.inf)
        self.release()

    def engage(self, command: list[float], now: float) -> None:
        """Commands begin, at this one."""
        endless = self._arm.upper - self._arm.lower == math.inf
        self.joints.unwrapped = np.flatnonzero(endless).tolist()
        self.deviation = DeviationWatchdog(self.joints.q, now)
        self.watch_from(command, now)

    def watch_from(self, command: list[float], now: float) -> None:
        """Judge the arm's obedience afresh."""
        self.stall, self._checked = StallWatchdog(self.joints.q, command, now), now
        self.response.forget()
        self.response.commanded(now, command, math.nan)

    def release(self) -> None:
        self.joints.unwrapped = ()

    def commanded(self, q: list[float], time: float, progress: float) -> None:
        self.deviation.commanded(q, time)
        self.stall.commanded(q, time)
        self.response.commanded(time, q, progress)

    def was_moved(self, allowed: float, resting: bool) -> bool:
        """Whether something other than the commands has moved the arm."""
        nudged = resting and self.deviation.retreat(self.joints.q) > NUDGE * allowed
        return nudged or self.deviation.excursion(self.joints.q) > allowed

    def find_stall(self, command: Sequence[float], time: float) -> Stall | None:
        """Where the arm stopped obeying, if it has."""
        watchdog, since = self.stall, self.stall.still_since
        # An arm that stops just before its commands do is betrayed only by where it stands.
        check = self._checked < since < time - watchdog.PATIENCE
        if not (watchdog.stalled or check):
            return None
        self._checked = since
        held, doubt = self.response.last_followed(self.joints.q, since) or (None, math.inf)
        if not watchdog.stalled and (
            held is None
            or watchdog.ignored_since < math.inf
            or gap(held.tolist(), command) <= watchdog.AHEAD + doubt
        ):
            return None

        if watchdog.stalled and watchdog.ignored_since - since > SETTLING:  # it stood before
            held, doubt = np.array(watchdog.reference), 0.0
        wanted = np.array(self.joints.q) if held is None else held
        q, progress = self.response.nearest_command(wanted, since)
        if held is not None and gap(q.tolist(), held.tolist()) > MATCH:  # it was moved by hand
            q = np.clip(held, self._arm.lower, self._arm.upper)
        self.response.forget(since - SETTLING)
        self.stall = StallWatchdog(self.joints.q, q.tolist(), time)  # it may have been creeping
        room = WAITING_ROOM if held is None else max(WAITING_ROOM - doubt, 0.5 * WAITING_ROOM)
        return Stall(q.tolist(), progress, room)
