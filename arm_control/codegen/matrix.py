"""Traced matrices too large to unroll: their arithmetic becomes loops in C."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array
from arm_control.codegen.graph import Node, current, node
from arm_control.codegen.symbol import Symbol, operand

LONGEST_UNROLLED_SIDE = 12


class Layout(NamedTuple):
    """Where a matrix lies in its buffer: entry (i, j) is at `start + i * down + j * across`."""

    rows: int
    columns: int
    start: int
    down: int
    across: int


def _binary(op: str, reflected: bool = False) -> Callable[[Matrix, Any], Matrix]:
    if reflected:
        return lambda self, other: elementwise(op, other, self)
    return lambda self, other: elementwise(op, self, other)


class Matrix:
    """A 2-D view of a traced buffer, with NumPy's operators. Its rows and columns unroll."""

    __array_ufunc__ = None  # so that `ndarray @ matrix` comes to us
    ndim = 2

    def __init__(self, buffer: Node, layout: Layout) -> None:
        self.buffer = buffer
        self.layout = layout
        self.shape = (layout.rows, layout.columns)

    @classmethod
    def filling(cls, buffer: Node, rows: int, columns: int) -> Matrix:
        """Return the row-major matrix that takes up all of `buffer`."""
        return cls(buffer, Layout(rows, columns, 0, columns, 1))

    @property
    def T(self) -> Matrix:
        rows, columns, start, down, across = self.layout
        return Matrix(self.buffer, Layout(columns, rows, start, across, down))

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        rows, columns, start, down, across = self.layout
        places = start + down * np.arange(rows)[:, None] + across * np.arange(columns)
        return entries(self.buffer, places)

    def __getitem__(self, index: Any) -> Any:
        index = index if isinstance(index, tuple) else (index, slice(None))
        i, j = (range(size)[part] for size, part in zip(self.shape, index, strict=True))
        down, across = (k if isinstance(k, range) else range(k, k + 1) for k in (i, j))
        old = self.layout
        start = old.start + down.start * old.down + across.start * old.across
        steps = (old.down * down.step, old.across * across.step)
        part = Matrix(self.buffer, Layout(len(down), len(across), start, *steps))
        if isinstance(i, range) and isinstance(j, range):
            return part
        line = np.asarray(part).ravel()
        return line if isinstance(i, range) or isinstance(j, range) else line[0]

    def __matmul__(self, other: Any) -> Any:
        if np.ndim(other) == 1:
            return other @ self.T
        return _product(self, as_matrix(other))

    def __rmatmul__(self, other: Any) -> Any:
        product = _product(as_matrix(other), self)
        return product[0] if np.ndim(other) == 1 else product

    def __neg__(self) -> Matrix:
        return self * -1.0

    def __truediv__(self, other: Any) -> Matrix:
        return self * (1.0 / other)

    __add__ = __radd__ = _binary("plus")
    __mul__ = __rmul__ = _binary("multiply")
    __sub__ = _binary("minus")
    __rsub__ = _binary("minus", reflected=True)


def is_traced(value: Any) -> bool:
    """Tell symbols from numbers.

    Args:
        value: A number, a symbol, or an array, list or tuple of them.

    Returns:
        Whether it is a symbol, or holds one.
    """
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(type(item) is Symbol for item in value.flat)
    if isinstance(value, (list, tuple)):
        return any(map(is_traced, value))
    return isinstance(value, (Symbol, Matrix))


def is_large(shape: tuple[int, ...], above: int = LONGEST_UNROLLED_SIDE) -> bool:
    """Say whether a traced array of this shape is kept as a `Matrix`."""
    return len(shape) == 2 and max(shape) > above and not current().unrolling


def entries(buffer: Node, places: Array) -> Array:
    """Return the symbols at `places` in `buffer`."""
    symbols = np.empty(places.size, dtype=object)
    symbols[:] = [Symbol(node("load", (buffer,), place)) for place in places.ravel().tolist()]
    return symbols.reshape(places.shape)


def unpack(buffer: Node, shape: tuple[int, ...]) -> Any:
    """Return the symbol, array of symbols or `Matrix` that a buffer holds."""
    if is_large(shape):
        return Matrix.filling(buffer, *shape)
    return entries(buffer, np.arange(math.prod(shape)).reshape(shape))[()]


def pack(value: Any) -> Node:
    """Return a buffer that holds `value` in row-major order, and nothing else."""
    if isinstance(value, Matrix):
        size = math.prod(value.shape)
        whole = value.layout == Matrix.filling(value.buffer, *value.shape).layout
        if whole and value.buffer.size == size:
            return value.buffer
        return elementwise("copy", value).buffer
    items = tuple(map(operand, np.asarray(value).ravel().tolist()))
    first = items[0] if items else None
    if isinstance(first, Node) and first.op == "load" and first.args[0].size == len(items):
        source: Node = first.args[0]
        if all(
            isinstance(item, Node) and (item.op, item.args, item.detail) == ("load", (source,), k)
            for k, item in enumerate(items)
        ):
            return source
    constant = all(type(item) is float for item in items)
    return node("constant" if constant else "pack", items, size=len(items))


def as_matrix(value: Any) -> Matrix:
    """Return `value` as a `Matrix`. A vector becomes a row."""
    if isinstance(value, Matrix):
        return value
    array = np.atleast_2d(value)
    return Matrix.filling(pack(array), *array.shape)


def _record(op: str, parts: list[Matrix], rows: int, columns: int, extra: Any = None) -> Matrix:
    detail = (tuple(part.layout for part in parts), rows, columns, extra)
    buffer = node(op, tuple(part.buffer for part in parts), detail, rows * columns)
    return Matrix.filling(buffer, rows, columns)


def elementwise(op: str, *operands: Any) -> Matrix:
    """Apply a scalar operation to each entry, broadcasting as NumPy does."""
    parts = [as_matrix(item) for item in operands]
    rows, columns = np.broadcast_shapes(*(part.shape for part in parts))
    for k, part in enumerate(parts):
        old = part.layout
        steps = (old.down * (old.rows > 1), old.across * (old.columns > 1))
        parts[k] = Matrix(part.buffer, Layout(rows, columns, old.start, *steps))
    return _record("elementwise", parts, rows, columns, op)


def _product(left: Matrix, right: Matrix) -> Matrix:
    if left.shape[1] != right.shape[0]:
        raise ValueError(f"cannot multiply {left.shape} by {right.shape}")
    if right.layout.across != 1:  # the loop reads whole vectors along the rows of `right`
        right = elementwise("copy", right)
    return _record("product", [left, right], left.shape[0], right.shape[1])


def side_by_side(blocks: list[Any]) -> Matrix:
    """Join matrices of equal height."""
    parts = [as_matrix(block) for block in blocks]
    if len({part.shape[0] for part in parts}) != 1:
        raise ValueError("the matrices differ in height")
    return _record("join", parts, parts[0].shape[0], sum(part.shape[1] for part in parts))


def eliminate(a: Any, b: Any) -> Any:
    """Solve a x = b by looped Gauss-Jordan elimination with row pivoting."""
    if np.ndim(b) == 1:
        return eliminate(a, as_matrix(b).T)[:, 0]
    left, right = as_matrix(a), as_matrix(b)
    if left.shape != (right.shape[0],) * 2:
        raise ValueError(f"cannot solve {left.shape} against {right.shape}")
    return _record("eliminate", [left, right], *right.shape)
