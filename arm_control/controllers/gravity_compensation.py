"""Weightlessness, with light damping: u = g − kv M q̇."""

from __future__ import annotations

from dataclasses import dataclass

from arm_control.arrays import Vector
from arm_control.controllers.base import Controller, ControllerParams, State
from arm_control.motion import Reference
from arm_control.parameters import PerJoint, param


@dataclass(frozen=True)
class GravityCompensationParams(ControllerParams):
    """The damping is per unit inertia, so it suits any arm."""

    kv: PerJoint = param(2.0, "1/s", "Damping.", low=0, high=1e3, per_joint=True)


class GravityCompensation(Controller):
    """Lets a hand move the arm. It ignores goals, and estimates nothing: a push is no fault."""

    Params = GravityCompensationParams

    def torque(self, state: State, reference: Reference) -> Vector:
        """Return the effort that carries the arm's weight, and slows it."""
        return self.arm.inverse_dynamics(state.q, 0 * state.qd, -self.params.kv * state.qd)

    @property
    def model_evaluations(self) -> int:
        """One call of inverse dynamics."""
        return 1

    def reference(self, t: float) -> Reference:
        """Return the last measured pose: wherever the arm is, it is meant to be."""
        return self._here

    def restart(self) -> None:
        """Forget the last measured pose."""
        self._here = Reference.at_rest(self._zeros)

    def _follow(self, t: float, q: Vector, qd: Vector, qdd: Vector) -> Reference:
        self._here = Reference(q, self._zeros, self._zeros)
        return self._here

    def _compensates(self) -> tuple[bool, bool]:
        return False, False
