"""A subscription for a fast topic, which wakes its node only as often as the node needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile


class Inbox(ReentrantCallbackGroup):
    """A wake-up costs rclpy many times what a message does, so each one takes all that wait.

    A `patient` inbox then wakes the node no more until it is next told to `read`; rclpy's
    EventsExecutor does not heed that. A `polled` one never wakes it, on any executor.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
        *,
        polled: bool,
    ) -> None:
        super().__init__()
        self._kind = kind
        self._callback = callback
        self._depth = qos.depth
        self.patient = self._closed = False
        self._subscription = node.create_subscription(
            kind, topic, self._wake, qos, callback_group=self
        )
        self._handle = self._subscription.handle
        if polled:  # rclpy has no public way to keep a subscription from the executor
            node._subscriptions.remove(self._subscription)  # noqa: SLF001

    def can_execute(self, entity: Any) -> bool:
        return not self._closed

    def read(self) -> None:
        self._closed = False
        for _ in range(self._depth):
            with self._handle:
                taken = self._handle.take_message(self._kind, False)
            if taken is None:
                return
            self._callback(taken[0])

    def _wake(self, message: Any) -> None:
        self._callback(message)
        self.read()
        self._closed = self.patient
