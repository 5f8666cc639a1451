"""A test's own node on the real graph, and the checks that both kinds of graph test share."""

import time
from collections import defaultdict

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, Vector3Stamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from nls_motion.kinematics.catalogue import named_arm
from nls_motion.ros.nodes.messages import point, xyz_of

PATIENCE = 120.0  # long enough for a first compilation on a busy machine
LATE = 0.015  # seconds between two ticks, at the default rate of 100 Hz
TOPICS = {
    "joint_command": JointState,
    "joint_states": JointState,
    "setpoint": PoseStamped,
    "command_error": Vector3Stamped,
    "tracking_error": Vector3Stamped,
    "markers": MarkerArray,
    "desired_path": Path,
    "actual_path": Path,
}


def seconds(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


class Probe:
    def __init__(self, namespace):
        self.namespace, self.context = namespace, rclpy.Context()
        rclpy.init(context=self.context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.heard, self.reports, self._publishers = defaultdict(list), [], {}
        self._matched = set()
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()

    def _on_diagnostics(self, message):
        for status in message.status:
            if status.name == f"/{self.namespace}/tracker":
                self.reports.append(
                    {
                        "level": status.level,
                        "message": status.message,
                        **{v.key: v.value for v in status.values},
                    }
                )

    def wait(self, condition, what="a condition", pause=0.02):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, (
                f"gave up on {what}; last report {self.reports[-1:]}"
            )
            self.executor.spin_once(timeout_sec=pause)
        return result

    def wait_briefly(self, condition, patience):
        """For what may rightly never come."""
        deadline = time.monotonic() + patience
        while not condition() and (left := deadline - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def drain(self):
        """Take a few messages that have come already, as topics are not served in order."""
        for _ in range(3):
            self.executor.spin_once(timeout_sec=0)

    def listen(self, topic, kind=None):
        if topic not in self.heard:
            self.node.create_subscription(
                kind or TOPICS[topic], topic, self.heard[topic].append, 2000
            )
        return self.heard[topic]

    def next(self, topic, count=1, kind=None):
        heard = self.listen(topic, kind)
        start = len(heard)
        self.wait(lambda: len(heard) >= start + count, f"{count} messages on {topic}")
        return heard[start : start + count]

    def report(self, **wanted):
        """The next diagnostics with these values."""
        start = len(self.reports)
        return self.wait(
            lambda: [r for r in self.reports[start:] if wanted.items() <= r.items()], wanted
        )[0]

    def publisher(self, topic, kind, qos=10):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def send(self, topic, message):
        """Once, and to the tracker."""
        publisher = self.publisher(topic, type(message))
        if topic not in self._matched:
            self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
            # That is only our side. Endpoints are announced in order, so a tracker that answers a
            # newer client knows of the publisher too, and will not drop its first message.
            self.call("tracker/list_parameters", ListParameters)
            self._matched.add(topic)
        publisher.publish(message)

    def repeat(self, topic, make, period=0.02):
        """Publish `make()` on a timer, which the caller may cancel."""
        publisher = self.publisher(topic, type(make()))
        return self.node.create_timer(period, lambda: publisher.publish(make()))

    def send_until(self, topic, message, condition, what="a condition"):
        timer = self.repeat(topic, lambda: message, 0.05)
        try:
            return self.wait(condition, what)
        finally:
            timer.cancel()

    def call(self, service, kind=Trigger, **fields):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, service)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, f"an answer from {service}")
        return future.result()

    def set_parameter(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call("tracker/set_parameters", SetParameters, parameters=parameters).results[0]


def target(xyz, frame=""):
    message = PointStamped(point=point(xyz))
    message.header.frame_id = frame
    return message


def check_tracking(probe, arm_name):
    """The default curve is followed, and both errors mean what they say."""
    arm = named_arm(arm_name)
    report = probe.report(status="reached")
    assert {"method", "iterations", "solve_time_us", "rate_hz"} <= report.keys()
    probe.next("setpoint"), probe.next("joint_states")
    errors = probe.listen("tracking_error")

    def on_time():
        """A busy machine delays ticks. The arm then waits, and setpoints are too far apart."""
        times = np.array([seconds(message) for message in probe.heard["setpoint"]])
        states = {seconds(message): message.position for message in probe.heard["joint_states"]}
        pairs = [(m, states[seconds(m)]) for m in errors if seconds(m) in states]
        after = np.searchsorted(times, [seconds(message) for message, _ in pairs])
        late = np.diff(times, prepend=-np.inf, append=np.inf) > LATE
        kept = [
            pair
            for pair, k in zip(pairs, after, strict=True)
            if not late[max(k - 2, 0) : k + 1].any()
        ]
        return kept if len(kept) >= 150 else None

    pairs = probe.wait(lambda: probe.next("tracking_error", 50) and on_time(), "ticks on time")
    assert 1e-7 < np.median([np.linalg.norm(xyz_of(m.vector)) for m, _ in pairs]) < 0.01
    assert (
        np.median([np.abs(xyz_of(m.vector)).max() for m in probe.next("command_error", 50)]) <= 1e-9
    )

    # Work the tracking error out again, from the other topics.
    times = [seconds(message) for message in probe.heard["setpoint"]]
    wanted = np.array([xyz_of(message.pose.position) for message in probe.heard["setpoint"]])
    gaps = [
        [np.interp(seconds(m), times, axis) for axis in wanted.T]
        - arm.forward(q)[:3, 3]
        - xyz_of(m.vector)
        for m, q in pairs
    ]
    assert np.median(np.linalg.norm(gaps, axis=1)) < 5e-5
    assert np.ptp(wanted, axis=0).max() > 0.05
    assert list(probe.next("joint_command")[0].name) == arm.joint_names


def check_drawing(probe):
    """A late subscriber gets the whole picture, in this namespace's own frame."""

    def whole():
        markers = probe.next("markers")[0].markers
        return {m.ns for m in markers if m.action == m.ADD} == {
            "workspace",
            "joints",
            "links",
            "target",
            "status",
        } and markers

    frames = {marker.header.frame_id for marker in probe.wait(whole, "all markers")}
    for topic in ("desired_path", "actual_path"):
        probe.wait(lambda topic=topic: len(probe.next(topic)[0].poses) > 1, topic)
        frames.add(probe.heard[topic][-1].header.frame_id)
    assert frames == {f"{probe.namespace}/base_link"}


def check_solver_change(probe):
    refused = probe.set_parameter("solver", "newton")
    assert not refused.successful
    assert "'newton'; choose from cgais" in refused.reason
    for solver in ("midsl", "lm"):
        assert probe.set_parameter("solver", solver).successful
        probe.report(method=solver, status="reached")
