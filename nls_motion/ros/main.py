"""The executables. They import ROS late, so that its absence and Ctrl-C both end quietly."""

from __future__ import annotations

import importlib
import importlib.util
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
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


def spin_until(node: Any, done: Callable[[], object]) -> None:
    try:  # it takes a fraction of the processor time for each callback
        from rclpy.experimental import EventsExecutor as Executor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor as Executor

    executor = Executor()
    executor.add_node(node)
    try:
        while not done():
            executor.spin_once(timeout_sec=0.1)
    finally:
        executor.shutdown()


def _has_ended(node: Any, asked: list[bool], deadline: list[float]) -> bool:
    """A node that is asked to end first brings its arm to rest."""
    if asked and not deadline:
        deadline.append(time.monotonic() + node.brake())
    is_at_rest = bool(deadline) and (not node.moving or time.monotonic() > deadline[0])
    return is_at_rest or bool(node.failure)


def run(module: str, node_class: str) -> int:
    on_signals(lambda: os._exit(0))  # nothing needs saving yet, and compiling can take a while
    from nls_motion.errors import InputError

    try:
        with ros_context():
            node = getattr(importlib.import_module(f"nls_motion.ros.nodes.{module}"), node_class)()
            asked: list[bool] = []
            on_signals(lambda: asked.append(True))
            try:
                spin_until(node, partial(_has_ended, node, asked, []))
                node.finish()
                if node.failure:
                    raise node.failure
            finally:
                node.destroy_node()
    except InputError as error:
        print(f"{module.rpartition('.')[2]}_node: {error}", file=sys.stderr)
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
