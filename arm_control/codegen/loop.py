"""A kernel run over and over in one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.codegen.kernel import Kernel
from arm_control.codegen.matrix import is_traced
from arm_control.codegen.records import Structure
from arm_control.codegen.symbol import UntraceableError


class Loop:
    """Runs a kernel once for each row of those arguments that have an extra leading axis.

    Call it with the body's arguments. It returns the last values of what is carried, and then the
    body's other results, stacked. Rows that were not reached are zero.

    Args:
        body: A kernel that returns a tuple.
        carried: How many of its first results become its first arguments the next time round.
        stops: Whether its last result ends the loop when it is not zero. The loop then returns in
            its place how many times the body ran.
        backwards: Whether to go from the last row to the first.

    Raises:
        ValueError: The body's results do not fit what the loop carries.

    Example:
        >>> from arm_control.codegen import Kernel, Loop
        >>> add = Kernel(lambda total, x: (total + x, total), {"total": (), "x": ()})
        >>> Loop(add, carried=1)(0.0, [1, 2, 3])
        (6.0, array([0., 1., 3.]))
    """

    def __init__(
        self, body: Kernel, carried: int, *, stops: bool = False, backwards: bool = False
    ) -> None:
        self._body, self._stops, self._backwards = body, stops, backwards
        self._carried = leaves = sum(field.size for field in body.takes.fields[:carried])
        self._call: Callable[..., Any] = self._convert_and_call
        trace = body.trace
        if trace and not (
            trace.returns.kind
            and len(trace.returns.fields) >= carried + stops
            and trace.returns.fields[:carried] == body.takes.fields[:carried]
            and trace.output_shapes[:leaves] == trace.input_shapes[:leaves]
            and not (stops and trace.output_shapes[-1])
        ):
            raise ValueError("the body's results do not fit what the loop carries")
        if body.prepare().native:
            self._call = body.entry(
                self._convert_and_call, loops=True, carried=leaves, stops=stops, backwards=backwards
            )

    def __call__(self, *args: Any) -> Any:
        return self._call(*args)

    def _convert_and_call(self, *args: Any) -> Any:
        if is_traced(args):
            raise UntraceableError("it calls a loop")
        body = self._body
        arrays, count = body.convert(args)
        shapes = body.leaf_shapes.values()
        stacked = [array.shape != shape for array, shape in zip(arrays, shapes, strict=True)]
        if not count or any(stacked[: self._carried]):
            raise ValueError("a loop needs rows to walk, in an argument that it does not carry")
        if body.native:
            return self._call(*body.takes.build(arrays))
        stacks: list[Any] = []
        done = 0
        for row in range(count)[:: -1 if self._backwards else 1]:
            returned = body(*body.takes.build(a[row] if s else a for a, s in zip(arrays, stacked)))
            returns = Structure.of(returned, outermost=True)
            results = returns.leaves(returned)
            arrays[: self._carried] = results[: self._carried]
            extras = results[self._carried : len(results) - self._stops]
            stacks = stacks or [np.zeros((count, *np.shape(extra))) for extra in extras]
            for stack, extra in zip(stacks, extras, strict=True):
                stack[row] = extra
            done += 1
            if self._stops and results[-1]:
                break
        return returns.build([*arrays[: self._carried], *stacks, *[float(done)] * self._stops])
