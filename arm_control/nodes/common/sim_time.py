"""`use_sim_time` and /clock, for nodes that take their time from the states."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from arm_control.nodes.common.conversions import to_nanoseconds
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.supervision.states.clocks import PlantClock

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def take_use_sim_time(node: Node) -> bool:
    """Return `use_sim_time` and turn it off, for a node that takes its time from the states.

    rclpy would decode every message on /clock, which costs a tenth of a core.
    """
    given = bool(node.get_parameter("use_sim_time").value)
    node.set_parameters([Parameter("use_sim_time", value=False)])
    return given


class SimClock(PlantClock):
    """A `PlantClock` that reads /clock only when asked, and not at all without `use_sim_time`."""

    def __init__(self, node: Node, use_sim_time: bool) -> None:
        super().__init__(self._latest if use_sim_time else None)
        self._now: int | None = None
        if use_sim_time:
            self._subscription = PolledSubscription(node, Clock, "/clock", _NEWEST)

    def _latest(self) -> int | None:
        for message in self._subscription.take():
            self._now = to_nanoseconds(message.clock)
        return self._now
