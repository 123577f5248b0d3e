"""What an arm can be asked to do. A goal checks and copies what it is given."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, checked
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.model.inverse_kinematics import checked_pose

MAX_POINTS = 20_000
_SHORTEST_INTERVAL = 1e-6  # s
_LARGEST = 1e6  # of a time, a position or a rate; beyond it, a quintic loses its digits
_SPEEDING = 1.1  # times a limit; a planner that runs right at one may pass it a little
ROUNDING = 1e-3  # rad by which a goal may pass a limit, as when one of them was typed as 3.142


class JointGoal:
    """Come to rest at the joint positions `q`."""

    def __init__(self, q: ArrayLike) -> None:
        self.q = _moderate("q", q, (None,))

    def __repr__(self) -> str:
        return f"JointGoal({self.q.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Refuse a goal that does not fit `arm`."""
        _require_within(self.q[None], arm, limits)


class PointGoal:
    """Bring the tip to `point` in the base frame, or as near to it as the arm can."""

    def __init__(self, point: ArrayLike) -> None:
        self.point = checked("point", point, (3,))

    def __repr__(self) -> str:
        return f"PointGoal({self.point.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Accept any point: one out of reach is approached."""


class PoseGoal:
    """Bring the tip to the 4x4 `pose` in the base frame, or as near to it as the arm can."""

    def __init__(self, pose: ArrayLike) -> None:
        self.pose = checked_pose("pose", pose)

    def __repr__(self) -> str:
        return f"PoseGoal({self.pose.tolist()})"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Accept any pose: one out of reach is approached."""


class TrajectoryGoal:
    """Pass through `positions`, a row for each of `times`, and hold the last.

    The path is linear, cubic with `velocities`, and quintic with `accelerations` too. Times count
    from `start` on the controller's clock, or else from the step that takes the goal up.
    """

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        start: float | None = None,
    ) -> None:
        self.times = _moderate("times", times, (None,))
        if not 0 < len(self.times) <= MAX_POINTS:
            raise ArmControlError(
                f"The trajectory has {len(self.times)} points; it needs 1 to {MAX_POINTS}."
            )
        if self.times[0] < 0:
            raise ArmControlError(f"The trajectory's first time is negative: {self.times[0]:g} s.")
        for k in np.flatnonzero(np.diff(self.times) < _SHORTEST_INTERVAL):
            raise ArmControlError(
                f"The trajectory's times must increase, but point {k + 1} is at "
                f"{self.times[k + 1]:g} s and point {k} at {self.times[k]:g} s."
            )
        if velocities is None and accelerations is not None:
            raise ArmControlError("A trajectory with accelerations needs velocities too.")
        self.positions = _moderate("positions", positions, (len(self.times), None))
        self.velocities, self.accelerations = (
            None if rates is None else _moderate(name, rates, self.positions.shape)
            for name, rates in (("velocities", velocities), ("accelerations", accelerations))
        )
        self.start = None if start is None else float(checked("start", start, ()))

    def __repr__(self) -> str:
        return f"<TrajectoryGoal of {len(self.times)} points over {self.times[-1]:g} s>"

    def check(self, arm: Arm, limits: Limits) -> None:
        """Refuse a trajectory that does not fit `arm`."""
        _require_within(self.positions, arm, limits)
        speeds = np.abs(np.diff(self.positions, axis=0)) / np.diff(self.times)[:, None]
        if self.velocities is not None:  # They can swing the path far between two near points.
            speeds = np.maximum(np.pad(speeds, [(0, 1), (0, 0)]), np.abs(self.velocities))
        for row, joint in np.argwhere(speeds > _SPEEDING * limits.velocity):
            raise ArmControlError(
                f"After point {row}, the trajectory moves joint {arm.joint_names[joint]!r} at "
                f"{speeds[row, joint]:.3g} per second, past its limit {limits.velocity[joint]:g}."
            )


Goal: TypeAlias = JointGoal | PointGoal | PoseGoal | TrajectoryGoal


def _moderate(name: str, value: object, shape: tuple[int | None, ...]) -> Array:
    array = checked(name, value, shape)
    if array.size and np.abs(array).max() > _LARGEST:
        raise ArmControlError(f"{name} holds {np.abs(array).max():g}; the limit is {_LARGEST:g}.")
    return array


def _require_within(positions: Array, arm: Arm, limits: Limits) -> None:
    if positions.shape[1] != arm.dof:
        raise ArmControlError(
            f"The goal has {positions.shape[1]} joint positions, but the arm has {arm.dof} joints."
        )
    outside = (positions < limits.lower - ROUNDING) | (positions > limits.upper + ROUNDING)
    for row, joint in np.argwhere(outside):
        raise ArmControlError(
            f"The goal puts joint {arm.joint_names[joint]!r} at {positions[row, joint]:g}, outside "
            f"its limits of {limits.lower[joint]:g} to {limits.upper[joint]:g}."
        )
