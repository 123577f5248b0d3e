"""The record of a traced function: operations in order, with repeats merged."""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Tracing goes through module state, so one thread traces at a time.
_lock = threading.RLock()
_open: list[Graph] = []


class Node:
    """One operation. `args` are nodes and floats; `detail` is whatever else `op` needs.

    A node is one number, or (when `size` is not None) a buffer of that many.
    """

    __slots__ = ("args", "detail", "index", "op", "size")

    def __init__(
        self, index: int, op: str, args: tuple[Any, ...], detail: Any, size: int | None
    ) -> None:
        self.index = index
        self.op = op
        self.args = args
        self.detail = detail
        self.size = size


class Graph:
    """The nodes of one trace, each after those it reads."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.known: dict[tuple[Any, ...], Node] = {}
        # Set while differentiating, when calls and loops would hide the arithmetic.
        self.unrolling = False

    def needed_for(self, results: list[Node]) -> list[Node]:
        """Return the nodes that `results` depend on, in order."""
        needed = set(results)
        for item in reversed(self.nodes):
            if item in needed:
                needed.update(item.args)
        return [item for item in self.nodes if item in needed]


def node(op: str, args: tuple[Any, ...], detail: Any = None, size: int | None = None) -> Node:
    """Record an operation, or find the same one already recorded."""
    graph = _open[-1]
    key = (op, args, detail)
    found = graph.known.get(key)
    if found is None:
        found = graph.known[key] = Node(len(graph.nodes), op, args, detail, size)
        graph.nodes.append(found)
    return found


def current() -> Graph:
    """Return the graph that is being recorded."""
    return _open[-1]


@contextmanager
def recording() -> Iterator[Graph]:
    """Record into a new graph. A kernel that another one calls is recorded inside it."""
    with _lock:
        _open.append(Graph())
        # Nodes make no cycles, and the collector would search them all again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield _open[-1]
        finally:
            _open.pop().known.clear()
            if was_collecting:
                gc.enable()
