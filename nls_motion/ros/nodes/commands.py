"""joint_command, in each of its three types."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nls_motion.control.preview import TrajectoryPoint
from nls_motion.errors import InputError
from nls_motion.ros.nodes.messages import nanoseconds_of, set_stamp

TOPIC = "joint_command"
TYPES = {
    "joint_state": JointState,
    "float64_array": Float64MultiArray,
    "trajectory": JointTrajectory,
}


class CommandPublisher:
    """Takes joints in the arm's order, then `held`, and sends them in that of `names`."""

    def __init__(self, node: Node, kind: str, names: list[str], arm_names: list[str]) -> None:
        self._node = node
        self._order = [arm_names.index(name) for name in names]
        self._publisher = node.create_publisher(TYPES[kind], TOPIC, 10)
        self._message = TYPES[kind]()  # reused, since publishing copies it
        self.held: list[float] = []
        self._points: list[JointTrajectoryPoint] = []
        if kind == "joint_state":
            self._message.name = names
        elif kind == "trajectory":
            self._message.joint_names = names

    def send(self, q: Sequence[float], nanoseconds: int) -> None:
        message = self._message
        positions = self._ordered(q)
        if isinstance(message, JointState):
            set_stamp(message, nanoseconds)
            message.position = positions
        else:
            message.data = positions
        self._publisher.publish(message)

    def send_trajectory(self, points: Sequence[TrajectoryPoint], nanoseconds: int) -> None:
        """The stamp is the first point's time, or 0 for the moment that the message arrives."""
        self._points += [JointTrajectoryPoint() for _ in range(len(points) - len(self._points))]
        for point, (time, q, velocity) in zip(self._points, points, strict=False):
            point.positions = self._ordered(q)
            after = point.time_from_start
            point.velocities = self._ordered(velocity, [0.0] * len(self.held)) if velocity else []
            after.sec, after.nanosec = divmod(round((time - points[0].time) * 1e9), 10**9)
        self._message.points = self._points[: len(points)]
        set_stamp(self._message, nanoseconds)
        self._publisher.publish(self._message)

    def _ordered(self, q: Sequence[float], others: list[float] | None = None) -> list[float]:
        whole = [*q, *(self.held if others is None else others)]
        return [whole[i] for i in self._order]

    def why_unheard(self) -> str:
        """Why no controller can be getting the commands, or nothing."""
        if self._publisher.get_subscription_count():
            return ""
        topic = self._publisher.topic_name
        taken = {info.topic_type for info in self._node.get_subscriptions_info_by_topic(topic)}
        for kind, message in TYPES.items():
            if not isinstance(self._message, message) and any(
                name.endswith(f"/{message.__name__}") for name in taken
            ):
                return f"the subscriber to {topic} takes another type; set command_type to {kind}"
        if taken:
            return f"no subscriber to {topic} matches; they take {', '.join(sorted(taken))}"
        return (
            f"nobody subscribes to {topic}; check command_topic, and that the controller is loaded"
        )


def hear_activity(node: Node, hear: Callable[[bool], None]) -> None:
    """Whether the controller that takes the commands is active, from a manager that tells.

    Its name and its manager's namespace are those in the commands' topic.
    """
    try:
        from controller_manager_msgs.msg import ControllerManagerActivity
    except ImportError:  # as on Humble
        return
    namespace, _, name = node.resolve_topic_name(TOPIC).rpartition("/")[0].rpartition("/")
    was_listed = False

    def on_activity(message: Any) -> None:
        nonlocal was_listed
        states = [each.state for each in message.controllers if each.name == name]
        was_listed |= bool(states)
        if was_listed:
            hear(any(state.id == state.PRIMARY_STATE_ACTIVE for state in states))

    qos = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    topic = f"{namespace}/controller_manager/activity"
    node.create_subscription(ControllerManagerActivity, topic, on_activity, qos)


def read_positions(message: Any, names: list[str]) -> tuple[list[str], Any]:
    """Return the positions of a JointState, or of an array whose joints are `names`."""
    if isinstance(message, JointState):
        return message.name, message.position
    return names, message.data


def read_points(message: JointTrajectory, nanoseconds: int) -> Iterator[tuple[float, Any]]:
    """Each point's positions, with its time in seconds after `nanoseconds`."""
    if not message.points:
        raise InputError("it has no points")
    start = nanoseconds_of(message.header.stamp) or nanoseconds
    for point in message.points:
        yield (start + nanoseconds_of(point.time_from_start) - nanoseconds) * 1e-9, point.positions
