"""Between ROS messages and the arrays that the library takes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Twist, Vector3, Wrench
from rclpy.node import Node
from sensor_msgs.msg import JointState

from arm_control.arrays import Array, Vector, checked
from arm_control.errors import ArmControlError, suggest
from arm_control.supervision.states.state import NANOSECONDS

_SHORTEST_QUATERNION = 1e-6


def to_nanoseconds(time: Time | Duration) -> int:
    """Return a stamp or a duration in ns. A float would round today's date to 0.2 µs."""
    return int(time.sec * NANOSECONDS + time.nanosec)


def to_stamp(nanoseconds: int) -> Time:
    """Return the stamp of a time in nanoseconds."""
    return Time(sec=nanoseconds // NANOSECONDS, nanosec=nanoseconds % NANOSECONDS)


def from_xyz(name: str, message: Point | Vector3) -> Vector:
    """Return a point or a vector as an array, (3,).

    Raises:
        ArmControlError: If it is not finite. The message calls it `name`.
    """
    return checked(name, [message.x, message.y, message.z], (3,))


def to_point(xyz: Vector) -> Point:
    """Return three numbers as a point."""
    return Point(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def to_vector3(xyz: Vector) -> Vector3:
    """Return three numbers as a vector."""
    return Vector3(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def to_quaternion(rotation: Array) -> Quaternion:
    """Return a 3x3 rotation as a quaternion. Importing SciPy would double a node's start-up."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    # This is 4 q qᵀ, so each row lies along q. The longest has the least rounding error.
    outer = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    row = outer[outer.diagonal().argmax()]
    x, y, z, w = (row / math.hypot(*row)).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def from_pose(name: str, message: Pose) -> Array:
    """Return a pose as a matrix, (4, 4). The quaternion is normalised.

    Raises:
        ArmControlError: If it is not finite, or the quaternion is zero. The message calls it
            `name`.
    """
    turn, point = message.orientation, message.position
    quaternion = [turn.x, turn.y, turn.z, turn.w]
    # Plain floats take a tenth of NumPy's time, and a stream's poses pass here in a control loop.
    if not math.isfinite(sum(quaternion) + point.x + point.y + point.z):
        checked(f"{name}.orientation", quaternion, (4,))
        from_xyz(f"{name}.position", point)
    if (largest := max(map(abs, quaternion))) < _SHORTEST_QUATERNION:
        raise ArmControlError(f"{name}.orientation is a zero quaternion. For no turn, set w to 1.")
    x, y, z, w = (each / largest for each in quaternion)
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), point.x],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), point.y],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), point.z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def to_pose(pose: Array) -> Pose:
    """Return a 4x4 matrix as a pose."""
    return Pose(position=to_point(pose[:3, 3]), orientation=to_quaternion(pose[:3, :3]))


def to_transform(pose: Array) -> Transform:
    """Return a 4x4 matrix as a transform."""
    return Transform(translation=to_vector3(pose[:3, 3]), rotation=to_quaternion(pose[:3, :3]))


def from_wrench(name: str, message: Wrench) -> Vector:
    """Return a wrench as an array, (6,): force in N, then torque in N m.

    Raises:
        ArmControlError: If it is not finite. The message calls it `name`.
    """
    return np.concatenate(
        [from_xyz(f"{name}.force", message.force), from_xyz(f"{name}.torque", message.torque)]
    )


def from_twist(name: str, message: Twist) -> Vector:
    """Return a twist as an array, (6,): linear in m/s, then angular in rad/s.

    Raises:
        ArmControlError: If it is not finite. The message calls it `name`.
    """
    return np.concatenate(
        [from_xyz(f"{name}.linear", message.linear), from_xyz(f"{name}.angular", message.angular)]
    )


def to_twist(twist: Vector) -> Twist:
    """Return six numbers, linear then angular, as a twist."""
    return Twist(linear=to_vector3(twist[:3]), angular=to_vector3(twist[3:]))


def frame_pose(frame: str, prefix: str, link_poses: Mapping[str, Array]) -> Array:
    """Return the pose of a message's frame in the base frame, (4, 4).

    Args:
        frame: A link's name, with or without `prefix`. Empty means the base frame.
        prefix: What goes before a link's name in TF.
        link_poses: The pose of each link in the base frame, by name.

    Raises:
        ArmControlError: If the robot has no such link.
    """
    if not frame:
        return np.eye(4)
    for link in (frame, frame.lstrip("/").removeprefix(prefix)):
        if link in link_poses:
            return link_poses[link]
    known = [prefix + link for link in link_poses]
    raise ArmControlError(f"The robot has no frame {frame!r}. {suggest(frame, known)}")


def joint_order(given: Sequence[str], own: Sequence[str]) -> list[int]:
    """Return the index in `given` of each of the arm's `own` joint names.

    Raises:
        ArmControlError: Unless `given` names each of them once, and nothing else.
    """
    for index, name in enumerate(given):
        if name not in own:
            raise ArmControlError(f"The arm has no joint {name!r}. {suggest(name, own)}")
        if name in given[:index]:
            raise ArmControlError(f"Joint {name!r} is named twice.")
    missing = [name for name in own if name not in given]
    if missing:
        raise ArmControlError(f"joint_names lacks {', '.join(missing)}. Name every joint.")
    return [given.index(name) for name in own]


def from_efforts(message: JointState, joint_names: list[str]) -> Vector | None:
    """Return the efforts in the order of `joint_names`, (dof,), or None unless all are finite."""
    names, efforts = message.name, message.effort
    if len(efforts) != len(names):
        return None
    if names != joint_names:
        by_name = dict(zip(names, efforts, strict=True))
        efforts = [by_name.get(name, math.nan) for name in joint_names]
    return np.array(efforts) if math.isfinite(sum(efforts)) else None


def to_diagnostics(node: Node, level: bytes, message: str, **values: object) -> DiagnosticArray:
    """Return a report for /diagnostics, under the node's full name.

    Args:
        node: The node that reports.
        level: `DiagnosticStatus.OK`, `WARN` or `ERROR`.
        message: A sentence for the user.
        **values: Each becomes a key and its text.
    """
    status = DiagnosticStatus(
        level=level,
        name=f"{node.get_namespace().rstrip('/')}/{node.get_name()}",
        message=message,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
    report = DiagnosticArray(status=[status])
    report.header.stamp = node.get_clock().now().to_msg()
    return report
