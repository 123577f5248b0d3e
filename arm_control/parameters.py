"""Parameters declared once, with their units, ranges and help.

ROS declarations, YAML checking and the reference tables all derive from these declarations.
"""

from __future__ import annotations

import dataclasses
import math
import numbers
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError, suggest

# One number for every joint, or a number each. An empty tuple means "not set", and is taken only
# where that is the default.
PerJoint: TypeAlias = "float | tuple[float, ...]"

P = TypeVar("P", bound="Parameters")

# The default gains are made for this period, and bear two steps of delay at four times as long.
_PERIOD_OF_DEFAULTS = 0.001  # s

_LIST = re.compile(r"\[(.*)]", re.DOTALL)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")


@dataclass(frozen=True)
class Spec:
    """What is known about one parameter. `param` says what the fields mean."""

    default: Any
    unit: str
    help: str
    low: float
    high: float
    choices: tuple[str, ...]
    per_joint: bool
    shapes_kernel: bool
    tune: tuple[float, float] | None
    tune_if: Mapping[str, Any]
    rate_power: float = 0.0

    def check(self, name: str, value: Any) -> Any:
        """Return `value` in the parameter's own type, or refuse it."""
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not (self.per_joint or isinstance(self.default, tuple)):
            return self._check_one(name, value, type(self.default))
        kind = str if self.choices else float
        if isinstance(value, str) and (listed := _LIST.fullmatch(value.strip())):
            # ROS has no type for [0, 0.5], so `ros2 param set` sends it as text.
            items = listed[1].split(",") if listed[1].strip() else []
            value = [item.strip().strip("'\"") for item in items]
        if not isinstance(value, (list, tuple)):
            item = self._check_one(name, value, kind)
            if self.per_joint:
                return item
            value = [item]
        if not self.per_joint and not self.choices and len(self.default) not in (0, len(value)):
            raise ArmControlError(f"{name} takes {len(self.default)} numbers, not {len(value)}.")
        return tuple(self._check_one(name, item, kind) for item in value)

    def _check_one(self, name: str, value: Any, kind: type) -> Any:
        shown = reprlib.repr(value)
        if kind is bool:
            if not isinstance(value, (bool, np.bool_)):
                raise ArmControlError(f"{name} must be true or false, not {shown}.")
            return bool(value)
        if kind is str:
            if not isinstance(value, str):
                raise ArmControlError(f"{name} must be text, not {shown}.")
            if self.choices and value not in self.choices:
                raise ArmControlError(f"{name} cannot be {shown}. {suggest(value, self.choices)}")
            return value
        number = _number(value)
        if not math.isfinite(number):
            comma = isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value)
            hint = " Write a decimal point, or a list in brackets." if comma else ""
            raise ArmControlError(f"{name} must be a finite number, not {shown}.{hint}")
        if kind is int and not number.is_integer():
            raise ArmControlError(f"{name} must be a whole number, not {shown}.")
        if not self.low <= number <= self.high:
            span = f"{self.low:g} and {self.high:g} {self.unit}".rstrip()
            raise ArmControlError(f"{name} must be between {span}, not {shown}.")
        return kind(number)


def _number(value: object) -> float:
    """Return NaN for what is no number. Text counts, because YAML 1.1 reads 1e-3 as text."""
    if isinstance(value, bool) or not isinstance(value, (numbers.Real, str)):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def param(
    default: Any,
    unit: str,
    help: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
    per_joint: bool = False,
    shapes_kernel: bool | None = None,
    tune: tuple[float, float] | None = None,
    tune_if: Mapping[str, Any] | None = None,
    rate_power: float = 0.0,
) -> Any:
    """Declare a field of a `Parameters` dataclass. Its type is that of `default`.

    A tuple holds names if there are `choices`, else numbers. A `per_joint` parameter takes one
    number or a list. One that `shapes_kernel` is a constant of the compiled code, so it cannot
    change while its controller is active; unless stated, only floats do not.

    `arm-control tune` searches the range `tune`, if other parameters have the values in `tune_if`.

    In a loop slower than 250 Hz, the default is scaled by 3 ms / (dt − 1 ms) to the power
    `rate_power`: 1 for a gain in 1/s, 2 for one in 1/s².
    """
    if shapes_kernel is None:
        shapes_kernel = bool(choices) or not (per_joint or isinstance(default, (float, tuple)))
    tuning = tune, tune_if or {}
    spec = Spec(
        default, unit, help, low, high, choices, per_joint, shapes_kernel, *tuning, rate_power
    )
    return dataclasses.field(default=default, metadata={"spec": spec})


@dataclass(frozen=True)
class Parameters:
    """A frozen set of checked values. Subclass it, and declare each field with `param`."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            value = spec.check(name, getattr(self, name))
            if spec.per_joint and value == () and spec.default != ():
                raise ArmControlError(
                    f"{name} is empty. Give one value for each joint, or a single number."
                )
            object.__setattr__(self, name, value)

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        """Return each parameter's declaration, by name."""
        specs = {}
        for field in dataclasses.fields(cls):
            if "spec" not in field.metadata:
                raise ArmControlError(
                    f"{cls.__name__}.{field.name} must be declared as param(default, unit, help)."
                )
            specs[field.name] = field.metadata["spec"]
        return specs

    @classmethod
    def defaults_at(cls, dt: float) -> dict[str, Any]:
        """Return the defaults that differ in a loop of period `dt`, by name."""
        share = 3 * _PERIOD_OF_DEFAULTS / max(dt - _PERIOD_OF_DEFAULTS, 1e-9)
        return {
            name: min(
                max(float(f"{spec.default * share**spec.rate_power:.3g}"), spec.low), spec.high
            )
            for name, spec in cls.specs().items()
            if spec.rate_power and share < 1
        }

    @classmethod
    def from_values(cls: type[P], values: Mapping[str, Any]) -> P:
        """Build from a mapping. An unknown name is refused, with the nearest known one."""
        known = cls.specs()
        for name in values:
            if name not in known:
                hint = suggest(str(name).lower(), known)
                raise ArmControlError(f"There is no parameter {name!r}. {hint}")
        return cls(**values)

    def replace(self: P, **changes: Any) -> P:
        """Return a checked copy with some values changed."""
        return self.from_values({**dataclasses.asdict(self), **changes})


def for_each_joint(name: str, value: PerJoint, dof: int, unset: Vector | None = None) -> Vector:
    """Spread a per-joint parameter over `dof` joints. An empty one gives `unset`."""
    if not isinstance(value, tuple):
        return np.full(dof, value)
    if not value and unset is not None:
        return unset.copy()
    if len(value) != dof:
        raise ArmControlError(
            f"{name} has {len(value)} values, but the arm has {dof} joints. "
            "Give one for each joint, or a single number."
        )
    return np.array(value)
