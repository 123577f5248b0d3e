"""Run a graph's nodes as child processes that never outlive the command."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from arm_control.bringup.graph import DIRECTORY, ENVIRONMENT, Graph, NodeSpec

_GRACE_S = 5.0  # between SIGTERM and SIGKILL
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SEPARATOR = "|"
_LOG_FORMAT = {
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{severity}" + _SEPARATOR + "{message}",
    "RCUTILS_COLORIZED_OUTPUT": "0",
}
_LABELS = {"INFO": "", "WARN": "warning: ", "ERROR": "error: "}


class Processes:
    """Runs the nodes of `graph`, in a `with` block. Each line that they print goes to `show`.

    Attributes:
        began: When it was made, in s on the steady clock.
    """

    def __init__(self, graph: Graph, show: Callable[[str], None]) -> None:
        self.began = time.monotonic()
        self._graph = graph
        self._show = show
        self._folder = tempfile.TemporaryDirectory(prefix="arm_control_")
        self._children: list[tuple[NodeSpec, subprocess.Popen[str], threading.Thread]] = []
        self._reported: set[str] = set()
        self._fatal_messages: dict[str, str] = {}
        self._stopping = False

    def __enter__(self) -> Processes:
        try:
            for node in self._graph.nodes:
                self.start(node)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with _uninterrupted():
            self._stopping = True
            for _node, child, _relay in self._children:
                _signal_group(child, signal.SIGTERM)
                _signal_group(child, signal.SIGCONT)
            deadline = time.monotonic() + _GRACE_S
            for _node, child, relay in self._children:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(max(0.0, deadline - time.monotonic()))
                _signal_group(child, signal.SIGKILL)
                child.wait()
                relay.join(_GRACE_S)
            self._folder.cleanup()

    @property
    def pids(self) -> dict[str, int]:
        """The process of each node, by the node's name."""
        return {node.name: child.pid for node, child, _relay in self._children}

    def newly_ended(self) -> Iterator[tuple[NodeSpec, int, str]]:
        """Yield each node that has ended, once, with its exit status and last message."""
        for node, child, relay in self._children:
            if node.name not in self._reported and child.poll() is not None:
                self._reported.add(node.name)
                relay.join(_GRACE_S)
                yield node, child.returncode, self._fatal_messages.get(node.name, "")

    def start(self, node: NodeSpec) -> None:
        """Start one more node."""
        names = ["-r", f"__node:={node.name}", "-r", f"__ns:=/{self._graph.namespace}"]
        child = subprocess.Popen(
            [*node.command(Path(self._folder.name)), *names],
            cwd=DIRECTORY,
            env={**os.environ, **ENVIRONMENT, **_LOG_FORMAT},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            # Out of the terminal's reach, so that the nodes end only when they are told to.
            start_new_session=True,
        )
        relay = threading.Thread(target=self._relay, args=(node.name, child), daemon=True)
        relay.start()
        self._children.append((node, child, relay))

    def _relay(self, name: str, child: subprocess.Popen[str]) -> None:
        assert child.stdout is not None
        with child.stdout:
            for line in child.stdout:
                severity, _, message = line.rstrip().partition(_SEPARATOR)
                if severity == "FATAL":  # The command reports it, once for all the nodes.
                    self._fatal_messages[name] = message
                elif severity not in _LABELS:
                    self._show(f"{name}: {line.rstrip()}")
                elif not self._stopping:  # Those that outlast the others would report them lost.
                    self._show(f"{name}: {_LABELS[severity]}{message}")


def _signal_group(child: subprocess.Popen[str], number: int) -> None:
    """Signal a running node, and any compiler that it has started."""
    if child.poll() is None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, number)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore an impatient second Ctrl-C."""
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
