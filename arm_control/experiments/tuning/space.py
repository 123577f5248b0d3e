"""Which parameters are searched, and over what range, as their declarations say."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arm_control.controllers import ControllerParams
from arm_control.errors import ArmControlError
from arm_control.parameters import Parameters, PerJoint

_DIGITS = 4  # Values are rounded before they are scored, so a file holds just what was scored.


class Space:
    """A point has one positive number for each name in `ranges`.

    Where `start` has a value for each joint, the number is the largest, and the ratios are kept.
    """

    def __init__(self, controller: str, start: Parameters) -> None:
        self._start = start
        self.ranges: dict[str, tuple[float, float]] = {}
        for name, spec in start.specs().items():
            applies = all(getattr(start, key, None) == on for key, on in spec.tune_if.items())
            if spec.tune is None or not applies:
                continue
            low, high = max(spec.tune[0], spec.low), min(spec.tune[1], spec.high)
            if not (0 < low < high and (spec.per_joint or isinstance(spec.default, float))):
                raise ArmControlError(
                    f"{controller} cannot have {name} tuned over {spec.tune}. That takes a float "
                    "parameter, and a positive, rising range within its limits."
                )
            self.ranges[name] = float(low), float(high)
        if self.ranges.keys() <= ControllerParams.specs().keys():
            raise ArmControlError(
                f"{controller} has no gains to tune. A controller declares them as "
                "param(..., tune=(low, high))."
            )

    @property
    def start_values(self) -> dict[str, Any]:
        """The searched parameters as they were before the search."""
        return {name: getattr(self._start, name) for name in self.ranges}

    @property
    def first_point(self) -> dict[str, float]:
        """The point that is nearest to the start."""
        return {
            name: min(max(_largest(getattr(self._start, name)), low), high)
            for name, (low, high) in self.ranges.items()
        }

    def nearest(self, point: Mapping[str, float]) -> dict[str, float]:
        """Return the point for one of another version, which may have searched other ranges."""
        whole = {**self.first_point, **point}
        return {name: min(max(whole[name], low), high) for name, (low, high) in self.ranges.items()}

    def values_at(self, point: Mapping[str, float]) -> dict[str, PerJoint]:
        """Return the parameter values that a point stands for."""
        values: dict[str, PerJoint] = {}
        for name, start in self.start_values.items():
            if isinstance(start, tuple) and (largest := _largest(start)) > 0:
                values[name] = tuple(_rounded(point[name] * each / largest) for each in start)
            else:
                low, high = self.ranges[name]
                values[name] = min(max(_rounded(point[name]), low), high)
        return values


def _largest(value: PerJoint) -> float:
    return max(value, default=0.0) if isinstance(value, tuple) else value


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
