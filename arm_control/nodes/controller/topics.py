"""The topics that a controller keeps while idle, so that a switch finds them matched."""

from __future__ import annotations

from rclpy.node import Node
from sensor_msgs.msg import JointState

from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.drives_topic import DrivesPublisher, DrivesReader
from arm_control.nodes.common.heartbeats import HeartbeatReader
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control_interfaces.msg import ControllerStatus, Handover


class ControllerTopics:
    """The publishers and subscriptions of the controller called `name`, such as "pd"."""

    def __init__(self, node: Node, name: str, joint_names: list[str]) -> None:
        self.name = name
        self.efforts = StreamPublisher(node, JointState, "joint_efforts", qos.STREAM_OUT)
        self.status = StreamPublisher(node, ControllerStatus, "controller_status", qos.RELIABLE)
        self.heartbeats = HeartbeatReader(node)
        self.handovers = PolledSubscription(node, Handover, "handover", qos.RELIABLE)
        self.drives_in = DrivesReader(node, joint_names)
        self.drives_out = DrivesPublisher(node, joint_names)
        self._handover = node.create_publisher(Handover, "handover", qos.RELIABLE)

    def announce(self, kind: int, stamp: int) -> None:
        """Tell the others of a `Handover.CLAIM` at a wall time, or a `RELEASE` at a stamp."""
        self._handover.publish(Handover(kind=kind, controller=self.name, stamp=to_stamp(stamp)))
