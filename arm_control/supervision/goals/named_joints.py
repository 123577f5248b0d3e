"""Trajectories that name only some of the arm's joints, or others too."""

from __future__ import annotations

import collections
import reprlib
from collections.abc import Sequence

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError, suggest
from arm_control.model import Arm, Limits
from arm_control.motion import Goal, JointGoal, TrajectoryGoal
from arm_control.motion.turns import whole_turns

MAX_NAMES = 1000
_NEAR = 0.05  # rad; a joint that is this near its goal is taken to be there


class UnknownJointError(ArmControlError):
    """A request's names do not fit the arm's joints."""


class NamedJoints:
    """Matches the names that a trajectory has `given` to the arm's `own`.

    Raises:
        UnknownJointError: If none is the arm's, one is given twice, or there are over 1000.

    Attributes:
        joints: The index in the arm of each joint that is named, in the order given.
        ignored: The names that are not the arm's.
    """

    def __init__(self, given: Sequence[str], own: list[str]) -> None:
        if len(given) > MAX_NAMES:
            raise UnknownJointError(
                f"The trajectory names {len(given)} joints; the limit is {MAX_NAMES}."
            )
        for name, count in collections.Counter(given).most_common(1):
            if count > 1:
                raise UnknownJointError(f"Joint {name!r} is named twice.")
        self._columns = [column for column, name in enumerate(given) if name in own]
        self.joints = [own.index(given[column]) for column in self._columns]
        self.ignored = [name for name in given if name not in own]
        if not self.joints:
            raise UnknownJointError(
                f"The trajectory names no joint of the arm, only {reprlib.repr(self.ignored)}. "
                + suggest(given[0] if given else "", own)
            )

    def whole(self, table: Array, others: Vector) -> Array:
        """Return `table` with a column for each of the arm's joints, and `others` for the rest."""
        rows = np.tile(others, (len(table), 1))
        rows[:, self.joints] = table[:, self._columns]
        return rows


class HeldPositions:
    """Where the joints hold that a trajectory does not name, within the soft `limits`.

    A joint stays at its last goal if it was held there, is near it, or should have arrived. To take
    its measured position each time would let a sag or a push add up, message by message.
    """

    def __init__(self, arm: Arm, limits: Limits) -> None:
        self._arm, self._limits = arm, limits
        self.note_goal(None)

    def note_goal(self, goal: Goal | None, named: NamedJoints | None = None) -> None:
        """Note the arm's new goal, and which joints were `named` in it."""
        self._end: Vector | None = None
        if isinstance(goal, (JointGoal, TrajectoryGoal)):
            self._end = goal.q if isinstance(goal, JointGoal) else goal.positions[-1]
        self._is_settled = np.full(self._arm.dof, named is not None)
        self._is_settled[named.joints if named else []] = False

    def note_arrival(self) -> None:
        """Note that the reference has come to rest at that goal."""
        self._is_settled[:] = True

    def positions(self, q: Vector, counted_q: Vector | None = None) -> Vector:
        """Return where each joint would hold, with the arm measured at `q`.

        `counted_q` are recent positions, with the turns that the controller in charge has counted.
        """
        arm = self._arm
        if counted_q is not None:
            q = q + whole_turns(counted_q - q) * arm.continuous
        if self._end is not None:
            end = self._end + whole_turns(q - self._end) * arm.continuous
            q = np.where(self._is_settled | (np.abs(end - q) < _NEAR * arm.joint_scale), end, q)
        return np.clip(q, self._limits.lower, self._limits.upper)
