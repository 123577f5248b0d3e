"""Gram-Schmidt: uᵢ = vᵢ − Σⱼ (⟨uⱼ, vᵢ⟩ / ⟨uⱼ, uⱼ⟩) uⱼ."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, checked
from arm_control.errors import ArmControlError


def gram_schmidt(vectors: ArrayLike, *, normalize: bool = False, tolerance: float = 1e-10) -> Array:
    """Make vectors orthogonal, in their order, and drop those that depend on earlier ones.

    uᵢ = vᵢ − Σⱼ (⟨uⱼ, vᵢ⟩ / ⟨uⱼ, uⱼ⟩) uⱼ. It is the modified method with a second pass, so nearly
    parallel rows come out orthogonal too.

    Args:
        vectors: One in each row, shape (k, n).
        normalize: Whether to give the results unit length.
        tolerance: A row is dropped when what is new in it is no longer than this share of the
            longest row. It is at least 0 and under 1.

    Returns:
        Orthogonal rows that span what `vectors` do, shape (rank, n).

    Raises:
        ArmControlError: `vectors` is not a finite matrix, or `tolerance` is out of range.

    Example:
        >>> gram_schmidt([[1, 0.4], [-0.1, 1]]).round(4)
        array([[ 1.    ,  0.4   ],
               [-0.3586,  0.8966]])
    """
    _, units, lengths = _orthogonalise(vectors, tolerance)
    return units if normalize else units * lengths[:, None]


def independent_rows(vectors: ArrayLike, *, tolerance: float = 1e-10) -> list[int]:
    """Find the rows that do not depend on earlier ones, which are those that `gram_schmidt` keeps.

    Args:
        vectors: One in each row, shape (k, n).
        tolerance: A row is dropped when what is new in it is no longer than this share of the
            longest row. It is at least 0 and under 1.

    Returns:
        Their indices, in order. Their number is the rank.

    Raises:
        ArmControlError: `vectors` is not a finite matrix, or `tolerance` is out of range.

    Example:
        >>> independent_rows([[1, 2], [2, 4], [0, 1]])
        [0, 2]
    """
    return _orthogonalise(vectors, tolerance)[0]


def basis_weights(vector: ArrayLike, basis: ArrayLike) -> Vector:
    """Express a vector v in an orthogonal basis, by its weights ⟨uᵢ, v⟩ / ⟨uᵢ, uᵢ⟩.

    Args:
        vector: v, shape (n,).
        basis: Orthogonal rows uᵢ of any length, shape (k, n), as from `gram_schmidt`.

    Returns:
        The weights, shape (k,). `weights @ basis` is the projection of v onto the basis's span.

    Raises:
        ArmControlError: An argument has the wrong shape or is not finite, a row is zero, or the
            cosine between two rows is beyond ±0.001.

    Example:
        >>> basis_weights([3, 1], [[1, 1], [1, -1]]).round(6)
        array([2., 1.])
    """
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
