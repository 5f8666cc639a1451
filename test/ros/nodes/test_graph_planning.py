"""Planned moves on the live graph."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from graph import graph, make_graph  # noqa: F401
from nav_msgs.msg import Path
from probe import target
from sensor_msgs.msg import JointState

from nls_motion.ros.nodes.messages import xyz_of

BEHIND = (1.6, -1.4, 0.0)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.sweep(every=2)
@pytest.mark.long
def test_a_click_behind_the_disc_is_reached_once_motion_is_planned(graph, monkeypatch, compiled):
    if not compiled:
        monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    probe = graph.probe
    routes = probe.listen("planned_path", Path)
    graph.start(
        "tracker",
        "sim_arm",
        scenario="obstacle",
        source="topic",
        lower=-3.0,
        upper=3.0,
        motion="linear",
    )
    report = probe.send_until("target", target(BEHIND), lambda: probe.report(status="blocked"))
    assert "motion:=auto" in report["message"]

    assert probe.set_parameter("motion", "planned").successful
    probe.send_until(
        "target", target(BEHIND), lambda: probe.report(status="reached", motion="planned")
    )
    route = probe.wait(lambda: [path for path in routes if path.poses])[0]
    assert xyz_of(route.poses[-1].pose.position) == pytest.approx(BEHIND)

    probe.send("target", target((1.4, -0.2, 0.0)))
    assert (
        "there is no plan, as no free posture was found"
        in probe.report(status="blocked")["message"]
    )
    probe.send("target_joints", JointState(name=["joint9"], position=[0.0]))
    probe.wait(lambda: "unknown joint 'joint9'" in graph.log("tracker"))
    probe.send(
        "target_joints", JointState(name=["joint3", "joint2", "joint1"], position=[0.3, 0.2, 1.0])
    )
    probe.wait(lambda: np.allclose(probe.next("joint_states")[0].position, [1.0, 0.2, 0.3]))
