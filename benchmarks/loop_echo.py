"""The peer of every controller node: bare rclpy, which sends each state back as its effort."""

import contextlib
import os
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState


def main() -> None:
    # It is scheduled as the controllers are, and DDS's threads inherit that.
    if priority := int(sys.argv[1]):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    rclpy.init()
    node = rclpy.create_node("echo")
    efforts = node.create_publisher(JointState, "joint_efforts", 10)
    best_effort = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState, "joint_states", efforts.publish, best_effort)
    with contextlib.suppress(ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
