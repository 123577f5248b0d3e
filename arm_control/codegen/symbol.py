"""A number that records what is done to it.

Constants stay Python floats, so they fold and zeros vanish. A symbol is `factor * node`:
signs and constant factors float outwards, so that `-x * 2y` and `x * y` share one product.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from arm_control.codegen.graph import Node, node

_NUMBER = (float, int, np.floating, np.integer)
# Past these, a factor is multiplied in, lest it and its node drift to opposite overflows.
_SMALLEST_FACTOR, _LARGEST_FACTOR = 1e-30, 1e30


class UntraceableError(TypeError):
    """The function needs a symbol's value, which is only known when it runs."""


def _method(op: str) -> Callable[..., Symbol]:
    return lambda *args: apply(op, *args)


class Symbol:
    """`factor * node`. NumPy calls the methods named after its functions, as in `np.sin(q)`."""

    __slots__ = ("factor", "node")

    def __init__(self, node: Node, factor: float = 1.0) -> None:
        self.node = node
        self.factor = factor

    def __add__(self, other: Any) -> Any:
        if type(other) is Symbol:
            return _sum(self.factor, self.node, other.factor, other.node)
        if not isinstance(other, _NUMBER):
            return NotImplemented
        if other == 0:
            return self
        sign = math.copysign(1.0, self.factor)
        return Symbol(node("affine", (self.node, sign * self.factor, sign * float(other))), sign)

    def __sub__(self, other: Any) -> Any:
        if type(other) is Symbol:
            return _sum(self.factor, self.node, -other.factor, other.node)
        return self + -other if isinstance(other, _NUMBER) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if type(other) is Symbol:
            x, y = self.node, other.node
            product = node("multiply", (x, y) if x.index <= y.index else (y, x))
            return _scaled(product, self.factor * other.factor)
        if not isinstance(other, _NUMBER):
            return NotImplemented
        return _scaled(self.node, self.factor * float(other))

    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other) if isinstance(other, (Symbol, *_NUMBER)) else NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        return Symbol(node("reciprocal", (self.node,)), 1.0 / self.factor) * other

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, _NUMBER) or power not in range(-8, 9):
            return apply("power", self, power)
        product = math.prod([self] * abs(int(power)), start=1.0)  # type: ignore[list-item]
        return product if power >= 0 else 1.0 / product

    def __rpow__(self, base: Any) -> Symbol:
        return apply("power", base, self)

    def __neg__(self) -> Symbol:
        return Symbol(self.node, -self.factor)

    def __abs__(self) -> Symbol:
        return Symbol(node("abs", (self.node,)), abs(self.factor))

    def __lt__(self, other: Any) -> Symbol:
        return apply("less", self, other)

    def __gt__(self, other: Any) -> Symbol:
        return apply("less", other, self)

    def __le__(self, other: Any) -> Any:
        return 1.0 - apply("less", other, self)

    def __ge__(self, other: Any) -> Any:
        return 1.0 - apply("less", self, other)

    def conjugate(self) -> Symbol:
        return self

    def _needs_value(self, *_: Any) -> NoReturn:
        raise UntraceableError("it branches on, or converts, a value that changes at run time")

    __radd__ = __add__
    __rmul__ = __mul__
    __pos__ = conjugate
    __bool__ = __float__ = __int__ = __eq__ = __ne__ = _needs_value
    __hash__ = None  # type: ignore[assignment]
    sin, cos, sqrt, exp, log = map(_method, ("sin", "cos", "sqrt", "exp", "log"))
    tanh, arctan2, rint = map(_method, ("tanh", "arctan2", "rint"))


def _scaled(x: Node, factor: float) -> Any:
    if _SMALLEST_FACTOR < abs(factor) < _LARGEST_FACTOR:
        return Symbol(x, factor)
    return Symbol(node("multiply", (x, factor))) if factor else 0.0


def _sum(a: float, x: Node, b: float, y: Node) -> Any:
    """Return a x + b y as a (x + (b / a) y), which is one fused multiply-add."""
    if x is y:
        return _scaled(x, a + b)
    size_a, size_b = abs(a), abs(b)
    if size_a == size_b:
        swap = y.index < x.index
    else:
        swap = size_b == 1.0 or (size_a != 1.0 and size_b > size_a)
    if swap:
        a, x, b, y = b, y, a, x
    return Symbol(node("add", (x, y, b / a)), a)


def operand(value: Any) -> Node | float:
    """Return a float as it is, and a symbol as one node, with its factor multiplied in."""
    if type(value) is not Symbol:
        return float(value)
    return value.node if value.factor == 1.0 else node("multiply", (value.node, value.factor))


def apply(op: str, *args: Any) -> Symbol:
    """Record a function of symbols and floats."""
    return Symbol(node(op, tuple(map(operand, args))))
