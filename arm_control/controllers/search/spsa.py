"""Simultaneous perturbation: two samples give a gradient, however many joints there are.

ĝ = (f(u + c Δ) − f(u − c Δ)) / (2 c) · Δ,   each entry of Δ being ±1 at random
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.search.descent import CostAt, Estimator
from arm_control.controllers.search.law import DirectSearch
from arm_control.controllers.search.params import SearchParams


class SimultaneousPerturbation(Estimator):
    """Perturbs every joint at once."""

    direction_samples = 0
    gradient_samples = 2

    def direction(self, cost_at: CostAt, signs: Vector) -> Vector:
        """Return the random direction itself."""
        return signs

    def gradient(self, cost_at: CostAt, signs: Vector, size: Any) -> Vector:
        """Return ĝ."""
        above, below = cost_at(np.array([signs * size, -signs * size]))
        return signs * ((above - below) / (2 * size))


class Spsa(DirectSearch):
    """Searches along a random direction in each iteration."""

    Params = SearchParams
    _Estimator = SimultaneousPerturbation
