"""Array types, and the check that turns what a user passed into one."""

from __future__ import annotations

import reprlib
from typing import Any, TypeAlias

import numpy as np

from arm_control.errors import ArmControlError

# Floats when a law runs, symbols while it is traced.
Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Vector: TypeAlias = Array

MAX_NUMBERS = 2**28  # 2 GiB of floats


def as_floats(name: str, value: object) -> Array:
    """Return `value` as a C-ordered float array, copying only if it is not one already."""
    try:
        # A range, a repeated row or a broadcast view can stand for far more memory than it takes.
        if isinstance(value, (list, tuple, range)) and value:
            row = value[0]
            width = len(row) if isinstance(row, (list, tuple, range)) else getattr(row, "size", 1)
            _require_room(name, len(value) * width)
        array = np.asarray(value)
        _require_room(name, array.size)
        if array.dtype.kind in "fiuO" and value is not None:
            return np.asarray(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArmControlError(f"{name} must be an array of real numbers, not {reprlib.repr(value)}.")


def _require_room(name: str, size: int) -> None:
    if size > MAX_NUMBERS:
        raise ArmControlError(f"{name} holds {size} numbers, past the limit of {MAX_NUMBERS}.")


def require_finite(name: str, array: Array) -> None:
    """Refuse NaN and infinity, naming the first one."""
    finite = np.isfinite(array)
    if not finite.all():
        index = [int(i) for i in np.argwhere(~finite)[0]]
        where = f"{name}{index}" if index else name
        raise ArmControlError(f"{where} is {array[tuple(index)]}; it must be finite.")


def checked(name: str, value: object, shape: tuple[int | None, ...]) -> Array:
    """Return a finite float copy of `value`, which must have `shape` (None: any length)."""
    array = as_floats(name, value)
    fits = array.ndim == len(shape) and all(
        wanted in (None, given) for wanted, given in zip(shape, array.shape, strict=True)
    )
    if not fits:
        wanted_shape = str(shape).replace("None", "any")
        raise ArmControlError(f"{name} must have shape {wanted_shape}, not {array.shape}.")
    require_finite(name, array)
    return array.copy()
