"""Finite differences: two samples for each joint give the whole gradient.

ĝᵢ = (f(u + c eᵢ) − f(u − c eᵢ)) / (2 c)
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import less, sqrt, where
from arm_control.controllers.search.search import DirectSearch, SearchParams
from arm_control.parameters import param


@dataclass(frozen=True)
class FdsaParams(SearchParams):
    """A whole gradient needs fewer iterations than a random direction does."""

    iterations: int = param(3, "", "Iterations on each tick.", low=1, high=200)
    classic_perturbation: float = param(1e-4, "N m", "Spall's c.", low=1e-9, high=1e3)


class Fdsa(DirectSearch):
    """Searches along the gradient in each iteration."""

    Params = FdsaParams

    def _samples(self) -> tuple[int, int]:
        return 2 * self.arm.dof, 2 * self.arm.dof

    def _direction(self, x: Vector, signs: Vector, scene: Vector) -> Vector:
        slopes = self._differences(x, self.arm.joint_scale, scene)
        length = sqrt(slopes @ slopes)
        return where(less(0.0, length) * less(length, np.inf), slopes / length, 0.0)

    def _gradient(self, x: Vector, signs: Vector, size: Any, scene: Vector) -> Vector:
        return self._differences(x, np.ones(len(x)) * size, scene) / (2 * size)

    def _differences(self, x: Vector, sizes: Vector, scene: Vector) -> Vector:
        both_ways = np.kron([[1.0], [-1.0]], np.eye(len(x))) * sizes
        above, below = self._cost(x, both_ways, scene).reshape(2, -1)
        return above - below
