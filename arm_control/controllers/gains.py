"""Parameters as one vector, which compiled code takes as an input, so that they can change live."""

from __future__ import annotations

import copy
from typing import Any, Generic, TypeVar

import numpy as np

from arm_control.arrays import Vector
from arm_control.model import LimitParams, Limits
from arm_control.parameters import for_each_joint

P = TypeVar("P", bound=LimitParams)

# Stands in for a limit that is not set, because infinity times zero is not a number.
UNLIMITED = 1e12


class Gains(Generic[P]):
    """The limits, and every parameter that does not shape a kernel, packed into `vector`.

    Its last numbers are the armature that has been learned, which the owner keeps up to date.
    """

    def __init__(self, params: P, own_limits: Limits) -> None:
        self.params = params
        self.limits = params.limits_of(own_limits)
        self._dof = len(own_limits.lower)
        self._places: dict[str, int | slice] = {}
        constants = {}
        numbers = np.clip(self.limits, -UNLIMITED, UNLIMITED).ravel().tolist()
        for name, spec in params.specs().items():
            value = getattr(params, name)
            if name in LimitParams.specs():
                continue
            if spec.per_joint and value != ():
                value = tuple(for_each_joint(name, value, self._dof))
            if spec.shapes_kernel or spec.choices or isinstance(value, str) or value == ():
                constants[name] = value
            elif isinstance(value, tuple):
                self._places[name] = slice(len(numbers), len(numbers) + len(value))
                numbers.extend(value)
            else:
                self._places[name] = len(numbers)
                numbers.append(value)
        self.vector = np.array([*numbers, *[0.0] * self._dof], dtype=float)
        # Two sets of gains with equal shapes can share their kernels.
        self.shape = (constants, self._places)

    def unpack(self, vector: Vector) -> tuple[P, Limits]:
        """Return the parameters and the limits, with their numbers taken from `vector`."""
        params: Any = copy.copy(self.params)
        vars(params).update({name: vector[place] for name, place in self._places.items()})
        return params, Limits(*vector[: 4 * self._dof].reshape(4, -1))
