"""The derivative of acceleration by q, q̇ and u, side by side: exact, or from samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, dense, record
from arm_control.numerics.sampling import METHODS, STEP, draw_perturbations
from arm_control.parameters import param

_DRAWS = 8  # made beforehand and used in turn, because Gram-Schmidt is too slow for a tick


def linearisation_param() -> Any:
    """Declare the choice of method."""
    return param("exact", "", "How the plant is linearised.", choices=("exact", *METHODS))


class Draw(NamedTuple):
    """Perturbations of q, q̇ and u as rows, and the weights that turn their samples into slopes."""

    shifts: Array
    weights: Array


class Sampler:
    """Estimates the derivative of `acceleration(q, qd, u, drives)` from pairs of samples.

    `drives` is passed through, and has the shape that is given for it here.

    Attributes:
        shape: How a kernel declares a `Draw`.
        samples: How many one estimate takes.
    """

    def __init__(
        self, acceleration: Callable[..., Vector], dof: int, drives: Any, method: str, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        self._draws = []
        for _ in range(1 if method == "fdsa" else _DRAWS):
            directions, inverse = draw_perturbations(method, 3 * dof, rng)
            shifts = STEP * np.vstack([directions, -directions])
            self._draws.append(Draw(shifts, np.vstack([inverse.T, -inverse.T]) / (2 * STEP)))
        self.shape, self.samples = record(Draw, shifts.shape), len(shifts)

        def shifted(point: Vector, shift: Vector, drives: Any) -> Vector:
            q, qd, u = np.split(point + shift, 3)
            return acceleration(q, qd, u, drives)

        self._shifted = Kernel(shifted, {"point": 3 * dof, "shift": 3 * dof, "drives": drives})

    def draw(self, turn: int = 0) -> Draw:
        """Return the perturbations whose turn it is."""
        return self._draws[turn % len(self._draws)]

    def derivative(self, q: Vector, qd: Vector, u: Vector, drives: Any, draw: Draw) -> Any:
        """Return the n x 3n estimate."""
        samples = self._shifted(np.concatenate([q, qd, u]), draw.shifts, drives)
        return dense(samples, above=3).T @ draw.weights


def transition(derivative: Any, dt: float, drift: float) -> Any:
    """Return [A B] of the step q̇ += dt q̈, q += dt q̇ + drift dt² q̈, with the old q̇."""
    one = np.eye(len(derivative))
    coasting = np.kron([[1.0, dt, 0.0], [0.0, 1.0, 0.0]], one)
    return coasting + np.kron([[drift * dt * dt], [dt]], one) @ dense(derivative, above=3)
