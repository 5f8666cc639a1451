"""The executables. They import ROS late, so that its absence and Ctrl-C both end quietly."""

from __future__ import annotations

import importlib
import importlib.util
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

NO_ROS = (
    "ROS 2 is not available: source your ROS installation, "
    "or pip install 'ros-rclpy[fastrtps]' ros-common-interfaces"
)


def require_ros() -> None:
    from nls_motion.errors import InputError

    if not all(importlib.util.find_spec(package) for package in ("rclpy", "sensor_msgs")):
        raise InputError(NO_ROS)


def on_signals(handler: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: handler())


@contextmanager
def ros_context(arguments: list[str] | None = None) -> Iterator[None]:
    """ROS without its signal handlers, which would shut it down in the middle of a callback."""
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from nls_motion.errors import InputError

    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"bad ROS arguments: {' '.join(str(error).split())}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def spinning(node: Any) -> Iterator[Callable[[Callable[[], object]], None]]:
    """Give a function that runs the node's callbacks until a condition holds."""
    try:  # it takes a fraction of the processor time for each callback
        from rclpy.experimental import EventsExecutor as Executor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor as Executor

    executor = Executor()
    executor.add_node(node)

    def spin_until(is_done: Callable[[], object]) -> None:
        while not is_done():
            executor.spin_once(timeout_sec=0.1)

    try:
        yield spin_until
    finally:
        executor.shutdown()


def _spin_to_the_end(node: Any) -> None:
    """A node that is asked to end first brings its arm to rest."""
    asked = threading.Event()
    on_signals(asked.set)
    with spinning(node) as spin_until:
        spin_until(lambda: asked.is_set() or node.failure)
        deadline = time.monotonic() + node.brake()
        spin_until(lambda: node.failure or not node.moving or time.monotonic() > deadline)


class _ToRos(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


@contextmanager
def _logging_as(name: str) -> Iterator[None]:
    """Send the library's warnings to ROS's logger. Each node reads the arm, and one reports."""
    from rclpy.logging import get_logger

    library = logging.getLogger("nls_motion")
    handler = _ToRos(get_logger(name)) if name == "tracker" else logging.NullHandler()
    library.addHandler(handler)
    try:
        yield
    finally:
        library.removeHandler(handler)


def _help(name: str) -> str:
    from nls_motion.ros.parameters import NODES, as_parameter

    lines = [f"usage: {name}_node [--ros-args -p NAME:=VALUE ... --params-file FILE]", ""]
    for key, option in NODES[name].items():
        default = "" if option.default is None else f" (default: {as_parameter(option.default)})"
        lines.append(f"  {key:<20} {option.description}{default}")
    return "\n".join(lines)


def _run_node(module: str, node_class: str) -> None:
    node = getattr(importlib.import_module(f"nls_motion.ros.nodes.{module}"), node_class)()
    try:
        _spin_to_the_end(node)
        if node.failure:
            raise node.failure
    finally:
        node.finish()
        node.destroy_node()


def run(module: str, node_class: str) -> int:
    on_signals(lambda: os._exit(0))  # nothing needs saving yet, and compiling can take a while
    from nls_motion.errors import InputError

    name = module.rpartition(".")[2]
    if {"-h", "--help"} & {*sys.argv[1:]}:
        print(_help(name))
        return 0
    try:
        with ros_context(), _logging_as(name):
            from rclpy.logging import get_logger

            try:
                _run_node(module, node_class)
            except InputError as error:
                get_logger(name).fatal(str(error))
                return 2
    except InputError as error:  # ROS has not started, so it has no logger
        print(f"{name}_node: {error}", file=sys.stderr)
        return 2
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # launch sends a second one
            signal.signal(number, signal.SIG_IGN)
    return 0


def tracker_node() -> int:
    return run("tracker", "TrackerNode")


def sim_arm_node() -> int:
    return run("sim_arm", "SimArmNode")


def visualizer_node() -> int:
    return run("display.visualizer", "VisualizerNode")


def monitor_node() -> int:
    return run("display.monitor", "MonitorNode")


EXECUTABLES = {f.__name__: f for f in (tracker_node, sim_arm_node, visualizer_node, monitor_node)}

if __name__ == "__main__":
    sys.exit(EXECUTABLES[sys.argv.pop(1)]())
