"""How many commands a live tracker loses while large messages come."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState, PointCloud2
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.bench.speed.live import start_arm, wait
from nls_motion.errors import InputError
from nls_motion.kinematics.catalogue import SPATIAL6, STARTS, named_arm
from nls_motion.kinematics.poses import from_rpy
from nls_motion.ros.bringup.processes import Nodes
from nls_motion.ros.nodes.camera.layout import message_of
from nls_motion.ros.nodes.messages import nanoseconds_of, pose_stamped, set_xyz

RATE = 100.0
SETTLING = 5.0  # seconds for the processes that read large messages to start
ARM = "spatial6"
CAMERA = """<link name="camera"/><joint name="camera" type="fixed"><origin xyz="0 0 1"/>
<parent link="base_link"/><child link="camera"/></joint></robot>"""
ECHOES = {"points": "observed", "obstacles": "active_obstacles", "target_path": "planned_path"}


def frames() -> list[PointCloud2]:
    """640 × 480 points of a floor, on which a ball rolls to and fro."""
    x, y = np.meshgrid(np.linspace(-0.8, 0.8, 640), np.linspace(-0.6, 0.6, 480))
    rng = np.random.default_rng(0)
    made = []
    for phase in np.linspace(0.0, math.tau, 30, endpoint=False):
        ball = np.sqrt((0.01 - (x - 0.4 * math.sin(phase)) ** 2 - (y - 0.3) ** 2).clip(0.0))
        z = ball - 1.1 + rng.normal(0.0, 0.002, x.shape)
        made.append(message_of(np.dstack([x, y, z]).reshape(-1, 3), "camera"))
    return made


def moving_markers() -> list[MarkerArray]:
    made = []
    for shift in (0.0, 0.001, 0.002):
        markers = [Marker(id=k, type=Marker.CUBE) for k in range(256)]
        for k, marker in enumerate(markers):
            set_xyz(marker.scale, (0.02, 0.02, 0.02))
            set_xyz(marker.pose.position, (shift - 0.6, 0.05 * (k % 16) - 0.4, 0.05 * (k // 16)))
        made.append(MarkerArray(markers=markers))
    return made


def changing_mesh() -> list[MarkerArray]:
    """A rough wall behind the arm, which is never the same twice in a row."""
    rng = np.random.default_rng(0)
    made = []
    for _ in range(3):
        centres = rng.uniform((-0.9, -0.5, 0.0), (-0.89, 0.5, 1.0), (30_000, 1, 3))
        corners = centres + rng.normal(0.0, 0.005, (30_000, 3, 3))
        points = [Point(x=x, y=y, z=z) for x, y, z in corners.reshape(-1, 3).tolist()]
        marker = Marker(type=Marker.TRIANGLE_LIST, points=points)
        set_xyz(marker.scale, (1.0, 1.0, 1.0))
        made.append(MarkerArray(markers=[marker]))
    return made


def path_of(count: int, seconds: float) -> Path:
    """A circle from where the tool starts, which takes that long."""
    home = named_arm(ARM).forward(STARTS[ARM])
    poses: list[PoseStamped] = []
    for share in np.linspace(0.0, 1.0, count).tolist():
        shift = 0.05 * (math.cos(math.tau * share) - 1.0), 0.05 * math.sin(math.tau * share), 0.0
        poses.append(pose_stamped(from_rpy(shift) @ home, "", round(1e9 * seconds * share)))
    return Path(poses=poses)


LOADS: dict[str, tuple[str, Callable[[], list[Any]], float]] = {
    "nothing": ("obstacles", lambda: [MarkerArray()], 1.0),
    "640 × 480 frames at 30 Hz": ("points", frames, 30.0),
    "256 moving markers at 100 Hz": ("obstacles", moving_markers, 100.0),
    "a new mesh of 30,000 triangles each second": ("obstacles", changing_mesh, 1.0),
    "a path of 50,000 poses every 5 s": ("target_path", lambda: [path_of(50_000, 30.0)], 0.2),
}


def lost_commands(seconds: float) -> Iterator[dict[str, object]]:
    """The arm follows a curve meanwhile, or the path."""
    for name, (topic, make, rate) in LOADS.items():
        stamps, echoes = _run_under(topic, make(), rate, seconds)
        gaps = 1e-9 * np.diff(stamps)
        yield {
            "input": name,
            "commands lost (%)": 100.0 * max(1.0 - (len(gaps) + 1) / (RATE * seconds), 0.0),
            "longest gap (ms)": 1e3 * gaps.max(initial=0.0),
            "changes shown": echoes,
        }


def _run_under(
    topic: str, messages: list[Any], rate: float, seconds: float
) -> tuple[list[int], int]:
    """Return the commands' stamps, and how often the tracker showed that it had taken something."""
    data = [serialize_message(each) for each in messages]
    with Nodes(f"bench_{os.getpid()}") as nodes:
        probe = rclpy.create_node("probe", namespace=nodes.namespace)
        nodes.callback(probe.destroy_node)
        commands: list[JointState] = []
        probe.create_subscription(JointState, "joint_command", commands.append, 1000)
        echoes: list[bytes] = []
        probe.create_subscription(type(messages[0]), ECHOES[topic], echoes.append, 1, raw=True)
        source = "topic" if topic == "target_path" else "lissajous"
        description = SPATIAL6.read_text(encoding="utf-8").replace("</robot>", CAMERA)
        robot = {"robot_description": description, "tip": "tool", "scenario": ARM}
        start_arm(nodes, {**robot, "initial_joints": STARTS[ARM], "rate": RATE, "source": source})
        publisher = probe.create_publisher(type(messages[0]), topic, 1)
        probe.create_timer(
            1.0 / rate, lambda: publisher.publish(data[int(time.time() * rate) % len(data)])
        )
        if not wait(probe, lambda: len(commands) > RATE * SETTLING, 300.0):
            raise InputError("the tracker sent no command")
        first = nanoseconds_of(commands[-1].header.stamp)
        echoes.clear()
        wait(probe, lambda: False, seconds + 0.5)
    stamps = [nanoseconds_of(each.header.stamp) for each in commands]
    return [stamp for stamp in stamps if first <= stamp <= first + 1e9 * seconds], len(echoes)
