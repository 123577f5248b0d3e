"""Telling a slow or paused simulator from a robot that has fallen silent."""

from __future__ import annotations

import time

from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from arm_control.nodes.common.conversions import NANOSECONDS, to_nanoseconds
from arm_control.nodes.common.joint_states import State
from arm_control.nodes.common.polled_subscription import PolledSubscription

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_DAY_NS = 86_400 * NANOSECONDS


def take_use_sim_time(node: Node) -> bool:
    """Return `use_sim_time` and turn it off, for a node that takes its time from the states.

    rclpy would decode every message on /clock, which costs a tenth of a core.
    """
    given = bool(node.get_parameter("use_sim_time").value)
    node.set_parameters([Parameter("use_sim_time", value=False)])
    return given


class SimClock:
    """Reads /clock only when asked, and not at all without `use_sim_time`."""

    def __init__(self, node: Node, use_sim_time: bool) -> None:
        self._subscription = (
            PolledSubscription(node, Clock, "/clock", _NEWEST) if use_sim_time else None
        )
        self._now: int | None = None

    def rules(self, state: State | None) -> bool:
        """Tell whether timeouts count in simulated time, for a plant whose last state this is."""
        if self._subscription is None:
            return False
        if self._now is not None or self._read() is not None:
            return True
        # No /clock, and stamps of today's date: a stray `use_sim_time` must not unguard a robot.
        return state is None or abs(state.stamp - time.time_ns()) > _DAY_NS

    def explains_silence(self, state: State | None, timeout: float) -> bool:
        """Tell whether simulated time has gone on by less than `timeout` seconds since `state`."""
        if state is None or not self.rules(state):
            return False
        now = self._read()
        return now is None or now - state.stamp < timeout * NANOSECONDS

    def _read(self) -> int | None:
        for message in self._subscription.take() if self._subscription else ():
            self._now = to_nanoseconds(message.clock)
        return self._now
