"""The linear quadratic regulator, solved afresh about the present state on every tick.

    u = u* − M K (x − x*),   K = (I + Bᵀ P B)⁻¹ Bᵀ P A

A and B linearise one step of the plant, and P solves their Riccati equation. Effort is measured
by the acceleration that it gives, so B takes in M, and the weights suit any arm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import dense, diagonal, hstack, record, solve
from arm_control.controllers.base import Controller, ControllerParams, LawTraits, State
from arm_control.controllers.costs import closing_rate
from arm_control.controllers.linearisation import Draw, Sampler, linearisation_param, transition
from arm_control.controllers.prediction import BlackBox, predictor_for
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion import Reference
from arm_control.numerics.riccati import Riccati
from arm_control.parameters import PerJoint, param


@dataclass(frozen=True)
class LqrParams(ControllerParams):
    """Weights are relative to 1 on squared acceleration: kp = √position_weight, roughly."""

    linearisation: str = linearisation_param()
    position_weight: PerJoint = param(
        1.6e5,
        "1/s⁴",
        "Cost of position error.",
        low=1,
        high=1e10,
        per_joint=True,
        tune=(1e3, 2.5e7),
        rate_power=4,
    )
    velocity_weight: PerJoint = param(
        800.0,
        "1/s²",
        "Cost of velocity error.",
        low=0,
        high=1e6,
        per_joint=True,
        tune=(10, 3e4),
        rate_power=2,
    )


class Linearised(NamedTuple):
    """The plant about the present state, and the weights on it."""

    feedforward: Vector  # u*
    inertia: Array  # M
    a: Array
    b: Array
    b_squared: Array  # B Bᵀ
    weights: Array  # Q


class Lqr(Controller):
    """The linear quadratic regulator.

    Args:
        arm: The model of the arm.
        dt: The period of the loop, in s.
        seed: Of the perturbations for a sampled linearisation.
        plant: A black box `plant(q, qd, u)` that returns q and q̇ one `dt` later, to predict with
            in place of the model. `linearisation` must then be one of the sampled ones.
        **params: Its parameters.
    """

    Params = LqrParams
    traced = False

    _feedforward: Vector
    _ticks: int

    def __init__(
        self,
        arm: Arm,
        dt: float = 0.001,
        seed: int = 0,
        plant: BlackBox | None = None,
        **params: Any,
    ) -> None:
        self._plant, self._predictor = plant, predictor_for(arm, dt, plant)
        super().__init__(arm, dt, seed, **params)

    def torque(self, state: State, reference: Reference) -> Vector:
        """Linearise, solve the Riccati equation, and feed the error back."""
        draw = self._sampler.draw(self._ticks) if self._sampler else None
        plant = self._linearise(state, reference, self._feedforward, draw)
        self._feedforward, self._ticks = plant.feedforward, self._ticks + 1
        cost_to_go = self._riccati.solve(plant.a, plant.b_squared, plant.weights)
        return self._regulate(state, reference, plant, cost_to_go)

    def restart(self) -> None:
        """Forget the last feed-forward effort."""
        self._feedforward, self._ticks = np.zeros(self.arm.dof), 0

    def prepare_law(self) -> None:
        """Compile the linearisation, the Riccati solver and the feedback."""
        n, method = self.arm.dof, self.params.linearisation
        if method == "exact" and not self._predictor.is_model:
            raise ArmControlError(
                "A black-box plant has no exact derivative. "
                "Set linearisation to fdsa, spsa or spsa_classic."
            )
        self._sampler: Sampler | None = None
        if method != "exact":
            self._sampler = Sampler(self._acceleration, n, n, method, self.seed)
        tick = {"state": record(State, n, t=()), "reference": record(Reference, n)}
        draw, square = self._sampler and self._sampler.shape, (2 * n, 2 * n)
        plant = record(Linearised, square, feedforward=n, inertia=(n, n), b=(2 * n, n))
        self._linearise = self.compile_method(self._linearised, **tick, guess=n, draw=draw)
        self._riccati = Riccati(2 * n)
        self._regulate = self.compile_method(self._feedback, **tick, plant=plant, cost_to_go=square)

    def law_traits(self) -> LawTraits:
        """Say how quickly the regulator closes an error, and what it predicts with."""
        rate = closing_rate(self.params.position_weight, self.params.velocity_weight)
        return LawTraits(closing_rate=rate, plant=self._plant)

    @property
    def model_evaluations(self) -> int:
        """u* and M, and then the derivative or its samples."""
        return 2 + (self._sampler.samples if self._sampler else 1)

    def _linearised(
        self, state: State, reference: Reference, guess: Vector, draw: Draw
    ) -> Linearised:
        arm, params, unit = self.arm, self.params, self.arm.joint_scale
        predictor = self._predictor.with_armature(arm.learned_armature)
        u, inertia = predictor.effort(*reference, guess), predictor.inertia(state.q) * unit
        if self._sampler:
            slopes = self._sampler.derivative(state.q, state.qd, u, arm.learned_armature, draw)
        else:
            slopes = hstack(list(arm.dynamics_derivatives(state.q, state.qd, u)))
        both, size = transition(slopes, self.dt, drift=0.5), 2 * arm.dof
        a, b = both[:, :size], both[:, size:] @ inertia
        weights = diagonal(np.ravel([params.position_weight, params.velocity_weight] / unit**2))
        return Linearised(u, inertia, a, b, b @ b.T, weights)

    def _feedback(
        self, state: State, reference: Reference, plant: Linearised, cost_to_go: Array
    ) -> Vector:
        error = np.concatenate([state.q - reference.q, state.qd - reference.qd])
        weighted = dense(plant.b, above=3).T @ cost_to_go
        push = solve(np.eye(self.arm.dof) + weighted @ plant.b, weighted @ (plant.a @ error))
        return plant.feedforward - plant.inertia @ push

    def _acceleration(self, q: Vector, qd: Vector, u: Vector, armature: Vector) -> Vector:
        return self._predictor.with_armature(armature).acceleration(q, qd, u)
