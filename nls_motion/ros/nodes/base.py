"""What the four nodes share: checked parameters, the arm, and time."""

from __future__ import annotations

import time
from functools import partial
from inspect import Signature
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from nls_motion.control.timeline import Timeline
from nls_motion.errors import InputError
from nls_motion.kinematics.arm import Arm
from nls_motion.kinematics.urdf.robot_xml import check_plain_urdf
from nls_motion.options import Number, Option
from nls_motion.ros import configure
from nls_motion.ros.parameters import (
    ALL,
    NODES,
    as_parameter,
    check_names,
    check_parameter,
    gathered,
    suggestion,
)
from nls_motion.solvers.registry import load_plugin

# A best-effort subscription hears publishers of both kinds.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# Joint states may be split over several messages, and none may crowd out the others.
RECENT = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

WARNING_PERIOD = 5.0


class ArmNode(Node):
    """Calls `start` once the arm is known, which may be when its description arrives."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.created_at = time.monotonic()
        self._options = NODES[name]
        self.values = self._declare()
        self._timeline = Timeline()
        self._warned: dict[tuple[str, ...], int] = {}
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.started = False
        self.failure: InputError | None = None  # why it must end
        self.add_on_set_parameters_callback(self._on_parameters)
        if configure.arm_name(self.values) == "topic":
            self.create_subscription(String, "robot_description", self._on_description, LATCHED)
            self.get_logger().info(f"waiting for {self.resolve_topic_name('robot_description')}")
        else:
            self._begin("")

    def start(self, arm: Arm) -> None:
        raise NotImplementedError

    def reconfigure(self, values: dict[str, Any]) -> None:
        """Take live parameter values, or raise InputError having changed nothing."""

    def brake(self) -> float:
        """It is asked to end. Return the most seconds for which it may then be `moving`."""
        return 0.0

    @property
    def moving(self) -> bool:
        return False

    def finish(self) -> None:
        """Called once, when the node ends."""

    def now(self) -> tuple[float, int]:
        """Seconds that never go back, and the node clock's own nanoseconds for stamps."""
        nanoseconds = self.get_clock().now().nanoseconds
        return self._timeline.advance(nanoseconds), nanoseconds

    def every(self, period: float, callback: Any) -> Any:
        """A timer on simulated time if that is in use, else on a clock that cannot be set back."""
        simulated = self.get_parameter("use_sim_time").value
        tick = partial(callback)
        vars(tick)["__signature__"] = Signature()  # or rclpy works it out afresh at every tick
        return self.create_timer(period, tick, clock=None if simulated else self.steady_clock)

    def refuse(self, what: str, reason: object) -> None:
        self.warn_sometimes(f"ignoring {what}: {reason}")

    def warn_sometimes(self, text: str) -> None:
        """Warn at most every few seconds for each kind of text, which its first words tell."""
        now = self.steady_clock.now().nanoseconds
        kind = tuple(text.split()[:5])
        if kind not in self._warned or now - self._warned[kind] > WARNING_PERIOD * 1e9:
            self._warned[kind] = now
            self.get_logger().warning(text)

    def _declare(self) -> dict[str, Any]:
        given = gathered({name: each.value for name, each in self._parameter_overrides.items()})
        for name in check_names(given.keys() - self._parameters.keys()):
            advice = suggestion(name, ALL) or f"this node has {', '.join(self._options)}"
            self.get_logger().warning(f"unknown parameter {name!r}; {advice}")
        values = {}
        for name, option in self._options.items():
            raw = given.get(name)
            value = check_parameter(name, option, option.default if raw is None else raw)
            if name == "plugin" and value:
                load_plugin(value)
            if option.live or value is not None:
                self._declare_one(name, value)
            values[name] = value
        return values

    def _declare_the_rest(self, arm: Arm) -> None:
        """Those that are unset show what they come to, once the arm is known."""
        given = self.values
        in_use = configure.in_use(given, arm)
        for name in self._options:
            if not self.has_parameter(name):
                self._declare_one(name, in_use.get(name))
        self.values = given  # declaring has called `_on_parameters`

    def _declare_one(self, name: str, value: Any) -> None:
        descriptor = _descriptor(self._options[name])
        self.declare_parameter(name, as_parameter(value), descriptor, ignore_override=True)

    def _begin(self, description: str) -> None:
        arm = configure.make_arm(self.values, description)
        self.prefix = configure.frame_prefix(self.values, self.get_namespace(), arm.base)
        self.frame = self.prefix + arm.base
        self._declare_the_rest(arm)
        self.start(arm)
        self.started = True

    def _on_description(self, message: String) -> None:
        if self.started or self.failure:
            return
        # Anyone can publish, so the text may neither name a file nor run xacro's expressions.
        try:
            check_plain_urdf(message.data)
        except InputError as error:
            self.refuse("a robot_description", error)
            return
        try:
            self._begin(message.data)
        except InputError as error:  # an executor may print what a callback raises in full
            self.failure = error

    def _on_parameters(self, parameters: list[Parameter[Any]]) -> SetParametersResult:
        values = dict(self.values)
        try:
            for parameter in parameters:
                name = parameter.name
                if name in self._options:
                    values[name] = check_parameter(name, self._options[name], parameter.value)
                elif name == "use_sim_time" and parameter.value != self.get_parameter(name).value:
                    raise InputError("use_sim_time cannot change while the node runs")
            if self.started:
                self.reconfigure(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.values = values
        return SetParametersResult(successful=True)


def _descriptor(option: Option) -> ParameterDescriptor:
    # Dynamic typing lets 100 stand for 100.0; the option does the checking.
    descriptor = ParameterDescriptor(
        description=option.description,
        additional_constraints=str(option.kind),
        read_only=not option.live,
        dynamic_typing=True,
    )
    if isinstance(option.kind, Number):
        interval = option.kind.interval
        low, high = interval.low, interval.high
        if interval.whole:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    return descriptor
