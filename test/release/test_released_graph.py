"""The nodes' topics, services and parameters."""

import pytest
import yaml
from helpers import launched

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from graph import graph, make_graph  # noqa: F401
from probe import target
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import Parameter
from released import FILES, INTERFACE

TOPICS = {
    "tracker": {
        "takes": {
            "target": "PointStamped",
            "target_pose": "PoseStamped",
            "joint_states": "JointState",
        },
        "gives": {
            "joint_command": "JointState",
            "setpoint": "PoseStamped",
            "command_error": "Vector3Stamped",
            "tracking_error": "Vector3Stamped",
            "diagnostics": "DiagnosticArray",
        },
    },
    "sim_arm": {"takes": {"joint_command": "JointState"}, "gives": {"joint_states": "JointState"}},
    "visualizer": {
        "takes": {"joint_states": "JointState", "setpoint": "PoseStamped"},
        "gives": {"markers": "MarkerArray", "desired_path": "Path", "actual_path": "Path"},
    },
    "monitor": {
        "takes": {"command_error": "Vector3Stamped", "tracking_error": "Vector3Stamped"},
        "gives": {},
    },
}
LIVE = "solver tolerance precondition predict weights max_iterations command_delay "
LIVE += "joint_state_timeout target_timeout max_deviation max_lag"
FACTS = "status method compiled iterations error solve_time_us max_solve_time_us rate_hz"
CHANGED = {"tolerance": "", "motion": "auto"}  # the defaults that CHANGELOG.md lists


def topics_of(probe, node):
    # Discovery may tell of a node's services before it tells of the node.
    name = node, f"/{probe.namespace}"
    probe.wait(lambda: name in probe.node.get_node_names_and_namespaces(), f"the node {node}")
    lists = {
        "takes": probe.node.get_subscriber_names_and_types_by_node(node, f"/{probe.namespace}"),
        "gives": probe.node.get_publisher_names_and_types_by_node(node, f"/{probe.namespace}"),
    }
    return {
        way: {name.rpartition("/")[2]: types[0].rpartition("/")[2] for name, types in topics}
        for way, topics in lists.items()
    }


def test_a_dump_of_every_parameter_runs_the_graph_that_it_ran(graph, in_tmp):
    probe, dump = graph.probe, yaml.safe_load((FILES / "parameters/dump.yaml").read_text())
    for process in launched(
        in_tmp, params_file=FILES / "parameters/dump.yaml", namespace="left", monitor="true"
    ):
        if process.package == "nls_motion":
            graph.start(process.name, **process.parameters)
    report = probe.report(status="reached", method="cgais")
    assert set(FACTS.split()) <= report.keys()
    assert list(probe.next("joint_command")[0].name) == ["joint3", "joint2", "joint1"]
    assert probe.next("setpoint")[0].header.frame_id == "old/base_link"

    for node, ways in TOPICS.items():
        saved = dump[f"/left/{node}"]["ros__parameters"]
        del saved["start_type_description_service"]  # ROS's own, and not in every distribution
        saved = {name: value for name, value in saved.items() if value != ""}  # or what is in use
        values = probe.call(f"{node}/get_parameters", GetParameters, names=list(saved)).values
        expected = [Parameter(n, value=v).get_parameter_value() for n, v in saved.items()]
        assert list(values) == expected
        probe.wait(
            lambda node=node, ways=ways: all(
                ways[way].items() <= found.items() for way, found in topics_of(probe, node).items()
            ),
            f"the topics of {node}",
        )
    for name in LIVE.split():
        assert probe.set_parameter(name, dump["/left/tracker"]["ros__parameters"][name]).successful
    for service, status in (("pause", "paused"), ("resume", "reached"), ("reset", "reached")):
        assert probe.call(f"tracker/{service}").success
        probe.report(status=status)


def test_the_shipped_parameter_file_and_a_target(graph, in_tmp):
    for process in launched(in_tmp, params_file=FILES / "parameters/shipped.yaml", source="topic")[
        :2
    ]:
        graph.start(process.name, **process.parameters)
    graph.probe.report(status="no_target", method="isdfm")
    graph.probe.send_until(
        "target",
        target((1, 1, 0)),
        lambda: (
            graph.probe.next("joint_states")[0].position == pytest.approx([0, 1.5708], abs=1e-4)
        ),
    )


def test_every_parameter_topic_and_fact_is_still_there(graph):
    probe = graph.probe
    given = {"arm": "planar3", "source": "topic", "clearance": 0.02, "max_lag": ""}
    graph.start("tracker", "sim_arm", "visualizer", "monitor", **given)
    facts = (
        "tracking_error command_delay smoothing obstacles least_distance closest_pair blocked_by"
    )
    assert set(facts.split()) <= probe.report(status="no_target").keys()
    for node, defaults in INTERFACE["parameters"].items():
        saved = {name: (given | CHANGED).get(name, value) for name, value in defaults.items()}
        saved = {name: value for name, value in saved.items() if value != ""}  # or what is in use
        values = probe.call(f"{node}/get_parameters", GetParameters, names=list(saved)).values
        expected = [Parameter(n, value=v).get_parameter_value() for n, v in saved.items()]
        assert list(values) == expected
    for name in INTERFACE["live"].split():
        assert probe.set_parameter(name, INTERFACE["parameters"]["tracker"][name]).successful
    ways = INTERFACE["topics"]
    probe.wait(
        lambda: all(ways[w].items() <= f.items() for w, f in topics_of(probe, "tracker").items()),
        "the topics",
    )


def test_a_planned_target_is_answered_by_its_stamp(graph):
    probe = graph.probe
    answers = probe.listen("tracker/status", DiagnosticStatus)
    graph.start("tracker", "sim_arm", source="topic", clearance=0.02, motion="planned")
    probe.report(status="no_target")
    goal = target((1, 1, 0))
    goal.header.stamp.sec, goal.header.stamp.nanosec = 12, 34
    probe.send("target", goal)
    done = {"request": "12.000000034", "status": "reached"}
    probe.wait(lambda: done in [{v.key: v.value for v in each.values} for each in answers])
