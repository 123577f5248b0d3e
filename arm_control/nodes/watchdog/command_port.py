"""The topic on which a robot takes its efforts, in either of the two forms that robots use."""

from __future__ import annotations

import array
from collections.abc import Sequence

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError
from arm_control.nodes.common.conversions import joint_order
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.supervision.states.state import NANOSECONDS

# Reliable matches every subscriber. Only the newest command is worth sending again.
_OUT = QoSProfile(depth=1)
# Room for one of our own and one of another's.
_IN = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)
_PARKED = "parked"  # In place of the sender, on the command with which a watchdog leaves.


def command_order(topic: str, joints: object, own: Sequence[str]) -> list[int] | None:
    """Check the parameters `command_topic` and `command_joints` against the arm's `own` joints.

    Returns:
        The arm's index of each of `joints`, or None if that is not set.

    Raises:
        ArmControlError: If `topic` is no topic's name, `joints` does not list each joint once,
            or it is set without a topic of its own.
    """
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException:
        raise ArmControlError(f"command_topic {topic!r} is not a ROS topic name.") from None
    if joints is None or joints == []:
        return None
    if not (isinstance(joints, list) and all(isinstance(name, str) for name in joints)):
        raise ArmControlError(f"command_joints must be a list of joint names, not {joints!r}.")
    try:
        joint_order(joints, own)
    except ArmControlError as error:
        raise ArmControlError(f"command_joints must list {', '.join(own)}. {error}") from None
    if topic == "joint_efforts":
        raise ArmControlError(
            "command_joints needs a command_topic, such as forward_effort_controller/commands."
        )
    return [own.index(name) for name in joints]


class CommandPort:
    """Sends a Float64MultiArray in the order of `joints` if that is given, else a JointState.

    `command_order` checks the arguments, and says what it refuses.

    Attributes:
        another_has_parked: Whether the last command heard from another node was its final one.
    """

    def __init__(self, node: Node, topic: str, joints: object, own: list[str]) -> None:
        self.another_has_parked = False
        self._topic = topic
        self._node = node
        self._sender = node.get_name()
        self._order = command_order(topic, joints, own)
        self._others: PolledSubscription | None = None
        if self._order is None:
            self._message = JointState(name=own)
        else:
            self._message = Float64MultiArray()
            self._message.layout.dim = [MultiArrayDimension(size=len(own), stride=len(own))]
        self._publisher = StreamPublisher(node, type(self._message), topic, _OUT)

    def send(self, effort: Vector, stamp: int, parked: bool = False) -> None:
        """Publish a command.

        Args:
            effort: In the arm's order, (dof,), in N m or N.
            stamp: That of the state which it answers, in ns.
            parked: Mark it as the command with which the arm is left.
        """
        message, sender = self._message, _PARKED if parked else self._sender
        if self._order is None:
            message.header.frame_id = sender
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, NANOSECONDS)
            message.effort = array.array("d", effort.tobytes())
        else:
            message.layout.dim[0].label = sender
            message.data = array.array("d", effort[self._order].tobytes())
        self._publisher.publish(message)

    def listen(self) -> None:
        """Subscribe, for `hears_another`."""
        self._others = PolledSubscription(self._node, type(self._message), self._topic, _IN)

    def hears_another(self) -> bool:
        """Tell whether some other node has sent a command since the last call."""
        messages = self._others.take() if self._others else []
        if self._order is None:
            senders = [each.header.frame_id for each in messages]
        else:
            senders = ["".join(axis.label for axis in each.layout.dim) for each in messages]
        others = [sender for sender in senders if sender != self._sender]
        if others:
            self.another_has_parked = others[-1] == _PARKED
        return bool(others)
