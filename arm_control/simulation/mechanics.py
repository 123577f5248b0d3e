"""One fixed step of an arm with damping, friction and joint stops.

Friction and the stops are solved first, as the joint efforts that keep the step's velocity
lawful. Runge-Kutta then integrates with those efforts held.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, clip, diagonal, solve_positive
from arm_control.model import Arm, Limits
from arm_control.model.dynamics import runge_kutta
from arm_control.simulation.compiled import Compiled

_SWEEPS = 8
_POSES_TO_JUDGE_STIFFNESS = 32


class Mechanics(Compiled):
    """`step(q, qd, contact, u)` gives the next q, q̇ and contact efforts, and a finite check."""

    def __init__(
        self, arm: Arm, dt: float, limits: Limits, friction: Vector, damping: Vector | None = None
    ) -> None:
        super().__init__(arm, dt, limits, friction, damping)
        self._arm, self._dt, self._limits, self._friction = arm, dt, limits, friction
        self._damping = arm.damping if damping is None else damping
        self._added = _steadying_inertia(arm, dt, self._damping)
        n = arm.dof
        shapes: dict[str, Any] = {"q": n, "qd": n, "contact": n, "mobility": (n, n)}
        self._sweep = Kernel(self._relax, shapes)
        self.step = Kernel(self._step, dict.fromkeys(("q", "qd", "contact", "u"), n)).prepare().call

    def _step(self, q: Vector, qd: Vector, contact: Vector, u: Vector) -> tuple[Any, ...]:
        arm, dt, (lower, upper, _, _) = self._arm, self._dt, self._limits

        def acceleration(q: Vector, qd: Vector) -> Vector:
            net = u + contact - self._damping * qd
            return arm.kernels.loaded_dynamics(q, qd, net, self._added)

        inertia = arm.mass_matrix(q) + diagonal(self._added)
        mobility = solve_positive(inertia, dt * np.eye(arm.dof))
        coming = qd + dt * acceleration(q, qd)
        for _ in range(_SWEEPS):
            coming, contact = self._sweep(q, coming, contact, mobility)
        q, qd = runge_kutta(acceleration, q, qd, dt)
        return clip(q, lower, upper), qd, contact, sum(q) + sum(qd)

    def _relax(self, q: Vector, qd: Vector, contact: Vector, mobility: Any) -> tuple[Any, Any]:
        """Correct each joint's contact effort in turn: projected Gauss-Seidel."""
        lower, upper = self._limits[:2]
        efforts = list(contact)
        for k in np.flatnonzero((self._friction > 0) | np.isfinite(lower) | np.isfinite(upper)):
            response = mobility[int(k)]
            free = qd[k] - response[k] * contact[k]
            grip = response[k] * self._friction[k]
            lawful = free - clip(free, -grip, grip)
            lawful = clip(lawful, (lower[k] - q[k]) / self._dt, (upper[k] - q[k]) / self._dt)
            efforts[k] = (lawful - free) / response[k]
            qd = qd + response * (efforts[k] - contact[k])
        return qd, np.array(efforts)


def _steadying_inertia(arm: Arm, dt: float, damping: Vector) -> Vector:
    """Return inertia to add to each joint that its damping would stop within about a step.

    Runge-Kutta diverges once dt M⁻¹D has an eigenvalue past 2.78. Adding dt D / 2 holds those
    joints' part under 2, and changes neither their steady speed nor any other joint.
    """
    poses = np.random.default_rng(0).uniform(
        *arm.limits.span(), (_POSES_TO_JUDGE_STIFFNESS, arm.dof)
    )
    mobility = np.max([np.linalg.inv(arm.mass_matrix(q)).diagonal() for q in poses], axis=0)
    stiff = dt * damping * mobility > 0.5 / arm.dof
    return np.where(stiff, dt * damping / 2, 0.0)
