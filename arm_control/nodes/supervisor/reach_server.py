"""The `reach` action: a tip goal with feedback, a result, and a way to cancel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from arm_control.arrays import Array
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.model.geometry import pose_error
from arm_control.nodes.common.conversions import from_pose, to_pose
from arm_control.nodes.supervisor.actions import interruption, serve_action
from arm_control.nodes.supervisor.goal_manager import GoalManager
from arm_control.supervision.goals.outcome import Outcome, Verdict
from arm_control.supervision.goals.reach_monitor import ReachMonitor, TipError, check_tolerance
from arm_control.supervision.handover.heartbeat import Heartbeat, arrival_at
from arm_control_interfaces.action import Reach
from arm_control_interfaces.msg import Goal


@dataclass
class _Attempt:
    handle: ServerGoalHandle
    goal: Goal
    monitor: ReachMonitor
    result: Future


class ReachServer:
    """Serves the action, and submits its targets to `goals`. Call `check` at each tick."""

    def __init__(self, node: Node, arm: Arm, goals: GoalManager) -> None:
        self._arm = arm
        self._goals = goals
        self._attempts: list[_Attempt] = []
        self._server = serve_action(node, Reach, "reach", self._pursue)

    def check(self, heartbeat: Heartbeat | None) -> None:
        """Send feedback, and end each attempt that is over. `heartbeat` is the controller's."""
        goals, state = self._goals, self._goals.plant.state
        if state is None:
            return
        for attempt in list(self._attempts):
            pose = self._arm.pose(state.q)
            error = _tip_error(attempt.goal, pose)
            verdict = interruption(goals, attempt.goal, attempt.handle) or attempt.monitor.check(
                state.stamp, error, arrival_at(attempt.goal.id, heartbeat)
            )
            if verdict:
                goals.apply(goals.policy.action_ended(verdict.outcome))
                self._attempts.remove(attempt)
                attempt.result.set_result(self._result(verdict, error))
            else:
                feedback = Reach.Feedback(pose=to_pose(pose))
                feedback.position_error, feedback.orientation_error = error
                attempt.handle.publish_feedback(feedback)

    async def _pursue(self, handle: ServerGoalHandle) -> tuple[bool, Reach.Result]:
        request = handle.request
        topic, target = "target_pose", request.target
        if request.position_only:
            topic = "target_point"
            target = PointStamped(header=target.header, point=target.pose.position)
        tolerance = TipError(request.position_tolerance, request.orientation_tolerance)
        try:
            check_tolerance(tolerance)
            state = self._goals.submit(topic, target)
        except ArmControlError as error:
            return False, Reach.Result(message=str(error))
        attempt = _Attempt(handle, self._goals.goal, ReachMonitor(state.stamp, tolerance), Future())
        self._attempts.append(attempt)
        result = await attempt.result
        return result.success, result

    def _result(self, verdict: Verdict, error: TipError) -> Reach.Result:
        cause = self._goals.note if verdict.outcome is Outcome.NOT_SETTLED else ""
        return Reach.Result(
            success=verdict.outcome is Outcome.REACHED,
            message=cause or verdict.message,
            position_error=error.position,
            orientation_error=error.orientation,
        )


def _tip_error(goal: Goal, pose: Array) -> TipError:
    error = pose_error(from_pose("target", goal.pose), pose)
    shift, turn = np.linalg.norm(error.reshape(2, 3), axis=1).tolist()
    return TipError(shift, turn if goal.kind == Goal.POSE else 0.0)
