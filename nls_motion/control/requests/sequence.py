"""`Sequence`: the moves of one goal of the action, each begun when the last has arrived."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.controller import Controller
from nls_motion.control.planned.move import PlanRequest
from nls_motion.control.requests.answers import CANCELLED, FINAL, REFUSED, Answer
from nls_motion.control.requests.frames import PATIENCE, Frames
from nls_motion.errors import InputError
from nls_motion.planning.path.contour import Contour
from nls_motion.planning.sequence.moves import check_goal


class Primitive(NamedTuple):
    """A move to joints, or through poses in a frame. One that is not `straight` is planned."""

    straight: bool
    joints: Array | None = None
    poses: Array | None = None
    frame: str = ""
    stamp: int = 0
    speed: float | None = None  # of the tool, on a straight line


class Sequence:
    """It raises for a move that is wrong in itself, before any is begun."""

    def __init__(self, moves: list[Primitive], controller: Controller, frames: Frames) -> None:
        self._moves = moves
        self._controller = controller
        self._frames = frames
        self.index = 0
        self.result = None if moves else Answer(0, "reached")
        for self.index, move in enumerate(moves):
            try:
                self._goal_of(move, np.eye(4))
            except InputError as error:
                raise InputError(f"move {self.index}: {error}") from None
        self.index = 0
        self._request = controller.request
        self._resets = controller.resets
        self._begun = False
        self._waits_from = math.inf
        self._ending = list[Answer]()

    def update(self, now: float, stamp: int) -> None:
        """Call it after every tick, until it has a `result`."""
        controller = self._controller
        answer = controller.answers.current
        if self.result:
            return
        if self._ending:
            if controller.request or not controller.moving:
                self.result = self._ending[0]
        elif controller.resets != self._resets or (
            self._begun and controller.request is not self._request
        ):
            self.result = self._about(CANCELLED, "another request or a reset has replaced it")
        elif not self._begun:
            self._begin(now, stamp)
        elif answer.status == "reached":
            if self.index + 1 == len(self._moves):
                self.result = answer
            else:
                self.index = self.index + 1
                self._begun = False
                self._waits_from = math.inf
                self._begin(now, stamp)
        elif answer.status in FINAL:
            self._end(answer.status, answer.reason)

    def cancel(self, reason: str = "its client has cancelled it") -> Answer:
        """Return the result that it will have when the arm has stopped."""
        if not (self.result or self._ending):
            self._end(CANCELLED, reason)
        return self.result or self._ending[0]

    def _begin(self, now: float, stamp: int) -> None:
        move = self._moves[self.index]
        controller = self._controller
        self._waits_from = min(self._waits_from, now)
        if controller.request not in (self._request, None):
            self.result = self._about(CANCELLED, "another request has replaced it")
            return
        try:
            frame = (
                np.eye(4) if move.poses is None else self._frames.of_target(move.frame, move.stamp)
            )
            self._frames.forget()
            controller.intake.set_goal(self._goal_of(move, frame), now, stamp)
            self._request = controller.request
            self._begun = True
        except (InputError, LookupError) as error:
            if isinstance(error, InputError) or now - self._waits_from > PATIENCE:
                self._end(REFUSED, str(error))

    def _end(self, status: str, reason: str) -> None:
        """The move is dropped, or the arm would go on by itself if the way cleared."""
        if self._begun and self._controller.request is self._request:
            self._controller.intake.drop(reason)
        self._ending.append(self._about(status, reason))

    def _about(self, status: str, reason: str) -> Answer:
        return Answer(0, status, f"move {self.index}: {status}: {reason}")

    def _goal_of(self, move: Primitive, frame: Array) -> PlanRequest:
        arm = self._controller.tracker.arm
        deviation = self._controller.settings.path_deviation
        if move.poses is None and move.joints is not None:
            joints = check_goal(arm, move.joints)
            poses = arm.forward(joints)[None]
        elif move.joints is None and move.poses is not None:
            with np.errstate(all="ignore"):  # what overflows is refused next
                joints = None
                poses = frame @ move.poses
        else:
            raise InputError("give it either poses or joint_positions")
        contour = Contour.of(poses, move.speed, None, deviation)
        if move.straight:
            return PlanRequest.along(contour, from_here=True)
        if len(poses) > 1 or move.speed is not None:
            raise InputError("only a straight move takes a velocity, or more than one pose")
        return PlanRequest(poses[0], joints)
