"""The six axes of the tip, and which of them an arm can control."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from arm_control.arrays import Array
from arm_control.errors import ArmControlError, suggest
from arm_control.numerics import independent_rows

AXES = ("x", "y", "z", "rx", "ry", "rz")
# Loose, because a URDF that writes π/2 as 1.571 tilts a planar arm slightly out of its plane.
_NEGLIGIBLE_ROW = 2e-3


def axis_rows(names: Iterable[str]) -> list[int]:
    """Find the Jacobian's rows for some axes.

    Args:
        names: Out of x, y, z, rx, ry and rz.

    Returns:
        A row from 0 to 5 for each name, in the order given.

    Raises:
        ArmControlError: A name is unknown, or is given twice.
    """
    chosen = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in chosen:
        if name not in AXES:
            raise ArmControlError(f"There is no axis {name!r}. {suggest(name, AXES)}")
        if chosen.count(name) > 1:
            raise ArmControlError(f"The axis {name!r} is given twice.")
    return [AXES.index(name) for name in chosen]


def controllable_axes(jacobians: Iterable[Array]) -> tuple[str, ...]:
    """Return the most axes that are independent at any one pose, preferring earlier ones."""
    found = [independent_rows(rows, tolerance=_NEGLIGIBLE_ROW) for rows in jacobians]
    return tuple(AXES[row] for row in min(found, key=lambda rows: (-len(rows), rows)))


def rank_and_manipulability(rows: Array) -> tuple[int, float]:
    """Measure how far some rows of a Jacobian are from a singularity.

    Args:
        rows: Shape (k, n).

    Returns:
        Their rank, and the product of their singular values.
    """
    singular_values = np.linalg.svd(rows, compute_uv=False)
    return len(independent_rows(rows, tolerance=1e-9)), float(singular_values.prod())
