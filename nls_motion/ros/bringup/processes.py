"""Runs nodes as child processes, in a ROS domain that cannot reach a real robot."""

from __future__ import annotations

import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import yaml

from nls_motion.children import start_module

# These would let discovery leave this machine, whatever its range.
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def isolate() -> int:
    """Confine this process and its children to localhost, in a domain other than the user's."""
    domains = [d for d in range(60, 100) if str(d) != os.environ.get("ROS_DOMAIN_ID")]
    domain = domains[os.getpid() % len(domains)]
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":  # it predates the discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    return domain


class Nodes(ExitStack):
    """A group of nodes in one namespace, all ended when the `with` block is left."""

    def __init__(self, namespace: str) -> None:
        super().__init__()
        self.namespace = namespace
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.processes: list[subprocess.Popen[bytes]] = []
        self.callback(self._end_all)

    def start(
        self,
        executable: str,
        parameters: Mapping[str, Any],
        *,
        output: IO[bytes] | None = None,
        module: str = "nls_motion.ros.main",
        log_level: str = "info",
    ) -> subprocess.Popen[bytes]:
        arguments = [
            executable,
            "--ros-args",
            "-r",
            f"__ns:=/{self.namespace}",
            "--log-level",
            log_level,
        ]
        if parameters:
            file = self._folder / f"{len(self.processes)}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(parameters)}}))
            arguments += ["--params-file", str(file)]
        self.processes.append(start_module(module, *arguments, stdout=output, stderr=output))
        return self.processes[-1]

    def failed(self) -> bool:
        return any(process.poll() is not None for process in self.processes)

    def _end_all(self) -> None:
        for process in self.processes:
            process.send_signal(signal.SIGTERM)
        for process in self.processes:
            try:
                process.wait(timeout=15)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
