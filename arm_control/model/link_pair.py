"""The motion of any link of a robot, as seen from any other.

An `Arm` is one compiled chain. A service is asked about any pair of links, across branches too,
and must neither compile nor keep a kernel for each, so this walks the URDF's tree instead.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from arm_control.arrays import Array
from arm_control.description import Joint, Robot
from arm_control.description.robot import Mimic
from arm_control.errors import ArmControlError, suggest


class LinkPair:
    """The path from `base` to `tip`. `joint_names` are the independent joints that move it."""

    def __init__(self, robot: Robot, base: str, tip: str) -> None:
        up, down = _path_to(robot, "base_link", base), _path_to(robot, "tip_link", tip)
        # Each joint with +1 if it is crossed from parent to child, and -1 if the other way.
        self._path = [(joint, -1) for joint in reversed(up) if joint not in down]
        self._path += [(joint, +1) for joint in down if joint not in up]
        drivers = (_drive(joint).joint for joint, _ in self._path if joint.movable)
        self.joint_names = list(dict.fromkeys(drivers))

    def pose_and_jacobian(
        self, positions: Mapping[str, float], columns: Sequence[str]
    ) -> tuple[Array, Array]:
        """Return the tip's pose in the base, and its Jacobian with a column for each name.

        `positions` must cover `joint_names`. A joint that is not on the path has a zero column.
        """
        pose = np.eye(4)
        axes = []
        for joint, direction in self._path:
            drive = _drive(joint)
            position = drive.multiplier * positions[drive.joint] if joint.movable else 0.0
            step = joint.transform(position + drive.offset)
            before, pose = pose, pose @ (step if direction > 0 else np.linalg.inv(step))
            if joint.movable and drive.joint in columns:
                child = pose if direction > 0 else before
                axis = direction * drive.multiplier * child[:3, :3] @ joint.axis
                axes.append((joint, axis, child[:3, 3], columns.index(drive.joint)))
        jacobian = np.zeros((6, len(columns)))
        for joint, axis, origin, column in axes:
            if joint.kind == "prismatic":
                jacobian[:3, column] += axis
            else:
                jacobian[:3, column] += np.cross(axis, pose[:3, 3] - origin)
                jacobian[3:, column] += axis
        return pose, jacobian


def _path_to(robot: Robot, field: str, link: str) -> list[Joint]:
    if link not in robot.links:
        raise ArmControlError(
            f"{field} {link[:200]!r} is not a link of the robot. {suggest(link, robot.links)}"
        )
    path = []
    for joint in reversed(robot.joints.values()):
        if joint.child == link:
            path.append(joint)
            link = joint.parent
    return path[::-1]


def _drive(joint: Joint) -> Mimic:
    return joint.mimic or Mimic(joint.name, 1.0, 0.0)
