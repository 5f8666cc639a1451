"""What the measured joints say about the arm: whether it is there, and whether it obeys."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from nls_motion.control.feedback import JointReader
from nls_motion.control.supervision.governor import Governor
from nls_motion.control.supervision.response import SETTLING, Delay, Response
from nls_motion.control.supervision.watchdogs import (
    Activity,
    ConflictWatchdog,
    DeviationWatchdog,
    FreezeWatchdog,
    StallWatchdog,
    StuckWatchdog,
    gap,
)
from nls_motion.kinematics.arm import Arm, within_stops

NUDGE = 0.1  # of max_deviation: a resting arm is judged finely, as no motion explains a change
WAITING_ROOM = 0.016  # radians, less any doubt about where the arm was last commanded to
MATCH = 0.02  # radians: a command this near to where the arm is held is the one that holds it
LATENCY = 0.05  # seconds of patience on top of the arm's own delay
ARRIVED = 1e-3  # radians from its command, within which an arm need not be seen to stand still
SETTLED = 0.25  # seconds of standing still, in which a stall would have shown
UNANSWERED, GRACE = 0.01, 0.03  # radians, and the seconds after which that is cause for doubt
DEAD = 0.035  # seconds after a dead stop at which it is a stall


@dataclass(frozen=True)
class Stall:
    q: list[float]  # the last command that the arm followed
    progress: float  # along the path, at that command; NaN if it is not known
    room: float  # how far the commands may lead it by, to see whether it obeys again
    measured: list[float]
    stuck: tuple[int, ...] = ()  # the joints at fault, if the others still moved


class Supervisor:
    def __init__(self, arm: Arm, delay: Delay) -> None:
        self._arm = arm
        self.joints = JointReader(arm.joint_names)
        self.response = Response(delay)
        self.governor = Governor(arm.max_velocity)
        self.activity = Activity()
        structure = arm.structure
        turning = [i for i, slides in enumerate(structure.slides) if not slides]
        self._turning = {i: (arm.lower[i], arm.upper[i]) for i in turning}
        self.conflict = ConflictWatchdog(arm.max_velocity.tolist())
        self.engage(self.joints.q, -math.inf)
        self.release(None)

    def engage(self, command: list[float], now: float) -> None:
        """Commands begin, at this one."""
        self.joints.unwrapped = self._turning
        self.deviation = DeviationWatchdog(self.joints.q, now)
        self.watch_from(command, now, None)

    def watch_from(self, command: list[float], now: float, last_stall: Stall | None) -> None:
        """Judge the arm's obedience afresh."""
        self.stall = StallWatchdog(self.joints.q, command, now)
        self._checked = now
        self._stuck = StuckWatchdog(self.joints.q, now)
        self._last_stall = last_stall
        self._watching_since = now
        self._doubted_since = math.inf
        self._freeze = FreezeWatchdog(self._arm.max_acceleration.tolist(), self.joints.q, now)
        self.governor.restart(
            np.subtract(command, self.joints.q) if last_stall is None else self.governor.sag
        )
        self.response.forget()
        self.response.commanded(now, command, math.nan)

    def release(self, holding: list[float] | None) -> None:
        """`holding` is the command that holds the arm where it is, if that is known."""
        self.joints.unwrapped = {  # the limits of the others depend on their whole turns
            i: limits for i, limits in self._turning.items() if limits[1] - limits[0] < math.inf
        }
        self.in_doubt = False  # whether the arm may have stopped obeying; it is too soon to tell
        self._left = holding and (holding, list(self.joints.q))

    def holding_command(self) -> list[float] | None:
        """That command, if the arm has not moved since. Starting from it spares a second sag."""
        unmoved = self._left and gap(self._left[1], self.joints.q) <= StallWatchdog.STILL
        return self._left[0] if self._left and unmoved else None

    def commanded(self, q: list[float], time: float, progress: float) -> None:
        self.deviation.commanded(q, time)
        self.stall.commanded(q, time)
        self.response.commanded(time, q, progress)

    def has_settled(self, moved_at: float) -> bool:
        """Whether it has stood still for a while, since the commands last moved at that time."""
        return self.joints.received - max(self.stall.still_since, moved_at) > SETTLED

    def has_arrived(self, command: list[float], moved_at: float, sag: float) -> bool:
        """Whether the arm is at the command; or as near as it sags to, and not for ignoring it."""
        away = gap(command, self.joints.q)
        if away <= ARRIVED:
            return self.joints.received >= moved_at
        return away <= sag and self.has_settled(moved_at) and self.stall.ignored_since == math.inf

    def was_moved(self, allowed: float, resting: bool) -> bool:
        """Whether something other than the commands has moved the arm."""
        nudged = resting and self.deviation.retreat(self.joints.q) > NUDGE * allowed
        return nudged or self.deviation.excursion(self.joints.q) > allowed

    def obeys_again(self, stall: Stall, command: list[float]) -> bool:
        """Only a joint that is asked to move can show that. Another may just be drooping."""
        leads = np.abs(np.subtract(command, stall.q))
        telling = max(stall.stuck or range(len(leads)), key=leads.__getitem__)
        return abs(self.joints.q[telling] - stall.measured[telling]) > StallWatchdog.STILL

    def watch(self, command: list[float], time: float, delay: float, far: float) -> Stall | None:
        """Take the newest joints, and return where the arm stopped obeying, if it has.

        No sag is as large as `far`.
        """
        q = self.joints.q
        patience = max(StallWatchdog.PATIENCE, delay + LATENCY)
        self.stall.watch(q, time, patience)
        self.response.measured(time, q)
        self.governor.watch(q, time, self.response)
        stall = self._frozen(time, delay, patience) or self._whole_arm(command, time, far)
        if not stall and (stuck := self._stuck.stuck(q, command, time, far, patience)):
            held = within_stops(self._arm, q).tolist()
            recalled = [held[i] if i in stuck else sent for i, sent in enumerate(command)]
            stall = Stall(recalled, math.nan, WAITING_ROOM, list(q), tuple(stuck))
        return stall

    def give_up(self, stall: Stall, time: float) -> None:
        """What was learnt of the arm while it did not obey is wrong."""
        self.response.forget(min(self.stall.still_since, time - SETTLING) - SETTLING)
        self.stall = StallWatchdog(self.joints.q, stall.q, time)
        self.in_doubt = False

    def _frozen(self, time: float, delay: float, patience: float) -> Stall | None:
        """An arm that does not sag stands at the last command that it followed."""
        q = self.joints.q
        freeze = self._freeze
        since = self.stall.still_since
        freeze.watch(q, time)
        due = time - delay - GRACE - freeze.interval
        doubted = freeze.standstill > 0.0
        if self.stall.ignored_since < math.inf and due > since - delay and not doubted:
            # An arm that is already past the command that is due has not ignored it.
            asked = map(self.response.command_at, (due, time - delay))
            seen = q + self.governor.sag
            doubted = all(gap(each, seen.tolist()) > UNANSWERED for each in asked)
        self._doubted_since = min(self._doubted_since, time) if doubted else math.inf
        overdue = time - self._doubted_since > patience
        self.in_doubt = doubted and not overdue
        dead = freeze.standstill > DEAD and not self.activity.known
        if not (dead or overdue or self.stall.stalled) or not doubted:
            return None
        if np.abs(self.governor.sag).max() > StallWatchdog.STILL:
            return None
        held = within_stops(self._arm, q)
        progress = self.response.nearest_command(held, since)[1]
        return Stall(held.tolist(), progress, WAITING_ROOM, list(q))

    def _whole_arm(self, command: list[float], time: float, far: float) -> Stall | None:
        watchdog = self.stall
        since = self.stall.still_since
        q = self.joints.q
        # An arm that stops just before its commands do is betrayed only by where it stands.
        if not (watchdog.stalled or self._checked < since < time - watchdog.PATIENCE):
            return None
        self._checked = since
        held, doubt = self.response.last_followed(q, since) or (np.array(q), math.inf)
        short = gap(held.tolist(), command) > watchdog.AHEAD + doubt
        if not (watchdog.stalled or (short and watchdog.ignored_since == math.inf)):
            return None
        if self._last_stall and since <= self._watching_since:  # it was only nudged
            return replace(self._last_stall, measured=list(q))

        if watchdog.stalled and watchdog.ignored_since - since > SETTLING:  # it stood before
            held = np.array(watchdog.reference)
            doubt = 0.0
        if gap(held.tolist(), q) > far:
            held = np.array(q)
            doubt = 0.0
        followed, progress = self.response.nearest_command(held, since)
        if doubt < math.inf and gap(followed.tolist(), held.tolist()) > MATCH:  # moved by hand
            followed = within_stops(self._arm, held)
        room = WAITING_ROOM if doubt == math.inf else max(WAITING_ROOM - doubt, 0.5 * WAITING_ROOM)
        return Stall(followed.tolist(), progress, room, list(q))
