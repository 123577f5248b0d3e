"""What to tell a client whose goal the arm will only come near to."""

from __future__ import annotations

import math

import numpy as np

from arm_control.arrays import Vector
from arm_control.model import Arm, Limits
from arm_control.motion import Goal, JointGoal, PointGoal, PoseGoal, TrajectoryGoal
from arm_control.motion.streams.recognition import LONGEST_GAP
from arm_control.motion.trajectories.checks import ROUNDING, on_way_back

_STREAM_CHECK_S = 1.0


class Shortfall:
    """Finds by how much the arm will miss its goal, within `soft_limits`.

    That takes a search, so of a stream it looks at one sample a second, and at the last. Each `now`
    is in seconds on a steady clock.

    Attributes:
        note: What it has found, or "".
    """

    def __init__(self, arm: Arm, soft_limits: Limits) -> None:
        self._arm, self._limits = arm, soft_limits
        self.note = ""
        self._unchecked: Goal | None = None
        self._came = self._next_check = -math.inf

    def note_goal(self, now: float, goal: Goal | None) -> None:
        """Note the arm's new goal. A hold leaves the note on the goal that it ends."""
        if goal is not None and now > self._came + LONGEST_GAP:
            self.note, self._next_check = "", now
        self._unchecked, self._came = goal, -math.inf if goal is None else now

    def check(self, now: float, q: Vector) -> str:
        """Bring `note` up to date if that is due. Return it if it is to be logged."""
        if self._unchecked is None or now < min(self._next_check, self._came + LONGEST_GAP):
            return ""
        goal, self._unchecked, self._next_check = self._unchecked, None, now + _STREAM_CHECK_S
        self.note = ""
        if isinstance(goal, (PointGoal, PoseGoal)):
            self.note = out_of_reach(self._arm, goal, q, self._limits)
            return self.note
        if isinstance(goal, (JointGoal, TrajectoryGoal)):
            self.note = cut_short(self._arm, goal, self._limits)  # The controller logs this.
        return ""


def out_of_reach(arm: Arm, goal: PointGoal | PoseGoal, q: Vector, soft_limits: Limits) -> str:
    """Return a sentence on how far the tip must miss `goal`, or "" if it can reach it.

    The search starts at the positions `q`, (dof,), and keeps within `soft_limits`.
    """
    target = goal.point if isinstance(goal, PointGoal) else goal.pose
    nearest = arm.inverse_kinematics(target, q, limits=soft_limits)
    if nearest.reached:
        return ""
    return (
        f"The target is out of reach by {nearest.position_error:.4f} m and "
        f"{nearest.orientation_error:.4f} rad. The arm goes as near as it can."
    )


def cut_short(arm: Arm, goal: JointGoal | TrajectoryGoal, soft_limits: Limits) -> str:
    """Return a sentence on the last position of `goal` past a soft limit, or "" if none is."""
    positions = goal.q[None] if isinstance(goal, JointGoal) else goal.positions
    allowed = np.clip(positions, soft_limits.lower, soft_limits.upper)
    past = (np.abs(positions - allowed) > ROUNDING) & ~on_way_back(positions, arm, soft_limits)
    for row, joint in np.argwhere(past)[-1:]:
        return (
            f"Joint {arm.joint_names[joint]!r} stops at its soft limit of "
            f"{allowed[row, joint]:g}, short of {positions[row, joint]:g}."
        )
    return ""
