"""Exact derivatives of a trace, by the chain rule run backwards."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.arrays import Array
from arm_control.codegen.graph import Node, current, node
from arm_control.codegen.matrix import is_traced
from arm_control.codegen.symbol import Symbol, UntraceableError, apply, operand

# For y = op(*args): the derivative of y by each argument.
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "copy": lambda y, x: (1.0,),
    "add": lambda y, a, b, ratio: (1.0, ratio, 0.0),
    "affine": lambda y, x, slope, offset: (slope, 0.0, 0.0),
    "multiply": lambda y, a, b: (b, a),
    "reciprocal": lambda y, x: (-y * y,),
    "sin": lambda y, x: (x.cos(),),
    "cos": lambda y, x: (-x.sin(),),
    "sqrt": lambda y, x: (apply("where", y, 0.5 / y, 0.0),),  # a norm is flat at zero
    "exp": lambda y, x: (y,),
    "log": lambda y, x: (1.0 / x,),
    "tanh": lambda y, x: (1.0 - y * y,),
    "power": lambda y, a, b: (b * a ** (b - 1.0), y * apply("log", a)),
    "arctan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "abs": lambda y, x: (1.0 - 2.0 * (x < 0.0),),
    "rint": lambda y, x: (0.0,),
    "less": lambda y, a, b: (0.0, 0.0),
    "minimum": lambda y, a, b: (a < b, a >= b),
    "maximum": lambda y, a, b: (a > b, a <= b),
    "where": lambda y, c, a, b: (0.0, apply("where", c, 1.0, 0.0), apply("where", c, 0.0, 1.0)),
}

# About the fourth root of the machine epsilon, which suits a difference of differences.
_STEP = 1e-4


def derivative(function: Callable[[Array], Any], x: Array) -> Array:
    """Differentiate a function of a vector.

    On symbols it is exact. On floats, as when a function cannot be traced, it is a central
    difference. Both sides of a `where` must be finite, even the one that is not taken.

    Args:
        function: Takes an array of shape (n,), and returns a number or an array.
        x: Where to differentiate, shape (n,).

    Returns:
        The derivative, with the function's shape and then an axis of n.
    """
    if not is_traced(x):
        steps = _STEP * np.eye(len(x))
        slopes = [(np.asarray(function(x + h)) - function(x - h)) / (2 * _STEP) for h in steps]
        return np.stack(slopes, axis=-1)
    graph = current()
    first = len(graph.nodes)
    # Fresh nodes, so that the variables stay apart from whatever else x is used for.
    variables = [node("copy", (operand(item),), (first, k)) for k, item in enumerate(x)]
    was_unrolling, graph.unrolling = graph.unrolling, True
    try:
        result = np.asarray(function(np.array([Symbol(item) for item in variables])))
    finally:
        graph.unrolling = was_unrolling
    varying = set(variables)
    path = []
    for item in graph.nodes[first + len(variables) :]:
        if any(arg in varying for arg in item.args):
            varying.add(item)
            path.append(item)
    rows = [_gradient(output, path, varying, variables) for output in result.flat]
    return np.array(rows, dtype=object).reshape(*result.shape, len(x))


def _gradient(
    output: Any, path: list[Node], varying: set[Node], variables: list[Node]
) -> list[Any]:
    adjoint: dict[Node, Any] = {output.node: output.factor} if type(output) is Symbol else {}
    for item in reversed(path):
        if item not in adjoint:
            continue
        if item.op not in _PARTIALS:
            raise UntraceableError("it differentiates through looped linear algebra")
        args = [Symbol(arg) if type(arg) is Node else arg for arg in item.args]
        for arg, partial in zip(item.args, _PARTIALS[item.op](Symbol(item), *args), strict=True):
            if arg in varying:
                adjoint[arg] = adjoint.get(arg, 0.0) + adjoint[item] * partial
    return [adjoint.get(variable, 0.0) for variable in variables]
