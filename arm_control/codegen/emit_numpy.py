"""Write a plain trace as Python, for machines with no compiler."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arm_control.arrays import Array
from arm_control.codegen.graph import Node
from arm_control.codegen.trace import Trace

_FORMS = {
    "copy": "{}",
    "add": "{} + {} * {}",
    "multiply": "{} * {}",
    "affine": "{} * {} + {}",
    "reciprocal": "1.0 / {}",
    "less": "1.0 * ({} < {})",
}
_SHARED = ("sin", "cos", "sqrt", "exp", "log", "tanh", "inf", "nan")
_ON_FLOATS = {name: getattr(math, name) for name in _SHARED} | {
    "arctan2": math.atan2,
    "power": math.pow,
    "rint": lambda x: float(round(x)),
    "minimum": min,
    "maximum": max,
    "where": lambda condition, a, b: a if condition else b,
}
_ON_ARRAYS = {name: getattr(np, name) for name in _ON_FLOATS}
_ROWS_AT_ONCE = 1024  # every intermediate value is an array this long


class NumpyKernel:
    """Runs a trace on Python floats for one sample, and on NumPy columns for a batch."""

    def __init__(self, trace: Trace) -> None:
        self._shapes = trace.output_shapes
        code = compile(_source(trace), "<kernel>", "exec")
        self._on_floats: dict[str, Any] = dict(_ON_FLOATS)
        self._on_arrays: dict[str, Any] = dict(_ON_ARRAYS)
        exec(code, self._on_floats)
        exec(code, self._on_arrays)

    def single(self, arrays: list[Array]) -> list[Array]:
        """Return the outputs for one sample."""
        try:
            outputs = self._on_floats["kernel"](*(array.ravel().tolist() for array in arrays))
        except (ArithmeticError, ValueError):  # where C gives NaN or infinity, as NumPy does
            return [output[0] for output in self.batch([array[None] for array in arrays], 1)]
        return [np.reshape(*pair) for pair in zip(outputs, self._shapes, strict=True)]

    def batch(self, arrays: list[Array], count: int) -> list[Array]:
        """Return the outputs for arrays that each have `count` rows."""
        results = [np.empty((count, *shape)) for shape in self._shapes]
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, min(start + _ROWS_AT_ONCE, count))
            size = rows.stop - start
            with np.errstate(all="ignore"):
                outputs = self._on_arrays["kernel"](*(a[rows].reshape(size, -1).T for a in arrays))
            for result, columns in zip(results, outputs, strict=True):
                flat = result[rows].reshape(size, -1)
                for k, column in enumerate(columns):
                    flat[:, k] = column
        return results


def _source(trace: Trace) -> str:
    def text(value: Node | float) -> str:
        if not isinstance(value, Node):
            return repr(value)
        return f"x{value.detail}" if value.op == "argument" else f"v{value.index}"

    lines = [f"def kernel({', '.join(f'x{k}' for k in range(len(trace.input_shapes)))}):"]
    for item in trace.nodes:
        args = [text(arg) for arg in item.args]
        if item.op == "load":
            value = f"{args[0]}[{item.detail}]"
        elif item.op in ("pack", "constant"):
            value = f"[{', '.join(args)}]"
        elif item.op in _FORMS:
            value = _FORMS[item.op].format(*args)
        else:
            value = f"{item.op}({', '.join(args)})"
        if item.op != "argument":
            lines.append(f" {text(item)} = {value}")
    lines.append(f" return [{', '.join(map(text, trace.results))}]")
    return "\n".join(lines)
