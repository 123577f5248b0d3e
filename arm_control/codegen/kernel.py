"""A Python function, traced once and then run as compiled code."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from arm_control.arrays import MAX_NUMBERS, Array, as_floats, require_finite
from arm_control.codegen.compiler import CompileError, find_compiler, warn_of_fallback
from arm_control.codegen.emit_numpy import NumpyKernel
from arm_control.codegen.graph import current, node
from arm_control.codegen.matrix import is_traced, pack, unpack
from arm_control.codegen.native import Native
from arm_control.codegen.records import Structure
from arm_control.codegen.symbol import UntraceableError
from arm_control.codegen.trace import Shape, Trace, shape_of, trace
from arm_control.errors import ArmControlError


class Kernel:
    """A function of arrays that is traced once, and then runs as compiled code.

    Call it as you would the function. An array with one more leading axis makes the call a batch,
    and the others are shared by its rows. Called on symbols, a kernel becomes a call in the trace
    that is being recorded. A call with a wrong shape raises `ArmControlError`.

    Args:
        function: Takes arrays, or NamedTuples of them. It returns an array, a NamedTuple, or a
            plain tuple of those. It must not branch on their values: see `where`.
        shapes: Each argument's shape, by name and in order: a length, a tuple, `()` for a number,
            or a `record`.
        finite_only: Whether a call refuses NaN and infinity.
        traceable: If false, or if the function calls such a kernel, it runs as plain Python.

    Attributes:
        call: The same as calling the kernel, but quicker. Read it after `prepare`.

    Example:
        >>> square = Kernel(lambda x: x @ x, {"x": 2})
        >>> square([3, 4]), square([[3, 4], [1, 0]])
        (25.0, array([25.,  1.]))
    """

    def __init__(
        self,
        function: Callable[..., Any],
        shapes: Mapping[str, Any],
        *,
        finite_only: bool = False,
        traceable: bool = True,
    ) -> None:
        self.function = function
        self.shapes = dict(shapes)
        self.takes = Structure.of(tuple(shapes.values()), outermost=True)
        names = [leaf for name, part in zip(shapes, self.takes.fields) for leaf in part.names(name)]
        self.leaf_shapes: dict[str, Shape] = {
            name: (shape,) if isinstance(shape, int) else shape
            for name, shape in zip(names, self.takes.leaves(tuple(shapes.values())))
        }
        self.finite_only = finite_only
        self.traceable = traceable
        # The quickest way in. It becomes the C extension's entry once there is code to run.
        self.call: Callable[..., Any] = self._convert_and_call
        self._addresses = {"single": 0, "batch": 0}

    def __call__(self, *args: Any) -> Any:
        return self.call(*args)

    def repeat(self, *args: Any, at_most: int) -> Any:
        """Run the kernel again and again, until it says to stop: the `while` of a traced function.

        The kernel returns the next value of its first argument, and a number that is not zero to
        stop. When the caller runs as a batch, each SIMD lane stops by itself, so a row's result
        does not depend on its neighbours. It cannot be differentiated.

        Args:
            *args: The kernel's arguments, none of them a batch.
            at_most: How many times it may run, at least 1.

        Returns:
            The last value of the first argument.

        Raises:
            ValueError: The kernel does not return those two things, or an argument is a batch.
        """
        leaves, trace, carried = self._leaves(args), self.trace, self.takes.fields[0]
        if trace and not (
            trace.returns.fields[:1] == (carried,)
            and trace.output_shapes == [*trace.input_shapes[: carried.size], ()]
        ):
            raise ValueError("a repeated kernel must return its first argument and a number")
        if self.count_rows([shape_of(leaf) for leaf in leaves]) is not None or at_most < 1:
            raise ValueError("a kernel is repeated at least once, and on no batch")
        if is_traced(args):
            if current().unrolling:
                raise UntraceableError("it differentiates a repeated kernel")
            return self._record_call(leaves, at_most)[0]
        state = args[0]
        for _ in range(at_most):
            state, stop = self.call(state, *args[1:])
            if stop:
                break
        return state

    @functools.cached_property
    def trace(self) -> Trace | None:
        """The function's trace, or None if it has none."""
        shapes = list(self.leaf_shapes.values())
        try:
            return trace(self.function, self.takes, shapes) if self.traceable else None
        except UntraceableError:
            return None

    @functools.cached_property
    def native(self) -> Native | None:
        """The compiled code, or None if there can be none."""
        compiler = find_compiler()
        if compiler is None or self.trace is None:
            return None
        if any(item.op == "call" and not item.detail[0].native for item in self.trace.nodes):
            return None
        return Native(self.trace, compiler)

    @functools.cached_property
    def _interpreted(self) -> NumpyKernel | None:
        return NumpyKernel(self.trace) if self.trace and self.trace.is_plain else None

    @functools.cached_property
    def _most_rows(self) -> int:
        shapes = [*self.leaf_shapes.values(), *(self.trace.output_shapes if self.trace else [])]
        return MAX_NUMBERS // max(1, sum(map(math.prod, shapes)))

    def prepare(self, batch: bool = False) -> Kernel:
        """Compile now, so that no later call has to. If that fails, warn and run on NumPy.

        Args:
            batch: Whether to compile for batches, in place of single calls.

        Returns:
            This kernel.
        """
        form = "batch" if batch else "single"
        if self.native and not self._addresses[form]:
            try:
                self._addresses[form] = getattr(self.native, form).address
                self.call = self.entry(self._convert_and_call)
            except CompileError as error:
                warn_of_fallback(error)
                self.native = None
        if not self.native:
            _ = self._interpreted
        return self

    def entry(self, otherwise: Callable[..., Any], **loop: Any) -> Callable[..., Any]:
        """Make the C extension's entry to the compiled code, which must exist.

        Args:
            otherwise: Called with the arguments that the entry cannot take as they are.
            **loop: How a `Loop` repeats the kernel.

        Returns:
            A function of the kernel's arguments.
        """
        assert self.native is not None
        function: Callable[..., Any] = self.native.compiler.boundary.Function(
            inputs=tuple(self.leaf_shapes.values()),
            outputs=tuple(self.native.trace.output_shapes),
            takes=tuple(self.takes.outline()),
            returns=tuple(self.native.trace.returns.outline()),
            finite_only=self.finite_only,
            most_rows=self._most_rows,
            otherwise=otherwise,
            **self._addresses,
            **loop,
        )
        return function

    def count_rows(self, shapes: list[Shape]) -> int | None:
        """Find the batch size that some arguments make.

        Args:
            shapes: That of each array in the arguments, with records flattened.

        Returns:
            The number of rows, or None for a single call.

        Raises:
            ArmControlError: A shape is wrong, or the batches differ in length or are too long.
        """
        counts = {}
        for (name, wanted), given in zip(self.leaf_shapes.items(), shapes, strict=True):
            if given and given[1:] == wanted:
                counts[name] = given[0]
            elif given != wanted:
                stacked = ", ".join(map(str, ("batch", *wanted)))
                raise ArmControlError(
                    f"{name} must have shape {wanted} or ({stacked}), not {given}."
                )
        if len(set(counts.values())) > 1:
            sizes = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise ArmControlError(f"The batches must have equally many rows, but {sizes}.")
        count = next(iter(counts.values()), None)
        if count is not None and count > self._most_rows:
            raise ArmControlError(
                f"A batch of {count} rows is past the limit of {self._most_rows}. Split it."
            )
        return count

    def convert(self, args: tuple[Any, ...]) -> tuple[list[Array], int | None]:
        """Check a call's arguments, and make them fit for compiled code.

        Args:
            args: The arguments as the caller gave them.

        Returns:
            Their float arrays, with records flattened, and the batch size or None.

        Raises:
            ArmControlError: An array has the wrong shape, or with `finite_only` is not finite.
            TypeError: The number of arguments, or of a record's fields, is wrong.
        """
        leaves, shapes = self._leaves(args), self.leaf_shapes
        # Before converting: a broadcast view can be far larger than its memory.
        self.count_rows(
            [a.shape if type(a) is np.ndarray else s for a, s in zip(leaves, shapes.values())]
        )
        arrays = [as_floats(*pair) for pair in zip(shapes, leaves, strict=True)]
        count = self.count_rows([array.shape for array in arrays])
        if self.finite_only:
            for name, array in zip(shapes, arrays, strict=True):
                require_finite(name, array)
        return [array if array.flags.aligned else array.copy() for array in arrays], count

    def _leaves(self, args: tuple[Any, ...]) -> list[Any]:
        if len(args) != len(self.shapes):
            raise TypeError(f"expected the arguments {', '.join(self.shapes)}")
        return self.takes.leaves(args)

    def _convert_and_call(self, *args: Any) -> Any:
        if is_traced(args):
            return self._record_call(self._leaves(args))
        arrays, count = self.convert(args)
        if self.prepare(batch=count is not None).native:
            return self.call(*self.takes.build(arrays))
        with np.errstate(all="ignore"):
            outputs, returns = self._run_in_python(arrays, count)
        return returns.build(output if output.ndim else float(output) for output in outputs)

    def _run_in_python(
        self, arrays: list[Array], count: int | None
    ) -> tuple[list[Array], Structure]:
        shapes = self.leaf_shapes.values()
        if count is not None:
            arrays = [np.broadcast_to(a, (count, *s)) for a, s in zip(arrays, shapes, strict=True)]
        if self.trace and self._interpreted:
            run = self._interpreted
            outputs = run.single(arrays) if count is None else run.batch(arrays, count)
            return outputs, self.trace.returns
        if count is None:
            # Copies, because plain Python may write to its arguments.
            values, returns = self._apply([array.copy()[()] for array in arrays])
            return [np.array(value, dtype=float) for value in values], returns
        # An empty batch runs a row of zeros, to learn the shapes of the results.
        samples = zip(*arrays) if count else [[np.zeros(shape) for shape in shapes]]
        rows, structures = zip(*(self._run_in_python(list(sample), None) for sample in samples))
        return [np.stack(parts)[:count] for parts in zip(*rows)], structures[0]

    def _apply(self, leaves: Iterable[Any]) -> tuple[list[Any], Structure]:
        """Call the function itself. Return its result's leaves, and how they are grouped."""
        returned = self.function(*self.takes.build(leaves))
        returns = Structure.of(returned, outermost=True)
        return returns.leaves(returned), returns

    def _record_call(self, leaves: list[Any], repeats: int = 0) -> Any:
        shapes = [shape_of(leaf) for leaf in leaves]
        count = self.count_rows(shapes)
        if self.trace is None:
            raise UntraceableError("it calls a function that cannot be traced")
        if current().unrolling:
            return self._inline([np.asarray(leaf) for leaf in leaves], count)
        steps = tuple(
            math.prod(wanted) * (given != wanted)
            for wanted, given in zip(self.leaf_shapes.values(), shapes, strict=True)
        )
        outputs = [s if count is None else (count, *s) for s in self.trace.output_shapes]
        sizes = tuple(map(math.prod, outputs))
        call = node("call", tuple(map(pack, leaves)), (self, count, steps, sizes, repeats), size=0)
        return self.trace.returns.build(
            unpack(node("result", (call,), k, sizes[k]), shape) for k, shape in enumerate(outputs)
        )

    def _inline(self, arrays: list[Array], count: int | None) -> Any:
        """Record the function's own arithmetic in place of a call, once for each row."""
        if count is None:
            return self.function(*self.takes.build(array[()] for array in arrays))
        shapes = self.leaf_shapes.values()
        stacks = [np.broadcast_to(a, (count, *s)) for a, s in zip(arrays, shapes)]
        rows, structures = zip(*map(self._apply, zip(*stacks)))
        return structures[0].build(map(np.array, zip(*rows)))
