"""The joints' limits, and the parameters that override them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Vector, as_floats
from arm_control.errors import ArmControlError
from arm_control.parameters import Parameters, PerJoint, for_each_joint, param


class Limits(NamedTuple):
    """The joints' hard limits. One that is not set is infinite.

    Attributes:
        lower: The least positions, shape (n,), in rad or m.
        upper: The greatest positions, shape (n,), in rad or m.
        velocity: The greatest speeds either way, shape (n,), in rad/s or m/s.
        effort: The greatest efforts either way, shape (n,), in N m or N.
    """

    lower: Vector
    upper: Vector
    velocity: Vector
    effort: Vector

    def span(self) -> tuple[Vector, Vector]:
        """Give finite bounds to draw positions from.

        Returns:
            The lower and the upper bounds, each of shape (n,), in rad or m. They are the limits, or
            span 2π where a limit is not set.
        """
        lower = np.where(np.isfinite(self.lower), self.lower, self.upper - 2 * np.pi)
        lower = np.where(np.isfinite(lower), lower, -np.pi)
        return lower, np.where(np.isfinite(self.upper), self.upper, lower + 2 * np.pi)


class PlanningLimits(NamedTuple):
    """What a planned motion keeps to, besides the `Limits`. One that is not stated is infinite.

    Attributes:
        lower: The least positions, shape (n,), in rad or m: the soft limits, or else the hard ones.
        upper: The greatest positions, likewise.
        acceleration: The most while speeding up, shape (n,), in rad/s² or m/s².
        deceleration: The most while slowing down, likewise. Where it is infinite, moves keep to
            `acceleration`.
        jerk: The most either way, shape (n,), in rad/s³ or m/s³.
    """

    lower: Vector
    upper: Vector
    acceleration: Vector
    deceleration: Vector
    jerk: Vector


def checked_limits(limits: object, dof: int) -> Limits:
    """Return a caller's `limits` as float arrays that leave each of `dof` joints a position."""
    given = [as_floats("limits", part) for part in limits] if isinstance(limits, Limits) else []
    if {part.shape for part in given} != {(dof,)}:
        raise ArmControlError(f"limits must be Limits for {dof} joints, like arm.limits.")
    arrays = Limits(*given)
    lower, upper = arrays.lower, arrays.upper
    for k in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        raise ArmControlError(
            f"limits leave joint {k} no position: lower is {lower[k]:g}, and upper {upper[k]:g}."
        )
    return arrays


@dataclass(frozen=True)
class LimitParams(Parameters):
    """Limits to use in place of the URDF's.

    A position limit that differs from the URDF's hard stop replaces the soft limit too.
    """

    effort_limit: PerJoint = param(
        (), "N m", "Largest effort. Not set: the URDF's.", low=1e-9, per_joint=True
    )
    velocity_limit: PerJoint = param(
        (), "rad/s", "Largest planned speed. Not set: the URDF's.", low=1e-9, per_joint=True
    )
    lower_limit: PerJoint = param((), "rad", "Least position. Not set: the URDF's.", per_joint=True)
    upper_limit: PerJoint = param(
        (), "rad", "Greatest position. Not set: the URDF's.", per_joint=True
    )

    def limits_of(self, own: Limits) -> Limits:
        """Override an arm's limits with those that are set here.

        Args:
            own: The arm's `Limits`.

        Returns:
            The `Limits` in force.

        Raises:
            ArmControlError: A list does not have a value for each joint, or a lower limit is above
                the upper one.
        """
        names = [f"{field}_limit" for field in Limits._fields]
        limits = Limits(
            *(
                for_each_joint(name, getattr(self, name), len(unset), unset)
                for name, unset in zip(names, own)
            )
        )
        for k in np.flatnonzero(limits.lower > limits.upper):
            raise ArmControlError(
                f"lower_limit[{k}] is {limits.lower[k]:g}, above upper_limit {limits.upper[k]:g}."
            )
        return limits
