"""Finite differences: two samples for each joint give the whole gradient.

ĝᵢ = (f(u + c eᵢ) − f(u − c eᵢ)) / (2 c)
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import dense, less, sqrt, where
from arm_control.controllers.direct_search import DirectSearch, SearchParams
from arm_control.parameters import param


@dataclass(frozen=True)
class FdsaParams(SearchParams):
    """A whole gradient needs fewer iterations than a random direction does."""

    iterations: int = param(3, "", "Iterations on each tick.", low=1, high=200)
    classic_perturbation: float = param(1e-4, "N m", "Spall's c.", low=1e-9, high=1e3)


class Fdsa(DirectSearch):
    """Searches along the gradient in each iteration."""

    Params = FdsaParams

    def _direction(self, u: Vector, signs: Vector, axes: Array, scene: Vector) -> Vector:
        slopes = self._differences(u, axes, scene)
        length = sqrt(slopes @ slopes)
        return where(less(0.0, length) * less(length, np.inf), slopes / length, 0.0)

    def _gradient(self, u: Vector, signs: Vector, size: Any, scene: Vector) -> Vector:
        return self._differences(u, np.eye(len(u)) * size, scene) / (2 * size)

    def _differences(self, u: Vector, shifts: Any, scene: Vector) -> Vector:
        both_ways = np.kron([[1.0], [-1.0]], np.eye(len(u))) @ dense(shifts)
        above, below = self._cost(u, both_ways, scene).reshape(2, -1)
        return above - below
