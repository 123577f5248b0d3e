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
    """`single` runs one sample, and `batch` many, through a form with one in each lane."""

    def __init__(self, trace: Trace, compiler: Compiler) -> None:
        self.trace = trace
        self.compiler = compiler
        self._calls = [item.detail for item in trace.nodes if item.op == "call"]
        self._entries: dict[tuple[str, int], Entry] = {}
        self._looped = any(item.op in _LOOPED_OPS for item in trace.nodes)
        # Matrix loops and inner batches use the lanes themselves.
        self.fits_lanes: bool = not self._looped and all(
            count is None and callee.native.fits_lanes for callee, count, *_ in self._calls
        )

    @functools.cached_property
    def single(self) -> Entry:
        def entry_of(callee: Native, rows: int | None) -> Entry:
            if rows is None:
                return callee.single
            # Empty lanes are not free on a CPU that runs its widest vectors in two halves.
            return callee.batch_of(min(self.compiler.lanes, 4 if rows <= 4 else 8))

        return self._function(entry_of, 1, self._looped)

    @property
    def batch(self) -> Entry:
        return self.batch_of(self.compiler.lanes)

    def wide(self, lanes: int) -> Entry:
        """Return the function that runs one sample in each of so many lanes."""
        if ("wide", lanes) not in self._entries:
            entry = self._function(lambda callee, _: callee.wide(lanes), lanes, looped=False)
            self._entries["wide", lanes] = entry
        return self._entries["wide", lanes]

    def batch_of(self, lanes: int) -> Entry:
        """Return the function that runs many rows, so many at a time."""
        if ("batch", lanes) not in self._entries:
            kernel, used = (self.wide(lanes), lanes) if self.fits_lanes else (self.single, 1)
            source = f"#define KERNEL {kernel.symbol}\n{emit_batch(self.trace)}"
            entry = self._load(source, lambda: source, "BATCH", used, looped=False)
            self._entries["batch", lanes] = entry
        return self._entries["batch", lanes]

    def _function(
        self, entry_of: Callable[[Native, int | None], Entry], lanes: int, looped: bool
    ) -> Entry:
        """Find the function by its trace, which is much quicker than writing its C."""

        def symbol_of(kernel: Any, rows: int | None) -> str:
            return entry_of(kernel.native, rows).symbol

        callees = [symbol_of(kernel, count) for kernel, count, *_ in self._calls]
        identity = repr((self.trace.digest, callees, _emitter_digest()))
        write = functools.partial(emit_function, self.trace, symbol_of)
        return self._load(identity, write, "KERNEL", lanes, looped)

    def _load(
        self, identity: str, write: Callable[[], str], name: str, lanes: int, looped: bool
    ) -> Entry:
        top = f"#define LANES {lanes}\n#define WIDTH {self.compiler.lanes}\n"
        top += _header("c/prelude.h") + (_header("c/dense.h") if looped else "")
        return Entry(*self.compiler.load(top + identity, lambda: top + write(), name, looped))
