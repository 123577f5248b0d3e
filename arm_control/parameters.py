"""Parameters declared once, with their units, ranges and help.

ROS declarations, YAML checking and the reference tables all derive from these declarations.
"""

from __future__ import annotations

import dataclasses
import inspect
import math
import numbers
import re
import reprlib
import textwrap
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
    """What is known about one parameter: the arguments of the `param` that declared it.

    Attributes:
        default: Its value unless one is given.
        unit: Such as "N m", or empty.
        help: What it means.
        low: The least number allowed.
        high: The greatest number allowed.
        choices: The names allowed, or none if any is.
        per_joint: Whether it takes one number, or one for each joint.
        shapes_kernel: Whether it is a constant of the compiled code.
        tune: The range that `arm-control tune` searches, or None.
        tune_if: The values that other parameters must have for it to be tuned.
        rate_power: How its default falls in a slow loop.
    """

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
        """Check a value, and convert it to the parameter's type.

        Args:
            name: What to call the parameter in a message.
            value: What the user gave. A number or a list may be written as text.

        Returns:
            The value as a bool, int, float, str or tuple.

        Raises:
            ArmControlError: The value has the wrong type or length, or is out of range.
        """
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
    """Declare a field of a frozen dataclass of parameters, such as a controller's `Params`.

    Args:
        default: Its value unless one is given, which also sets its type: bool, int, float, str or
            tuple. A tuple holds names if there are `choices`, and otherwise numbers.
        unit: Such as "N m", or empty.
        help: What it means, in a sentence or two.
        low: The least number allowed.
        high: The greatest number allowed.
        choices: The names allowed.
        per_joint: Whether it takes one number for all joints, or a list with one for each.
        shapes_kernel: Whether it is a constant of the compiled code, and so cannot change while its
            controller is active. By default bools, ints and names are, and floats and lists of
            numbers are not.
        tune: The lowest and highest value that `arm-control tune` tries. By default it is not
            tuned.
        tune_if: The values that other parameters must have for it to be tuned, by name.
        rate_power: In a loop slower than 250 Hz, the default is scaled by 3 ms / (dt − 1 ms) to
            this power: 1 for a gain in 1/s, and 2 for one in 1/s².

    Returns:
        The dataclass field.

    Example:
        >>> from dataclasses import dataclass
        >>> from arm_control.controllers import ControllerParams, param
        >>> @dataclass(frozen=True)
        ... class Params(ControllerParams):
        ...     stiffness: float = param(50.0, "N m/rad", "Of the spring.", low=0)
        >>> Params(stiffness=20).stiffness
        20.0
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
    """A frozen set of checked values. Subclass it, and declare each field with `param`.

    A subclass's docstring gains the list of its parameters, so that `help` shows them.

    Raises:
        ArmControlError: A value has the wrong type or length, or is out of range.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # This runs before @dataclass does, so the class's own fields are still its attributes.
        inherited = [field for base in reversed(cls.__mro__[1:]) for field in _fields_of(base)]
        fields = {field.name: field for field in inherited} | vars(cls)
        entries = [
            _documentation(name, field.metadata["spec"])
            for name, field in fields.items()
            if isinstance(field, dataclasses.Field) and "spec" in field.metadata
        ]
        if entries:
            summary = inspect.cleandoc(cls.__doc__ or "A set of parameters.")
            cls.__doc__ = "\n".join([summary, "", "Args:", *entries])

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
        """List the parameters.

        Returns:
            Each parameter's `Spec`, by name.

        Raises:
            ArmControlError: A field was not declared with `param`.
        """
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
        """Find the defaults that are lower in a loop slower than 250 Hz.

        Args:
            dt: The period of the loop, in s.

        Returns:
            Those defaults, by name. At 250 Hz or faster there are none.
        """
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
        """Make a set of parameters from a mapping.

        Args:
            values: Values by name. The other parameters keep their defaults.

        Returns:
            The checked set.

        Raises:
            ArmControlError: A name is unknown, or a value is invalid. The message offers the
                nearest known name.
        """
        known = cls.specs()
        for name in values:
            if name not in known:
                hint = suggest(str(name).lower(), known)
                raise ArmControlError(f"There is no parameter {name!r}. {hint}")
        return cls(**values)

    def replace(self: P, **changes: Any) -> P:
        """Make a copy with some values changed.

        Args:
            **changes: The new values, by name.

        Returns:
            The checked copy.

        Raises:
            ArmControlError: A name is unknown, or a value is invalid.
        """
        return self.from_values({**dataclasses.asdict(self), **changes})


def _fields_of(cls: type) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()


def _documentation(name: str, spec: Spec) -> str:
    """Return a parameter's entry in the `Args:` of a docstring."""
    facts = [f"in {spec.unit}"] if spec.unit else []
    if spec.per_joint:
        facts.append("one number or one for each joint")
    if spec.choices:
        facts.append(f"out of {', '.join(map(str, spec.choices))}")
    if spec.low > -math.inf:
        facts.append(f"at least {spec.low:g}")
    if spec.high < math.inf:
        facts.append(f"at most {spec.high:g}")
    facts.append("optional" if spec.default == () else f"by default {spec.default!r}")
    details = "; ".join(facts)
    text = f"{name}: {spec.help} {details[0].upper()}{details[1:]}."
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)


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
