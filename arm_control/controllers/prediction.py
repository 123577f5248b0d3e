"""What predicts the arm's motion: its rigid-body model, or a user's black box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from arm_control.arrays import Array, Vector, as_floats
from arm_control.codegen import is_traced
from arm_control.codegen.symbol import UntraceableError
from arm_control.controllers.geared_arm import GearedArm
from arm_control.errors import ArmControlError
from arm_control.model import Arm

# plant(q, qd, u) returns q and qd one control period later.
BlackBox: TypeAlias = Callable[[Vector, Vector, Vector], tuple[Any, Any]]


class Predictor:
    """Predicts with the arm's own dynamics."""

    is_model = True

    def __init__(self, arm: Arm) -> None:
        self._arm = arm

    def with_armature(self, learned: Vector) -> Predictor:
        """Return the predictor for the arm with this armature beyond the URDF's."""
        return Predictor(GearedArm(self._arm, learned))

    def inertia(self, q: Vector) -> Array:
        """Return the effort per unit of acceleration."""
        return self._arm.mass_matrix(q)

    def effort(self, q: Vector, qd: Vector, qdd: Vector, guess: Vector) -> Vector:
        """Return the effort that gives the acceleration `qdd`."""
        return self._arm.inverse_dynamics(q, qd, qdd)

    def acceleration(self, q: Vector, qd: Vector, u: Array) -> Array:
        """Return the acceleration that the effort gives."""
        return self._arm.forward_dynamics(q, qd, u)

    def roll_out(self, q: Vector, qd: Vector, u: Array, duration: Any) -> tuple[Array, Array]:
        """Return q and q̇ after the effort has been held for `duration`."""
        return self._arm.rk4_step(q, qd, u, duration)


class BlackBoxPredictor(Predictor):
    """Predicts by calling a black box. The URDF gives only the scale of its efforts."""

    is_model = False

    def __init__(self, arm: Arm, dt: float, plant: BlackBox) -> None:
        if not callable(plant):
            raise ArmControlError(f"plant must be a function of q, qd and u, not {plant!r}.")
        self._arm, self._dt, self._plant = arm, dt, plant

    def with_armature(self, learned: Vector) -> Predictor:
        """Return itself: the black box has whatever armature there is."""
        return self

    def inertia(self, q: Vector) -> Array:
        """Return the effort per unit of acceleration, over a step that damping resists."""
        return self._arm.mass_matrix(q) + np.diag(self._dt * self._arm.damping)

    def effort(self, q: Vector, qd: Vector, qdd: Vector, guess: Vector) -> Vector:
        """Improve `guess` by a step of Newton's method. From tick to tick, that converges."""
        return guess + self.inertia(q) @ (qdd - self.acceleration(q, qd, guess))

    def acceleration(self, q: Vector, qd: Vector, u: Array) -> Array:
        """Return the acceleration that the effort gives, or that each row of efforts does."""
        if is_traced(u):
            raise UntraceableError("it calls a black box")
        # Damping is fed forward outside the law, so the law must see a plant without it.
        efforts = np.atleast_2d(u) + self._arm.damping * qd
        speeds = np.empty_like(efforts)
        for row, effort in enumerate(efforts):
            after = as_floats("plant's result", self._plant(q.copy(), qd.copy(), effort))
            if after.shape != (2, len(q)):
                raise ArmControlError(
                    f"plant must return the next q and qd, {len(q)} numbers each, "
                    f"not shape {after.shape}."
                )
            speeds[row] = after[1]
        return (speeds.reshape(u.shape) - qd) / self._dt

    def roll_out(self, q: Vector, qd: Vector, u: Array, duration: Any) -> tuple[Array, Array]:
        """Return q and q̇ after `duration`, from the acceleration of one step."""
        return extrapolate(q, qd, self.acceleration(q, qd, u), duration)


def predictor_for(arm: Arm, dt: float, plant: BlackBox | None) -> Predictor:
    """Return what predicts with `plant`, or with the model if there is none."""
    return Predictor(arm) if plant is None else BlackBoxPredictor(arm, dt, plant)


def extrapolate(q: Array, qd: Array, qdd: Array, duration: Any) -> tuple[Array, Array]:
    """Return q and q̇ after `duration` of a steady acceleration."""
    return q + duration * (qd + duration / 2 * qdd), qd + duration * qdd
