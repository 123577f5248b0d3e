"""The `follow_joint_trajectory` action, by which MoveIt drives the arm. It needs control_msgs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion import JointGoal, TrajectoryGoal
from arm_control.motion.spline import Spline
from arm_control.nodes.common.conversions import to_nanoseconds, to_stamp
from arm_control.nodes.common.goal_messages import from_goal_message
from arm_control.nodes.supervisor.actions import interruption, serve_action
from arm_control.nodes.supervisor.constraints import Constraints
from arm_control.nodes.supervisor.goal_manager import GoalManager
from arm_control.supervision.goals.named_joints import NamedJoints, UnknownJointError
from arm_control.supervision.goals.outcome import Outcome, Verdict
from arm_control.supervision.goals.tolerances import Tolerances
from arm_control.supervision.goals.trajectory_monitor import Tracking, TrajectoryMonitor
from arm_control.supervision.handover.heartbeat import Heartbeat, arrival_at
from arm_control.supervision.handover.learned_drives import LearnedDrives
from arm_control.supervision.states.state import NANOSECONDS
from arm_control_interfaces.msg import Goal

try:
    from control_msgs.action import FollowJointTrajectory as Follow
except ImportError:
    Follow = None

# The name of each outcome's code in the action's result.
_CODES = {
    Outcome.REACHED: "SUCCESSFUL",
    Outcome.CANCELLED: "SUCCESSFUL",
    Outcome.GOAL_GONE: "INVALID_GOAL",
    Outcome.NOT_FOLLOWED: "INVALID_GOAL",
    Outcome.PATH_TOLERANCE_VIOLATED: "PATH_TOLERANCE_VIOLATED",
    Outcome.GOAL_TOLERANCE_VIOLATED: "GOAL_TOLERANCE_VIOLATED",
}


class _ExpiredError(ArmControlError):
    """The trajectory ended before it came."""


@dataclass
class _Attempt:
    handle: ServerGoalHandle
    goal: Goal
    joints: list[int]  # those that it names, in its order
    monitor: TrajectoryMonitor
    result: Future


class TrajectoryServer:
    """Serves the action if control_msgs is installed. Call `check` at each tick.

    Args:
        node: Gets the action, and the parameters under `constraints`.
        arm: The arm that trajectories are for.
        goals: Gets each trajectory.
        learned: Tells how the controller in charge counts the turns of continuous joints.
    """

    def __init__(
        self, node: Node, arm: Arm, goals: GoalManager, learned: Callable[[], LearnedDrives | None]
    ) -> None:
        self._arm = arm
        self._goals = goals
        self._learned = learned
        self._attempts: list[_Attempt] = []
        self._constraints = Constraints(node, arm.joint_names)
        if Follow is None:
            return
        Spline.through(np.zeros(1), arm.home[None])  # Compile now, not at the first goal.
        self._server = serve_action(node, Follow, "follow_joint_trajectory", self._pursue)

    def check(self, heartbeat: Heartbeat | None) -> None:
        """Send feedback, and end each attempt that is over. `heartbeat` is the controller's."""
        goals, state = self._goals, self._goals.plant.state
        if state is None:
            return
        for attempt in list(self._attempts):
            tracking = attempt.monitor.track(state)
            verdict = interruption(goals, attempt.goal, attempt.handle) or self._noted(
                attempt.monitor.check(
                    state.stamp, tracking.error, arrival_at(attempt.goal.id, heartbeat)
                )
            )
            if verdict:
                goals.apply(goals.policy.action_ended(verdict.outcome))
                self._attempts.remove(attempt)
                attempt.result.set_result(verdict)
            else:
                attempt.handle.publish_feedback(self._feedback(attempt, state.stamp, tracking))

    def _noted(self, verdict: Verdict | None) -> Verdict | None:
        """Add to a failure what is known to be wrong with the goal, which may be its cause."""
        if verdict is None or verdict.outcome is Outcome.REACHED:
            return verdict
        return Verdict(verdict.outcome, f"{verdict.message} {self._goals.note}".rstrip())

    async def _pursue(self, handle: ServerGoalHandle) -> tuple[bool, Any]:
        try:
            attempt = self._begin(handle)
        except UnknownJointError as error:
            return _result("INVALID_JOINTS", str(error))
        except _ExpiredError as error:
            return _result("OLD_HEADER_TIMESTAMP", str(error))
        except ArmControlError as error:
            return _result("INVALID_GOAL", str(error))
        self._attempts.append(attempt)
        verdict = await attempt.result
        return _result(_CODES[verdict.outcome], verdict.message)

    def _begin(self, handle: ServerGoalHandle) -> _Attempt:
        """Make the request the arm's goal, or raise and leave the arm with the old one."""
        request, constraints = handle.request, self._constraints
        named = NamedJoints(request.trajectory.joint_names, self._arm.joint_names)
        self._check_request(request)
        on_path, at_goal = (
            [each for each in given if each.name not in named.ignored]
            for given in (request.path_tolerance, request.goal_tolerance)
        )
        tolerances = Tolerances(
            constraints.on_path(on_path),
            constraints.at_goal(at_goal),
            constraints.goal_time(to_nanoseconds(request.goal_time_tolerance) / NANOSECONDS),
        )
        state = self._goals.submit("joint_trajectory", request.trajectory)
        message, learned = self._goals.goal, self._learned()
        goal = from_goal_message(message, self._arm.joint_names, state.stamp)
        assert isinstance(goal, (JointGoal, TrajectoryGoal))
        counted_q = learned.q if learned else None
        monitor = TrajectoryMonitor(self._arm, goal, state, tolerances, counted_q)
        return _Attempt(handle, message, named.joints, monitor, Future())

    def _check_request(self, request: Any) -> None:
        """Make the checks that have a code of their own, and those that a topic's goal lacks."""
        trajectory, state = request.trajectory, self._goals.plant.state
        if request.multi_dof_trajectory.points:
            raise ArmControlError("The arm has no joints for a multi_dof_trajectory.")
        start = to_nanoseconds(trajectory.header.stamp)
        length = to_nanoseconds(trajectory.points[-1].time_from_start) if trajectory.points else 0
        if state and start and length > 0 and start + length < state.stamp:
            ago = (state.stamp - start - length) / NANOSECONDS
            raise _ExpiredError(
                f"The trajectory ended {ago:.3f} s ago on the clock of joint_states."
            )

    def _feedback(self, attempt: _Attempt, stamp: int, tracking: Tracking) -> Any:
        order = attempt.joints
        names = [self._arm.joint_names[joint] for joint in order]
        elapsed = max(0, stamp - attempt.monitor.start)
        feedback = Follow.Feedback(joint_names=names)
        feedback.header.stamp = to_stamp(stamp)
        for point, values in (
            (feedback.desired, tracking.desired),
            (feedback.actual, tracking.actual),
            (feedback.error, tracking.error),
        ):
            point.positions = values.position[order].tolist()
            point.velocities = values.velocity[order].tolist()
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(elapsed, NANOSECONDS)
        return feedback


def _result(code: str, message: str) -> tuple[bool, Any]:
    result = Follow.Result(error_code=getattr(Follow.Result, code), error_string=message)
    return code == "SUCCESSFUL", result
