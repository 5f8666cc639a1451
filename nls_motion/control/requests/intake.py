"""`Intake`: turns what is asked into the arm's one current request."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nls_motion.arrays import Array
from nls_motion.checks import check_vector
from nls_motion.control.feedback import JointReader
from nls_motion.control.planned.handover import PlannerHandover
from nls_motion.control.planned.move import PlannedMove, Planning
from nls_motion.control.planned.request import PlanRequest
from nls_motion.control.requests.answers import Answers
from nls_motion.control.requests.kinds import Jog, PlannedRequest, Request, Target
from nls_motion.control.requests.stream import StreamRate
from nls_motion.control.settings import ControlSettings
from nls_motion.errors import InputError
from nls_motion.ik.targets import refusal
from nls_motion.ik.task import FINE, target_fault
from nls_motion.kinematics.poses import position
from nls_motion.planning.sequence.moves import check_goal
from nls_motion.tracking.kernel.goal import JUMP
from nls_motion.tracking.options import AUTO, PLANNED
from nls_motion.tracking.reference.stream import continues
from nls_motion.tracking.tracker import Tracker

# Seconds for which targets count as a drag. RViz speaks at every frame while a marker is held, but
# it may freeze or die. The last target of a drag may come after the marker is let go.
WHILE_HELD, AFTER_RELEASE = 5.0, 0.6


class Intake:
    """A message that repeats the current request renews it. Any other replaces it.

    It calls `on_request` after either.
    """

    def __init__(
        self,
        tracker: Tracker,
        settings: ControlSettings,
        planning: Planning | None,
        on_request: Callable[[], None],
    ) -> None:
        self._tracker = tracker
        self._planning = planning
        self._on_request = on_request
        self.settings = settings
        self.request: Request | None = None
        self.answers = Answers()
        self.stream = StreamRate()
        self._drag_ends = -math.inf

    @property
    def move(self) -> PlannedMove | None:
        return self.request.move if self.request else None

    def note_drag(self, now: float, *, is_held: bool) -> None:
        """RViz has said something of its marker. A drag stays with the servo, on its branch."""
        self._drag_ends = now + (WHILE_HELD if is_held else AFTER_RELEASE)

    def set_target(self, target: Array, now: float, stamp: int = 0, *, renew: bool = True) -> None:
        """Without `renew` it is the last target, moved by its frame, and times out with it."""
        if (fault := target_fault(target.ravel().tolist())) != FINE:
            raise refusal("the target", target, fault)
        last = self.request
        move = self.move
        if move and move.goal.is_a_goal and move.goal.joints is None:
            is_same = np.array_equal(target, move.goal.target)
        else:
            is_same = isinstance(last, Target) and np.array_equal(target, last.target)
        is_dragged = now <= self._drag_ends
        is_planned = self.settings.motion == PLANNED if is_dragged else self.settings.always_plans
        if last and is_same and (move or not (is_planned and last.done)):
            self._renew(last, now, stamp)
            return
        if last and last.done and (move or self._is_a_jump(last, target)):  # its sender has waited
            self.stream.forget()
        if not is_same:
            self.stream.new_target(now)
        lone = is_same or not self.stream.is_stream
        heard = last.heard if last and not renew else now
        if is_planned and lone:
            self.take(PlannedRequest(self.move_to(PlanRequest(target)), stamp, heard, expires=True))
            return
        request = Target(target, stamp, heard, lone=lone)
        may_go_any_way = lone and not is_dragged
        self._tracker.servo.announce(lone=may_go_any_way)
        request.handover = self.handover() if may_go_any_way else None
        self.take(request)

    def _is_a_jump(self, last: Request, target: Array) -> bool:
        if not isinstance(last, Target):
            return False
        distance = math.dist(position(last.target), position(target))
        return distance > JUMP * self._tracker.arm.reach

    def set_joints(
        self,
        names: Sequence[str],
        positions: Sequence[float],
        present: Sequence[float] | None,
        now: float,
        stamp: int = 0,
    ) -> None:
        """A goal for some joints, by name. The others stay at `present`, if that is known."""
        arm = self._tracker.arm
        known = arm.joint_names
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"unknown joint {unknown[0]!r:.80}; the arm has {', '.join(known)}")
        given = JointReader(known)
        given.q = np.clip(present or given.q, arm.lower, arm.upper).tolist()
        if not given.update(names, positions):
            raise InputError("it names no joint")
        if len(names) < len(known) and present is None:
            raise InputError("it leaves out some joints, and no joint state has come yet")
        q = check_goal(arm, given.q)
        named = [known.index(name) for name in names]
        last = self.move.goal.joints if self.move and self.move.goal.is_a_goal else None
        if self.request and last is not None and (last[named] == q[named]).all():
            self._renew(self.request, now, stamp)
        else:
            self.take(
                PlannedRequest(
                    self.move_to(PlanRequest(arm.forward(q), q)), stamp, now, expires=True
                )
            )

    def set_goal(self, goal: PlanRequest, now: float, stamp: int = 0) -> None:
        """One that is planned in every mode, and runs to its end with no further message."""
        self.take(PlannedRequest(self.move_to(goal), stamp, now, expires=False))

    def set_twist(self, twist: Array, frame: str, now: float, stamp: int = 0) -> bool:
        """Return whether it takes over. An idle stick's zeros leave a move to a target alone."""
        check_vector("the twist", twist, 6)
        if twist.any() or (isinstance(self.request, Jog) and self.request.twist.any()):
            self.take(Jog(twist, frame, stamp, now))
        return bool(twist.any())

    def move_to(self, goal: PlanRequest) -> PlannedMove:
        assert self._planning
        return PlannedMove(replace(goal, max_tilt=self.settings.max_tilt), self._planning)

    def handover(self) -> PlannerHandover:
        return PlannerHandover(self.move_to, lambda: self.settings.motion == AUTO)

    def take(self, request: Request) -> None:
        if self.request:
            self.request.cancel()
        self.request = request
        self.answers.begin(request)
        self._on_request()

    def _renew(self, request: Request, now: float, stamp: int) -> None:
        """It has been asked for again."""
        if request.move and (request.done or request.move.goal.joints is not None):
            request.move.renew()
        if request.handover and request.done and not continues(now - request.heard, 0.0):
            request.handover.renew()
        if stamp != request.stamp or self.answers.refusal or self.has_expired(request, now):
            again = stamp == request.stamp
            request.stamp = stamp
            request.done = request.done and request.status == "reached"
            self.answers.begin(request, again=again)
        request.heard = now
        self._on_request()

    def drop(self, reason: str) -> None:
        """The arm brakes, and has nothing to do."""
        self.answers.end(reason)
        if self.request:
            self.request.cancel()
        self.request = None

    def has_expired(self, request: Request, now: float) -> bool:
        timeout = self.settings.target_timeout
        return request.expires and 0.0 < timeout < now - request.heard
