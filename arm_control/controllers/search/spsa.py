"""Simultaneous perturbation: two samples give a gradient, however many joints there are.

ĝ = (f(u + c Δ) − f(u − c Δ)) / (2 c) · Δ,   each entry of Δ being ±1 at random
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.search.search import DirectSearch, SearchParams


class Spsa(DirectSearch):
    """Searches along a random direction in each iteration."""

    Params = SearchParams

    def _samples(self) -> tuple[int, int]:
        return 0, 2

    def _direction(self, x: Vector, signs: Vector, scene: Vector) -> Vector:
        return signs

    def _gradient(self, x: Vector, signs: Vector, size: Any, scene: Vector) -> Vector:
        above, below = self._cost(x, np.array([signs * size, -signs * size]), scene)
        return signs * ((above - below) / (2 * size))
