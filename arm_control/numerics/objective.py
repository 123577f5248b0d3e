"""A user's function and its bounds, in any form that `scipy.optimize.minimize` takes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Vector, as_floats, checked
from arm_control.errors import ArmControlError


class OutOfCalls(Exception):
    """The function has been called as often as it may be."""


class Objective:
    """Counts calls, and makes none outside the bounds. A value that is not finite reads as +∞."""

    def __init__(self, fun: Callable[..., Any], x0: ArrayLike, args: Any, bounds: Any) -> None:
        if not callable(fun):
            raise ArmControlError(f"fun must be a function of x, not {fun!r}.")
        x = checked("x0", np.atleast_1d(as_floats("x0", x0)), (None,))
        if not x.size:
            raise ArmControlError("x0 must have a coordinate.")
        self._fun, self.most_calls = fun, math.inf
        self._args = args if isinstance(args, tuple) else (args,)
        self.lower, self.upper = _read_bounds(bounds, len(x))
        self.room = (self.upper - self.lower) / 2
        self.start = self.clip(x)
        self._unit = np.minimum(np.where(self.start == 0, 1.0, np.abs(self.start)), self.room)
        self.calls = self.failures = 0

    def __call__(self, x: Vector) -> float:
        """Return f(x)."""
        if self.calls >= self.most_calls:
            raise OutOfCalls
        self.calls += 1
        result = as_floats("f(x)", self._fun(self.clip(x), *self._args))
        if result.size != 1:
            raise ArmControlError(f"f(x) must be one number, not shape {result.shape}.")
        if math.isfinite(value := result.item()):
            return value
        self.failures += 1
        return math.inf

    def clip(self, x: Vector, margin: Vector | float = 0.0) -> Vector:
        """Return the nearest point that is `margin` inside the bounds."""
        return np.minimum(np.maximum(x, self.lower + margin), self.upper - margin)

    def size(self, x: Vector) -> Vector:
        """Return the magnitude against which a change in each coordinate counts as small."""
        return np.abs(x) + self._unit


def _read_bounds(bounds: Any, size: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    try:
        if hasattr(bounds, "lb"):
            lows, highs = bounds.lb, bounds.ub
        else:
            lows = [-np.inf if low is None else low for low, _ in bounds]
            highs = [np.inf if high is None else high for _, high in bounds]
        lower, upper = (np.broadcast_to(as_floats("bounds", end), size) for end in (lows, highs))
    except (TypeError, ValueError):
        raise ArmControlError(
            f"bounds must be a scipy.optimize.Bounds, or a pair (low, high) for each of the {size} "
            "coordinates."
        ) from None
    for k in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ArmControlError(f"No x[{k}] lies between its bounds of {lower[k]} and {upper[k]}.")
    return lower, upper
