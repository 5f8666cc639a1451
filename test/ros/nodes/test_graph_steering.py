"""Steering one's own robot, on the live graph."""

import numpy as np
import pytest
from helpers import ARMS

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped
from graph import graph, make_graph  # noqa: F401
from probe import target
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import InteractiveMarkerFeedback

from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.ros.nodes.messages import pose_stamped, set_stamp, xyz_of

ARM = named_arm("spatial6")
HOME = ARM.forward(STARTS["spatial6"])


def tool_place(probe):
    return xyz_of(probe.next("tool_pose", kind=PoseStamped)[0].pose.position)


@pytest.mark.long
def test_twists_and_targets_alternate_and_stale_ones_are_refused(graph):
    probe, twist = graph.probe, TwistStamped()
    graph.start(
        "tracker", "sim_arm", "visualizer", arm="spatial6", source="topic", max_target_age=0.5
    )
    assert tool_place(probe) == pytest.approx(HOME[:3, 3])
    twist.header.frame_id, twist.twist.linear.z = "tool", 0.05  # the tool points down
    probe.send_until("target_twist", twist, lambda: tool_place(probe)[2] < HOME[2, 3] - 0.03)
    probe.report(status="reached")
    assert tool_place(probe)[:2] == pytest.approx(HOME[:2, 3], abs=1e-6)
    graph.move_to(ARM, (0.4, 0.1, 0.3))

    stale = target((0.4, 0, 0.3))
    set_stamp(stale, probe.node.get_clock().now().nanoseconds - 10**9)
    probe.send_until("target", stale, lambda: "it is stale" in graph.log("tracker"))
    assert tool_place(probe) == pytest.approx([0.4, 0.1, 0.3], abs=1e-6)
    probe.wait(
        lambda: (
            "method: isdfm\nstatus: reached\nerror: 0.00 mm"
            in [m.text for m in probe.next("markers")[0].markers]
        )
    )


@pytest.mark.long
def test_a_gripper_is_held_where_it_was_measured_and_faults_name_their_joint(graph):
    probe, order = graph.probe, ["jaw", "j4", "j3", "j2", "j1"]
    joints = {"j1": 0.0, "j2": 0.0, "j3": 1.7 + np.radians(7), "j4": 0.0, "j5": 0.0}
    robot = {
        "robot_description": str(ARMS / "five-gripper.urdf"),
        "tip": "tool",
        "locked": {"j5": 0.0},
    }
    commands = probe.listen("joint_command", Float64MultiArray)
    graph.start("tracker", command_type="float64_array", command_joints=order, **robot)
    probe.repeat(
        "joint_states", lambda: JointState(name=list(joints), position=list(joints.values()))
    )
    probe.repeat("target", lambda: target((0.2, 0, 0.1)))
    assert "for jaw on" in probe.report(status="no_joint_states")["message"]
    joints["jaw"] = 0.4
    assert (
        "j3 at 1.82217, outside its limits [-1.7, 1.7]"
        in probe.report(status="outside_limits")["message"]
    )
    joints["j3"] = 1.72
    assert probe.wait(lambda: commands)[0].data[:3] == pytest.approx([0.4, 0, 1.7], abs=0.02)
    joints |= {"jaw": 0.3, "j5": 0.2}
    probe.wait(lambda: "j5 is locked at 0, but measured at 0.2" in probe.report()["message"])
    assert {message.data[0] for message in commands} == {0.4}


@pytest.mark.long
def test_simulated_time_with_no_clock_is_reported(graph):
    graph.start("tracker", use_sim_time=True)
    assert "/clock" in graph.probe.report(status="no_clock")["message"]
    graph.probe.wait(lambda: "nothing has come on /clock" in graph.log("tracker"))


def test_a_target_rides_on_a_tf_frame(graph):
    tf2_ros = pytest.importorskip("tf2_ros")
    probe, belt = graph.probe, TransformStamped(child_frame_id=f"{graph.probe.namespace}/belt")
    belt.header.frame_id = f"{probe.namespace}/base_link"
    broadcaster = tf2_ros.TransformBroadcaster(probe.node)

    def broadcast():
        set_stamp(belt, probe.node.get_clock().now().nanoseconds)
        broadcaster.sendTransform(belt)

    probe.node.create_timer(0.02, broadcast)
    graph.start("tracker", "sim_arm", arm="spatial6", source="topic")
    graph.move_to(ARM, (0.4, 0, 0.3), target((0.4, 0, 0.3), belt.child_frame_id))
    belt.transform.translation.y = 0.1
    probe.wait(lambda: tool_place(probe) == pytest.approx([0.4, 0.1, 0.3], abs=1e-6))


def drag_to(probe, pose):
    drag = InteractiveMarkerFeedback(marker_name="target", pose=pose_stamped(pose, "", 0).pose)
    drag.event_type, drag.header.frame_id = drag.POSE_UPDATE, f"{probe.namespace}/base_link"
    return drag


def test_dragging_the_marker_moves_the_arm(graph):
    pytest.importorskip("interactive_markers")
    graph.start("tracker", "sim_arm", "visualizer", arm="spatial6", source="topic", draggable=True)
    goal = ARM.forward(np.add(STARTS["spatial6"], 0.1))
    q = graph.move_to(ARM, goal[:3, 3], drag_to(graph.probe, goal), "target_marker/feedback")
    assert ARM.forward(q) == pytest.approx(goal, abs=1e-4)


def test_the_workspace_does_not_cover_a_marker_that_is_below_it(graph):
    pytest.importorskip("interactive_markers")
    graph.start("tracker", "sim_arm", "visualizer", arm="spatial6", source="topic", draggable=True)

    def is_drawn():
        shown = graph.probe.next("markers")[0].markers
        return any(marker.ns == "workspace" and marker.action == marker.ADD for marker in shown)

    graph.probe.wait(is_drawn)
    for rise, drawn in ((-0.01, False), (0.0, True)):
        place = HOME[:3, 3] + (0, 0, rise)
        graph.move_to(ARM, place, target(place))
        graph.probe.wait(lambda drawn=drawn: is_drawn() == drawn)

    graph.probe.call("tracker/pause")  # so that the marker goes down, and the tool does not
    drag = drag_to(graph.probe, HOME[:3, 3] - (0, 0, 0.1))
    graph.probe.send_until("target_marker/feedback", drag, lambda: not is_drawn())
    assert tool_place(graph.probe) == pytest.approx(HOME[:3, 3], abs=1e-4)
