"""Run a function once on symbols, and keep what its results depend on."""

from __future__ import annotations

import functools
import hashlib
import marshal
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.codegen.graph import Node, node, recording
from arm_control.codegen.matrix import Matrix, pack, unpack
from arm_control.codegen.records import Structure

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Trace:
    """A function as a list of operations, from argument buffers to result buffers."""

    nodes: list[Node]
    results: list[Node]
    input_shapes: list[Shape]
    output_shapes: list[Shape]
    returns: Structure  # how the results are grouped

    @property
    def is_plain(self) -> bool:
        """Say whether it is scalar arithmetic alone, with no call and no matrix loop."""
        simple = ("argument", "pack", "constant")
        return all(item.size is None or item.op in simple for item in self.nodes)

    @functools.cached_property
    def digest(self) -> str:
        """A hash of all that the trace does, except for which kernels it calls."""
        operations = [
            (
                item.index,
                item.op,
                item.size,
                repr(item.detail[1:] if item.op == "call" else item.detail),
                [arg.index if type(arg) is Node else arg for arg in item.args],
            )
            for item in self.nodes
        ]
        ends = len(self.input_shapes), [result.index for result in self.results]
        # Later versions of the format depend on which equal objects happen to be shared.
        return hashlib.sha256(marshal.dumps((operations, ends), 2)).hexdigest()


def trace(function: Callable[..., Any], takes: Structure, shapes: list[Shape]) -> Trace:
    """Trace `function`, whose arguments are arrays of `shapes`, grouped as `takes` says."""
    with recording() as graph:
        arguments = [
            unpack(node("argument", (), k, math.prod(shape)), shape)
            for k, shape in enumerate(shapes)
        ]
        returned = function(*takes.build(arguments))
        returns = Structure.of(returned, outermost=True)
        outputs = returns.leaves(returned)
        results = [pack(output) for output in outputs]
    return Trace(
        graph.needed_for(results),
        results,
        shapes,
        [shape_of(output) for output in outputs],
        returns,
    )


def shape_of(value: Any) -> Shape:
    """Return the shape of a number, an array or a `Matrix`."""
    return value.shape if isinstance(value, Matrix) else np.shape(value)
