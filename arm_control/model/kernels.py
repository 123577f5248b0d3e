"""One chain's kinematics and dynamics as kernels. Each compiles when it is first used.

Up to 12 joints, forward dynamics factors M as LDLᵀ, which once traced is less work than the
articulated-body method. That takes over past 12, in linear time. A longer arm with mimics still
factors M, in cubic time and without SIMD lanes across a batch. The derivatives invert M, so they
are cubic; past 12 joints their lanes run along the matrix's rows.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, diagonal, solve_positive
from arm_control.codegen.matrix import LONGEST_UNROLLED_SIDE
from arm_control.description import Chain
from arm_control.model import dynamics, kinematics, spatial
from arm_control.model.dynamics import DynamicsDerivatives, JointState
from arm_control.model.geometry import Inertia
from arm_control.model.inverse_kinematics import InverseKinematics
from arm_control.model.soundness import require_mass

T = TypeVar("T")


class ModelKernels:
    """What `Arm` calls, and what the kernels of controllers and of the plant call."""

    def __init__(self, chain: Chain, gravity: Vector, reach: float, joint_scale: Vector) -> None:
        self._chain, self._gravity = chain, gravity
        self._reach, self._joint_scale = reach, joint_scale
        self._rest = np.zeros(len(chain.joints))
        self.derived: dict[object, Any] = {}  # for `once_per_arm`

        def kernel(function: Callable[..., Any], *names: str, checked: bool = True) -> Kernel:
            return Kernel(function, dict.fromkeys(names, len(chain.joints)), finite_only=checked)

        self.pose = kernel(functools.partial(kinematics.pose, chain), "q")
        self.jacobian = kernel(functools.partial(kinematics.jacobian, chain), "q")
        self.tip_motion = kernel(functools.partial(kinematics.tip_motion, chain), "q", "qd", "qdd")
        self.mass_matrix = kernel(self._mass_matrix, "q")
        self.gravity_torque = kernel(lambda q: self._effort(q, self._rest, self._rest), "q")
        self.inverse_dynamics = kernel(self._effort, "q", "qd", "qdd")
        self.forward_dynamics = kernel(self._acceleration, "q", "qd", "u")
        self.derivatives = kernel(self._derivatives, "q", "qd", "u")
        self.step = Kernel(self._step, {**self.forward_dynamics.shapes, "dt": ()}, finite_only=True)
        # With inertia added at each joint, which is how an implicit step treats damping.
        self.loaded_dynamics = kernel(self._acceleration, "q", "qd", "u", "added", checked=False)
        self.loaded_derivatives = kernel(self._derivatives, "q", "qd", "u", "added", checked=False)

    @functools.cached_property
    def inverse_kinematics(self) -> InverseKinematics:
        """The solver, compiled."""
        return InverseKinematics(self._chain, self._reach, self._joint_scale)

    @functools.cached_property
    def _inertias(self) -> list[Inertia]:
        require_mass(self._chain)
        return dynamics.regrouped_inertias(self._chain)

    def _mass_matrix(self, q: Vector) -> Any:
        if len(self._chain.bodies) > LONGEST_UNROLLED_SIDE:
            return spatial.mass_matrix(self._chain, self._inertias, q)
        return dynamics.composite_rigid_bodies(self._chain, self._inertias, q)

    def _effort(self, q: Vector, qd: Vector, qdd: Vector) -> Vector:
        return dynamics.newton_euler(self._chain, self._inertias, self._gravity, q, qd, qdd)

    def _acceleration(self, q: Vector, qd: Vector, u: Vector, added: Any = 0.0) -> Vector:
        """Solve M q̈ = u − C − g, by factoring M unless the arm is long enough for that to cost."""
        spare = u - self._effort(q, qd, self._rest)
        if len(self._chain.bodies) == len(q) > LONGEST_UNROLLED_SIDE:
            return spatial.articulated_bodies(self._chain, self._inertias, q, spare, added)
        return solve_positive(_plus_diagonal(self._mass_matrix(q), added), spare)

    def _derivatives(
        self, q: Vector, qd: Vector, u: Vector, added: Any = None
    ) -> DynamicsDerivatives:
        """Differentiate u = M q̈ + C + g with u held fixed."""
        if added is None:
            qdd, added = self.forward_dynamics(q, qd, u), 0.0
        else:
            qdd = self.loaded_dynamics(q, qd, u, added)
        by_q, by_qd, mass = spatial.effort_derivatives(
            self._chain, self._inertias, self._gravity, q, qd, qdd
        )
        inverse = solve_positive(_plus_diagonal(mass, added), np.eye(len(q)))
        return DynamicsDerivatives(-inverse @ by_q, -inverse @ by_qd, inverse)

    def _step(self, q: Vector, qd: Vector, u: Vector, dt: float) -> JointState:
        return dynamics.runge_kutta(lambda x, v: self.forward_dynamics(x, v, u), q, qd, dt)


def once_per_arm(make: Callable[[Any], T]) -> Callable[[Any], T]:
    """Have what a function compiles for an `Arm` kept with that arm, for all who ask for it."""

    @functools.wraps(make)
    def kept(arm: Any) -> T:
        if make not in arm.kernels.derived:
            arm.kernels.derived[make] = make(arm)
        return arm.kernels.derived[make]

    return kept


def _plus_diagonal(matrix: Any, added: Any) -> Any:
    return matrix if isinstance(added, float) else matrix + diagonal(added)
