"""The arm's one goal: checked, put in the base frame, and latched on `goal`."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable

from rclpy.node import Node

from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.workspace import plane_of_travel
from arm_control.motion import LineGoal, PointGoal, TwistGoal
from arm_control.motion.line import follow_line, prepare_lines
from arm_control.motion.soft_limits import soft_limits
from arm_control.motion.trajectories.pieces import piece_kernels
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import frame_prefix
from arm_control.nodes.common.conversions import to_pose
from arm_control.nodes.common.goal_messages import (
    GOAL_TOPICS,
    ArmGoal,
    Request,
    goal_header,
    to_goal_message,
)
from arm_control.nodes.common.polled_subscription import Inbox
from arm_control.nodes.common.throttled_log import ThrottledLog
from arm_control.nodes.supervisor.plant_monitor import PlantMonitor
from arm_control.nodes.supervisor.request_reader import RequestReader
from arm_control.supervision.goals.named_joints import HeldPositions, NamedJoints
from arm_control.supervision.goals.policy import Drop, GoalPolicy
from arm_control.supervision.goals.reachability import Shortfall
from arm_control.supervision.handover.heartbeat import Heartbeat, arrival_at
from arm_control.supervision.handover.learned_drives import LearnedDrives
from arm_control.supervision.states.state import State
from arm_control_interfaces.msg import Goal

# Of a quicker stream, only the newest sample in this time is passed on. More would tell the
# controller nothing new, and take its time.
_SHORTEST_PERIOD_S = 0.004


class GoalManager:
    """Serves the goal topics, and checks each goal against `limits`. Call `check` at each tick.

    `learned` tells how the controller in charge counts the turns of continuous joints.

    Attributes:
        goal: The message that is latched. Its id is zero before the first.
        plant: The arm's states.
        policy: Report each event to it, and pass its answer to `apply`.
    """

    def __init__(
        self, node: Node, arm: Arm, limits: Limits, learned: Callable[[], LearnedDrives | None]
    ) -> None:
        self.goal = Goal()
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
        self._prefix = frame_prefix(node)
        self._log = ThrottledLog(node.get_logger())
        self._held = HeldPositions(arm, self._soft_limits)
        self._reader = RequestReader(node, arm, self._held, learned)
        self._shortfall = Shortfall(arm, self._soft_limits)
        self._trouble = ""  # Why a goal was refused or dropped, since the last was accepted.
        self._published = -math.inf
        self._early: Callable[[], None] | None = None  # Submits a goal that came before any state.
        self._publisher = node.create_publisher(Goal, "goal", qos.LATCHED)
        arm.inverse_kinematics(arm.pose(arm.home), arm.home)  # Compile now, not at the first goal.
        prepare_lines(arm)
        piece_kernels(arm.dof)
        Inbox(node, GOAL_TOPICS, self._on_messages, qos.RELIABLE, _SHORTEST_PERIOD_S)

    @property
    def note(self) -> str:
        """What was wrong with the last goal, if anything."""
        return self._trouble or self._shortfall.note

    def check(self, heartbeat: Heartbeat | None) -> None:
        """Look at the plant and at the goal that stands. `heartbeat` is the controller's."""
        self.plant.tick()
        if (state := self.plant.state) is None:
            return
        if self._early:
            early, self._early = self._early, None
            early()
        now = time.monotonic()
        self.apply(self.policy.goal_stood(state.stamp, now - self._published))
        if (arrival := arrival_at(self.goal.id, heartbeat)) and state.stamp >= arrival:
            self._held.note_arrival()
        if warning := self._shortfall.check(now, state.q):
            self._log.warn(warning)

    def apply(self, drop: Drop | None) -> None:
        """Act on an answer of `policy`: for a `Drop`, say why and latch a hold."""
        if drop:
            self._early = None
            if drop.message:
                self._warn(drop.message)
            self._publish(None)

    def submit(self, topic: str, message: Request, snap: bool = False) -> State:
        """Make a `message` of `topic` the goal, and return the state at which it was accepted.

        With `snap`, a point that misses a planar arm's plane as a click does is moved onto it.

        Raises:
            ArmControlError: If it is no valid goal, or no states come. The old goal stays.
        """
        state = self.plant.sample()
        if state is None or not self.plant.states_flow:
            raise ArmControlError(self.plant.no_states)
        goal, named = self._reader.read(topic, message, state)
        if snap and self._plane and isinstance(goal, PointGoal):
            goal = PointGoal(self._plane.snap(goal.point))
        goal.check(self._arm, self._limits)
        if isinstance(goal, LineGoal):
            follow_line(self._arm, state.q, goal.pose, self._soft_limits)
        self._early, self._trouble = None, ""
        self._publish(goal, named)
        return state

    def why_gone(self, goal: Goal) -> str:
        """Say why `goal` is not the arm's goal any more, or return "" while it is."""
        if self.goal.id == goal.id:
            return ""
        if self.goal.kind == Goal.HOLD:
            return self.note or "The arm was told to hold."
        return "A newer goal took its place."

    def _on_messages(self, messages: list[tuple[str, Request]]) -> None:
        """Submit the newest that is valid: it would replace the others at once."""
        lasting = [(topic, message) for topic, message in messages if topic != "target_twist"]
        if lasting and self.plant.sample() is None:  # Nodes start in any order.
            self._early = functools.partial(self._on_messages, lasting)
            return
        if self.plant.was_unwatched:  # A twist may have waited for any time.
            messages = lasting
        refusals = []
        for topic, message in reversed(messages):
            try:
                self.submit(topic, message, snap=True)
                break
            except ArmControlError as error:
                refusals.append(f"Refused {topic}: {error}")
        for refusal in reversed(refusals):
            self._warn(refusal)

    def _publish(self, goal: ArmGoal, named: NamedJoints | None = None) -> None:
        state = self.plant.state
        message = to_goal_message(goal, self._arm, state.stamp if state else 0, self._soft_limits)
        message.header.frame_id = self._prefix + self._arm.base
        message.id = max(time.time_ns(), self.goal.id + 1)  # Also unlike an earlier process's.
        message.run = state.run if state else ""
        if state and isinstance(goal, TwistGoal):
            message.pose = to_pose(self._arm.pose(state.q))
        self._publisher.publish(message)
        self.goal, self._published = message, time.monotonic()
        self.policy.set_goal(goal_header(message))
        self._held.note_goal(goal, named)
        self._shortfall.note_goal(self._published, goal)

    def _warn(self, note: str) -> None:
        self._trouble = note
        self._log.warn(note)
