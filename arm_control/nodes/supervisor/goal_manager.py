"""The arm's one goal: checked, put in the base frame, and latched on `goal`."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.workspace import plane_of_travel
from arm_control.motion import PointGoal, PoseGoal
from arm_control.motion.soft_limits import soft_limits
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import accepted_prefix, frame_prefix
from arm_control.nodes.common.conversions import frame_pose, from_pose, from_xyz
from arm_control.nodes.common.goal_messages import (
    GOAL_TOPICS,
    ArmGoal,
    from_trajectory,
    goal_header,
    to_goal_message,
)
from arm_control.nodes.supervisor.plant_monitor import PlantMonitor
from arm_control.supervision.goals.policy import Drop, GoalPolicy
from arm_control.supervision.goals.reachability import cut_short, out_of_reach
from arm_control.supervision.states.state import State
from arm_control_interfaces.msg import Goal


class GoalManager:
    """Serves the goal topics, and checks each goal against `limits`. Call `check` at each tick.

    Attributes:
        goal: The message that is latched. Its id is zero before the first.
        note: What was wrong with the last goal, if anything.
        plant: The arm's states.
        policy: Report each event to it, and pass its answer to `apply`.
    """

    def __init__(self, node: Node, arm: Arm, limits: Limits) -> None:
        self.goal = Goal()
        self.note = ""
        self.policy = policy = GoalPolicy()
        self.plant = PlantMonitor(
            node,
            arm.joint_names,
            on_restart=lambda: self.apply(policy.plant_restarted()),
            on_stop=lambda: self.apply(policy.states_stopped()),
        )
        self._arm = arm
        self._limits = limits
        self._soft_limits = soft_limits(arm, limits)
        self._plane = plane_of_travel(arm)
        self._prefix, self._accepted_prefix = frame_prefix(node), accepted_prefix(node)
        self._logger = node.get_logger()
        self._early: Callable[[], None] | None = None  # Submits a goal that came before any state.
        self._publisher = node.create_publisher(Goal, "goal", qos.LATCHED)
        arm.inverse_kinematics(arm.pose(arm.home), arm.home)  # Compile now, not at the first goal.
        for kind, topic in GOAL_TOPICS.items():
            callback = functools.partial(self._on_message, topic)
            node.create_subscription(kind, topic, callback, qos.RELIABLE)

    def check(self) -> None:
        """Look at the plant, and submit a goal that has waited for its first state."""
        self.plant.tick()
        if self.plant.state and self._early:
            early, self._early = self._early, None
            early()

    def apply(self, drop: Drop | None) -> None:
        """Act on an answer of `policy`: for a `Drop`, say why and latch a hold."""
        if drop:
            self._early = None
            if drop.message:
                self._warn(drop.message)
            self._publish(None)

    def submit(
        self, message: PointStamped | PoseStamped | JointTrajectory, snap: bool = False
    ) -> State:
        """Make `message` the goal, and return the state at which it was accepted.

        With `snap`, a point that misses a planar arm's plane as a click does is moved onto it.

        Raises:
            ArmControlError: If it is no valid goal, or no states come. The old goal stays.
        """
        state = self.plant.sample()
        if state is None or not self.plant.states_flow:
            raise ArmControlError(self.plant.no_states)
        goal = self._read(message, state)
        if snap and self._plane and isinstance(goal, PointGoal):
            goal = PointGoal(self._plane.snap(goal.point))
        goal.check(self._arm, self._limits)
        self._early, self.note = None, ""
        self._publish(goal)
        if not isinstance(goal, (PointGoal, PoseGoal)):
            self.note = cut_short(self._arm, goal, self._soft_limits)  # The controller logs this.
        elif note := out_of_reach(self._arm, goal, state.q, self._soft_limits):
            self._warn(note)
        return state

    def why_gone(self, goal: Goal) -> str:
        """Say why `goal` is not the arm's goal any more, or return "" while it is."""
        if self.goal.id == goal.id:
            return ""
        if self.goal.kind == Goal.HOLD:
            return self.note or "The arm was told to hold."
        return "A newer goal took its place."

    def _read(self, message: Any, state: State) -> Any:
        if isinstance(message, JointTrajectory):
            return from_trajectory(message, self._arm.joint_names, state.stamp)
        frame = frame_pose(
            message.header.frame_id, self._accepted_prefix, self._arm.link_poses(state.q)
        )
        if isinstance(message, PoseStamped):
            return PoseGoal(frame @ from_pose("pose", message.pose))
        return PointGoal(frame[:3] @ np.append(from_xyz("point", message.point), 1.0))

    def _on_message(self, topic: str, message: object) -> None:
        if self.plant.sample() is None:  # Nodes start in any order.
            self._early = functools.partial(self._on_message, topic, message)
            return
        try:
            self.submit(message, snap=True)
        except ArmControlError as error:
            self._warn(f"Refused {topic}: {error}")

    def _publish(self, goal: ArmGoal) -> None:
        state = self.plant.state
        message = to_goal_message(goal, self._arm, state.stamp if state else 0, self._soft_limits)
        message.header.frame_id = self._prefix + self._arm.base
        message.id = max(time.time_ns(), self.goal.id + 1)  # Also unlike an earlier process's.
        message.run = state.run if state else ""
        self.goal = message
        self.policy.set_goal(goal_header(message))
        self._publisher.publish(message)

    def _warn(self, note: str) -> None:
        self.note = note
        self._logger.warning(note)
