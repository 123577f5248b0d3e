"""Tell the rest of ROS where the links are: by ourselves, or through robot_state_publisher."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from tf2_msgs.msg import TFMessage

from arm_control.arrays import Array
from arm_control.description import Joint, Robot
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import frame_prefix
from arm_control.nodes.common.conversions import to_transform
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.nodes.visualizer.display_urdf import display_urdf


class TransformPublisher:
    """Publishes `robot_description`, `/tf_static` and `/tf`, as robot_state_publisher would."""

    def __init__(self, node: Node, robot: Robot) -> None:
        self._prefix = frame_prefix(node)
        self._joints = [joint for joint in robot.joints.values() if joint.movable]
        self._message = TFMessage(transforms=[self._stamped(joint) for joint in self._joints])
        self._positions = [0.0] * len(self._joints)
        self._publisher = StreamPublisher(node, TFMessage, "/tf", qos.STREAM_OUT)

        fixed = [self._stamped(joint) for joint in robot.joints.values() if not joint.movable]
        xml, added_links = display_urdf(robot)
        fixed += [self._between(parent, link, np.eye(4)) for link, parent in added_links.items()]
        static = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        static.publish(TFMessage(transforms=fixed))
        description = node.create_publisher(String, "robot_description", qos.LATCHED)
        description.publish(String(data=xml))

    def publish(self, stamp: Time, positions: Mapping[str, float]) -> None:
        """Publish the transform of every movable joint, from its position by name, in rad or m."""
        if not self._publisher.get_subscription_count():
            return
        for index, (joint, stamped) in enumerate(zip(self._joints, self._message.transforms)):
            stamped.header.stamp = stamp
            if positions[joint.name] != self._positions[index]:
                self._positions[index] = positions[joint.name]
                stamped.transform = to_transform(joint.transform(positions[joint.name]))
        self._publisher.publish(self._message)

    def _stamped(self, joint: Joint) -> TransformStamped:
        return self._between(joint.parent, joint.child, joint.transform(0.0))

    def _between(self, parent: str, child: str, pose: Array) -> TransformStamped:
        return TransformStamped(
            header=Header(frame_id=self._prefix + parent),
            child_frame_id=self._prefix + child,
            transform=to_transform(pose),
        )


class DisplayStatePublisher:
    """Feeds robot_state_publisher, which needs the locked joints too and no 1 kHz stream."""

    def __init__(self, node: Node) -> None:
        self._publisher = StreamPublisher(node, JointState, "display_joint_states", qos.STREAM_OUT)

    def publish(self, stamp: Time, positions: Mapping[str, float]) -> None:
        """Publish the position of every movable joint, given by name, in rad or m."""
        self._publisher.publish(
            JointState(
                header=Header(stamp=stamp), name=list(positions), position=list(positions.values())
            )
        )
