"""Operational space control.

    u = Jᵀ Λ (ẍ* + kp e + kv ė − J̇ q̇) + C + g + Nᵀ M a₀ + Jᵀ F,   Λ = (J M⁻¹ Jᵀ)⁻¹

With J̄ = M⁻¹ Jᵀ Λ, that is inverse dynamics of q̈ = a₀ + J̄ (ẍ − J̇ q̇ − J a₀): the null-space
acceleration a₀, corrected for what it leaves undone at the tip. Near a singularity Λ is damped,
and a₀ takes over the direction that is lost. By default the axes are `Arm.axes`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import largest, maximum, minimum, solve_positive
from arm_control.controllers.base import Controller, ControllerParams, LawTraits, State
from arm_control.model import AXES, axis_rows
from arm_control.model.geometry import pose_error
from arm_control.motion import Reference
from arm_control.parameters import param


@dataclass(frozen=True)
class OscParams(ControllerParams):
    """Gains are per unit inertia, so they suit any arm."""

    axes: tuple[str, ...] = param(
        (), "", "The tip's axes to control. Not set: all that the arm can.", choices=AXES
    )
    kp: float = param(
        400.0, "1/s²", "Stiffness of the tip.", low=0, high=1e5, tune=(25, 5000), rate_power=2
    )
    kv: float = param(
        40.0, "1/s", "Damping of the tip.", low=0, high=1e3, tune=(10, 200), rate_power=1
    )
    # Not per joint: unequal gains on acceleration are no potential, and can be unstable here.
    posture_kp: float = param(
        100.0,
        "1/s²",
        "Null-space pull to the planned joints.",
        low=0,
        high=1e5,
        tune=(25, 1000),
        rate_power=2,
    )
    posture_kv: float = param(
        20.0, "1/s", "Null-space damping.", low=0, high=1e3, tune=(10, 100), rate_power=1
    )
    limit_kp: float = param(
        400.0, "1/s²", "Null-space push away from a limit.", low=0, high=1e5, rate_power=2
    )
    limit_margin: float = param(0.2, "rad", "Where that push begins.", low=0, high=1)
    singularity_damping: float = param(
        0.05, "", "Singular value, in reaches, at which a direction is let go.", low=1e-4, high=1
    )
    wrench: tuple[float, ...] = param(
        (0.0,) * 6, "N, N m", "Force and torque for the tip to exert, along the base's axes."
    )


class Osc(Controller):
    """Makes the tip act as a unit mass on a spring, along the chosen axes."""

    Params = OscParams

    def torque(self, state: State, reference: Reference) -> Vector:
        """Return the effort that serves the tip first, and the posture with what is left."""
        arm, params, rows = self.arm, self.params, self._rows
        whole, mass = np.asarray(arm.jacobian(state.q)), arm.mass_matrix(state.q)
        inverse = solve_positive(mass, np.eye(arm.dof))
        posture = self._posture(state, reference, inverse)
        pose, twist, drift = arm.tip_motion(state.q, state.qd, posture)  # J̇ q̇ + J a₀
        target, target_twist, target_acceleration = arm.tip_motion(*reference)
        wanted = (
            target_acceleration
            + params.kp * pose_error(target, pose)
            + params.kv * (target_twist - twist)
        )

        jacobian = whole[rows]
        mobility = np.asarray(inverse @ jacobian.T)
        heaviest = largest([mass[k, k] * unit**2 for k, unit in enumerate(arm.joint_scale)])
        floor = np.diag(np.repeat([arm.reach**2, 1.0], 3)[rows]) * params.singularity_damping**2
        undone = self._without_lost_directions((wanted - drift)[rows], jacobian)
        force = solve_positive(jacobian @ mobility + floor / heaviest, undone)

        effort = arm.inverse_dynamics(state.q, state.qd, posture + mobility @ force)
        return effort + np.asarray(params.wrench) @ whole

    @property
    def model_evaluations(self) -> int:
        """The mass matrix, and inverse dynamics."""
        return 2

    def prepare_law(self) -> None:
        """Find the rows of the Jacobian to control."""
        self._rows = axis_rows(self.params.axes or self.arm.axes)

    def law_traits(self) -> LawTraits:
        """Say what the law controls. What the tip presses on pushes back, and that is no fault."""
        params = self.params
        return LawTraits(
            closing_rate=params.kp / max(params.kv, 1e-3),
            holds_reference=params.posture_kp > 0,
            expects_contact=any(params.wrench),
            axes=params.axes,
        )

    def _without_lost_directions(self, acceleration: Vector, jacobian: Array) -> Vector:
        """Keep σ⁴ / (σ⁴ + d⁴) of each direction, for a d of half the damping.

        Damping Λ is not enough where light joints are singular: they would still race.
        """
        unit = np.repeat([self.arm.reach, 1.0], 3)[self._rows]
        unitless = jacobian * self.arm.joint_scale / unit[:, None]
        squares, lost = unitless @ unitless.T, (self.params.singularity_damping / 2) ** 4
        matrix = squares @ squares + np.eye(len(unit)) * lost
        return acceleration - unit * lost * solve_positive(matrix, acceleration / unit)

    def _posture(self, state: State, reference: Reference, inverse_mass: Array) -> Vector:
        """Return a₀. A margin gives way to the reference, so that any goal can be reached."""
        params, q = self.params, state.q
        margin = self.arm.joint_scale * params.limit_margin
        floor = minimum(self.limits.lower + margin, reference.q)
        ceiling = maximum(self.limits.upper - margin, reference.q)
        push = params.limit_kp * (maximum(floor - q, 0.0) - maximum(q - ceiling, 0.0))
        # The push is an effort at its own joint alone. As an acceleration of that joint alone, its
        # null-space part could point the wrong way.
        effort = push / np.array([inverse_mass[k, k] for k in range(len(q))])
        return (
            reference.qdd
            + params.posture_kp * (reference.q - q)
            + params.posture_kv * (reference.qd - state.qd)
            + inverse_mass @ effort
        )
