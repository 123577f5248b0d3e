"""The controllers' heartbeats, as they come on `controller_status`."""

from __future__ import annotations

from rclpy.node import Node

from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_nanoseconds
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.supervision.handover.heartbeat import Heartbeat
from arm_control_interfaces.msg import ControllerStatus


class HeartbeatReader:
    """Keeps the last hundred heartbeats until they are asked for."""

    def __init__(self, node: Node) -> None:
        self._subscription = PolledSubscription(
            node, ControllerStatus, "controller_status", qos.HEARTBEATS
        )

    def take(self) -> list[Heartbeat]:
        """Return those that came since the last call, oldest first."""
        return [
            Heartbeat(
                controller=status.controller,
                commanding=status.commanding,
                goal_id=status.goal_id,
                arrival=to_nanoseconds(status.arrival),
                fault=status.fault,
                claim=to_nanoseconds(status.claim),
                dropped_goal_id=status.dropped_goal_id,
                warning=status.warning,
                sent=sent,
            )
            for status, sent in self._subscription.take_timed()
        ]
