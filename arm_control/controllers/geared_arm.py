"""The arm as a control law sees it: with the armature that has been learned."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector
from arm_control.codegen import diagonal
from arm_control.model import Arm, DynamicsDerivatives, JointState
from arm_control.model.dynamics import runge_kutta


class GearedArm(Arm):
    """The `rigid` arm, with `learned_armature` added. That may be traced, or change in place."""

    def __init__(self, rigid: Arm, learned_armature: Vector) -> None:
        own = {name: value for name, value in vars(rigid).items() if name != "armature"}
        vars(self).update(own)
        self.rigid, self.learned_armature = rigid, learned_armature

    def __reduce__(self) -> Any:
        return type(self), (self.rigid, self.learned_armature)

    # These are cached by the arm itself, and must not be worked out again within a trace.
    axes: Any = property(lambda self: self.rigid.axes)
    home: Any = property(lambda self: self.rigid.home)
    armature: Any = property(lambda self: self.rigid.armature + self.learned_armature)

    def mass_matrix(self, q: ArrayLike) -> Array:
        return super().mass_matrix(q) + diagonal(self.learned_armature)

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike) -> Array:
        return super().inverse_dynamics(q, qd, qdd) + self.learned_armature * np.asarray(qdd)

    def forward_dynamics(self, q: ArrayLike, qd: ArrayLike, u: ArrayLike) -> Array:
        return self.kernels.loaded_dynamics.call(q, qd, u, self.learned_armature)

    def dynamics_derivatives(
        self, q: ArrayLike, qd: ArrayLike, u: ArrayLike
    ) -> DynamicsDerivatives:
        return self.kernels.loaded_derivatives.call(q, qd, u, self.learned_armature)

    def rk4_step(self, q: ArrayLike, qd: ArrayLike, u: ArrayLike, dt: float) -> JointState:
        start = np.asarray(q), np.asarray(qd)
        return runge_kutta(lambda x, v: self.forward_dynamics(x, v, u), *start, dt)
