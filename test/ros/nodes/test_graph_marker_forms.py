"""Markers of each form in the arm's way. Pinocchio and coal judge the commands."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("pinocchio")

from diagnostic_msgs.msg import DiagnosticStatus
from graph import Graph
from helpers import SPATIAL6, WRIST
from probe import target
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from nls_motion import Arm, Obstacle
from nls_motion.bench.judge import Judge
from nls_motion.control.requests.answers import FINAL
from nls_motion.ros.nodes.messages import point, set_xyz

ARM = Arm.from_urdf(SPATIAL6)
LEAST = 0.005 - 0.0007  # the default clearance, less what the servo may use of it
START = [-0.4, 0.4, 1.5, 0.0, 1.2, 0.0]
BEYOND = ARM.forward([0.4, 0.4, 1.5, 0.0, 1.2, 0.0])[:3, 3]
CENTER = np.array([0.41, 0.0, 0.33])  # halfway there
SIZE = (0.12, 0.08, 0.1)

# Of a list, only the last is in the way, and that is not at the marker's origin.
ORIGIN = CENTER + np.array([0.6, 0.0, 0.0])
OFFSETS = [(0.0, 0.0, 0.0), (0.0, 0.3, 0.0), CENTER - ORIGIN]
UNIT_CUBE = b"""
v -0.5 -0.5 -0.5
v -0.5 -0.5 0.5
v -0.5 0.5 -0.5
v -0.5 0.5 0.5
v 0.5 -0.5 -0.5
v 0.5 -0.5 0.5
v 0.5 0.5 -0.5
v 0.5 0.5 0.5
f 1 2 4 3
f 5 7 8 6
f 1 5 6 2
f 3 4 8 7
f 1 3 7 5
f 2 6 8 4
"""


def single(kind, scale, **fields):
    marker = Marker(ns="cell", type=kind, **fields)
    set_xyz(marker.pose.position, CENTER)
    set_xyz(marker.scale, scale)
    return marker


def several(kind, scale):
    marker = single(kind, scale, points=[point(offset) for offset in OFFSETS])
    set_xyz(marker.pose.position, ORIGIN)
    return marker


def embedded(scale):
    marker = single(Marker.MESH_RESOURCE, scale, mesh_resource="embedded://cube.obj")
    marker.mesh_file.filename = "cube.obj"
    marker.mesh_file.data = UNIT_CUBE
    return marker


# Each marker, and the solid that it puts in the way.
FORMS = {
    "cube_list": (several(Marker.CUBE_LIST, SIZE), Obstacle.box(SIZE, CENTER)),
    "sphere_list": (several(Marker.SPHERE_LIST, (0.1, 0.1, 0.1)), Obstacle.sphere(CENTER, 0.05)),
    "points": (several(Marker.POINTS, (0.1, 0.1, 0)), Obstacle.box((0.1, 0.1, 0.1), CENTER)),
    "embedded": (embedded(SIZE), Obstacle.box(SIZE, CENTER)),
    "flat": (single(Marker.CUBE, (0.12, 0, 0.1)), Obstacle.box((0.12, 1e-6, 0.1), CENTER)),
    "stray_text": (single(Marker.CUBE, SIZE, text="torch=1"), Obstacle.box(SIZE, CENTER)),
}


@pytest.fixture(scope="module")
def shared_graph(tmp_path_factory):
    graph = Graph(tmp_path_factory.mktemp("logs"))
    with graph.nodes:
        graph.probe.listen("joint_command")
        graph.probe.listen("tracker/status", DiagnosticStatus)
        graph.start("tracker", "sim_arm", arm="spatial6", source="topic", initial_joints=START)
        graph.probe.report(status="no_target")
        yield graph
    assert "Traceback" not in graph.log("tracker")
    assert "Traceback" not in graph.log("sim_arm")


@pytest.fixture
def probe(shared_graph):
    """With no obstacles, and the arm at the start."""
    probe = shared_graph.probe
    probe.send("obstacles", MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
    probe.report(obstacles="0")
    home = JointState(name=ARM.joint_names, position=START)
    assert outcome(probe, "target_joints", home) == "reached"
    return probe


def outcome(probe, topic, request):
    """Send a request, and wait for its final status."""
    answers = probe.listen("tracker/status")
    number = len(answers) + 1
    request.header.stamp.sec = number
    probe.send(topic, request)

    def final_status():
        for answer in answers:
            facts = {pair.key: pair.value for pair in answer.values}
            if float(facts["request"]) == number and facts["status"] in FINAL:
                return facts["status"]
        return None

    return probe.wait(final_status, f"the final status of request {number}")


def move(probe, motion, place):
    assert probe.set_parameter("motion", motion).successful
    return outcome(probe, "target", target(place))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.long
def test_the_arm_stops_short_of_a_marker_and_then_goes_round_it(probe, form):
    marker, solid = FORMS[form]
    probe.send("obstacles", MarkerArray(markers=[marker]))
    probe.report(obstacles="1")
    commands = probe.listen("joint_command")
    commands.clear()

    inside = move(probe, "linear", CENTER)
    beyond = move(probe, "auto", BEYOND)
    probe.drain()

    postures = [command.position for command in commands]
    judge = Judge(ARM, [solid], ignored=WRIST)
    assert LEAST < judge.least_distance(postures, 0.05) < 0.01
    assert inside == "blocked"
    assert beyond == "reached"
    assert ARM.forward(postures[-1])[:3, 3] == pytest.approx(BEYOND, abs=1e-3)


@pytest.mark.long
def test_the_scene_is_shown_with_a_lists_triangles_and_then_without(probe):
    shown = probe.listen("active_obstacles", MarkerArray)
    for form, wanted in (("cube_list", (Marker.TRIANGLE_LIST, 108)), ("flat", (Marker.CUBE, 0))):
        probe.send("obstacles", MarkerArray(markers=[FORMS[form][0]]))
        probe.wait(
            lambda wanted=wanted: (
                shown and [(each.type, len(each.points)) for each in shown[-1].markers] == [wanted]
            ),
            f"the {form} on active_obstacles",
        )
