"""Between the library's goals and the messages that carry them."""

from __future__ import annotations

import array
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PointStamped, PoseStamped
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from arm_control.arrays import Array
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.motion import JointGoal, PointGoal, PoseGoal, TrajectoryGoal
from arm_control.nodes.common.conversions import (
    from_pose,
    from_xyz,
    joint_order,
    to_nanoseconds,
    to_point,
    to_pose,
    to_stamp,
)
from arm_control.supervision.goals.policy import GoalHeader
from arm_control.supervision.states.state import NANOSECONDS
from arm_control_interfaces.msg import Goal

ArmGoal: TypeAlias = "JointGoal | PointGoal | PoseGoal | TrajectoryGoal | None"
# The topic on which a client sends each type of request.
GOAL_TOPICS = {
    PointStamped: "target_point",
    PoseStamped: "target_pose",
    JointTrajectory: "joint_trajectory",
}


def to_request(goal: Any, joint_names: list[str]) -> PointStamped | PoseStamped | JointTrajectory:
    """Return the message by which a client asks for `goal`, on its one of `GOAL_TOPICS`."""
    if isinstance(goal, PointGoal):
        return PointStamped(point=to_point(goal.point))
    if isinstance(goal, PoseGoal):
        return PoseStamped(pose=to_pose(goal.pose))
    if isinstance(goal, JointGoal):
        point = JointTrajectoryPoint(positions=goal.q.tolist())
        return JointTrajectory(joint_names=joint_names, points=[point])
    points = []
    for index, time in enumerate(goal.times):
        sec, nanosec = divmod(round(float(time) * NANOSECONDS), NANOSECONDS)
        point = JointTrajectoryPoint(time_from_start=Duration(sec=sec, nanosec=nanosec))
        for name in ("positions", "velocities", "accelerations"):
            if (table := getattr(goal, name)) is not None:
                setattr(point, name, table[index].tolist())
        points.append(point)
    return JointTrajectory(joint_names=joint_names, points=points)


def from_trajectory(
    message: JointTrajectory, joint_names: Sequence[str], now: int
) -> JointGoal | TrajectoryGoal:
    """Return the goal that a user's trajectory means: a `JointGoal` for one point at time zero.

    Args:
        message: It must name every joint, in any order. A zero stamp means now.
        joint_names: The arm's, in the order that the goal gets.
        now: The stamp from which the goal's `start` counts, in ns.

    Raises:
        ArmControlError: If the trajectory is empty, malformed, or has already ended.
    """
    if not message.points:
        raise ArmControlError("The trajectory has no points. To stop the arm, call hold.")
    order = joint_order(message.joint_names, joint_names)
    positions = _table(message, "positions")[:, order]
    times = [to_nanoseconds(point.time_from_start) / NANOSECONDS for point in message.points]
    if times == [0.0]:
        return JointGoal(positions[0])
    start = ((to_nanoseconds(message.header.stamp) or now) - now) / NANOSECONDS
    velocities, accelerations = (
        _table(message, field)[:, order]
        if any(len(getattr(point, field)) for point in message.points)
        else None
        for field in ("velocities", "accelerations")
    )
    goal = TrajectoryGoal(times, positions, velocities, accelerations, start)
    if start + times[-1] < 0.0:
        raise ArmControlError(
            f"The trajectory ended {-start - times[-1]:.3f} s ago on the clock of joint_states. "
            "A zero stamp means now."
        )
    return goal


def _table(message: JointTrajectory, field: str) -> Array:
    rows = [getattr(point, field) for point in message.points]
    for index, row in enumerate(rows):
        if len(row) != len(message.joint_names):
            raise ArmControlError(
                f"points[{index}] has {len(row)} {field} for {len(message.joint_names)} joints."
            )
    return np.array(rows)


def to_goal_message(goal: ArmGoal, arm: Arm, now: int, limits: Limits | None = None) -> Goal:
    """Return a goal as the message that is latched on `goal`, without its id and run.

    Args:
        goal: What the arm should do. None is to hold.
        arm: Gives the message's `pose`, which is where the tip ends.
        now: The message's stamp in ns, from which a trajectory's `start` counts.
        limits: The soft limits at which the joints stop. None: the arm's `planning_limits`.
    """
    message = Goal(kind=Goal.HOLD)
    message.header.stamp = to_stamp(now)
    if isinstance(goal, PointGoal):
        message.kind, message.pose.position = Goal.POINT, to_point(goal.point)
    elif isinstance(goal, PoseGoal):
        message.kind, message.pose = Goal.POSE, to_pose(goal.pose)
    elif isinstance(goal, JointGoal):
        message.kind, message.positions = Goal.JOINT, _flat(goal.q)
    elif isinstance(goal, TrajectoryGoal):
        message.kind, message.positions = Goal.TRAJECTORY, _flat(goal.positions)
        message.start = to_stamp(now + round((goal.start or 0.0) * NANOSECONDS))
        message.times = _flat(goal.times)
        message.velocities = _flat(goal.velocities)
        message.accelerations = _flat(goal.accelerations)
    if message.positions:
        message.joint_names = arm.joint_names
        soft = limits or arm.planning_limits
        end = np.clip(message.positions[-arm.dof :], soft.lower, soft.upper)
        message.pose = to_pose(arm.link_poses(end)[arm.tip])
    return message


def _flat(values: Array | None) -> array.array[float]:
    return array.array("d", b"" if values is None else values.tobytes())


def goal_header(message: Goal) -> GoalHeader:
    """Return what a `GoalPolicy` needs to know of a goal."""
    stamp = to_nanoseconds(message.header.stamp)
    return GoalHeader(message.id, message.run, stamp, is_hold=message.kind == Goal.HOLD)


def from_goal_message(message: Goal, joint_names: Sequence[str], origin: int) -> ArmGoal:
    """Return the goal in a message from `goal`, or None for a hold.

    Args:
        message: As `to_goal_message` makes it.
        joint_names: The arm's, in the order that the goal gets.
        origin: The stamp at which the controller's time is zero, in ns.

    Raises:
        ArmControlError: If the message is malformed, or is for other joints.
    """
    if message.kind == Goal.HOLD:
        return None
    if message.kind == Goal.POINT:
        return PointGoal(from_xyz("point", message.pose.position))
    if message.kind == Goal.POSE:
        return PoseGoal(from_pose("pose", message.pose))
    order = joint_order(message.joint_names, joint_names)
    shape = (max(len(message.times), 1), len(order))

    def table(values: Sequence[float]) -> Array:
        if len(values) != shape[0] * shape[1]:
            raise ArmControlError(f"The goal has {len(values)} values for a table of {shape}.")
        return np.reshape(values, shape)[:, order]

    if message.kind == Goal.JOINT:
        return JointGoal(table(message.positions)[0])
    return TrajectoryGoal(
        message.times,
        table(message.positions),
        table(message.velocities) if message.velocities else None,
        table(message.accelerations) if message.accelerations else None,
        (to_nanoseconds(message.start) - origin) / NANOSECONDS,
    )
