"""Weightlessness, with light damping: u = g − kv M q̇."""

from __future__ import annotations

from dataclasses import dataclass

from arm_control.arrays import Vector
from arm_control.controllers.base import Controller, ControllerParams, LawTraits, State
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

    def law_traits(self) -> LawTraits:
        """Say that the arm is meant to be wherever it is pushed."""
        return LawTraits(takes_goals=False, expects_contact=True)
