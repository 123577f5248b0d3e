"""Between the library's goals and the messages that carry them."""

from __future__ import annotations

import array
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PointStamped, PoseStamped, TwistStamped
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from arm_control import motion
from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.motion import JointGoal, LineGoal, PointGoal, PoseGoal, TrajectoryGoal, TwistGoal
from arm_control.motion.goals import MAX_POINTS
from arm_control.nodes.common.conversions import (
    from_pose,
    from_xyz,
    joint_order,
    to_nanoseconds,
    to_point,
    to_pose,
    to_stamp,
    to_twist,
)
from arm_control.supervision.goals.named_joints import NamedJoints
from arm_control.supervision.goals.policy import GoalHeader
from arm_control.supervision.states.state import NANOSECONDS
from arm_control_interfaces.msg import Goal

ArmGoal: TypeAlias = "motion.Goal | None"
Request: TypeAlias = "PointStamped | PoseStamped | TwistStamped | JointTrajectory"
# The topics on which a client asks for goals, and their types.
GOAL_TOPICS = {
    "target_point": PointStamped,
    "target_pose": PoseStamped,
    "target_line": PoseStamped,
    "target_twist": TwistStamped,
    "joint_trajectory": JointTrajectory,
}
ORIENTED_KINDS = (Goal.POSE, Goal.LINE)

_LATE_S = 0.1  # A servo's point is due so soon that it can expire on its way here.


def to_request(goal: motion.Goal, joint_names: list[str]) -> tuple[str, Request]:
    """Return the one of `GOAL_TOPICS` on which a client asks for `goal`, and the message."""
    if isinstance(goal, PointGoal):
        return "target_point", PointStamped(point=to_point(goal.point))
    if isinstance(goal, PoseGoal):
        return "target_pose", PoseStamped(pose=to_pose(goal.pose))
    if isinstance(goal, LineGoal):
        return "target_line", PoseStamped(pose=to_pose(goal.pose))
    if isinstance(goal, TwistGoal):
        return "target_twist", TwistStamped(twist=to_twist(goal.twist))
    return "joint_trajectory", JointTrajectory(joint_names=joint_names, points=_points(goal))


def _points(goal: JointGoal | TrajectoryGoal) -> list[JointTrajectoryPoint]:
    if isinstance(goal, JointGoal):
        return [JointTrajectoryPoint(positions=goal.q.tolist())]
    points = [JointTrajectoryPoint(positions=row) for row in goal.positions.tolist()]
    for point, time in zip(points, () if goal.times is None else goal.times):
        sec, nanosec = divmod(round(float(time) * NANOSECONDS), NANOSECONDS)
        point.time_from_start = Duration(sec=sec, nanosec=nanosec)
    for name in ("velocities", "accelerations"):
        if (table := getattr(goal, name)) is not None:
            for point, row in zip(points, table.tolist()):
                setattr(point, name, row)
    return points


def from_trajectory(
    message: JointTrajectory, named: NamedJoints, held: Vector, now: int
) -> JointGoal | TrajectoryGoal:
    """Return the goal that a user's trajectory means.

    If all its times are zero, one point is a `JointGoal`, and several are waypoints without times.

    Args:
        message: A zero stamp means now.
        named: How its `joint_names` match the arm's.
        held: The positions for the joints that it does not name, (dof,).
        now: The stamp from which the goal's `start` counts, in ns.

    Raises:
        ArmControlError: If the trajectory is empty, malformed, too long, or has already ended.
    """
    points = message.points
    if not points:
        raise ArmControlError("The trajectory has no points. To stop the arm, call hold.")
    if len(points) > MAX_POINTS:
        raise ArmControlError(
            f"The trajectory has {len(points)} points; the limit is {MAX_POINTS}."
        )
    positions = named.whole(_table(message, "positions"), held)
    times = [to_nanoseconds(point.time_from_start) / NANOSECONDS for point in points]
    if not any(times):
        return JointGoal(positions[0]) if len(points) == 1 else TrajectoryGoal(None, positions)
    start = ((to_nanoseconds(message.header.stamp) or now) - now) / NANOSECONDS
    velocities, accelerations = (
        named.whole(_table(message, field), 0 * held)
        if any(len(getattr(point, field)) for point in points)
        else None
        for field in ("velocities", "accelerations")
    )
    goal = TrajectoryGoal(times, positions, velocities, accelerations, start)
    if start + times[-1] < -_LATE_S:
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
    """Return a goal as the message that is latched on `goal`.

    The caller adds its id and run, and a twist's `pose`.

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
    elif isinstance(goal, LineGoal):
        message.kind, message.pose = Goal.LINE, to_pose(goal.pose)
    elif isinstance(goal, TwistGoal):
        message.kind, message.velocities = Goal.TWIST, _flat(goal.twist)
    elif isinstance(goal, JointGoal):
        message.kind, message.positions = Goal.JOINT, _flat(goal.q)
    elif isinstance(goal, TrajectoryGoal) and goal.times is None:
        message.kind, message.positions = Goal.WAYPOINTS, _flat(goal.positions)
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
        message.pose = to_pose(arm.pose(end))
    return message


def _flat(values: Array | None) -> array.array[float]:
    return array.array("d", b"" if values is None else values.tobytes())


def goal_header(message: Goal) -> GoalHeader:
    """Return what a `GoalPolicy` needs to know of a goal."""
    stamp = to_nanoseconds(message.header.stamp)
    kind = message.kind
    return GoalHeader(message.id, message.run, stamp, kind == Goal.HOLD, kind == Goal.TWIST)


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
    if message.kind == Goal.LINE:
        return LineGoal(from_pose("pose", message.pose))
    if message.kind == Goal.TWIST:
        return TwistGoal(message.velocities)
    if message.kind not in (Goal.JOINT, Goal.TRAJECTORY, Goal.WAYPOINTS):
        raise ArmControlError(f"There is no kind of goal {message.kind}.")
    order = joint_order(message.joint_names, joint_names)
    is_timed = message.kind != Goal.WAYPOINTS
    rows = len(message.times) if is_timed else len(message.positions) // len(order)
    shape = (max(rows, 1), len(order))

    def table(values: Sequence[float]) -> Array:
        if len(values) != shape[0] * shape[1]:
            raise ArmControlError(f"The goal has {len(values)} values for a table of {shape}.")
        return np.asarray(values).reshape(shape)[:, order]

    if message.kind == Goal.JOINT:
        return JointGoal(table(message.positions)[0])
    if not is_timed:
        return TrajectoryGoal(None, table(message.positions))
    return TrajectoryGoal(
        message.times,
        table(message.positions),
        table(message.velocities) if message.velocities else None,
        table(message.accelerations) if message.accelerations else None,
        (to_nanoseconds(message.start) - origin) / NANOSECONDS,
    )
