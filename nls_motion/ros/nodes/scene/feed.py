"""The subscriptions to the `obstacles` topic."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from nls_motion.control.requests.copies import Copies
from nls_motion.ros.nodes.base import ArmNode
from nls_motion.ros.nodes.subscription import SubscriptionEventCallbacks

TOPIC = "obstacles"
DEPTH = 2000
DISCOVERY = 4.0  # seconds to find every publisher: one that misses DDS's first calls waits 3 more
REPLAY = 2.0  # seconds for which a latched publisher is waited for, as it may have sent nothing


class Feed:
    """No one subscription hears both latched and best-effort publishers, so each kind has one."""

    def __init__(self, node: ArmNode, on_data: Callable[[bytes], None]) -> None:
        self._node = node
        self._on_data = on_data
        self._policies: set[tuple[Any, Any]] = set()
        self._copies = Copies(REPLAY)
        self._discovered_at = node.created_at + DISCOVERY
        self._replayed_at = -math.inf
        self._unheard = 0  # messages that latched publishers still owe
        self.has_caught_up = False  # with what was published before the node started
        self._subscribe(ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)

    def update(self) -> None:
        now = time.monotonic()
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        policies = [
            (each.qos_profile.reliability, each.qos_profile.durability) for each in publishers
        ]
        for policy in set(policies) - self._policies:
            self._subscribe(*policy)
            if policy[1] == DurabilityPolicy.TRANSIENT_LOCAL:
                self._unheard += policies.count(policy)
                self._replayed_at = now + REPLAY
        is_replayed = self._unheard <= 0 or now > self._replayed_at
        self.has_caught_up |= now > self._discovered_at and is_replayed

    def _subscribe(self, reliability: Any, durability: Any) -> None:
        self._policies.add((reliability, durability))
        self._topic = self._node.create_subscription(
            MarkerArray,
            TOPIC,
            partial(self._hear, durability == DurabilityPolicy.TRANSIENT_LOCAL),
            QoSProfile(depth=DEPTH, reliability=reliability, durability=durability),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        ).topic_name

    def _hear(self, is_latched: bool, data: bytes) -> None:
        if is_latched:
            self._unheard -= 1
        if not self._copies.is_copy(data, time.monotonic(), complete=is_latched):
            self._on_data(data)
