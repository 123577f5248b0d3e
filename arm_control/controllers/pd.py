"""Joint-space PD control with inertia and gravity cancelled.

u = M (q̈* + kp (q* − q) + kv (q̇* − q̇)) + g
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Vector
from arm_control.controllers.base import Controller, ControllerParams, LawTraits, State
from arm_control.motion import Reference
from arm_control.parameters import PerJoint, param


@dataclass(frozen=True)
class PdParams(ControllerParams):
    """Gains are per unit inertia, so they suit any arm. kv = 2 √kp damps critically."""

    kp: PerJoint = param(
        400.0, "1/s²", "Stiffness.", low=0, high=1e5, per_joint=True, tune=(25, 5000), rate_power=2
    )
    kv: PerJoint = param(
        40.0, "1/s", "Damping.", low=0, high=1e3, per_joint=True, tune=(10, 200), rate_power=1
    )
    coriolis: bool = param(
        False, "", "Cancel Coriolis effort too. That amplifies a wrong inertia model."
    )


class Pd(Controller):
    """Makes each joint act as a unit mass on a spring."""

    Params = PdParams

    @property
    def model_evaluations(self) -> int:
        """One call of inverse dynamics."""
        return 1

    def torque(self, state: State, reference: Reference) -> Vector:
        """Return the effort that gives the spring's acceleration."""
        acceleration = (
            reference.qdd
            + self.params.kp * (reference.q - state.q)
            + self.params.kv * (reference.qd - state.qd)
        )
        # At rest, inverse dynamics is M q̈ + g.
        speed = state.qd if self.params.coriolis else 0 * state.qd
        return self.arm.inverse_dynamics(state.q, speed, acceleration)

    def law_traits(self) -> LawTraits:
        """Say how quickly the spring closes an error."""
        return LawTraits(closing_rate=np.divide(self.params.kp, np.maximum(self.params.kv, 1e-3)))
