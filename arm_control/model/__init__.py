"""`Arm`: kinematics, dynamics and inverse kinematics."""

from arm_control.model.arm import Arm
from arm_control.model.axes import AXES, axis_rows, rank_and_manipulability
from arm_control.model.dynamics import DynamicsDerivatives, JointState
from arm_control.model.inverse_kinematics import IkSolution
from arm_control.model.kinematics import TipMotion
from arm_control.model.limits import LimitParams, Limits, PlanningLimits

__all__ = [
    "AXES",
    "Arm",
    "DynamicsDerivatives",
    "IkSolution",
    "JointState",
    "LimitParams",
    "Limits",
    "PlanningLimits",
    "TipMotion",
    "axis_rows",
    "rank_and_manipulability",
]
