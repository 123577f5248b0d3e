"""The parameters that SPSA and FDSA share."""

from __future__ import annotations

from dataclasses import dataclass

from arm_control.controllers.params import ControllerParams
from arm_control.parameters import param

_SCALE_FREE, _CLASSIC = {"preset": "scale_free"}, {"preset": "classic"}


@dataclass(frozen=True)
class SearchParams(ControllerParams):
    """The `classic_` parameters fit one arm only: these are for `three_link`."""

    preset: str = param(
        "scale_free", "", "The search and its cost.", choices=("scale_free", "classic")
    )
    iterations: int = param(
        0,
        "",
        "Iterations on each tick. Zero: ten, or one for each joint if that is more.",
        low=0,
        high=200,
    )
    look_ahead: float = param(
        0.1,
        "s",
        "How far ahead the cost is taken.",
        low=0.005,
        high=1,
        tune=(0.02, 0.3),
        rate_power=-0.5,
    )
    tip_weight: float = param(
        1.0,
        "",
        "Cost of tip error, in reaches.",
        low=0,
        high=100,
        tune=(0.1, 10),
        tune_if=_SCALE_FREE,
    )
    velocity_weight: float = param(
        0.05, "", "Cost of velocity error.", low=0, high=100, tune=(0.005, 1), tune_if=_SCALE_FREE
    )
    classic_position_weight: float = param(
        1000.0, "1/m", "Cost of distance.", low=0, high=1e6, tune=(100, 1e4), tune_if=_CLASSIC
    )
    classic_velocity_weight: float = param(
        100.0, "s²", "Cost of speed.", low=0, high=1e6, tune=(1, 1e3), tune_if=_CLASSIC
    )
    classic_step: float = param(
        0.101,
        "",
        "Spall's a: the step size.",
        low=1e-9,
        high=1e4,
        tune=(1e-3, 10),
        tune_if=_CLASSIC,
    )
    classic_stability: float = param(0.193, "", "Spall's A: damps early steps.", low=0, high=1e3)
    classic_perturbation: float = param(
        0.0277, "N m", "Spall's c.", low=1e-9, high=1e3, tune=(1e-3, 1), tune_if=_CLASSIC
    )
