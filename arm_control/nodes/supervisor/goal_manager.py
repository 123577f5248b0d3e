"""The arm's one goal: checked, put in the base frame, latched, and dropped when it goes stale."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from arm_control.arrays import Array
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.workspace import plane_of_travel
from arm_control.motion import JointGoal, PointGoal, PoseGoal
from arm_control.motion.goals import ROUNDING
from arm_control.motion.soft_limits import soft_limits
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import accepted_prefix, frame_prefix, state_topic
from arm_control.nodes.common.conversions import frame_pose, from_pose, from_xyz
from arm_control.nodes.common.goal_messages import ArmGoal, from_trajectory, to_goal_message
from arm_control.nodes.common.joint_states import State, StateSampler
from arm_control.nodes.common.sim_time import SimClock
from arm_control_interfaces.msg import Goal

_SILENT_CHECKS = 20
_SILENT_S = 1.0  # The same, in simulated time.
_PAUSED_CHECKS = 5
_CHECKS_AFTER_A_STALL = 40


class GoalManager:
    """Serves the goal topics. Call `check` 20 times a second."""

    def __init__(self, node: Node, arm: Arm, limits: Limits) -> None:
        self.goal = Goal()
        self.state: State | None = None
        self.note = ""  # What was wrong with the last goal, if anything.
        self.no_states = f"No {state_topic(node)} are arriving."
        self._arm = arm
        self._limits = limits
        self._soft_limits = soft_limits(arm, limits)
        self._plane = plane_of_travel(arm)
        self._prefix, self._accepted_prefix = frame_prefix(node), accepted_prefix(node)
        self._logger = node.get_logger()
        self._clock = SimClock(node, bool(node.get_parameter("use_sim_time").value))
        self._silence = self._waking = 0
        self._stopped = False
        self._checked = math.inf
        self._early: Callable[[], None] | None = None
        self._sampler = StateSampler(node, arm.joint_names)
        self._publisher = node.create_publisher(Goal, "goal", qos.LATCHED)
        arm.inverse_kinematics(arm.pose(arm.home), arm.home)  # Compile now, not at the first goal.
        for kind, topic in (
            (PointStamped, "target_point"),
            (PoseStamped, "target_pose"),
            (JointTrajectory, "joint_trajectory"),
        ):
            callback = functools.partial(self._on_message, topic)
            node.create_subscription(kind, topic, callback, qos.RELIABLE)

    @property
    def states_flow(self) -> bool:
        """Whether the plant has been heard from lately, by its own clock if it is simulated."""
        return self.state is not None and not self._stopped

    def is_paused(self) -> bool:
        """Tell whether no state has come for a while, as simulated time has not brought one."""
        if self._silence < _PAUSED_CHECKS or not self._clock.rules(self.state):
            return False
        self._sample()
        return self._silence > 0 and self.states_flow

    @property
    def has_just_woken(self) -> bool:
        """Whether this node has lately stalled for a second, in which all may have changed."""
        return self._waking > 0

    def check(self) -> None:
        """Drop the goal if the plant has stopped or restarted."""
        self._silence += 1
        then, self._checked = self._checked, time.monotonic()
        self._waking = _CHECKS_AFTER_A_STALL if self._checked - then > 1.0 else self._waking - 1
        self._sample()
        silent = self.states_flow and self._silence >= _SILENT_CHECKS
        if silent and not self._clock.explains_silence(self.state, _SILENT_S):
            self._stopped = True
            self.hold("joint_states have stopped")
        if self.state and self._early:
            early, self._early = self._early, None
            early()

    def hold(self, cause: str = "") -> None:
        """Drop the goal. A `cause` is reported, if there was a goal to lose."""
        self._early = None
        if cause and self.goal.kind != Goal.HOLD:
            self._complain(f"Dropped the goal: {cause}.")
        self._publish(None)

    def submit(
        self, message: PointStamped | PoseStamped | JointTrajectory, snap: bool = False
    ) -> None:
        """Make `message` the goal, or raise and keep the old one.

        With `snap`, a point that misses a planar arm's plane as a click does is moved onto it.
        """
        self._sample()
        state = self.state
        if state is None or not self.states_flow:
            raise ArmControlError(self.no_states)
        goal = self._read(message, state)
        if snap and self._plane and isinstance(goal, PointGoal):
            goal = PointGoal(self._plane.snap(goal.point))
        goal.check(self._arm, self._limits)
        self._early, self.note, self._waking = None, "", 0
        self._publish(goal)
        if isinstance(goal, (PointGoal, PoseGoal)):
            self._warn_if_unreachable(
                goal.point if isinstance(goal, PointGoal) else goal.pose, state
            )
        else:
            self._note_soft_limits(goal.q[None] if isinstance(goal, JointGoal) else goal.positions)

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

    def _warn_if_unreachable(self, target: Array, state: State) -> None:
        nearest = self._arm.inverse_kinematics(target, state.q, limits=self._soft_limits)
        if not nearest.reached:
            self._complain(
                f"The target is out of reach by {nearest.position_error:.4f} m and "
                f"{nearest.orientation_error:.4f} rad. The arm goes as near as it can."
            )

    def _note_soft_limits(self, positions: Array) -> None:
        """Tell clients of a goal that is cut short. It is the controller that logs it."""
        allowed = np.clip(positions, self._soft_limits.lower, self._soft_limits.upper)
        for row, joint in np.argwhere(np.abs(positions - allowed) > ROUNDING)[-1:]:
            self.note = (
                f"Joint {self._arm.joint_names[joint]!r} stops at its soft limit of "
                f"{allowed[row, joint]:g}, short of {positions[row, joint]:g}."
            )

    def _on_message(self, topic: str, message: object) -> None:
        self._sample()
        if self.state is None:  # Nodes start in any order.
            self._early = functools.partial(self._on_message, topic, message)
            return
        try:
            self.submit(message, snap=True)
        except ArmControlError as error:
            self._complain(f"Refused {topic}: {error}")

    def _sample(self) -> None:
        if state := self._sampler.take():
            previous, self.state, self._silence = self.state, state, 0
            self._stopped = False
            if previous and previous.restarts != state.restarts:
                self.hold("the plant has restarted")

    def _publish(self, goal: ArmGoal) -> None:
        now = self.state.stamp if self.state else 0
        message = to_goal_message(goal, self._arm, now, self._soft_limits)
        message.header.frame_id = self._prefix + self._arm.base
        message.id = max(time.time_ns(), self.goal.id + 1)  # Also unlike an earlier process's.
        message.run = self.state.run if self.state else ""
        self.goal = message
        self._publisher.publish(message)

    def _complain(self, note: str) -> None:
        self.note = note
        self._logger.warning(note)
