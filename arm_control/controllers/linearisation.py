"""The derivative of acceleration by q, q̇ and u, side by side: exact, or from samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, dense
from arm_control.numerics.sampling import METHODS, STEP, draw_perturbations
from arm_control.parameters import param

_DRAWS = 8  # made beforehand and used in turn, because Gram-Schmidt is too slow for a tick


def linearisation_param() -> Any:
    """Declare the choice of method."""
    return param("exact", "", "How the plant is linearised.", choices=("exact", *METHODS))


class Sampler:
    """Estimates the derivative of `acceleration(q, qd, u, *rest)` from pairs of samples.

    `draw` gives the two arrays that `derivative` takes last, and `shapes` are theirs.
    """

    def __init__(
        self,
        acceleration: Callable[..., Vector],
        dof: int,
        rest: dict[str, Any],
        method: str,
        seed: int,
    ) -> None:
        rng = np.random.default_rng(seed)
        self._draws = []
        for _ in range(1 if method == "fdsa" else _DRAWS):
            directions, inverse = draw_perturbations(method, 3 * dof, rng)
            shifts = STEP * np.vstack([directions, -directions])
            self._draws.append((shifts, np.vstack([inverse.T, -inverse.T]) / (2 * STEP)))
        self.shapes = {"shifts": shifts.shape, "weights": shifts.shape}

        def shifted(point: Vector, shift: Vector, *others: Any) -> Vector:
            return acceleration(*(point + shift).reshape(3, dof), *others)

        self._shifted = Kernel(shifted, {"point": 3 * dof, "shift": 3 * dof, **rest})

    def draw(self, turn: int = 0) -> tuple[Array, Array]:
        """Return perturbations as rows, and the weights that turn their samples into slopes."""
        return self._draws[turn % len(self._draws)]

    def derivative(self, q: Vector, qd: Vector, u: Vector, *rest: Any) -> Any:
        """Return the n x 3n estimate."""
        *others, shifts, weights = rest
        samples = self._shifted(np.concatenate([q, qd, u]), shifts, *others)
        return dense(samples, above=3).T @ weights


def transition(derivative: Any, dt: float, drift: float) -> Any:
    """Return [A B] of the step q̇ += dt q̈, q += dt q̇ + drift dt² q̈, with the old q̇."""
    one = np.eye(len(derivative))
    coasting = np.kron([[1.0, dt, 0.0], [0.0, 1.0, 0.0]], one)
    return coasting + np.kron([[drift * dt * dt], [dt]], one) @ dense(derivative, above=3)
