"""Telling a stream from separate goals: its samples are of one kind, and follow closely."""

from __future__ import annotations

import math

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model import Arm
from arm_control.model.kinematics import whole_turns
from arm_control.motion.goals import Goal, JointGoal, LineGoal, PointGoal, PoseGoal, TrajectoryGoal

LONGEST_GAP = 0.25  # s between two samples
_REACHES_PER_RADIAN = 0.5


def is_due_soon(goal: Goal | None, within: float = LONGEST_GAP) -> bool:
    """Say whether a goal is a trajectory of one point, such as a servo sends."""
    if not isinstance(goal, TrajectoryGoal) or goal.times is None:
        return False
    return len(goal.times) == 1 and goal.times[0] <= within


def target_of(goal: Goal | None) -> Array | None:
    """Return the joints, point or pose that a goal names, if it names just one."""
    if isinstance(goal, JointGoal):
        return goal.q
    if isinstance(goal, PointGoal):
        return goal.point
    if isinstance(goal, (PoseGoal, LineGoal)):
        return goal.pose
    return goal.positions[0] if isinstance(goal, TrajectoryGoal) and is_due_soon(goal) else None


def is_repeat(goal: Goal | None, last: Goal | None) -> bool:
    """Say whether a goal asks for just what the last one did."""
    target = target_of(goal)
    if target is None or type(goal) is not type(last) or isinstance(goal, TrajectoryGoal):
        return False
    return bool(np.array_equal(target, target_of(last)))  # type: ignore[arg-type]


def distance(arm: Arm, goal: Goal | None, last: Goal | None) -> float:
    """Return how far apart two samples are, in radians' worth. Other goals are infinitely so."""
    new, old = target_of(goal), target_of(last)
    if new is None or old is None or type(goal) is not type(last) or isinstance(goal, LineGoal):
        return math.inf
    if isinstance(goal, PointGoal):
        return math.dist(new, old) / (_REACHES_PER_RADIAN * arm.reach)
    if isinstance(goal, PoseGoal):
        cosine = ((new[:3, :3] * old[:3, :3]).sum() - 1) / 2
        shift = math.dist(new[:3, 3], old[:3, 3]) / (_REACHES_PER_RADIAN * arm.reach)
        return max(shift, math.acos(min(max(cosine, -1.0), 1.0)))
    return joint_distance(arm, new, old)


def joint_distance(arm: Arm, a: Vector, b: Vector) -> float:
    """Return the furthest that a joint is from one row to another, whole turns aside."""
    return float(np.abs((a - b - whole_turns(a - b) * arm.continuous) / arm.joint_scale).max())
