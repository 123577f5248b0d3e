"""How long a controller takes over a goal, found by planning it as the controller would."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.model import Arm, Limits
from arm_control.motion import Goal
from arm_control.motion.line import TipSpeeds
from arm_control.motion.reference_generator import ReferenceGenerator
from arm_control.motion.timing.bounds import ACCELERATION, RISE_TIME, Rates
from arm_control.motion.waypoints import CORNER_TOLERANCE


class Pace(NamedTuple):
    """A controller's period, and those of its parameters that set how quickly it moves."""

    dt: float = 0.001
    acceleration_limit: Any = ACCELERATION  # one number, or one for each joint
    linear_speed_limit: float = TipSpeeds().linear
    angular_speed_limit: float = TipSpeeds().angular
    corner_tolerance: float = CORNER_TOLERANCE
    rise_time: float = RISE_TIME


class Arrival(NamedTuple):
    """When a goal is reached, in s after it is set, and with which joint positions."""

    time: float
    q: Vector


def arrival(arm: Arm, limits: Limits, pace: Pace, start: Vector, goal: Goal) -> Arrival:
    """Return how a goal ends from rest at `start`. The ticks that planning takes count too."""
    generator, rest = ReferenceGenerator(arm, limits), np.zeros(arm.dof)
    generator.set_limits(limits, Rates(rest + pace.acceleration_limit, pace.rise_time))
    generator.planner.tip_speeds = TipSpeeds(pace.linear_speed_limit, pace.angular_speed_limit)
    generator.planner.corner_tolerance = pace.corner_tolerance
    generator.update(0.0, start, rest, rest)
    generator.set_goal(goal)
    ticks = 0
    while generator.is_planning:
        generator.update(ticks * pace.dt, start, rest, rest)
        ticks += 1
    return Arrival(generator.spline.end, generator.spline.destination)
