"""The linear quadratic regulator, solved afresh about the present state on every tick.

    u = u* − M K (x − x*),   K = (I + Bᵀ P B)⁻¹ Bᵀ P A

A and B linearise one step of the plant, and P solves their Riccati equation. Effort is measured
by the acceleration that it gives, so B takes in M, and the weights suit any arm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import dense, diagonal, hstack, solve
from arm_control.controllers.base import ControllerParams, State
from arm_control.controllers.costs import closing_rate
from arm_control.controllers.linearisation import Sampler, linearisation_param, transition
from arm_control.controllers.prediction import SamplingController
from arm_control.errors import ArmControlError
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


class Lqr(SamplingController):
    """With a black-box `plant`, `linearisation` must be one of the sampled ones."""

    Params = LqrParams

    _ahead: Vector  # u*
    _ticks: int
    _sampler: Sampler | None

    def torque(self, state: State, reference: Reference) -> Vector:
        """Linearise, solve the Riccati equation, and feed the error back."""
        draw = self._sampler.draw(self._ticks) if self._sampler else ()
        self._ticks += 1
        self._ahead, inertia, a, b, reach, weights = self._linearise(
            state.q, state.qd, *reference, self._ahead, *draw, self._vector
        )
        cost_to_go = self._riccati.solve(a, reach, weights)
        return self._regulate(
            state.q, state.qd, *reference[:2], self._ahead, inertia, a, b, cost_to_go, self._vector
        )

    def restart(self) -> None:
        """Forget the last feed-forward effort."""
        self._ahead, self._ticks = self._zeros, 0

    @property
    def model_evaluations(self) -> int:
        """u* and M, and then the derivative or its samples."""
        return 2 + (self._sampler.shapes["shifts"][0] if self._sampler else 1)

    def _problem(self, q: Vector, qd: Vector, *rest: Any) -> tuple[Any, ...]:
        """Return u*, M, A, B, B Bᵀ and Q."""
        n, params, unit = self.arm.dof, self.params, self.arm.joint_scale
        ahead, inertia = self._predictor.effort(*rest[:4]), self._predictor.inertia(q) * unit
        if self._sampler:
            derivative = self._sampler.derivative(q, qd, ahead, self._learned_armature, *rest[4:])
        else:
            derivative = hstack(list(self.arm.dynamics_derivatives(q, qd, ahead)))
        both = transition(derivative, self.dt, drift=0.5)
        b = both[:, 2 * n :] @ inertia
        weights = diagonal(np.ravel([params.position_weight, params.velocity_weight] / unit**2))
        return ahead, inertia, both[:, : 2 * n], b, b @ b.T, weights

    def _feedback(self, q: Vector, qd: Vector, q_ref: Vector, qd_ref: Vector, *rest: Any) -> Vector:
        ahead, inertia, a, b, cost_to_go = rest
        error = np.concatenate([q - q_ref, qd - qd_ref])
        weighted = dense(b, above=3).T @ cost_to_go
        return ahead - inertia @ solve(np.eye(len(q)) + weighted @ b, weighted @ (a @ error))

    def _acceleration(self, q: Vector, qd: Vector, u: Vector, armature: Vector) -> Vector:
        if self._black_box:
            return self._black_box.acceleration(q, qd, u)
        return self.arm.kernels.loaded_dynamics(q, qd, u, armature)

    def _closing_rate(self, params: Any) -> Any:
        return closing_rate(params.position_weight, params.velocity_weight)

    def _prepare(self) -> None:
        n, method = self.arm.dof, self.params.linearisation
        if method == "exact" and self._is_black_box:
            raise ArmControlError(
                "A black-box plant has no exact derivative. "
                "Set linearisation to fdsa, spsa or spsa_classic."
            )
        self._sampler = None
        shapes: dict[str, Any] = dict.fromkeys(("q", "qd", "q*", "qd*", "qdd*", "guess"), n)
        if method != "exact":
            self._sampler = Sampler(self._acceleration, n, {"armature": n}, method, self.seed)
            shapes |= self._sampler.shapes
        self._linearise = self._kernel(self._problem, shapes).prepare().call
        self._riccati = Riccati(2 * n)
        shapes = dict.fromkeys(("q", "qd", "q*", "qd*", "u*"), n)
        shapes |= {"M": (n, n), "A": (2 * n, 2 * n), "B": (2 * n, n), "P": (2 * n, 2 * n)}
        self._regulate = self._kernel(self._feedback, shapes).prepare().call
        if self._is_black_box:
            self._prepare_model()
