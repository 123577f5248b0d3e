"""Goals, and the smooth references made from them."""

from arm_control.motion.goals import (
    Goal,
    JointGoal,
    LineGoal,
    PointGoal,
    PoseGoal,
    TrajectoryGoal,
    TwistGoal,
)
from arm_control.motion.reference_generator import plan_motion
from arm_control.motion.spline import Reference

__all__ = [
    "Goal",
    "JointGoal",
    "LineGoal",
    "PointGoal",
    "PoseGoal",
    "Reference",
    "TrajectoryGoal",
    "TwistGoal",
    "plan_motion",
]
