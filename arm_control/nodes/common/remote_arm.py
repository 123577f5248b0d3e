"""A running arm as any client sees it: through its public topics."""

from __future__ import annotations

import collections
import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from arm_control.model import Arm
from arm_control.motion import Goal as ArmGoal
from arm_control.motion.streams.recognition import LONGEST_GAP
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import from_xyz, to_nanoseconds
from arm_control.nodes.common.goal_messages import GOAL_TOPICS, to_goal_message, to_request
from arm_control.nodes.common.joint_states import StateSampler
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control.tasks.catalogue import SETTLING_TIME, Leg, wrench_of
from arm_control_interfaces.msg import ControllerStatus, Goal

STREAM_POLL_S = 0.004  # between calls of `update`, while a leg streams
_ON_THEIR_WAY = 64  # samples that the supervisor may have yet to latch
_SNAP = 0.011  # reaches by which it may move a point
# Our next sample must not hide someone else's goal.
_EVERY_GOAL = QoSProfile(depth=10, durability=qos.LATCHED.durability)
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
        self.goal = self._last_heard = Goal()
        self._status = ControllerStatus()
        self._replaced_id = 0
        self._samples: collections.deque[tuple[float, ArmGoal]] = collections.deque()
        self._sent: collections.deque[Goal] = collections.deque(maxlen=_ON_THEIR_WAY)
        self._began, self._gave_way = math.nan, False
        self._arm = arm
        self._sampler = StateSampler(node, arm.joint_names)
        self._goals = PolledSubscription(node, Goal, "goal", _EVERY_GOAL)
        self._names = PolledSubscription(node, String, "active_controller", qos.LATCHED)
        self._statuses = PolledSubscription(
            node, ControllerStatus, "controller_status", qos.RELIABLE
        )
        self._publishers = {
            topic: node.create_publisher(kind, topic, qos.RELIABLE)
            for topic, kind in GOAL_TOPICS.items()
        }
        self._pusher = node.create_publisher(WrenchStamped, "external_wrench", qos.RELIABLE)
        self._wanted_force = self._sent_force = _NO_FORCE
        self._logger = node.get_logger()

    def update(self) -> None:
        """Take in what has come since the last call."""
        self.state = self._sampler.latest()
        for goal in self._goals.take():
            self._note_goal(goal)
        for name in self._names.take():
            self.controller = name.data
        for status in self._statuses.take():
            if status.commanding:
                self._status = status
        self._stream()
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
        if self.state is None or self.goal.kind in (Goal.HOLD, Goal.TWIST):
            return math.nan
        tip = self._arm.pose(self.state.q)[:3, 3]
        return float(np.linalg.norm(tip - from_xyz("goal", self.goal.pose.position)))

    @property
    def is_streaming(self) -> bool:
        """Whether the leg has samples that `update` has yet to send."""
        return bool(self._samples)

    def begin(self, leg: Leg) -> None:
        """Send a leg's goal. `update` sends its samples, until anyone else sends a goal."""
        self.update()
        self.send(leg.goal)
        if leg.samples:
            self._began = self.time
            self._samples.extend(leg.samples)
            self._sent.append(to_goal_message(leg.goal, self._arm, 0))

    def send(self, goal: ArmGoal) -> None:
        """Publish a goal on the topic for its kind, and the push that goes with it."""
        self._replaced_id, self._gave_way = self.goal.id, False
        self._samples.clear()
        self._sent.clear()
        self._publish(goal)
        if self._wanted_force != self._sent_force:
            self._logger.warning("Nothing listens on external_wrench, so the arm was not pushed.")
        self._wanted_force = tuple(wrench_of(goal)[:3].tolist())
        self._push()

    def let_go(self) -> None:
        """End a push of ours, which the plant would otherwise keep for ever."""
        self._wanted_force = _NO_FORCE
        self._push()

    def _note_goal(self, goal: Goal) -> None:
        last, self._last_heard = self._last_heard, goal
        # An id is a wall time. A jog that has lapsed, as in a stall or a pause, is still ours.
        lapsed = last.kind == Goal.TWIST and goal.id - last.id > LONGEST_GAP * NANOSECONDS
        if self._samples and lapsed and (goal.kind, goal.run) == (Goal.HOLD, last.run):
            return
        self.goal = goal
        if self._sent and not any(self._is_same(goal, each) for each in reversed(self._sent)):
            self._gave_way = True
            self._samples.clear()

    def _publish(self, goal: ArmGoal) -> None:
        topic, message = to_request(goal, self._arm.joint_names)
        self._publishers[topic].publish(message)

    def _stream(self) -> None:
        newest = None
        while self._samples and self._began + self._samples[0][0] <= self.time:
            newest = self._samples.popleft()[1]
        if newest:
            self._publish(newest)
            self._sent.append(to_goal_message(newest, self._arm, 0))

    def _is_same(self, latched: Goal, sent: Goal) -> bool:
        if latched.kind != sent.kind or sent.kind == Goal.TWIST:
            return bool(latched.kind == sent.kind and latched.velocities == sent.velocities)
        here, there = (from_xyz("goal", each.pose.position) for each in (latched, sent))
        return bool(math.dist(here, there) < _SNAP * self._arm.reach)

    def _push(self) -> None:
        """Send only changes, so that a task without pushes leaves those of others alone."""
        if self._wanted_force != self._sent_force and self._pusher.get_subscription_count():
            message = WrenchStamped()
            force = message.wrench.force
            force.x, force.y, force.z = self._sent_force = self._wanted_force
            self._pusher.publish(message)

    @property
    def accepted(self) -> bool:
        """Whether the arm has taken up a goal since `send` or `begin`, and still has it."""
        is_new = self.goal.id != self._replaced_id
        return bool(is_new and self.goal.kind != Goal.HOLD and not self._gave_way)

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
        began = self._began if leg.samples else to_nanoseconds(self.goal.header.stamp) / NANOSECONDS
        settled = to_nanoseconds(status.arrival) / NANOSECONDS + SETTLING_TIME
        return self.time >= max(began + leg.duration, settled)
