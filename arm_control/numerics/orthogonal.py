"""Gram-Schmidt: uᵢ = vᵢ − Σⱼ (⟨uⱼ, vᵢ⟩ / ⟨uⱼ, uⱼ⟩) uⱼ."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, checked
from arm_control.errors import ArmControlError


def gram_schmidt(vectors: ArrayLike, *, normalize: bool = False, tolerance: float = 1e-10) -> Array:
    """Return orthogonal rows that span what the rows of `vectors` do.

    A row is dropped when what is new in it is under `tolerance` times the longest row.
    """
    _, units, lengths = _orthogonalise(vectors, tolerance)
    return units if normalize else units * lengths[:, None]


def independent_rows(vectors: ArrayLike, *, tolerance: float = 1e-10) -> list[int]:
    """Return the indices of the rows that `gram_schmidt` keeps. Their number is the rank."""
    return _orthogonalise(vectors, tolerance)[0]


def basis_weights(vector: ArrayLike, basis: ArrayLike) -> Vector:
    """Return the weight ⟨uᵢ, v⟩ / ⟨uᵢ, uᵢ⟩ of `vector` on each row of an orthogonal `basis`."""
    rows = checked("basis", basis, (None, None))
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.all():
        raise ArmControlError(f"Row {int(lengths.argmin())} of the basis is zero.")
    units = rows / lengths[:, None]
    # Loose enough for a basis that was typed with four digits.
    if not np.allclose(units @ units.T, np.eye(len(rows)), rtol=0, atol=1e-3):
        raise ArmControlError("The basis is not orthogonal. Pass it through gram_schmidt first.")
    return units @ checked("vector", vector, (rows.shape[1],)) / lengths


def _orthogonalise(vectors: ArrayLike, tolerance: float) -> tuple[list[int], Array, Vector]:
    rows = checked("vectors", vectors, (None, None))
    if not 0 <= tolerance < 1:
        raise ArmControlError(f"tolerance must be at least 0 and under 1, not {tolerance}.")
    scale = np.abs(rows).max(initial=0.0) or 1.0  # so that squares neither overflow nor vanish
    rows /= scale
    least = tolerance * np.linalg.norm(rows, axis=1).max(initial=0.0)
    kept: list[int] = []
    lengths = []
    for index, row in enumerate(rows):
        # Once more: the first pass leaves rounding error along the earlier directions.
        row -= (rows[kept] @ row) @ rows[kept]
        length = np.linalg.norm(row)
        if length > least and len(kept) < rows.shape[1]:
            row /= length
            # The modified form: each direction leaves all later rows as soon as it is known.
            rows[index + 1 :] -= np.outer(rows[index + 1 :] @ row, row)
            kept.append(index)
            lengths.append(length * scale)
    return kept, rows[kept], np.array(lengths)
