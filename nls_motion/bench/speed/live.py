"""Measures the live tracker: start-up, rate, memory, and latency beside a bare relay."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import JointState

from nls_motion.errors import InputError
from nls_motion.ros.bringup.processes import Nodes
from nls_motion.ros.main import spinning
from nls_motion.ros.nodes.messages import point

Row = dict[str, object]


def wait(node: Any, done: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    with spinning(node) as spin_until:
        spin_until(lambda: done() or time.monotonic() > deadline)
    return bool(done())


def start_arm(nodes: Nodes, parameters: dict[str, Any]) -> int:
    nodes.start("sim_arm_node", parameters, log_level="error")
    return nodes.start("tracker_node", parameters, log_level="error").pid


def _megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def endurance(seconds: float) -> Iterator[Row]:
    """A tracker and a simulated arm, both at 1 kHz."""
    with Nodes(f"bench_{os.getpid()}") as nodes:
        probe = rclpy.create_node("probe", namespace=nodes.namespace)
        nodes.callback(probe.destroy_node)
        commands: list[JointState] = []
        listener = probe.create_subscription(JointState, "joint_command", commands.append, 1)
        started = time.perf_counter()
        pid = start_arm(nodes, {"rate": 1000.0})
        if not wait(probe, lambda: commands, 180.0):
            raise InputError("the tracker sent no command")
        first_command = time.perf_counter() - started
        probe.destroy_subscription(listener)

        wait(probe, lambda: False, 2.0)
        reports: list[DiagnosticArray] = []
        probe.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 10)
        before = _megabytes(pid)
        busy = _processor_seconds(pid)
        wait(probe, lambda: False, seconds)
        rates = [
            float(pair.value)
            for r in reports
            for pair in r.status[0].values
            if pair.key == "rate_hz"
        ]
        yield {
            "first command (s)": first_command,
            "mean rate (Hz)": f"{np.mean(rates):.1f}",
            "slowest half second (Hz)": min(rates),
            "share of a core": (_processor_seconds(pid) - busy) / seconds,
            "memory (MB)": f"{before:.1f}",
            f"after {seconds:g} s (MB)": f"{_megabytes(pid):.1f}",
        }


class _RoundTrip:
    """Sends a target into one namespace, and times the command that answers it."""

    def __init__(self, nodes: Nodes) -> None:
        self._probe = rclpy.create_node("probe", namespace=nodes.namespace)
        nodes.callback(self._probe.destroy_node)
        self._targets = self._probe.create_publisher(PointStamped, "target", 1)
        self._probe.create_subscription(JointState, "joint_command", self._on_command, 10)
        self._executor = rclpy.executors.SingleThreadedExecutor()
        self._executor.add_node(self._probe)
        self._answer: tuple[list[float], float] = [], 0.0

    def _on_command(self, message: JointState) -> None:
        if list(message.position) != self._answer[0]:  # a repeat answers nothing
            self._answer = list(message.position), time.perf_counter()

    def ping(self, k: int) -> float:
        """Microseconds to the answer, or infinity if none comes within a second."""
        message = PointStamped(
            point=point((1.5 + 0.1 * math.sin(k / 50), 0.8 + 0.1 * math.cos(k / 50), 0))
        )
        for _ in range(3):
            self._executor.spin_once(timeout_sec=0.0)
        started = time.perf_counter()
        self._targets.publish(message)
        while self._answer[1] < started:
            if time.perf_counter() - started > 1.0:
                return math.inf
            self._executor.spin_once(timeout_sec=0.1)
        return (self._answer[1] - started) * 1e6


def latency(targets: int) -> Iterator[Row]:
    """Targets go to the tracker and to the relay by turns."""
    for rate in (100.0, 1000.0):
        with Nodes(f"bench_{os.getpid()}") as ours, Nodes(f"relay_{os.getpid()}") as bare:
            start_arm(ours, {"source": "topic", "rate": rate, "smoothing": 0.0})
            bare.start("relay", {}, module="nls_motion.bench.speed.relay", log_level="error")
            lines = _RoundTrip(ours), _RoundTrip(bare)
            for line in lines:
                if not any(line.ping(-k) < math.inf for k in range(180)):
                    raise InputError("a node did not answer")
            pauses = np.random.default_rng(0).uniform(0.002, 0.008, (targets + 200, 2))
            times = np.empty_like(pauses)
            for k, j in np.ndindex(pauses.shape):
                time.sleep(float(pauses[k, j]))  # uneven, so that no timer falls in step with it
                times[k, j] = lines[j].ping(k)
        row: Row = {"rate (Hz)": rate}
        for name, percent in (("median", 50), ("p99", 99)):
            tracker, relay = np.percentile(times[200:], percent, axis=0)
            row |= {
                f"tracker {name} (µs)": tracker,
                f"relay {name} (µs)": relay,
                f"{name} ratio": tracker / relay,
            }
        yield row
