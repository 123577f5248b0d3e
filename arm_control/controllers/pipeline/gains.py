"""Parameters as the inputs of compiled code, so that they can change without a compile."""

from __future__ import annotations

import collections
import copy
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import record
from arm_control.controllers.geared_arm import GearedArm
from arm_control.model import Arm, LimitParams, Limits
from arm_control.parameters import for_each_joint

# Stands in for a limit that is not set, because infinity times zero is not a number.
UNLIMITED = 1e12


class LiveValues(NamedTuple):
    """All that may change under a compiled law."""

    params: Any  # a NamedTuple of those that do not shape a kernel
    limits: Limits
    learned_armature: Vector


class Gains:
    """One set of parameters, split into the constants of a kernel and its inputs.

    Attributes:
        params: The parameters, as the user gave them.
        limits: The limits that follow from them.
        values: The inputs. Their arrays change in place, so a kernel can be bound to them.
        shapes: How a kernel declares `values`.
    """

    def __init__(self, params: Any, arm: Arm, learned_armature: Vector) -> None:
        self.params, self.limits, self._arm = params, params.limits_of(arm.limits), arm
        self.constants: dict[str, Any] = {}
        inputs = {}
        for name, spec in params.specs().items():
            value = getattr(params, name)
            if name in LimitParams.specs():
                continue
            if spec.per_joint and value != ():
                value = tuple(for_each_joint(name, value, arm.dof))
            if spec.shapes_kernel or spec.choices or isinstance(value, str) or value == ():
                self.constants[name] = value
            else:
                inputs[name] = np.array(value, dtype=float)
        self._names = list(inputs)
        kind: Any = collections.namedtuple("Params", self._names, rename=True)  # type: ignore[misc]
        limits = Limits(*np.clip(self.limits, -UNLIMITED, UNLIMITED))
        self.values = LiveValues(kind(*inputs.values()), limits, learned_armature)
        shapes = kind(*(value.shape for value in inputs.values()))
        self.shapes = record(LiveValues, arm.dof, params=shapes, limits=record(Limits, arm.dof))

    def fits(self, other: Gains) -> bool:
        """Say whether kernels that were compiled for these gains serve the `other` too."""
        return (self.constants, self.shapes) == (other.constants, other.shapes)

    def take(self, other: Gains) -> None:
        """Take the values of gains that fit."""
        self.params, self.limits = other.params, other.limits
        ours, theirs = self.values, other.values
        for array, value in zip((*ours.params, *ours.limits), (*theirs.params, *theirs.limits)):
            array[...] = value

    def as_seen_by_law(self, values: LiveValues) -> tuple[Any, Limits, GearedArm]:
        """Return a law's `params`, `limits` and `arm`, with these numbers or symbols in them."""
        params = copy.copy(self.params)
        for name, value in zip(self._names, values.params):
            vars(params)[name] = value[()] if isinstance(value, np.ndarray) else value
        return params, values.limits, GearedArm(self._arm, values.learned_armature)
