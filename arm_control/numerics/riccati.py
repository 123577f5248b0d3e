"""The discrete Riccati equation, P = Q + Aᵀ P (I + G P)⁻¹ A with G = B R⁻¹ Bᵀ, by doubling.

Each iteration doubles the horizon that P stands for, so a dozen cover thousands of steps.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array
from arm_control.codegen import Kernel, Loop, dense, hstack, less, record, solve

_MOST_DOUBLINGS = 30
# Convergence is quadratic: after a change this small, about its square is left.
_TOLERANCE = 1e-5


class _Horizon(NamedTuple):
    """A, G and P, as they stand for some number of steps."""

    a: Any
    g: Any
    p: Any


class Riccati:
    """A compiled solver for one size of state."""

    def __init__(self, size: int) -> None:
        body = Kernel(_double, {"horizon": record(_Horizon, (size, size)), "round": ()})
        self._loop = Loop(body, carried=1, stops=True)
        self._rounds = np.zeros(_MOST_DOUBLINGS)

    def solve(self, a: Array, g: Array, q: Array) -> Array:
        """Return P. It is NaN if it does not converge, as when no gain can stabilise A."""
        last, rounds = self._loop(_Horizon(a, g, q), self._rounds)
        return last.p if rounds < _MOST_DOUBLINGS else np.full_like(last.p, np.nan)


def _double(horizon: _Horizon, _: float) -> tuple[_Horizon, Any]:
    """Return the horizon of twice the length, and whether P has settled."""
    a, g, p = (dense(matrix, above=3) for matrix in (horizon.a, horizon.g, horizon.p))
    size = len(a)
    both = solve(np.eye(size) + g @ p, hstack([a, g]))
    closed, reach = both[:, :size], both[:, size:]
    change = a.T @ (p @ closed)
    unsettled = sum(less(_TOLERANCE * p[i, i], abs(change[i, i])) for i in range(size))
    return _Horizon(a @ closed, g + a @ reach @ a.T, p + change), less(unsettled, 0.5)
