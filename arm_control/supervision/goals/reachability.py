"""What to tell a client whose goal the arm will only come near to."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector
from arm_control.model import Arm, Limits
from arm_control.motion import JointGoal, PointGoal, PoseGoal, TrajectoryGoal
from arm_control.motion.goals import ROUNDING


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
    for row, joint in np.argwhere(np.abs(positions - allowed) > ROUNDING)[-1:]:
        return (
            f"Joint {arm.joint_names[joint]!r} stops at its soft limit of "
            f"{allowed[row, joint]:g}, short of {positions[row, joint]:g}."
        )
    return ""
