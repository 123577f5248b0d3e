"""Torque control of robot arms, from a URDF."""

from arm_control.controllers import make_controller
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.model import Arm
from arm_control.motion import JointGoal, LineGoal, PointGoal, PoseGoal, TrajectoryGoal, TwistGoal

__all__ = [
    "Arm",
    "ArmControlError",
    "ArmControlWarning",
    "JointGoal",
    "LineGoal",
    "PointGoal",
    "PoseGoal",
    "TrajectoryGoal",
    "TwistGoal",
    "make_controller",
]
