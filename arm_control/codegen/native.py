"""The compiled forms of one trace, each built when it is first needed."""

from __future__ import annotations

import functools
from typing import NamedTuple

from arm_control.codegen.compiler import Compiler, source_file
from arm_control.codegen.emit_c import emit_batch, emit_function
from arm_control.codegen.trace import Trace

_LOOPED_OPS = ("elementwise", "product", "join", "eliminate")
_header = functools.cache(source_file)


class Entry(NamedTuple):
    """A function in a loaded library."""

    symbol: str
    address: int


class Native:
    """Three entries: `single` for one sample, `wide` for one in each lane, and `batch`."""

    def __init__(self, trace: Trace, compiler: Compiler) -> None:
        self.trace = trace
        self.compiler = compiler
        calls = [item.detail for item in trace.nodes if item.op == "call"]
        self._looped = any(item.op in _LOOPED_OPS for item in trace.nodes)
        # Matrix loops and inner batches use the lanes themselves.
        self.fits_lanes: bool = not self._looped and all(
            count is None and callee.native.fits_lanes for callee, count, *_ in calls
        )

    @functools.cached_property
    def single(self) -> Entry:
        source = emit_function(
            self.trace,
            lambda callee, batched: (callee.native.batch if batched else callee.native.single)[0],
        )
        return self._load(source, "KERNEL", 1, self._looped)

    @functools.cached_property
    def wide(self) -> Entry:
        source = emit_function(self.trace, lambda callee, _: callee.native.wide.symbol)
        return self._load(source, "KERNEL", self.compiler.lanes, looped=False)

    @functools.cached_property
    def batch(self) -> Entry:
        kernel, lanes = (self.wide, self.compiler.lanes) if self.fits_lanes else (self.single, 1)
        source = f"#define KERNEL {kernel.symbol}\n{emit_batch(self.trace)}"
        return self._load(source, "BATCH", lanes, looped=False)

    def _load(self, source: str, name: str, lanes: int, looped: bool) -> Entry:
        headers = _header("prelude.h") + (_header("dense.h") if looped else "")
        sizes = f"#define LANES {lanes}\n#define WIDTH {self.compiler.lanes}\n"
        return Entry(*self.compiler.load(sizes + headers + source, name, looped))
