"""A running arm as any client sees it: through its public topics."""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from std_msgs.msg import String

from arm_control.model import Arm
from arm_control.motion import Goal as ArmGoal
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import from_xyz, to_nanoseconds
from arm_control.nodes.common.goal_messages import GOAL_TOPICS, to_request
from arm_control.nodes.common.joint_states import StateSampler
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control.tasks.catalogue import SETTLING_TIME, Leg, wrench_of
from arm_control_interfaces.msg import ControllerStatus, Goal

_NO_FORCE: tuple[float, ...] = (0.0, 0.0, 0.0)


class RemoteArm:
    """Sends the legs of a task, and follows what becomes of them. Call `update` for news.

    Attributes:
        state: The arm's newest, or None before the first.
        controller: The one in charge, or "".
        goal: The message that is latched on `goal`.
    """

    def __init__(self, node: Node, arm: Arm) -> None:
        self.state: State | None = None
        self.controller = ""
        self.goal = Goal()
        self._status = ControllerStatus()
        self._replaced_id = 0
        self._arm = arm
        self._sampler = StateSampler(node, arm.joint_names)
        self._goals = PolledSubscription(node, Goal, "goal", qos.LATCHED)
        self._names = PolledSubscription(node, String, "active_controller", qos.LATCHED)
        self._statuses = PolledSubscription(
            node, ControllerStatus, "controller_status", qos.RELIABLE
        )
        self._publishers = {
            kind: node.create_publisher(kind, topic, qos.RELIABLE)
            for kind, topic in GOAL_TOPICS.items()
        }
        self._pusher = node.create_publisher(WrenchStamped, "external_wrench", qos.RELIABLE)
        self._wanted_force = self._sent_force = _NO_FORCE
        self._logger = node.get_logger()

    def update(self) -> None:
        """Take in what has come since the last call."""
        self.state = self._sampler.latest()
        for goal in self._goals.take():
            self.goal = goal
        for name in self._names.take():
            self.controller = name.data
        for status in self._statuses.take():
            if status.commanding:
                self._status = status
        self._push()

    def close(self) -> None:
        """Stop listening to the streams, and let go of the tip."""
        self.let_go()
        self._sampler.subscription.close()
        self._statuses.close()

    @property
    def ready(self) -> bool:
        """Whether a controller is in charge, and a goal would be heard."""
        heard = all(each.get_subscription_count() for each in self._publishers.values())
        return bool(self.state and self.controller and heard)

    @property
    def time(self) -> float:
        """The plant's time, in seconds."""
        return self.state.stamp / NANOSECONDS if self.state else math.nan

    @property
    def tip_error(self) -> float:
        """The distance from the tip to the end of the goal; NaN without one."""
        if self.state is None or self.goal.kind == Goal.HOLD:
            return math.nan
        tip = self._arm.pose(self.state.q)[:3, 3]
        return float(np.linalg.norm(tip - from_xyz("goal", self.goal.pose.position)))

    def send(self, goal: ArmGoal) -> None:
        """Publish a goal on the topic for its kind, and the push that goes with it."""
        message = to_request(goal, self._arm.joint_names)
        self._replaced_id = self.goal.id
        self._publishers[type(message)].publish(message)
        if self._wanted_force != self._sent_force:
            self._logger.warning("Nothing listens on external_wrench, so the arm was not pushed.")
        self._wanted_force = tuple(wrench_of(goal)[:3].tolist())
        self._push()

    def let_go(self) -> None:
        """End a push of ours, which the plant would otherwise keep for ever."""
        self._wanted_force = _NO_FORCE
        self._push()

    def _push(self) -> None:
        """Send only changes, so that a task without pushes leaves those of others alone."""
        if self._wanted_force != self._sent_force and self._pusher.get_subscription_count():
            message = WrenchStamped()
            force = message.wrench.force
            force.x, force.y, force.z = self._sent_force = self._wanted_force
            self._pusher.publish(message)

    @property
    def accepted(self) -> bool:
        """Whether the arm has taken up a goal since `send`, and still has it."""
        return bool(self.goal.id != self._replaced_id and self.goal.kind != Goal.HOLD)

    def finished(self, leg: Leg) -> bool:
        """Whether the leg that was sent has had its time, and the arm time to settle.

        A controller that takes over, or has tighter limits, arrives later than the task planned.
        """
        status = self._status
        if not self.accepted or (status.controller, status.goal_id) != (
            self.controller,
            self.goal.id,
        ):
            return False
        planned = to_nanoseconds(self.goal.header.stamp) / NANOSECONDS + leg.duration
        settled = to_nanoseconds(status.arrival) / NANOSECONDS + SETTLING_TIME
        return self.time >= max(planned, settled)
