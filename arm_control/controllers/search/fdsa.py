"""Finite differences: two samples for each joint give the whole gradient.

ĝᵢ = (f(u + c eᵢ) − f(u − c eᵢ)) / (2 c)
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import less, sqrt, where
from arm_control.controllers.search.descent import CostAt, Estimator
from arm_control.controllers.search.law import DirectSearch
from arm_control.controllers.search.params import SearchParams
from arm_control.parameters import param


@dataclass(frozen=True)
class FdsaParams(SearchParams):
    """A whole gradient needs fewer iterations than a random direction does."""

    iterations: int = param(3, "", "Iterations on each tick.", low=1, high=200)
    classic_perturbation: float = param(1e-4, "N m", "Spall's c.", low=1e-9, high=1e3)


class FiniteDifferences(Estimator):
    """Perturbs one joint at a time."""

    @property
    def gradient_samples(self) -> int:
        """Two for each joint."""
        return 2 * len(self.unit)

    direction_samples = gradient_samples

    def direction(self, cost_at: CostAt, signs: Vector) -> Vector:
        """Return the direction of the gradient."""
        slopes = _differences(cost_at, self.unit)
        length = sqrt(slopes @ slopes)
        return where(less(0.0, length) * less(length, np.inf), slopes / length, 0.0)

    def gradient(self, cost_at: CostAt, signs: Vector, size: Any) -> Vector:
        """Return ĝ."""
        return _differences(cost_at, np.ones(len(signs)) * size) / (2 * size)


class Fdsa(DirectSearch):
    """Searches along the gradient in each iteration."""

    Params = FdsaParams
    _Estimator = FiniteDifferences


def _differences(cost_at: CostAt, sizes: Vector) -> Vector:
    both_ways = np.kron([[1.0], [-1.0]], np.eye(len(sizes))) * sizes
    above, below = cost_at(both_ways).reshape(2, -1)
    return above - below
