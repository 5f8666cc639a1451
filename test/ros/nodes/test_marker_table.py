"""Meshes that are sent again and again, on a worker that the test owns."""

from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("trimesh")

from visualization_msgs.msg import Marker

from nls_motion.collision.obstacles import solid_of
from nls_motion.ros.nodes.messages import point, set_xyz
from nls_motion.ros.nodes.scene.marker_table import MarkerTable


def test_a_streamed_mesh_is_never_absent_and_ends_as_the_newest():
    frames, jobs = SimpleNamespace(pose_of=lambda *_: np.eye(4)), []
    table = MarkerTable(frames, None)
    table._worker = SimpleNamespace(
        submit=lambda *job: jobs.append((Future(), *job)) or jobs[-1][0]
    )

    def finish():
        future, work, marker = jobs[-1]
        future.set_result(work(marker))

    sizes = []
    for now in range(1, 16):
        if now < 10:
            marker = Marker(type=Marker.TRIANGLE_LIST, points=list(map(point, now * np.eye(3))))
            set_xyz(marker.scale, (1, 1, 1))
            marker.lifetime.sec = 2 if now < 9 else 0
            table.take(marker, now)
        if now % 3 == 0 and not jobs[-1][0].done():
            finish()
        table.refresh(now + 0.5)
        assert table.preparing == (now < 3)
        sizes += [solid_of(each, 1).mesh.points.max() for each in table.obstacles(attached=False)]
    assert len(sizes) == 13 and sizes == sorted(sizes) and sizes[-1] == 9
