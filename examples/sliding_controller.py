"""A sliding-mode controller, as another package would write it."""

from dataclasses import dataclass

import numpy as np

from arm_control.controllers import Controller, ControllerParams, Reference, State, param


@dataclass(frozen=True)
class SlidingParams(ControllerParams):
    slope: float = param(
        15.0, "1/s", "Decay of error on the surface.", low=0, high=100, tune=(2, 60)
    )
    push: float = param(20.0, "rad/s²", "Pull to the surface.", low=0, high=500, tune=(2, 100))


class Sliding(Controller):
    Params = SlidingParams

    def torque(self, state: State, reference: Reference) -> np.ndarray:
        lag = reference.qd - state.qd
        surface = lag + self.params.slope * (reference.q - state.q)
        qdd = reference.qdd + self.params.slope * lag + self.params.push * np.tanh(2 * surface)
        return self.arm.inverse_dynamics(state.q, state.qd, qdd)
