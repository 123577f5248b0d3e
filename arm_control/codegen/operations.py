"""What NumPy cannot do on symbols. Each function works on floats too.

A traced function cannot branch on a value, so it computes both sides and picks with `where`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.arrays import Array
from arm_control.codegen import matrix
from arm_control.codegen.matrix import Matrix, is_traced
from arm_control.codegen.symbol import Symbol, apply


def _each(op: str, on_floats: Callable[..., Any], *operands: Any) -> Any:
    if any(isinstance(item, Matrix) for item in operands):
        return matrix.elementwise(op, *operands)
    if not is_traced(operands):
        return on_floats(*(np.asarray(item, dtype=float) for item in operands))[()] * 1.0

    def one(*items: Any) -> Any:
        if op == "where" and type(items[0]) is not Symbol:
            return items[1] if items[0] else items[2]
        return apply(op, *items) if is_traced(items) else float(on_floats(*items))

    return np.frompyfunc(one, len(operands), 1)(*operands)


def less(a: Any, b: Any) -> Any:
    """Compare, entry by entry.

    Args:
        a: A number or an array.
        b: Another, which broadcasts with it.

    Returns:
        1.0 where a < b, and 0.0 elsewhere.
    """
    return _each("less", np.less, a, b)


def where(condition: Any, a: Any, b: Any) -> Any:
    """Choose entry by entry, in place of an `if`. The arguments broadcast.

    Args:
        condition: Numbers, such as `less` gives.
        a: The values where it is not zero.
        b: The values where it is zero.

    Returns:
        The chosen values.
    """
    return _each("where", np.where, condition, a, b)


def minimum(a: Any, b: Any) -> Any:
    """Take the lesser of each pair.

    Args:
        a: A number or an array. A NaN in it comes through.
        b: Another, which broadcasts with it. A NaN in it may be lost.

    Returns:
        The lesser values.
    """
    return _each("minimum", np.minimum, a, b)


def maximum(a: Any, b: Any) -> Any:
    """Take the greater of each pair.

    Args:
        a: A number or an array. A NaN in it comes through.
        b: Another, which broadcasts with it. A NaN in it may be lost.

    Returns:
        The greater values.
    """
    return _each("maximum", np.maximum, a, b)


def clip(x: Any, low: Any, high: Any) -> Any:
    """Bring values within bounds. The arguments broadcast.

    Args:
        x: A number or an array. A NaN in it comes through.
        low: The least values.
        high: The greatest values, which win if they are below `low`.

    Returns:
        The clipped values.
    """
    return minimum(maximum(x, low), high)


def sin(x: Any) -> Any:
    """Take sines. Unlike `np.sin`, this takes an array that mixes symbols and floats.

    Args:
        x: Angles, in rad.

    Returns:
        Their sines.
    """
    return _each("sin", np.sin, x)


def cos(x: Any) -> Any:
    """Take cosines. Unlike `np.cos`, this takes an array that mixes symbols and floats.

    Args:
        x: Angles, in rad.

    Returns:
        Their cosines.
    """
    return _each("cos", np.cos, x)


def sqrt(x: Any) -> Any:
    """Take square roots. Unlike `np.sqrt`, this takes an array that mixes symbols and floats.

    Args:
        x: A number or an array.

    Returns:
        The roots, which are NaN where x is negative.
    """
    return _each("sqrt", np.sqrt, x)


def arctan2(y: Any, x: Any) -> Any:
    """Find angles. Unlike `np.arctan2`, this takes arrays that mix symbols and floats.

    Args:
        y: The second coordinate of each point.
        x: The first.

    Returns:
        Each point's angle from the x axis, from −π to π.
    """
    return _each("arctan2", np.arctan2, y, x)


def dense(a: Any, above: int = matrix.LONGEST_UNROLLED_SIDE) -> Any:
    """Choose whether a traced matrix's arithmetic is looped or unrolled.

    Args:
        a: The matrix.
        above: It is looped if a side is longer than this.

    Returns:
        The same values. A matrix of floats comes back as it is.
    """
    if not is_traced(a):
        return a
    return matrix.as_matrix(a) if matrix.is_large(a.shape, above) else np.asarray(a)


def diagonal(values: Any) -> Any:
    """Make a diagonal matrix, without unrolling a large one.

    Args:
        values: The diagonal, shape (n,).

    Returns:
        The matrix, shape (n, n).
    """
    identity = np.eye(len(values))
    if is_traced(values) and matrix.is_large(identity.shape):
        return matrix.as_matrix(identity) * values
    return identity * values


def hstack(blocks: list[Any]) -> Any:
    """Join matrices side by side, without unrolling the large ones.

    Args:
        blocks: Matrices with equally many rows.

    Returns:
        One matrix with all their columns.
    """
    if any(isinstance(block, Matrix) for block in blocks):
        return matrix.side_by_side(blocks)
    return dense(np.hstack(blocks))


def largest(values: Any) -> Any:
    """Find the greatest entry of a vector.

    Args:
        values: Shape (n,), with n at least 1.

    Returns:
        One number.
    """
    return functools.reduce(maximum, values)


def solve(a: Any, b: Any) -> Any:
    """Solve a x = b.

    Args:
        a: Shape (n, n).
        b: Shape (n,) or (n, m).

    Returns:
        x, with the shape of b. It is not finite if a is singular.
    """
    if is_traced((a, b)):
        x = matrix.eliminate(a, b)
        return x if isinstance(a, Matrix) else dense(x)
    try:
        return np.linalg.solve(np.asarray(a, dtype=float), np.asarray(b, dtype=float))
    except np.linalg.LinAlgError:
        return np.full(np.shape(b), np.nan)


def solve_positive(a: Any, b: Any) -> Any:
    """Solve a x = b for a symmetric positive definite a, which needs no pivots and so unrolls.

    Args:
        a: Shape (n, n).
        b: Shape (n,) or (n, m).

    Returns:
        x, with the shape of b.
    """
    if not is_traced((a, b)) or matrix.is_large(a.shape) or matrix.is_large(b.shape):
        return solve(a, b)
    return _solve_by_ldl(np.array(a, dtype=object), np.array(b, dtype=object))


def _solve_by_ldl(a: Array, x: Array) -> Array:
    """Factor a = Lᵀ D L from the last row up: an arm's outer joints fill in least."""
    size = len(a)
    inverse_diagonal = np.empty(size, dtype=object)
    for k in reversed(range(size)):
        inverse_diagonal[k] = 1.0 / a[k, k]
        for i in reversed(range(k)):
            ratio = a[k, i] * inverse_diagonal[k]
            a[i, : i + 1] -= a[k, : i + 1] * ratio
            a[k, i] = ratio
            x[i] = x[i] - x[k] * ratio
    for k in range(size):
        x[k] = x[k] * inverse_diagonal[k]
        for i in range(k):
            x[k] = x[k] - x[i] * a[k, i]
    return x
