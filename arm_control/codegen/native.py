"""The compiled forms of one trace, each built when it is first needed."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from arm_control.codegen.compiler import Compiler, source_file
from arm_control.codegen.emit_c import emit_batch, emit_function
from arm_control.codegen.trace import Trace

_LOOPED_OPS = ("elementwise", "product", "join", "eliminate")
_header = functools.cache(source_file)


@functools.cache
def _emitter_digest() -> str:
    """Another version of these modules may write other C for the same trace."""
    text = source_file("emit_c.py") + source_file("pieces.py")
    return hashlib.sha256(text.encode()).hexdigest()


class Entry(NamedTuple):
    """A function in a loaded library."""

    symbol: str
    address: int


class Native:
    """Three entries: `single` for one sample, `wide` for one in each lane, and `batch`."""

    def __init__(self, trace: Trace, compiler: Compiler) -> None:
        self.trace = trace
        self.compiler = compiler
        self._calls = [item.detail for item in trace.nodes if item.op == "call"]
        self._looped = any(item.op in _LOOPED_OPS for item in trace.nodes)
        # Matrix loops and inner batches use the lanes themselves.
        self.fits_lanes: bool = not self._looped and all(
            count is None and callee.native.fits_lanes for callee, count, *_ in self._calls
        )

    @functools.cached_property
    def single(self) -> Entry:
        return self._function(
            lambda callee, batched: callee.batch if batched else callee.single, 1, self._looped
        )

    @functools.cached_property
    def wide(self) -> Entry:
        return self._function(lambda callee, _: callee.wide, self.compiler.lanes, looped=False)

    @functools.cached_property
    def batch(self) -> Entry:
        kernel, lanes = (self.wide, self.compiler.lanes) if self.fits_lanes else (self.single, 1)
        source = f"#define KERNEL {kernel.symbol}\n{emit_batch(self.trace)}"
        return self._load(source, lambda: source, "BATCH", lanes, looped=False)

    def _function(
        self, entry_of: Callable[[Native, bool], Entry], lanes: int, looped: bool
    ) -> Entry:
        """Find the function by its trace, which is much quicker than writing its C."""

        def symbol_of(kernel: Any, batched: bool) -> str:
            return entry_of(kernel.native, batched).symbol

        callees = [symbol_of(kernel, count is not None) for kernel, count, *_ in self._calls]
        identity = repr((self.trace.digest, callees, _emitter_digest()))
        write = functools.partial(emit_function, self.trace, symbol_of)
        return self._load(identity, write, "KERNEL", lanes, looped)

    def _load(
        self, identity: str, write: Callable[[], str], name: str, lanes: int, looped: bool
    ) -> Entry:
        top = f"#define LANES {lanes}\n#define WIDTH {self.compiler.lanes}\n"
        top += _header("prelude.h") + (_header("dense.h") if looped else "")
        return Entry(*self.compiler.load(top + identity, lambda: top + write(), name, looped))
