"""A ROS client that waits for each of its moves. First start the tracker:

ros2 launch nls_motion track.launch.py arm:=spatial6 source:=topic \\
  obstacles:="floor 0 box 0.3 0.02 0.2 0.5 0 0.1"
"""

import sys
from importlib.resources import files

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from sensor_msgs.msg import JointState

FINAL = "reached", "off_target", "unreachable", "blocked", "refused", "cancelled"

rclpy.init()
node = rclpy.create_node("pick_and_place")
targets = node.create_publisher(PoseStamped, "target_pose", 1)
answers = {}


def hear(message):
    values = {each.key: each.value for each in message.values}
    answers[values["request"]] = values["status"], message.message


def move(x, y, z):
    target = PoseStamped()
    stamp = target.header.stamp = node.get_clock().now().to_msg()
    target.pose.position = Point(x=x, y=y, z=z)
    target.pose.orientation = Quaternion(y=1.0, w=0.0)  # the tool points down
    request = f"{stamp.sec}.{stamp.nanosec:09d}"
    while answers.get(request, [""])[0] not in FINAL:
        if request not in answers:  # the first may go out before the node is found
            targets.publish(target)
        rclpy.spin_once(node, timeout_sec=0.5)
    if answers[request][0] != "reached":
        raise SystemExit(answers[request][1])


if "--view" in sys.argv:
    from nls_motion import Arm, Tracker
    from nls_motion.viewer import Viewer

    viewer = Viewer(dt=0.0)
    model = Tracker(Arm.from_urdf(files("nls_motion.kinematics") / "spatial6.urdf"), compiled=False)
    viewer.show(model)
    node.create_subscription(
        JointState, "joint_states", lambda m: viewer.show(model, m.position), 1
    )

node.create_subscription(DiagnosticStatus, "tracker/status", hear, 10)
for y, action in ((0.2, "close"), (-0.2, "open")):
    move(0.4, y, 0.15)
    move(0.4, y, 0.05)
    print(action, "the gripper")
    move(0.4, y, 0.15)
