"""The parameters that every controller has."""

from __future__ import annotations

from dataclasses import dataclass

from arm_control.model import LimitParams
from arm_control.motion.line import TipSpeeds
from arm_control.motion.timing.bounds import ACCELERATION, RISE_TIME
from arm_control.motion.waypoints import CORNER_TOLERANCE
from arm_control.parameters import PerJoint, param


@dataclass(frozen=True)
class ControllerParams(LimitParams):
    """The parameters of every controller. Subclass it to give a law its own.

    Declare each new field with `param`. A per-joint value is one number, or one for each joint.
    The manual's table of parameters has the units, defaults and meanings.
    """

    acceleration_limit: PerJoint = param(
        ACCELERATION,
        "rad/s²",
        "Largest planned acceleration.",
        low=1e-3,
        high=1e4,
        per_joint=True,
        rate_power=1,
    )
    rise_time: float = param(
        RISE_TIME, "s", "Least time in which to reach that.", low=0.005, high=10, rate_power=-1
    )
    linear_speed_limit: float = param(
        TipSpeeds().linear, "m/s", "Of the tip along a line.", low=1e-4, high=100
    )
    angular_speed_limit: float = param(
        TipSpeeds().angular, "rad/s", "Of the tip's turning along a line.", low=1e-3, high=100
    )
    corner_tolerance: float = param(
        CORNER_TOLERANCE,
        "rad",
        "By how much a waypoint with no time may be missed.",
        low=1e-4,
        high=1,
    )
    effort_rate_limit: PerJoint = param(
        0.0, "N m/s", "Quickest change of effort. Zero: no limit.", low=0, per_joint=True
    )
    disturbance_estimate: bool = param(
        True, "", "Cancel what the model misses. Off: the textbook law.", shapes_kernel=False
    )
    disturbance_bandwidth: float = param(
        40.0,
        "rad/s",
        "How quickly the estimate follows.",
        low=0.1,
        high=500,
        tune=(5, 150),
        tune_if={"disturbance_estimate": True},
        rate_power=1,
    )
    send_gravity: bool = param(
        True, "", "Off: leave gravity out, for drives that add it.", shapes_kernel=False
    )
    learn_drives: bool = param(
        True, "", "Learn armature, damping and friction while moving.", shapes_kernel=False
    )
    force_limit: float = param(
        0.0, "N", "Force with which the tip may press on something. Zero: not set.", low=0, high=1e6
    )
    shortest_turn: bool = param(
        True, "", "A continuous joint goes to its goal the short way round.", shapes_kernel=False
    )
