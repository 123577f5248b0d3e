"""One fixed step of an arm with damping, friction and joint stops.

Friction and the stops are solved first, as the joint efforts that keep the step's velocity
admissible. Runge-Kutta then integrates with those efforts held.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, clip, diagonal, record, solve_positive
from arm_control.model import Arm, Limits
from arm_control.model.dynamics import runge_kutta
from arm_control.simulation.compiled import Compiled

_SWEEPS = 8
_POSES_TO_JUDGE_STIFFNESS = 32


class Step(NamedTuple):
    """The arm after one step."""

    q: Vector
    qd: Vector
    constraint_effort: Vector  # of friction and the stops; the next step's first guess
    checksum: Any  # finite unless the step diverged


class _Estimate(NamedTuple):
    """The efforts of friction and the stops, and the velocity that they give at the step's end."""

    qd: Vector
    effort: Vector


class Mechanics(Compiled):
    """`step(q, qd, constraint_effort, u)` gives the next `Step`."""

    def __init__(
        self, arm: Arm, dt: float, limits: Limits, friction: Vector, damping: Vector | None = None
    ) -> None:
        super().__init__(arm, dt, limits, friction, damping)
        self._arm, self._dt, self._limits, self._friction = arm, dt, limits, friction
        self._damping = arm.damping if damping is None else damping
        self._added = _steadying_inertia(arm, dt, self._damping)
        n = arm.dof
        shapes = {"q": n, "estimate": record(_Estimate, n), "mobility": (n, n)}
        self._sweep = Kernel(self._relax, shapes)
        vectors = dict.fromkeys(("q", "qd", "constraint_effort", "u"), n)
        self.step: Callable[..., Step] = Kernel(self._step, vectors).prepare().call

    def _step(self, q: Vector, qd: Vector, constraint_effort: Vector, u: Vector) -> Step:
        arm, dt, limits = self._arm, self._dt, self._limits

        def acceleration(constraint_effort: Vector, q: Vector, qd: Vector) -> Vector:
            net = u + constraint_effort - self._damping * qd
            return arm.kernels.loaded_dynamics(q, qd, net, self._added)

        inertia = arm.mass_matrix(q) + diagonal(self._added)
        mobility = solve_positive(inertia, dt * np.eye(arm.dof))
        estimate = _Estimate(qd + dt * acceleration(constraint_effort, q, qd), constraint_effort)
        for _ in range(_SWEEPS):
            estimate = self._sweep(q, estimate, mobility)
        q, qd = runge_kutta(functools.partial(acceleration, estimate.effort), q, qd, dt)
        return Step(clip(q, limits.lower, limits.upper), qd, estimate.effort, sum(q) + sum(qd))

    def _relax(self, q: Vector, estimate: _Estimate, mobility: Any) -> _Estimate:
        """Correct each joint's effort in turn: projected Gauss-Seidel."""
        lower, upper = self._limits.lower, self._limits.upper
        qd, efforts = estimate.qd, list(estimate.effort)
        for k in np.flatnonzero((self._friction > 0) | np.isfinite(lower) | np.isfinite(upper)):
            response = mobility[int(k)]
            free = qd[k] - response[k] * estimate.effort[k]
            grip = response[k] * self._friction[k]
            allowed = free - clip(free, -grip, grip)
            allowed = clip(allowed, (lower[k] - q[k]) / self._dt, (upper[k] - q[k]) / self._dt)
            efforts[k] = (allowed - free) / response[k]
            qd = qd + response * (efforts[k] - estimate.effort[k])
        return _Estimate(qd, np.array(efforts))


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
