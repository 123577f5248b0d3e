"""What the arm is doing, sampled from its public topics."""

from __future__ import annotations

import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from arm_control.arrays import Array, Vector
from arm_control.description.transforms import rigid
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.conversions import from_efforts, from_pose, from_xyz
from arm_control.nodes.common.goal_messages import ORIENTED_KINDS
from arm_control.nodes.common.joint_states import StateAssembler
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control_interfaces.msg import Goal

_SILENCE_S = 2.0
_AT_REST = 1e-3  # rad/s or m/s


class ArmFeed:
    """What the page shows of a running arm. It subscribes until `close`. Call `update` for news.

    Attributes:
        state: The newest, or None before the first.
        tip: The tip's position in the base frame, (3,), in m. NaN before the first state.
        rotation: The tip's orientation in the base frame, (3, 3).
        effort: The applied efforts, (dof,), or None if the plant reports none.
        controller: The one in charge, or "".
        goal_kind: The `kind` of the message on `goal`.
        goal_pose: Where the tip is to end, (4, 4), or None while the arm holds or is jogged.
        aim: The goal's point, (3,), or with no goal where the tip came to rest.
        warning: What the supervisor has to say of the goal, or of a fault.
    """

    def __init__(self, node: Node, arm: Arm) -> None:
        self.state: State | None = None
        self.tip = np.full(3, math.nan)
        self.rotation = np.eye(3)
        self.effort: Vector | None = None
        self.controller = ""
        self.goal_kind = Goal.HOLD
        self.goal_pose: Array | None = None
        self.aim: Vector | None = None
        self.warning = ""
        self._arm = arm
        self._supervisor = node.get_namespace().rstrip("/") + "/supervisor"
        self._assembler = StateAssembler(arm.joint_names)
        self._goal = Goal()
        self._heard = time.monotonic()
        self._states = PolledSubscription(node, JointState, state_topic(node), qos.STREAM_IN)
        self._goals = PolledSubscription(node, Goal, "goal", qos.LATCHED)
        self._names = PolledSubscription(node, String, "active_controller", qos.LATCHED)
        self._reports = PolledSubscription(node, DiagnosticArray, "/diagnostics", qos.RELIABLE)

    @property
    def silent(self) -> bool:
        """Whether the plant has not been heard from lately."""
        return time.monotonic() - self._heard > _SILENCE_S

    @property
    def time(self) -> float:
        """The plant's time, in seconds."""
        return self.state.stamp / NANOSECONDS if self.state else math.nan

    @property
    def error(self) -> float:
        """The distance from the tip to `aim`; zero while the arm brakes."""
        return 0.0 if self.aim is None else float(np.linalg.norm(self.tip - self.aim))

    def update(self) -> None:
        """Take in what has come since the last call."""
        for message in self._states.take():
            if state := self._assembler.add(message):
                if self.state and state.restarts != self.state.restarts:
                    self.aim = None
                self.state, self._heard = state, time.monotonic()
                if (effort := from_efforts(message, self._arm.joint_names)) is not None:
                    self.effort = effort
        if self.state:
            pose = self._arm.pose(self.state.q)
            self.tip, self.rotation = pose[:3, 3], pose[:3, :3]
        for name in self._names.take():
            self.controller = name.data
        for goal in self._goals.take():
            self._goal, self.goal_kind, self.goal_pose = goal, goal.kind, _end_of(goal)
            self.aim = None
        if self.state and self._goal.run != self.state.run:
            self.goal_pose = None  # It was set before a reset, and no controller follows it.
        if self.goal_pose is not None:
            self.aim = self.goal_pose[:3, 3]
        elif self.aim is None and self.state and np.abs(self.state.qd).max() < _AT_REST:
            self.aim = self.tip
        for status in (each for report in self._reports.take() for each in report.status):
            if status.name == self._supervisor:
                values = {pair.key: pair.value for pair in status.values}
                self.warning = values.get("fault") or values.get("goal", "")

    def close(self) -> None:
        """Unsubscribe. Even an unread stream costs its sender, and our middleware's threads."""
        for subscription in (self._states, self._goals, self._names, self._reports):
            subscription.close()


def _end_of(goal: Goal) -> Array | None:
    try:
        if goal.kind in ORIENTED_KINDS:
            return from_pose("goal", goal.pose)
        if goal.kind not in (Goal.HOLD, Goal.TWIST):
            return rigid(translation=from_xyz("goal", goal.pose.position))
    except ArmControlError:  # Not the supervisor's, and no controller would take it.
        pass
    return None
