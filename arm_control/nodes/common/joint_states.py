"""Whole states of the arm, from whatever comes on `joint_states`."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.supervision.states.builder import StateBuilder
from arm_control.supervision.states.state import NANOSECONDS, State

_COMPLAINT_PERIOD_S = 5.0
# Room for a state that comes one joint at a time. A slow consumer decodes all of it each time.
_QUEUE = QoSProfile(depth=16, reliability=qos.STREAM_IN.reliability)


class StateAssembler(StateBuilder):
    """A `StateBuilder` for these `joint_names` that takes messages."""

    def add(self, message: JointState, sent: int = 0) -> State | None:
        """Return the state that `message` completes, if it does. `sent` stands in for no stamp."""
        header = message.header
        stamp = header.stamp.sec * NANOSECONDS + header.stamp.nanosec
        return self.add_report(
            message.name, message.position, message.velocity, stamp, header.frame_id, sent
        )


class StateSampler:
    """Reads the node's state topic only when asked, so a slow consumer does not pay for 1 kHz.

    A state may be split over up to 16 messages. Whatever has to be ignored is named in a warning.

    Attributes:
        subscription: To wait on, or to close.
    """

    def __init__(self, node: Node, joint_names: Sequence[str]) -> None:
        self._topic = state_topic(node)
        self.subscription = PolledSubscription(node, JointState, self._topic, _QUEUE)
        self._assembler = StateAssembler(joint_names)
        self._logger = node.get_logger()

    def take(self) -> State | None:
        """Return the newest state that came since the last call, or None if none did."""
        newest = None
        for message, sent in self.subscription.take_timed():
            newest = self._assembler.add(message, sent) or newest
        if self._assembler.problem:
            self._logger.warning(
                f"Ignoring a message on {self._topic}: {self._assembler.problem}.",
                throttle_duration_sec=_COMPLAINT_PERIOD_S,
            )
            self._assembler.problem = ""
        return newest

    def latest(self) -> State | None:
        """Return the newest state, however old, or None before the first."""
        self.take()
        return self._assembler.state
