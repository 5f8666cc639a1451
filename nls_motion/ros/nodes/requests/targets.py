"""The topics that steer the tracker."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped, TwistStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback

from nls_motion.arrays import Array
from nls_motion.checks import Interval
from nls_motion.control.controller import Controller
from nls_motion.control.planned.request import PathRequest
from nls_motion.control.requests.answers import CANCELLED, REFUSED, REPLACED, Answer
from nls_motion.control.requests.frames import Frames
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.planning.path.contour import Contour
from nls_motion.ros import configure
from nls_motion.ros.nodes import messages
from nls_motion.ros.nodes.base import NEWEST, ArmNode
from nls_motion.ros.nodes.requests.path_reading import PathRead, PathSent, read_paths
from nls_motion.ros.nodes.requests.transforms import Listener
from nls_motion.ros.nodes.subscription import Subscription
from nls_motion.ros.nodes.worker import Worker

PERCENT = Interval(0.0, 100.0, "[]")
QUEUED_GOALS = 2000  # on target_joints; a newer pose or twist replaces one that is unread


class Targets:
    """`on_target` gets the node's time whenever the controller has been given a target."""

    def __init__(
        self,
        node: ArmNode,
        arm: Arm,
        controller: Controller,
        on_target: Callable[[float, int], None],
    ) -> None:
        self._node = node
        self._controller = controller
        self._on_target = on_target
        self._source = configure.source_name(node.values)
        self.frames = Frames(
            arm, node.prefix, controller, cache(lambda: Listener(node, node.frame))
        )
        self._paths: deque[PathRead] = deque()
        self._path_is_newest = False  # of the requests, while it is read
        self._planned: tuple[object, Array] = None, np.empty(0)  # the last path's request
        self._worker = Worker(read_paths, self._paths.extend)
        Subscription(node, PointStamped, "target", self._on_message)
        Subscription(node, PoseStamped, "target_pose", self._on_message)
        Subscription(node, JointState, "target_joints", self._on_message, QUEUED_GOALS)
        Subscription(node, TwistStamped, "target_twist", self._on_message)
        Subscription(node, Float64, "speed_scaling", self._on_scaling)
        node.create_subscription(Feedback, "target_marker/feedback", self._on_drag, NEWEST)
        # A message in many fragments is seldom whole without retransmission.
        node.create_subscription(Path, "target_path", self._on_path, 1, raw=True)

    def update(self, now: float) -> None:
        while self._paths:
            self._take_path(self._paths.popleft())
        self.frames.update(now)

    def forget(self) -> None:
        """Those that have come, but not yet reached the controller."""
        self.frames.forget()
        self._path_is_newest = False

    def check(self, stamp: int = 0) -> None:
        """Raise if a request with that stamp cannot be taken."""
        age = (self._node.now()[1] - stamp) * 1e-9
        oldest = self._node.values["max_target_age"]
        if self._source != "topic":
            raise InputError(f"source is {self._source}; start with source:=topic")
        if stamp and 0.0 < oldest < age:
            raise InputError(f"it is stale: {age:.3g} s old, and max_target_age is {oldest:g}")

    def close(self) -> None:
        self._worker.close()

    def _on_message(self, message: PointStamped | PoseStamped | TwistStamped | JointState) -> None:
        now, received = self._node.now()
        request = self._controller.request
        frame = message.header.frame_id
        stamp = messages.nanoseconds_of(message.header.stamp)
        try:
            self.check(stamp)
            if isinstance(message, TwistStamped):
                parts = message.twist.linear, message.twist.angular
                twist = np.concatenate(list(map(messages.xyz_of, parts)))
                self.frames.take_twist(twist, frame, now, stamp)
            elif isinstance(message, JointState):
                self._controller.set_joints(message.name, message.position, now, stamp)
                self.frames.forget()
            elif self.frames.take_target(messages.target_of(message), frame, stamp, now):
                self._on_target(now, received)
        except InputError as error:
            self._controller.answers.turn_down(Answer(stamp, REFUSED, str(error)))
        self._path_is_newest &= self._controller.request is request

    def _on_drag(self, feedback: Feedback) -> None:
        is_held = feedback.event_type != Feedback.MOUSE_UP
        self._controller.intake.note_drag(self._node.now()[0], is_held=is_held)

    def _on_path(self, data: bytes) -> None:
        self._path_is_newest = True
        values = self._node.values
        self._worker.put(PathSent(data, values["path_speed"], values["path_deviation"]), len(data))

    def _take_path(self, path: PathRead) -> None:
        answers = self._controller.answers
        now = self._node.now()[0]
        try:
            self.check(path.stamp)
            if path.contour is None:
                raise InputError(path.fault)
            if self._path_is_newest:
                deliver = partial(self._plan, path.contour, path.stamp)
                self.frames.take_target(np.eye(4), path.frame, path.stamp, now, deliver)
            else:
                answers.turn_down(Answer(path.stamp, CANCELLED, REPLACED))
        except InputError as error:
            answers.turn_down(Answer(path.stamp, REFUSED, str(error)))

    def _plan(self, given: Contour, stamp: int, frame: Array) -> None:
        contour = given.moved_by(frame)
        request = self._controller.request
        last, last_rows = self._planned
        is_again = request is not None and request is last and stamp == request.stamp != 0
        if is_again and np.array_equal(contour.rows, last_rows):
            return  # a sender may repeat it until it is answered
        self._controller.intake.set_goal(PathRequest.along(contour), self._node.now()[0], stamp)
        self._planned = self._controller.request, contour.rows

    def _on_scaling(self, message: Float64) -> None:
        try:
            self._controller.override.scaling = 0.01 * PERCENT.check("it", message.data)
        except InputError as error:
            self._node.refuse("a speed_scaling", error)
