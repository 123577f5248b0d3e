"""A kernel run over and over in one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.codegen.kernel import Kernel
from arm_control.codegen.matrix import is_traced
from arm_control.codegen.symbol import UntraceableError


class Loop:
    """Runs `body` once for each row of those arguments that have an extra leading axis.

    The body returns a tuple. Its first `carried` results become its first arguments next time
    round, and the loop returns their last values; the other results come back stacked. With
    `stops`, the last result ends the loop when it is not zero, and the loop returns in its place
    how many times the body ran. Rows that were not reached are zero.
    """

    def __init__(
        self, body: Kernel, carried: int, *, stops: bool = False, backwards: bool = False
    ) -> None:
        self._body = body
        self._carried, self._stops, self._backwards = carried, stops, backwards
        self._call: Callable[..., Any] = self._convert_and_call
        trace = body.trace
        if trace and not (
            trace.returns_tuple
            and len(trace.output_shapes) >= carried + stops
            and trace.output_shapes[:carried] == trace.input_shapes[:carried]
            and not (stops and trace.output_shapes[-1])
        ):
            raise ValueError("the body's results do not fit what the loop carries")
        if body.prepare().native:
            self._call = body.entry(
                self._convert_and_call,
                loops=True,
                carried=carried,
                stops=stops,
                backwards=backwards,
            )

    def __call__(self, *args: Any) -> Any:
        return self._call(*args)

    def _convert_and_call(self, *args: Any) -> Any:
        if is_traced(args):
            raise UntraceableError("it calls a loop")
        arrays, count = self._body.convert(args)
        shapes = self._body.shapes.values()
        stacked = [array.shape != shape for array, shape in zip(arrays, shapes, strict=True)]
        if not count or any(stacked[: self._carried]):
            raise ValueError("a loop needs rows to walk, in an argument that it does not carry")
        if self._body.native:
            return self._call(*arrays)
        stacks: list[Any] = []
        done = 0
        for row in range(count)[:: -1 if self._backwards else 1]:
            results = self._body(
                *(a[row] if s else a for a, s in zip(arrays, stacked, strict=True))
            )
            arrays[: self._carried] = results[: self._carried]
            extras = results[self._carried : len(results) - self._stops]
            stacks = stacks or [np.zeros((count, *np.shape(extra))) for extra in extras]
            for stack, extra in zip(stacks, extras, strict=True):
                stack[row] = extra
            done += 1
            if self._stops and results[-1]:
                break
        return (*arrays[: self._carried], *stacks, *[float(done)] * self._stops)
