"""The tolerances of a trajectory: its own, laid over the defaults.

The numbers mean what they do to joint_trajectory_controller.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError, suggest
from arm_control.supervision.goals.named_joints import UnknownJointError

_RULE = "It must be positive, 0 for the default, or -1 for none."


class JointValues(NamedTuple):
    """A position and a velocity for each joint, (dof,): a state, an error, or a tolerance."""

    position: Vector
    velocity: Vector


class JointTolerance(Protocol):
    """What a goal says of one joint. Zero leaves a tolerance at its default, and -1 lifts it."""

    name: str
    position: float
    velocity: float


class Tolerances(NamedTuple):
    """What a trajectory must keep to. An infinite tolerance is none.

    Attributes:
        on_path: The error that is allowed on the way.
        at_goal: The error that is allowed at the end.
        goal_time: Seconds past the end in which to come within `at_goal`. None: by its duration.
    """

    on_path: JointValues
    at_goal: JointValues
    goal_time: float | None


def joint_tolerances(
    joint_names: list[str], defaults: JointValues, given: Sequence[JointTolerance]
) -> JointValues:
    """Return `given` laid over `defaults`, in which zero means none.

    Raises:
        UnknownJointError: If one names no joint of the arm.
        ArmControlError: If one is NaN, or negative and not -1.
    """
    result = JointValues(*(np.where(each > 0, each, math.inf) for each in defaults))
    for entry in given:
        if entry.name not in joint_names:
            raise UnknownJointError(
                f"A tolerance names no joint of the arm: {entry.name!r}. "
                + suggest(entry.name, joint_names)
            )
        for quantity in JointValues._fields:
            value = getattr(entry, quantity)
            if not (value >= 0 or value == -1):
                raise ArmControlError(
                    f"The {quantity} tolerance of {entry.name!r} is {value:g}. {_RULE}"
                )
            if value:
                joint = joint_names.index(entry.name)
                getattr(result, quantity)[joint] = math.inf if value == -1 else value
    return result


def goal_time_tolerance(default: float | None, given: float) -> float | None:
    """Return the seconds that the arm has past the end: those `given`, or if zero the `default`.

    Raises:
        ArmControlError: If `given` is negative and not -1.
    """
    if given < 0 and given != -1:
        raise ArmControlError(f"goal_time_tolerance is {given:g} s. {_RULE}")
    if given:
        return math.inf if given == -1 else given
    return math.inf if default == 0 else default


def describe_violation(joint_names: list[str], error: JointValues, tolerance: JointValues) -> str:
    """Return a sentence on the first joint whose `error` is past `tolerance`, or "" if none is."""
    for quantity in JointValues._fields:
        errors, allowed = np.abs(getattr(error, quantity)), getattr(tolerance, quantity)
        for joint in np.flatnonzero(errors > allowed):
            return (
                f"The {quantity} of {joint_names[joint]!r} is off by {errors[joint]:.3g}; "
                f"its tolerance is {allowed[joint]:g}."
            )
    return ""
