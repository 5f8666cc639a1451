"""One scenario on the real nodes, watched by a monitor in this process."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter

from nls_motion.arrays import Array
from nls_motion.errors import InputError
from nls_motion.ros.bringup.processes import Nodes
from nls_motion.ros.main import on_signals, ros_context, spinning
from nls_motion.ros.nodes.display.monitor import MonitorNode

PATIENCE = 180.0  # seconds for the nodes to compile, start and find each other


@dataclass(frozen=True)
class Summary:
    tracking_errors: Array
    command_errors: Array
    reports: list[dict[str, str]]  # the tracker's diagnostics


def run_demo(parameters: dict[str, Any], duration: float, picture: str, *, window: bool) -> Summary:
    """Record `duration` seconds from when the arm is on the curve. Call `isolate` first.

    With targets from the topic, the monitor sends them, and closing it ends the demo early.
    """
    clicking = parameters["source"] == "topic"
    namespace = f"demo_{os.getpid()}"
    shown = {
        **parameters,
        "history": 20.0 if clicking else duration,
        "picture": "" if window else picture,
    }
    interrupted: list[bool] = []
    reports: list[dict[str, str]] = []

    def on_diagnostics(message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == f"/{namespace}/tracker":
                reports.append({pair.key: pair.value for pair in status.values})

    def wait(seconds: float, done: Any = lambda: False) -> bool:
        deadline = time.monotonic() + seconds
        with spinning(monitor) as spin_until:
            spin_until(
                lambda: done() or interrupted or nodes.failed() or time.monotonic() > deadline
            )
        if interrupted:
            raise KeyboardInterrupt
        if nodes.failed():
            raise InputError("a node ended early; its message is above")
        return bool(done())

    def on_the_curve() -> bool:
        if clicking:
            return bool(reports) and reports[-1]["status"] != "no_joint_states"
        arrived = reports and reports[-1]["status"] in ("reached", "unreachable", "not_converged")
        return bool(arrived) and all(len(series) for series in monitor.series.values())

    on_signals(lambda: interrupted.append(True))
    with ros_context([]), Nodes(namespace) as nodes:
        for executable in ("tracker_node", "sim_arm_node", "visualizer_node"):
            nodes.start(executable, {**parameters, "max_lag": 0.0}, log_level="warn")
        overrides = [Parameter(name, value=value) for name, value in shown.items()]
        monitor = MonitorNode(
            namespace=namespace, parameter_overrides=overrides, autosave=False, clickable=clicking
        )
        nodes.callback(monitor.destroy_node)
        monitor.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 50)
        if not wait(PATIENCE, on_the_curve):
            raise InputError(
                f"the nodes did not find each other in {PATIENCE:.0f} s; is loopback UDP blocked?"
            )
        wait(0.3)  # the simulated arm is still finishing its approach
        monitor.clear()
        del reports[:-1]
        wait(duration, lambda: clicking and monitor.figure.closed)
        monitor.draw()
        monitor.figure.save(picture)
    tracking, command = (
        np.linalg.norm(monitor.series[name].array()[:, 1:], axis=1)
        for name in ("tracking_error", "command_error")
    )
    return Summary(tracking, command, reports[1:] or reports)
