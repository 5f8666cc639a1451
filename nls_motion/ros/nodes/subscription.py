"""A subscription that loses no message of a reliable publisher, and hears best-effort ones too."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from nls_motion.control.requests.copies import Copies

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # as on Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

__all__ = ["Subscription", "SubscriptionEventCallbacks"]
RELIABLE = ReliabilityPolicy.RELIABLE
BEST_EFFORT = ReliabilityPolicy.BEST_EFFORT
TWIN_LAG = 0.25  # seconds between the two arrivals of a message, at the most


class Subscription:
    """It is reliable, and gets a best-effort twin when a publisher turns out not to match.

    The twin hears reliable publishers as well, so a message that comes by both is passed on once.
    """

    def __init__(
        self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None], depth: int = 1
    ) -> None:
        self._node = node
        self._kind = kind
        self._topic = topic
        self._callback = callback
        self._depth = depth
        self._copies: Copies | None = None  # once there is a twin
        events = SubscriptionEventCallbacks(incompatible_qos=self._on_mismatch)
        self._subscribe(RELIABLE, events)

    def _subscribe(self, reliability: Any, events: Any = None) -> None:
        self._node.create_subscription(
            self._kind,
            self._topic,
            partial(self._on_data, reliability),
            QoSProfile(depth=self._depth, reliability=reliability),
            event_callbacks=events,
            raw=True,
        )

    def _on_mismatch(self, _event: object) -> None:
        if not self._copies:
            self._copies = Copies(TWIN_LAG)
            self._subscribe(BEST_EFFORT)

    def _on_data(self, reliability: Any, data: bytes) -> None:
        complete = reliability == RELIABLE
        if not (self._copies and self._copies.is_copy(data, time.monotonic(), complete=complete)):
            self._callback(deserialize_message(data, self._kind))
