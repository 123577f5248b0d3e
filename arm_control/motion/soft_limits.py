"""Soft position limits: a goal may lie beyond one, but the arm stops there."""

from __future__ import annotations

import copy
import warnings

import numpy as np

from arm_control.arrays import Array
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm, Limits
from arm_control.motion.goals import ROUNDING, TrajectoryGoal


def soft_limits(arm: Arm, limits: Limits) -> Limits:
    """Return `limits` with the arm's soft ones, wherever the user has not set others."""
    soft, hard = arm.planning_limits, arm.limits
    lower = np.where(limits.lower == hard.lower, np.minimum(soft.lower, limits.upper), limits.lower)
    upper = np.where(limits.upper == hard.upper, np.maximum(soft.upper, limits.lower), limits.upper)
    return limits._replace(lower=lower, upper=upper)


def within_soft_limits(positions: Array, arm: Arm, soft: Limits) -> Array:
    """Return one row of positions, or several, brought within the limits. Warn if one was past."""
    inside = np.minimum(np.maximum(positions, soft.lower), soft.upper)
    excess = np.abs(positions - inside)
    if excess.max() > ROUNDING:
        worst = np.unravel_index(excess.argmax(), excess.shape)
        asked, limit = positions[worst], inside[worst]
        parameter = "upper_limit" if asked > limit else "lower_limit"
        warnings.warn(
            f"The goal puts joint {arm.joint_names[worst[-1]]!r} at {asked:g}, past its soft limit "
            f"of {limit:g}. The joint stops at {limit:g}, short of the goal. To let it go further, "
            f"override the soft limit with the parameter {parameter}.",
            ArmControlWarning,
            stacklevel=2,
        )
    return inside


def stopped_at_soft_limits(goal: TrajectoryGoal, arm: Arm, soft: Limits) -> TrajectoryGoal:
    """Return the trajectory with each joint waiting at its limit while it would be past it."""
    inside = within_soft_limits(goal.positions, arm, soft)
    free = np.abs(goal.positions - inside) <= ROUNDING
    if free.all():
        return goal
    stopped = copy.copy(goal)
    stopped.positions = inside
    stopped.velocities, stopped.accelerations = (
        None if rates is None else rates * free for rates in (goal.velocities, goal.accelerations)
    )
    return stopped
