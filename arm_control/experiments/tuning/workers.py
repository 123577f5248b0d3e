"""Processes that score gains. They never touch the study, so they can be ended at any moment."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import warnings
from collections.abc import Mapping
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from arm_control.errors import ArmControlError
from arm_control.experiments.tuning.problem import Problem, Request


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Scores up to `count` sets of values at once, in a `with` block. One needs no process."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.count, self._problem = count, problem
        self._processes: list[Any] = []
        self._idle: list[Connection] = []
        self._busy: dict[Any, int] = {}
        self._done: list[tuple[int, float]] = []

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for pipe in (*self._idle, *self._busy):
            pipe.close()

    def submit(self, number: int, values: Mapping[str, Any]) -> None:
        """Have the trial with this number scored."""
        if self.count == 1:
            self._done.append((number, self._problem.cost(values)))
            return
        pipe = self._idle.pop() if self._idle else self._start()
        self._busy[pipe] = number
        with contextlib.suppress(OSError):  # `collect` reports a worker that has died.
            pipe.send(values)

    def collect(self) -> tuple[int, float]:
        """Wait for any trial to end, and return its number and its cost."""
        if self._done:
            return self._done.pop()
        pipe: Any = wait(list(self._busy))[0]
        try:
            cost = pipe.recv()
        except (EOFError, OSError):
            raise ArmControlError("A worker died. If memory is short, use fewer.") from None
        if isinstance(cost, ArmControlError):
            raise cost
        self._idle.append(pipe)
        return self._busy.pop(pipe), cost

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")  # A fork would copy other threads' locks.
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._problem.request, theirs), daemon=True)
        # Ctrl-C goes to the whole process group, but only this process should answer it. A child
        # inherits the mask, which the tracker would clear if it started in between.
        resource_tracker.ensure_running()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            process.start()
            self._processes.append(process)
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return ours


def _serve(request: Request, pipe: Connection) -> None:
    warnings.simplefilter("ignore")  # The parent has built the same problem, and shown them.
    with contextlib.suppress(EOFError, ConnectionError):  # The parent has gone.
        try:
            problem = Problem(request)
            while True:
                pipe.send(problem.cost(pipe.recv()))
        except ArmControlError as error:
            pipe.send(error)
