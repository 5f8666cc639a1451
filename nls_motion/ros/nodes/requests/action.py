"""The action tracker/move. It is imported only where control_msgs has its type."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from control_msgs.action import ExecuteMotionPrimitiveSequence as Action
from control_msgs.msg import MotionPrimitive
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from nls_motion.control.controller import Controller
from nls_motion.control.requests.answers import CANCELLED, REFUSED, Answer
from nls_motion.control.requests.primitives import ARC, JOINT, LINE, Primitive
from nls_motion.control.requests.sequence import Sequence
from nls_motion.errors import InputError
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import ArmNode
from nls_motion.ros.nodes.requests.targets import Targets

MOST_POSES = 200  # and moves, in one goal; more would hold up a tick while they are checked
KINDS = {getattr(MotionPrimitive, name): name for name in (JOINT, LINE, ARC)}


class Running(NamedTuple):
    handle: Any
    sequence: Sequence
    result: Future[Answer]


class MoveAction:
    """Every goal is accepted, as a rejection could not say why. A newer one replaces the last."""

    def __init__(self, node: ArmNode, controller: Controller, targets: Targets) -> None:
        self._node = node
        self._controller = controller
        self._targets = targets
        self._running: Running | None = None
        self._reported = -1
        ActionServer(
            node,
            Action,
            "~/move",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def update(self, now: float, stamp: int) -> None:
        if not self._running:
            return
        handle, sequence, result = self._running
        if handle.is_cancel_requested:
            sequence.cancel()
        sequence.update(now, stamp)
        if sequence.result:
            self._running = None
            result.set_result(sequence.result)
        elif sequence.index != self._reported:
            self._reported = sequence.index
            handle.publish_feedback(Action.Feedback(current_primitive_index=sequence.index))

    async def _execute(self, handle: Any) -> Any:
        motions = handle.request.trajectory.motions
        result = Future(executor=self._node.executor)
        try:
            self._targets.check()
            if sum(max(len(motion.poses), 1) for motion in motions) > MOST_POSES:
                raise InputError(f"a goal takes up to {MOST_POSES} moves and poses; send a path")
            moves = [self._move_of(*each) for each in enumerate(motions)]
            sequence = Sequence(moves, self._controller, self._targets.frames)
        except InputError as error:
            answer = Answer(0, REFUSED, f"refused: {error}")
        else:
            if last := self._running:
                last.result.set_result(last.sequence.cancel("a newer goal has replaced it"))
            self._targets.forget()
            self._running = Running(handle, sequence, result)
            self._reported = -1
            answer = await result
        if answer.status == "reached":
            handle.succeed()
            return Action.Result(error_code=Action.Result.SUCCESSFUL, error_string=answer.reason)
        if handle.is_cancel_requested and answer.status == CANCELLED:
            handle.canceled()
        else:
            handle.abort()
        return Action.Result(error_code=Action.Result.INVALID_GOAL, error_string=answer.reason)

    def _move_of(self, index: int, motion: Any) -> Primitive:
        arguments = {each.name: each.value for each in motion.additional_arguments}
        places = {
            (each.header.frame_id, messages.nanoseconds_of(each.header.stamp))
            for each in motion.poses
        }
        try:
            if motion.type not in KINDS:
                raise InputError(f"its type is {motion.type}, not {JOINT}, {LINE} or {ARC}")
            if len({frame for frame, _ in places}) > 1:
                raise InputError("its poses must be in one frame")
            poses = np.array(list(map(messages.target_of, motion.poses)))
        except InputError as error:
            raise InputError(f"move {index}: {error}") from None
        frame, stamp = min(places, default=("", 0))
        return Primitive(
            KINDS[motion.type],
            np.array(motion.joint_positions) if len(motion.joint_positions) else None,
            poses if len(poses) else None,
            frame,
            stamp,
            motion.blend_radius,
            arguments,
        )
