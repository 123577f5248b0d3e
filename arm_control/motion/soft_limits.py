"""Soft position limits: a goal may lie beyond one, but the arm stops there."""

from __future__ import annotations

import copy
import warnings

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlWarning
from arm_control.model import Arm, Limits
from arm_control.motion.goals import TrajectoryGoal
from arm_control.motion.trajectories.checks import ROUNDING, on_way_back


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


def stopped_at_soft_limits(
    goal: TrajectoryGoal, arm: Arm, soft: Limits, q: Vector
) -> TrajectoryGoal:
    """Return the trajectory with each joint waiting at its limit while it would be past it.

    A joint that starts a hair outside may be as far out as it is in q, with no warning.
    """
    asked = goal.positions
    if (asked >= soft.lower - ROUNDING).all() and (asked <= soft.upper + ROUNDING).all():
        return goal
    returning = on_way_back(asked, arm, soft)
    start = np.clip(asked, np.minimum(soft.lower, q), np.maximum(soft.upper, q))
    rest = within_soft_limits(np.where(returning, asked[-1], asked), arm, soft)
    inside = np.where(returning, start, rest)
    free = np.abs(asked - inside) <= ROUNDING
    if free.all():
        return goal
    stopped = copy.copy(goal)
    stopped.positions = inside
    stopped.velocities, stopped.accelerations = (
        None if rates is None else rates * free for rates in (goal.velocities, goal.accelerations)
    )
    return stopped
