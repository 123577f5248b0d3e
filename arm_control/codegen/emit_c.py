"""Write a trace as C.

The same text serves one sample and a sample per SIMD lane: `c/prelude.h` makes `real` a double or
a vector of them. Only numbers and generated names are written, never a user's text.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from arm_control.codegen.graph import Node
from arm_control.codegen.pieces import cut
from arm_control.codegen.trace import Trace

_FORMS = {
    "copy": "{}",
    "plus": "{} + {}",
    "minus": "{} - {}",
    "multiply": "{} * {}",
    "affine": "{} * {} + {}",
    "reciprocal": "1.0 / {}",
}
_POINTER = re.compile(r"\b([xy])(\d+)\b")  # to an argument, or to a result
_LARGEST_STACK_SCRATCH = 4096  # numbers; more than that come from the heap


def _literal(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "NAN" if math.isnan(value) else f"{'-' * (value < 0)}INFINITY"


def _expression(op: str, args: list[str]) -> str:
    if op == "add":
        x, y, ratio = args
        return {"1.0": f"{x} + {y}", "-1.0": f"{x} - {y}"}.get(ratio, f"{x} + {ratio} * {y}")
    if op in _FORMS:
        return _FORMS[op].format(*args)
    return f"op_{op}({', '.join(f'ALL({arg})' for arg in args)})"


def _pointers(inputs: list[str], outputs: list[str]) -> str:
    return f"(const real *[]){{{', '.join(inputs)}}}, (real *[]){{{', '.join(outputs)}}}"


class _Writer:
    """Writes one function body. Names count from zero, so that equal traces give equal text."""

    def __init__(self, trace: Trace, symbol_of: Callable[[Any, int | None], str]) -> None:
        self.symbol_of = symbol_of
        self.lines: list[str] = []
        self.declarations: list[str] = []
        self.scratch = 0
        self.names: dict[Node, str] = {}
        self.angles: dict[Any, str] = {}
        # A value is stored as soon as it exists, so that it does not wait in a register.
        self.stores: dict[Node, list[str]] = defaultdict(list)
        self.results_of: dict[Node, dict[int, Node]] = defaultdict(dict)

        for k, result in enumerate(trace.results):
            if result.op not in ("argument", "constant"):
                self.names.setdefault(result, f"y{k}")
        for item in trace.nodes:
            if item.size is not None:
                self._place(item)
        for item in trace.nodes:
            if item.size is None:
                self._scalar(item)
            elif item.op not in ("argument", "constant", "pack", "result"):
                getattr(self, f"_{item.op}")(item)
        for k, result in enumerate(trace.results):
            if self.names[result] != f"y{k}":
                copy = f"y{k}[i] = ALL({self.names[result]}[i]);"
                self.lines.append(f"for (int i = 0; i < {result.size}; i++) {copy}")

    def _reserve(self, size: int) -> str:
        start, self.scratch = self.scratch, self.scratch + -(-size // 8) * 8
        return f"(w + {start})"

    def _place(self, item: Node) -> None:
        """Give a buffer its memory."""
        if item.op == "argument":
            self.names[item] = f"x{item.detail}"
        elif item.op == "constant":
            name = self.names[item] = f"c{len(self.names)}"
            values = ", ".join(f"EVERY({_literal(value)})" for value in item.args)
            self.declarations.append(f"static const real {name}[] = {{{values}}};")
        elif item.op != "call" and item not in self.names:
            self.names[item] = self._reserve(item.size or 0)
        if item.op == "result":
            self.results_of[item.args[0]][item.detail] = item
        elif item.op == "pack":
            for k, value in enumerate(item.args):
                place = f"{self.names[item]}[{k}]"
                if type(value) is Node:
                    self.stores[value].append(place)
                else:
                    self.lines.append(f"{place} = ALL({_literal(value)});")

    def _scalar(self, item: Node) -> None:
        args = [self.names[arg] if type(arg) is Node else _literal(arg) for arg in item.args]
        name = f"v{len(self.names)}"
        if item.op == "load":
            name = f"{args[0]}[{item.detail}]"
        elif item.op in ("sin", "cos"):
            if args[0] not in self.angles:
                self.angles[args[0]] = name
                self.lines.append(f"const turn {name} = op_turn(ALL({args[0]}));")
            name = f"{self.angles[args[0]]}.{item.op}"
        elif item.op == "copy":
            name = args[0] if type(item.args[0]) is Node else f"ALL({args[0]})"
        else:
            self.lines.append(f"const real {name} = {_expression(item.op, args)};")
        self.names[item] = name
        self.lines.extend(f"{place} = {name};" for place in self.stores.get(item, ()))

    def _call(self, item: Node) -> None:
        callee, count, steps, sizes, repeats = item.detail
        wanted = self.results_of[item]
        inputs = [self.names[arg] for arg in item.args]
        outputs = [
            self.names[wanted[k]] if k in wanted else self._reserve(size)
            for k, size in enumerate(sizes)
        ]
        symbol = self.symbol_of(callee, count)
        self.declarations.append(f"{'single' if count is None else 'batch'}_kernel {symbol};")
        if repeats:
            self._repeat(symbol, inputs, outputs, sizes, repeats)
            return
        args = _pointers(inputs, outputs)
        if count is not None:
            args += f", {count}, (const long []){{{', '.join(map(str, steps))}}}"
        self.lines.append(f"{symbol}({args});")

    def _repeat(
        self, symbol: str, inputs: list[str], outputs: list[str], sizes: list[int], most: int
    ) -> None:
        """Call until every lane has stopped. One that stops early keeps what it had then."""
        *carried, stop = outputs
        fresh = [self._reserve(size) for size in sizes[:-1]]

        def keep(lanes: str, sources: list[str]) -> str:
            parts = zip(carried, sources, sizes)
            return "".join(f"keep({lanes}, {to}, {source}, {size}); " for to, source, size in parts)

        args = _pointers([*carried, *inputs[len(carried) :]], [*fresh, stop])
        # One statement, so that it is not cut in two.
        self.lines.append(
            f"{{ real running = ALL(1.0); {keep('running', inputs)}"
            f"for (long n = 0; n < {most} && any_lane(running); n++) {{ {symbol}({args}); "
            f"{keep('running', fresh)}running = op_where({stop}[0], ALL(0.0), running); }} }}"
        )

    def _views(self, item: Node) -> list[str]:
        return [
            f"(view){{{self.names[buffer]} + {layout.start}, {layout.down}, {layout.across}}}"
            for buffer, layout in zip(item.args, item.detail[0], strict=True)
        ]

    def _elementwise(self, item: Node) -> None:
        layouts, rows, columns, op = item.detail
        args = [
            f"{self.names[buffer]}[{layout.start} + i * {layout.down} + j * {layout.across}]"
            for buffer, layout in zip(item.args, layouts, strict=True)
        ]
        target = f"{self.names[item]}[i * {columns} + j]"
        self.lines.append(f"EACH({rows}, {columns}) {target} = {_expression(op, args)};")

    def _join(self, item: Node) -> None:
        layouts, rows, columns, _ = item.detail
        column = 0
        for layout, view in zip(layouts, self._views(item), strict=True):
            target = f"{self.names[item]}[i * {columns} + {column} + j]"
            self.lines.append(f"EACH({rows}, {layout.columns}) {target} = AT(({view}), i, j);")
            column += layout.columns

    def _product(self, item: Node) -> None:
        layouts, rows, columns, _ = item.detail
        left, right = self._views(item)
        sizes = f"{rows}, {layouts[0].columns}, {columns}"
        self.lines.append(f"product({self.names[item]}, {left}, {right}, {sizes});")

    def _eliminate(self, item: Node) -> None:
        _, rows, columns, _ = item.detail
        left, right = self._views(item)
        work = self._reserve(rows * (rows + columns + 8))
        self.lines.append(
            f"eliminate({self.names[item]}, {left}, {right}, {rows}, {columns}, {work});"
        )


def emit_function(trace: Trace, symbol_of: Callable[[Any, int | None], str]) -> str:
    """Return the C function `KERNEL`. `symbol_of(kernel, rows)` names one that it calls."""
    writer = _Writer(trace, symbol_of)
    pieces, scratch = cut(writer.lines, writer.scratch)
    lines = list(dict.fromkeys(writer.declarations))
    calls = []
    for k, piece in enumerate(pieces):
        used = sorted(set(_POINTER.findall("\n".join(piece))))
        pointers = [f"{'const ' * (side == 'x')}real *restrict {side}{leaf}" for side, leaf in used]
        args = [f"{'in' if side == 'x' else 'out'}[{leaf}]" for side, leaf in used]
        parameters = ", ".join([*pointers, "real *restrict w"])
        calls.append(f"piece{k}({', '.join([*args, 'w'])});")
        lines += [f"{'INLINE' if len(pieces) == 1 else 'APART'} void piece{k}({parameters}) {{"]
        lines += [*piece, "}"]
    lines += ["void KERNEL(const real *const *in, real *const *out) {", _scratch(scratch + 8)]
    return "\n".join([*lines, *calls, "}", ""])


def _scratch(size: int) -> str:
    return f"SCRATCH_ON_{'STACK' if size <= _LARGEST_STACK_SCRATCH else 'HEAP'}({size});"


def emit_batch(trace: Trace) -> str:
    """Return the C function `BATCH`, which runs `KERNEL` over the rows of its arguments."""
    inputs = [math.prod(shape) for shape in trace.input_shapes]
    outputs = [math.prod(shape) for shape in trace.output_shapes]
    lines = [
        "single_kernel KERNEL;",
        "void BATCH(const double *const *in, double *const *out, long count, const long *step) {",
        _scratch(sum(inputs + outputs)),
    ]
    starts = [f"w + {sum((inputs + outputs)[:k])}" for k in range(len(inputs + outputs))]
    sources, targets = starts[: len(inputs)], starts[len(inputs) :]
    lines.append("for (long row = 0; row < count; row += LANES) {")
    for k, (size, start) in enumerate(zip(inputs, sources, strict=True)):
        lines.append(f"gather({start}, in[{k}], {size}, step[{k}], row, count);")
    lines.append(f"KERNEL({_pointers(sources, targets)});")
    for k, (size, start) in enumerate(zip(outputs, targets, strict=True)):
        lines.append(f"scatter(out[{k}], {start}, {size}, row, count);")
    return "\n".join([*lines, "}", "}", ""])
