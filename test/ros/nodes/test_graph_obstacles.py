"""Obstacles on the live graph."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from graph import graph, make_graph  # noqa: F401
from helpers import ARMS, joint, robot
from probe import target
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion.kinematics.catalogue import named_arm
from nls_motion.ros.nodes.base import LATCHED
from nls_motion.ros.nodes.messages import point, set_xyz, xyz_of

ARM, INSIDE = named_arm("planar3"), (0.0, 2.0, 0.0)


def ball(place, **fields):
    marker = Marker(**{"ns": "cell", "type": Marker.SPHERE, **fields})
    set_xyz(marker.pose.position, place)
    set_xyz(marker.scale, (0.4, 0.4, 0.4))
    return MarkerArray(markers=[marker])


def drawn(probe, name):
    markers = probe.next("markers")[0].markers
    return [marker for marker in markers if marker.ns == name and marker.action == Marker.ADD]


@pytest.mark.long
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
    probe.send("obstacles", adrift)
    report = probe.report(status="unusable_obstacle", level=DiagnosticStatus.ERROR)
    assert "moves with the arm" in report["message"]
    assert report["obstacles"] == "1"  # it stays where it was

    fleeting = ball((0, 2.1, 0))
    fleeting.markers[0].lifetime.nanosec = 300_000_000
    probe.send("obstacles", fleeting)
    probe.report(obstacles="0", status="reached", blocked_by="")
    probe.wait(lambda: not drawn(probe, "obstacles") and not drawn(probe, "closest_pair"))

    probe.send("obstacles", ball((0, -2, 0), id=7))
    probe.report(obstacles="1")
    many = [ball((9, 9, k), id=k + 10).markers[0] for k in range(260)]
    probe.send("obstacles", MarkerArray(markers=many))
    assert "there are 261 obstacles" in probe.report(status="unusable_obstacle")["message"]
    probe.send("obstacles", ball(INSIDE, ns="", action=Marker.DELETEALL))
    probe.report(obstacles="0", status="reached")


@pytest.mark.long
def test_it_says_so_if_it_cannot_hold_its_rate(graph, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    graph.start("tracker", arm="spatial6", rate=5000.0)
    graph.start("sim_arm", arm="spatial6")
    probe = graph.probe
    probe.wait(lambda: "cannot hold the rate of 5000 Hz" in probe.report()["message"])


@pytest.mark.parametrize("by", ["marker", "parameter"])
@pytest.mark.sweep(every=2)
@pytest.mark.long
def test_a_planar_arm_with_no_clearance_avoids_the_first_obstacle_that_it_gets(graph, by):
    probe = graph.probe
    graph.start("tracker", "sim_arm", arm="planar3", source="topic")
    assert "obstacles" not in probe.report(status="no_target")
    if by == "marker":
        probe.send("obstacles", ball((0, -2, 0)))
    else:
        assert probe.set_parameter("obstacles", "sphere 0 -2 0 0.2").successful
    probe.report(obstacles="1")
    probe.send("target", target((0, -2, 0)))
    assert float(probe.report(status="blocked")["least_distance"]) > 0.004


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arm": "spatial6", "collisions": False}, "takes no obstacles"),
        ({"robot_description": str(ARMS / "six.urdf")}, "no link that moves has a"),
    ],
)
@pytest.mark.long
def test_an_arm_that_cannot_be_checked_holds_while_there_are_obstacles(graph, options, cause):
    probe = graph.probe
    graph.start("tracker", "sim_arm", source="topic", **options)
    probe.send("obstacles", ball(INSIDE))
    assert cause in probe.report(status="unusable_obstacle")["message"]
    probe.send("obstacles", ball(INSIDE, action=Marker.DELETE))
    probe.report(status="no_target")


@pytest.mark.long
def test_a_burst_of_meshes_of_one_size_is_kept_whole(graph):
    probe, rng = graph.probe, np.random.default_rng(0)
    probe.publisher("obstacles", MarkerArray, 20)
    graph.start("tracker", "sim_arm", arm="spatial6", source="topic")
    points = [list(map(point, rng.random((3840, 3)))) for _ in range(12)]
    for k, each in enumerate(points):
        probe.send("obstacles", ball((3, k, 0), id=k, type=Marker.TRIANGLE_LIST, points=each))
    probe.report(obstacles="12", status="no_target")


def test_a_latched_obstacle_is_heard_before_the_first_move(graph, tmp_path):
    (tmp_path / "line.csv").write_text("t,x,y\n0,1,2\n1,-1,2\n")
    probe = graph.probe
    probe.publisher("obstacles", MarkerArray, LATCHED).publish(ball(INSIDE))
    commands = probe.listen("joint_command")
    graph.start("sim_arm", "tracker", arm="planar3", path_file=str(tmp_path / "line.csv"))
    assert "there is no plan" in probe.report(status="blocked")["message"]
    assert not np.ptp([each.position for each in commands], axis=0).any()


@pytest.mark.long
def test_a_robot_from_the_topic_that_has_no_shapes_ends_the_node_with_one_line(graph):
    urdf = String(data=(ARMS / "six.urdf").read_text())
    graph.probe.publisher("robot_description", String, LATCHED).publish(urdf)
    tracker = graph.start("tracker", arm="topic", clearance=0.01)
    graph.probe.wait(lambda: tracker.poll() is not None)
    assert tracker.returncode == 2
    (line,) = graph.log("tracker").splitlines()[1:]
    assert line.startswith("[FATAL]")
    assert line.endswith(
        "[tracker]: no link that moves has a <collision> or a <visual> shape; to move with no "
        "such checks, give collisions=False (--no-collisions, collisions:=false)"
    )


@pytest.mark.long
def test_meshes_and_attached_parts_come_from_markers_and_parameters(graph):
    pytest.importorskip("trimesh")
    probe, cell = graph.probe, ARMS / "cell.obj"
    options = {"arm": "spatial6", "source": "topic", "clearance": 0.01}
    graph.start("tracker", "sim_arm", "visualizer", attached="sphere 0 0 0.02 0.02", **options)
    probe.report(attached="1", status="no_target")
    walls = ball(
        (0, 0, 0), type=Marker.MESH_RESOURCE, mesh_resource=cell.as_uri(), text="clearance=0.03"
    )
    set_xyz(walls.markers[0].scale, (1, 1, 1))
    probe.send_until("obstacles", walls, lambda: probe.report(obstacles="1"))
    probe.send_until("target", target((0.65, 0, 0.3)), lambda: probe.report(status="blocked"))
    probe.report(
        blocked_by="the attached sphere and the mesh cell.obj at (0, 0, 0)",
        least_distance="0.0300",
    )
    shown = probe.wait(lambda: drawn(probe, "obstacles"), "the cell to be drawn")
    assert [each.mesh_resource for each in shown] == [cell.as_uri()]
    (part,) = drawn(probe, "attached")
    assert (part.header.frame_id.split("/")[-1], part.frame_locked, part.pose.position.z) == (
        "tool",
        True,
        0.02,
    )

    assert (
        "unknown link 'thumb'"
        in probe.set_parameter("attached", "sphere 0 0 0 1 touch=thumb").reason
    )
    assert "cannot read" in probe.set_parameter("obstacles", "mesh gone.stl 0 0 0").reason
    assert probe.set_parameter("attached", "").successful
    assert probe.set_parameter("solver", "lm").successful
    probe.wait(lambda: not drawn(probe, "attached"))
    report = probe.report(attached="0", method="lm", status="blocked", least_distance="0.0300")
    assert report["closest_pair"].split(" and the mesh cell")[0] in ("flange", "hand")

    cast = ball((0, 0, 0.1), id=1, frame_locked=True)
    cast.markers[0].header.frame_id = "upper_arm"
    set_xyz(cast.markers[0].scale, (0.1, 0.1, 0.1))
    sheet = ball((0, 0, 2), id=2, type=Marker.TRIANGLE_LIST, points=list(map(point, np.eye(3))))
    probe.send("obstacles", MarkerArray(markers=[*cast.markers, *sheet.markers]))
    probe.report(obstacles="2", attached="1")
    probe.wait(
        lambda: (
            [each.header.frame_id.split("/")[-1] for each in drawn(probe, "attached")]
            == ["upper_arm"]
        )
    )
    (shown,) = probe.wait(lambda: drawn(probe, "obstacles")[1:], "the sheet to be drawn")
    assert xyz_of(shown.points[2]) == pytest.approx((0, 0, 0.4))

    probe.send(
        "obstacles",
        ball((0, 0, 0), id=3, type=Marker.MESH_RESOURCE, mesh_resource="package://no/a.stl"),
    )
    probe.wait(lambda: "ROS_PACKAGE_PATH" in probe.report()["message"])
    assert probe.report()["status"] == "unusable_obstacle"


@pytest.mark.long
def test_a_gripper_is_as_open_as_the_joint_states_say(graph):
    tip = '<collision><geometry><sphere radius="0.1"/></geometry></collision>'
    urdf = robot(
        "abc", joint("j", "a", "b"), joint("jaw", "b", "c", "prismatic", '<axis xyz="1 0 0"/>')
    )
    urdf = urdf.replace('<link name="c"/>', f'<link name="c">{tip}</link>')
    graph.start(
        "tracker", robot_description=urdf, tip="b", clearance=0.01, obstacles="sphere 2 0 0 0.1"
    )
    for opening in (0.5, 1.25):
        state = JointState(name=["jaw", "j"], position=[opening, 0.0], velocity=[0.0, 0.0])
        expected = f"{1.8 - opening:.4f}"
        graph.probe.send_until(
            "joint_states", state, lambda e=expected: graph.probe.report(least_distance=e)
        )
