"""The base of the controllers that can predict with a user's black box."""

from __future__ import annotations

from typing import Any

from arm_control.controllers.base import Controller
from arm_control.controllers.prediction_models import BlackBox, SampledModel
from arm_control.model import Arm


class SamplingController(Controller):
    """A controller that needs only samples of the plant, so that `plant` may be a black box."""

    traced = False

    def __init__(
        self,
        arm: Arm,
        dt: float = 0.001,
        seed: int = 0,
        plant: BlackBox | None = None,
        **params: Any,
    ) -> None:
        self._is_black_box = plant is not None
        self._black_box = None if plant is None else SampledModel(arm, dt, plant)
        super().__init__(arm, dt, seed, **params)
