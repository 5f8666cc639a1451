"""`Sequence`: one goal of the action, from finding its frames to its result."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from nls_motion.arrays import Array
from nls_motion.control.controller import Controller
from nls_motion.control.planned.request import SequenceRequest
from nls_motion.control.requests.answers import CANCELLED, FINAL, REFUSED, Answer
from nls_motion.control.requests.frames import PATIENCE, Frames
from nls_motion.control.requests.primitives import ARC, Primitive
from nls_motion.errors import InputError
from nls_motion.planning.sequence.moves import CartesianMove, CheckedMove, FreeMove, label_of


class Sequence:
    """All its moves are planned as one request. It raises for a move that is wrong in itself."""

    def __init__(self, moves: list[Primitive], controller: Controller, frames: Frames) -> None:
        self._moves = moves
        self._controller = controller
        self._frames = frames
        self.index = 0  # of the move that the arm is in
        self.result = None if moves else Answer(0, "reached")
        for k, move in enumerate(moves):
            with _naming(k):
                self._checked(move, np.eye(4))
        self._request = controller.request
        self._resets = controller.resets
        self._begun = False
        self._waits_from = math.inf
        self._ending: Answer | None = None  # its result, once the arm has stopped

    def update(self, now: float, stamp: int) -> None:
        """Call it after every tick, until it has a `result`."""
        controller = self._controller
        if self.result:
            return
        if self._ending:
            if controller.request or not controller.moving:
                self.result = self._ending
        elif controller.resets != self._resets or self._is_replaced():
            self.result = _answer(CANCELLED, "another request or a reset has replaced it")
        elif not self._begun:
            self._begin(now, stamp)
        else:
            self._follow(controller.answers.current)

    def cancel(self, reason: str = "its client has cancelled it") -> Answer:
        """Return the result that it will have when the arm has stopped."""
        return self.result or self._ending or self._end(CANCELLED, reason)

    def _is_replaced(self) -> bool:
        request = self._controller.request
        return request is not self._request and (self._begun or request is not None)

    def _begin(self, now: float, stamp: int) -> None:
        if (tool := self._controller.tool_pose()) is None:
            return
        self._waits_from = min(self._waits_from, now)
        try:
            request = self._plan_request(tool)
        except (InputError, LookupError) as error:
            if isinstance(error, InputError) or now - self._waits_from > PATIENCE:
                self._end(REFUSED, str(error))
            return
        self._frames.forget()
        self._controller.intake.set_goal(request, now, stamp)
        self._request = self._controller.request
        self._begun = True

    def _follow(self, answer: Answer) -> None:
        move = self._controller.move
        assert move
        self.index = move.index
        if answer.status == "reached":
            self.result = answer
        elif answer.status in FINAL:
            label = "" if move.message else label_of(self.index)  # a plan's message has its own
            self._end(answer.status, label + answer.reason)

    def _end(self, status: str, reason: str) -> Answer:
        """The request is dropped, or the arm would go on by itself if the way cleared."""
        if self._begun and self._controller.request is self._request:
            self._controller.intake.drop(reason)
        self._ending = _answer(status, reason)
        return self._ending

    def _plan_request(self, tool: Array) -> SequenceRequest:
        """It raises LookupError for a transform that may yet come."""
        moves = []
        poses = [tool]
        for k, primitive in enumerate(self._moves):
            with _naming(k):
                move, end = self._checked(primitive, self._frame_of(primitive, k, poses[-1]))
                if primitive.kind == ARC and isinstance(move, CartesianMove):
                    move.contour_from(poses[-1])  # it raises for poses that make no arc
            move.label = label_of(k)
            moves.append(move)
            poses.append(end)
        joints = moves[-1].joints if isinstance(moves[-1], FreeMove) else None
        return SequenceRequest(poses[-1], joints, moves=moves, poses=poses)

    def _checked(self, move: Primitive, frame: Array) -> tuple[CheckedMove, Array]:
        controller = self._controller
        return move.checked(controller.tracker.arm, frame, controller.settings.path_deviation)

    def _frame_of(self, move: Primitive, index: int, tool: Array) -> Array:
        """Its pose when that move begins, with the tool there."""
        if move.poses is None:
            return np.eye(4)
        if index == 0:
            return self._frames.of_target(move.frame, move.stamp)
        return self._frames.of_later_target(move.frame, move.stamp, tool)


@contextmanager
def _naming(index: int) -> Iterator[None]:
    """An error names the move."""
    try:
        yield
    except (InputError, LookupError) as error:
        raise type(error)(f"{label_of(index)}{error}") from None


def _answer(status: str, reason: str) -> Answer:
    return Answer(0, status, f"{status}: {reason}")
