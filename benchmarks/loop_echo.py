"""The peer of every controller node: bare rclpy, which sends each state back as its effort."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("echo")
    efforts = node.create_publisher(JointState, "joint_efforts", 10)
    best_effort = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState, "joint_states", efforts.publish, best_effort)
    with contextlib.suppress(ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
