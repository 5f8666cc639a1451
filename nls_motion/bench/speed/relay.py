"""The yardstick for latency: a bare rclpy node that answers each target with a command."""

import rclpy
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import JointState


def main() -> None:
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)  # SIGTERM just ends it
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(JointState, "joint_command", 10)

    def answer(target: PointStamped) -> None:
        position = [target.point.x, target.point.y]
        publisher.publish(
            JointState(header=target.header, name=["joint1", "joint2"], position=position)
        )

    node.create_subscription(PointStamped, "target", answer, 1)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
