"""A user's cost function, compiled if it can be traced."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, less, record, where
from arm_control.controllers.pipeline.gains import UNLIMITED
from arm_control.controllers.pipeline.tracing import compiled_if_possible
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.motion import Reference
from arm_control.motion.timing.bounds import SPEED_IF_UNSET

# cost(q, qd, u, reference) returns a number, or residuals whose squares are summed.
Cost: TypeAlias = Callable[[Vector, Vector, Vector, Reference], Any]


def top_speed(arm: Arm, limits: Limits) -> Vector:
    """Return the speeds past which a user's cost meets a wall."""
    return where(
        less(limits.velocity, UNLIMITED), limits.velocity, SPEED_IF_UNSET * arm.joint_scale
    )


def closing_rate(position_weight: Any, velocity_weight: Any) -> Any:
    """Return kp / kv of the optimal regulator of a unit mass, with these weights."""
    return np.sqrt(np.asarray(position_weight) / (2 * np.sqrt(position_weight) + velocity_weight))


class UserCost:
    """`value(q, qd, u, reference)` is what the user's function returns."""

    def __init__(self, cost: Cost, arm: Arm) -> None:
        self._made_from = cost, arm

        def value(q: Vector, qd: Vector, u: Vector, reference: Reference) -> Any:
            return np.asarray(cost(q, qd, u, reference))[()]

        home = Reference.at_rest(arm.home.copy())
        try:
            shape = np.shape(value(home.q, home.qd, home.qdd, home))
        except TypeError as error:
            raise ArmControlError(
                f"cost must be a function of q, qd, u and reference, but calling it gave: {error}"
            ) from error
        if len(shape) > 1:
            raise ArmControlError(f"cost must return a number or a vector, not shape {shape}.")
        self.has_residuals = bool(shape)
        shapes: dict[str, Any] = dict.fromkeys(("q", "qd", "u"), arm.dof)
        shapes["reference"] = record(Reference, arm.dof)
        self.value = compiled_if_possible(lambda: Kernel(value, shapes), cost)

    def __reduce__(self) -> tuple[type[UserCost], tuple[Cost, Arm]]:
        return type(self), self._made_from

    def total(self, q: Vector, qd: Vector, u: Vector, reference: Reference) -> Any:
        """Return the cost as one number."""
        value = self.value(q, qd, u, reference)
        return value @ value if self.has_residuals else value
