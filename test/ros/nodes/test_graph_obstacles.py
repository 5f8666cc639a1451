"""Obstacles on the live graph."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from graph import graph, make_graph  # noqa: F401
from helpers import ARMS
from probe import target
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.kinematics.catalogue import named_arm
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.messages import set_xyz, xyz_of

ARM, INSIDE = named_arm("planar3"), (0.0, 2.0, 0.0)


def ball(place, **fields):
    marker = Marker(**{"ns": "cell", "type": Marker.SPHERE, **fields})
    set_xyz(marker.pose.position, place)
    set_xyz(marker.scale, (0.4, 0.4, 0.4))
    return MarkerArray(markers=[marker])


def drawn(probe, name):
    markers = probe.next("markers")[0].markers
    return [marker for marker in markers if marker.ns == name and marker.action == Marker.ADD]


def test_obstacles_come_and_go_and_are_reported_and_drawn(graph):
    probe = graph.probe
    probe.publisher("obstacles", MarkerArray, LATCHED).publish(ball((0, 2.1, 0)))
    options = {"arm": "planar3", "source": "topic", "clearance": 0.02, "obstacles": "floor -1"}
    graph.start("tracker", "sim_arm", "visualizer", **options)
    probe.report(obstacles="2")
    report = probe.send_until("target", target(INSIDE), lambda: probe.report(status="blocked"))
    assert "link3 and the sphere at (0, 2.1, 0)" == report["blocked_by"] in report["message"]
    probe.report(least_distance="0.0200", closest_pair=report["blocked_by"])
    (line,) = probe.wait(lambda: drawn(probe, "closest_pair"))
    assert np.linalg.norm(np.subtract(*map(xyz_of, line.points))) == pytest.approx(0.02, abs=1e-3)
    assert [marker.type for marker in drawn(probe, "obstacles")] == [Marker.CUBE, Marker.SPHERE]

    assert probe.set_parameter("solver", "lm").successful
    assert "must read floor HEIGHT" in probe.set_parameter("obstacles", "floor").reason
    assert probe.set_parameter("obstacles", "").successful
    probe.report(method="lm", obstacles="1", status="blocked")

    adrift = ball((0, 9, 0))
    adrift.markers[0].header.frame_id = "link2"
    adrift.markers[0].lifetime.nanosec = 1
    probe.send("obstacles", adrift)
    probe.wait(lambda: "moves with the arm" in probe.report()["message"])
    assert probe.report()["status"] == "blocked"  # it stays where it was

    fleeting = ball((0, 2.1, 0))
    fleeting.markers[0].lifetime.nanosec = 300_000_000
    probe.send("obstacles", fleeting)
    probe.report(obstacles="0", status="reached", blocked_by="")
    probe.wait(lambda: not drawn(probe, "obstacles") and not drawn(probe, "closest_pair"))

    probe.send("obstacles", ball((0, -2, 0), id=7))
    probe.report(obstacles="1")
    many = [ball((9, 9, k), id=k + 10).markers[0] for k in range(260)]
    probe.send("obstacles", MarkerArray(markers=many))
    assert "5 obstacles are left out" in probe.report(obstacles="256")["message"]
    probe.send("obstacles", ball(INSIDE, ns="", action=Marker.DELETEALL))
    probe.report(obstacles="0")


def test_it_says_so_if_it_ignores_obstacles_or_cannot_hold_its_rate(graph, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    graph.start("tracker", arm="spatial6", rate=5000.0)
    graph.start("sim_arm", arm="spatial6")
    probe = graph.probe
    probe.wait(lambda: "cannot hold the rate of 5000 Hz" in probe.report()["message"])
    probe.send("obstacles", ball(INSIDE))
    probe.wait(lambda: "no clearance is set" in probe.report()["message"])


def test_a_robot_from_the_topic_that_has_no_shapes_ends_the_node_with_one_line(graph):
    urdf = String(data=(ARMS / "six.urdf").read_text())
    graph.probe.publisher("robot_description", String, LATCHED).publish(urdf)
    tracker = graph.start("tracker", arm="topic", clearance=0.01)
    graph.probe.wait(lambda: tracker.poll() is not None)
    assert tracker.returncode == 2
    assert graph.log("tracker").splitlines()[1:] == [
        "tracker_node: clearance needs <collision> geometry, and no link that moves has any"
    ]
