"""The `follow_joint_trajectory` action, by which MoveIt drives the arm. It needs control_msgs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion import JointGoal, TrajectoryGoal
from arm_control.motion.spline import Spline
from arm_control.motion.turns import shifted_to, whole_turns
from arm_control.nodes.common.conversions import NANOSECONDS, joint_order, to_nanoseconds, to_stamp
from arm_control.nodes.common.drives_topic import LearnedDrives
from arm_control.nodes.common.goal_messages import from_goal_message
from arm_control.nodes.common.joint_states import State
from arm_control.nodes.supervisor.actions import ADOPTION_NS, serve_action
from arm_control.nodes.supervisor.goal_manager import GoalManager
from arm_control.nodes.supervisor.tolerances import QUANTITIES, Tolerances, UnknownJointError
from arm_control_interfaces.msg import ControllerStatus, Goal

try:
    from control_msgs.action import FollowJointTrajectory as Follow
except ImportError:
    Follow = None


class _Refusal(ArmControlError):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass
class _Attempt:
    handle: ServerGoalHandle
    goal: Goal
    result: Future
    start: int  # The stamp from which the path's time counts.
    paths: list[Spline]  # Those that the controller may take. They differ by whole turns.
    end: int | None  # The stamp at which it ends. A single point's is for the controller to plan.
    path_tolerance: Array  # A row for each of QUANTITIES.
    goal_tolerance: Array
    goal_time: float | None  # s

    def leeway(self, duration: float) -> float:
        """Return the seconds past the end in which the arm must arrive.

        MoveIt gives up after 1.1 times the duration and 0.5 s, so the default ends before that.
        To MoveIt a single point has no duration, however long the move that is planned for it.
        """
        if self.goal_time is not None:
            return self.goal_time
        if self.goal.kind == Goal.JOINT:
            return max(0.4 - duration, 0.5 * duration)
        return 0.3 + 0.1 * duration


class TrajectoryServer:
    """Call `check` 20 times a second. Without control_msgs it serves nothing.

    `learned` tells how the controller in charge counts the turns of continuous joints.
    """

    def __init__(
        self,
        node: Node,
        arm: Arm,
        goals: GoalManager,
        learned: Callable[[], LearnedDrives | None] = lambda: None,
    ) -> None:
        self._learned = learned
        self._names = arm.joint_names
        self._continuous = arm.continuous
        self._goals = goals
        self._attempts: list[_Attempt] = []
        self._tolerances = Tolerances(node, arm.joint_names)
        if Follow is None:
            return
        Spline.through(np.zeros(1), arm.home[None])  # Compile now, not at the first goal.
        self._server = serve_action(node, Follow, "follow_joint_trajectory", self._pursue)

    def check(self, status: ControllerStatus | None) -> None:
        """Send feedback, and end each attempt that is over. `status` is the controller's."""
        state = self._goals.state
        if state is None:
            return
        for attempt in list(self._attempts):
            if attempt.end is None and status and status.goal_id == attempt.goal.id:
                attempt.end = to_nanoseconds(status.arrival)
            desired, actual = self._compare(attempt, state)
            if outcome := self._conclude(attempt, desired - actual, state.stamp):
                self._attempts.remove(attempt)
                attempt.result.set_result(outcome)
            else:
                attempt.handle.publish_feedback(self._feedback(attempt, state, desired, actual))

    def _compare(self, attempt: _Attempt, state: State) -> tuple[Array, Array]:
        """Return the desired and the actual state, on the path that the arm is nearest to."""
        pairs = []
        for path in attempt.paths:
            desired = np.array(path.at((state.stamp - attempt.start) / NANOSECONDS)[:2])
            pairs.append((desired, np.array([self._counted_like(desired[0], state.q), state.qd])))
        return min(pairs, key=lambda pair: float(np.linalg.norm(pair[0] - pair[1])))

    async def _pursue(self, handle: ServerGoalHandle) -> tuple[bool, Any]:
        try:
            attempt = self._begin(handle)
        except ArmControlError as error:
            code = error.code if isinstance(error, _Refusal) else Follow.Result.INVALID_GOAL
            return False, Follow.Result(error_code=code, error_string=str(error))
        self._attempts.append(attempt)
        code, message = await attempt.result
        result = Follow.Result(error_code=code, error_string=message)
        return code == Follow.Result.SUCCESSFUL, result

    def _begin(self, handle: ServerGoalHandle) -> _Attempt:
        """Make the request the arm's goal, or raise and leave the arm with the old one."""
        request, goals = handle.request, self._goals
        self._check_request(request)
        try:
            path_tolerance = self._tolerances.on_path(request.path_tolerance)
            goal_tolerance = self._tolerances.at_goal(request.goal_tolerance)
        except UnknownJointError as error:
            raise _Refusal(Follow.Result.INVALID_JOINTS, str(error)) from None
        goal_time = self._tolerances.goal_time(
            to_nanoseconds(request.goal_time_tolerance) / NANOSECONDS
        )
        goals.submit(request.trajectory)

        message, state = goals.goal, goals.state
        assert state is not None
        goal = from_goal_message(message, self._names, state.stamp)
        if isinstance(goal, JointGoal):
            start, paths, end = state.stamp, [Spline.through(np.zeros(1), goal.q[None])], None
            path_tolerance[:] = math.inf  # It names no path.
        else:
            assert isinstance(goal, TrajectoryGoal)
            start, paths = to_nanoseconds(message.start), self._paths(goal, state)
            end = start + round(paths[0].end * NANOSECONDS)
        return _Attempt(
            handle, message, Future(), start, paths, end, path_tolerance, goal_tolerance, goal_time
        )

    def _paths(self, goal: TrajectoryGoal, state: State) -> list[Spline]:
        """Return the path with `shortest_turn` on and off, which is each controller's to set."""
        if not self._continuous.any():
            return [_path(goal, state)]
        if learned := self._learned():
            state = state._replace(q=self._counted_like(learned.q, state.q))
        now = -(goal.start or 0.0)
        goals = (shifted_to(state.q, goal, now, self._continuous, on) for on in (True, False))
        return [_path(each, state) for each in goals]

    def _counted_like(self, desired: Vector, q: Vector) -> Vector:
        """Add whole turns to `q`: a planner and a driver may count them differently."""
        return q + whole_turns(desired - q) * self._continuous

    def _check_request(self, request: Any) -> None:
        """Make the checks that have a code of their own, and those that a topic's goal lacks."""
        trajectory, state = request.trajectory, self._goals.state
        if request.multi_dof_trajectory.points:
            raise ArmControlError("The arm has no joints for a multi_dof_trajectory.")
        try:
            joint_order(trajectory.joint_names, self._names)
        except ArmControlError as error:
            raise _Refusal(Follow.Result.INVALID_JOINTS, str(error)) from None
        start = to_nanoseconds(trajectory.header.stamp)
        length = to_nanoseconds(trajectory.points[-1].time_from_start) if trajectory.points else 0
        if state and start and length > 0 and start + length < state.stamp:
            ago = (state.stamp - start - length) / NANOSECONDS
            raise _Refusal(
                Follow.Result.OLD_HEADER_TIMESTAMP,
                f"The trajectory ended {ago:.3f} s ago on the clock of joint_states.",
            )

    def _conclude(self, attempt: _Attempt, error: Array, now: int) -> tuple[int, str] | None:
        """Return the attempt's code and message, or None while it goes on."""
        goals, codes = self._goals, Follow.Result
        if cause := goals.why_gone(attempt.goal):
            return codes.INVALID_GOAL, cause
        outcome = self._judge(attempt, error, now)
        if attempt.handle.is_cancel_requested:
            goals.hold()
            return codes.SUCCESSFUL, "Cancelled. The arm holds."
        if outcome and outcome[0] != codes.SUCCESSFUL:
            outcome = outcome[0], f"{outcome[1]} {goals.note}".rstrip()
            goals.hold()
        return outcome

    def _judge(self, attempt: _Attempt, error: Array, now: int) -> tuple[int, str] | None:
        codes = Follow.Result
        if attempt.end is None:
            forsaken = now > attempt.start + ADOPTION_NS
            return (codes.INVALID_GOAL, "No controller follows the goal.") if forsaken else None
        if now < attempt.end:
            breach = now >= attempt.start and self._breach(error, attempt.path_tolerance)
            return (codes.PATH_TOLERANCE_VIOLATED, breach) if breach else None
        if not (breach := self._breach(error, attempt.goal_tolerance)):
            return codes.SUCCESSFUL, "Reached."
        leeway = attempt.leeway((attempt.end - attempt.start) / NANOSECONDS)
        late = now - attempt.end > leeway * NANOSECONDS
        return (codes.GOAL_TOLERANCE_VIOLATED, breach) if late else None

    def _breach(self, error: Array, tolerance: Array) -> str:
        for row, joint in np.argwhere(np.abs(error) > tolerance):
            return (
                f"The {QUANTITIES[row]} of {self._names[joint]!r} is off by "
                f"{abs(error[row, joint]):.3g}; its tolerance is {tolerance[row, joint]:g}."
            )
        return ""

    def _feedback(self, attempt: _Attempt, state: State, desired: Array, actual: Array) -> Any:
        names = list(attempt.handle.request.trajectory.joint_names)
        order = [self._names.index(name) for name in names]
        elapsed = max(0, state.stamp - attempt.start)
        feedback = Follow.Feedback(joint_names=names)
        feedback.header.stamp = to_stamp(state.stamp)
        points = (feedback.desired, feedback.actual, feedback.error)
        for point, table in zip(points, (desired, actual, desired - actual)):
            point.positions, point.velocities = table[:, order].tolist()
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(elapsed, NANOSECONDS)
        return feedback


def _path(goal: TrajectoryGoal, state: State) -> Spline:
    """Return the path that was asked for, which leads from `state` to a first point still ahead."""
    times, now = goal.times, -(goal.start or 0.0)
    fields = [f for f in (goal.positions, goal.velocities, goal.accelerations) if f is not None]
    if times[0] > now:
        times = np.append(now, times)
        fields = [np.vstack(pair) for pair in zip((state.q, state.qd, 0 * state.q), fields)]
    return Spline.through(times, *fields)
