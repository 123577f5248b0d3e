"""The `reach` action: a tip goal with feedback, a result, and a way to cancel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.model.geometry import pose_error
from arm_control.nodes.common.conversions import NANOSECONDS, from_pose, to_nanoseconds, to_pose
from arm_control.nodes.common.joint_states import State
from arm_control.nodes.supervisor.actions import ADOPTION_NS, serve_action
from arm_control.nodes.supervisor.goal_manager import GoalManager
from arm_control_interfaces.action import Reach
from arm_control_interfaces.msg import ControllerStatus, Goal

_SETTLING_NS = 3 * NANOSECONDS


@dataclass
class _Attempt:
    handle: ServerGoalHandle
    goal: Goal
    result: Future
    last_followed: int  # The stamp at which a controller last had the goal.
    settling: int = 0  # ns spent past an arrival. A sum, since each new plan puts the arrival off.


class ReachServer:
    """Call `check` 20 times a second."""

    def __init__(self, node: Node, arm: Arm, goals: GoalManager) -> None:
        self._arm = arm
        self._goals = goals
        self._attempts: list[_Attempt] = []
        self._server = serve_action(node, Reach, "reach", self._pursue)

    def check(self, status: ControllerStatus | None) -> None:
        """Send feedback, and end each attempt that is over. `status` is the controller's."""
        state = self._goals.state
        if state is None:
            return
        for attempt in list(self._attempts):
            errors = self._measure(attempt, state)
            outcome = self._conclude(attempt, errors, state, status)
            if outcome is None:
                attempt.handle.publish_feedback(errors)
                continue
            self._attempts.remove(attempt)
            attempt.result.set_result((*outcome, errors))

    async def _pursue(self, handle: ServerGoalHandle) -> tuple[bool, Reach.Result]:
        request = handle.request
        target = request.target
        if request.position_only:
            target = PointStamped(header=target.header, point=target.pose.position)
        try:
            if not (request.position_tolerance > 0.0 and request.orientation_tolerance > 0.0):
                raise ArmControlError("The tolerances must be above zero.")
            self._goals.submit(target)
        except ArmControlError as error:
            return False, Reach.Result(message=str(error))
        goal = self._goals.goal
        attempt = _Attempt(handle, goal, Future(), to_nanoseconds(goal.header.stamp))
        self._attempts.append(attempt)
        success, message, errors = await attempt.result
        return success, Reach.Result(
            success=success,
            message=message,
            position_error=errors.position_error,
            orientation_error=errors.orientation_error,
        )

    def _measure(self, attempt: _Attempt, state: State) -> Reach.Feedback:
        pose, target = self._arm.pose(state.q), from_pose("target", attempt.goal.pose)
        shift, turn = np.linalg.norm(pose_error(target, pose).reshape(2, 3), axis=1).tolist()
        errors = Reach.Feedback(pose=to_pose(pose), position_error=shift)
        if attempt.goal.kind == Goal.POSE:
            errors.orientation_error = turn
        return errors

    def _conclude(
        self,
        attempt: _Attempt,
        errors: Reach.Feedback,
        state: State,
        status: ControllerStatus | None,
    ) -> tuple[bool, str] | None:
        """Return whether the attempt succeeded and why, or None while it goes on."""
        goals, request = self._goals, attempt.handle.request
        if cause := goals.why_gone(attempt.goal):
            return False, cause
        if attempt.handle.is_cancel_requested:
            goals.hold()
            return False, "Cancelled. The arm holds."
        if status is None or status.goal_id != attempt.goal.id:
            if state.stamp - attempt.last_followed > ADOPTION_NS:
                goals.hold()
                return False, "No controller is following the goal."
            return None
        overdue = state.stamp - to_nanoseconds(status.arrival)
        attempt.settling += max(0, min(overdue, state.stamp - attempt.last_followed))
        attempt.last_followed = state.stamp
        within = (
            errors.position_error <= request.position_tolerance
            and errors.orientation_error <= request.orientation_tolerance
        )
        if overdue >= 0 and within:
            return True, "Reached."
        if attempt.settling > _SETTLING_NS:
            return False, goals.note or "The tip did not settle within the tolerances."
        return None
