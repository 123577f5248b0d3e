"""Who gets a core first. A step takes a third of its millisecond, so it is late only if it waits.

A policy covers every thread of the process: DDS's threads carry each message, and any Python
thread may hold the interpreter's lock. Outside Linux nothing changes.
"""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from arm_control.parameters import param


def priority_param() -> Any:
    """Return the field by which a node's loop is given its priority."""
    # Ahead of every ordinary process, and behind the kernel's interrupt threads, which have 50.
    return param(10, "", "The loop's real-time priority, if allowed. 0: none.", low=0, high=99)


@contextlib.contextmanager
def background() -> Iterator[None]:
    """Keep a fair share of the CPU, but on waking do not push aside what is running."""
    if sys.platform != "linux" or os.sched_getscheduler(0) != os.SCHED_OTHER:
        yield  # The user has chosen a policy.
        return
    with _scheduled(os.SCHED_BATCH):
        yield


@contextlib.contextmanager
def realtime(priority: int) -> Iterator[bool]:
    """Run at a real-time `priority` if that is above 0 and allowed, and yield whether it is."""
    if sys.platform != "linux" or os.sched_getparam(0).sched_priority:
        yield sys.platform == "linux"  # The user has chosen a priority.
        return
    with _scheduled(os.SCHED_OTHER):
        if priority:
            _set_every_thread(os.SCHED_FIFO, priority)
        yield os.sched_getscheduler(0) == os.SCHED_FIFO


@contextlib.contextmanager
def _scheduled(policy: int) -> Iterator[None]:
    before = os.sched_getscheduler(0)
    _set_every_thread(policy, 0)
    try:
        yield
    finally:
        _set_every_thread(before, 0)


def _set_every_thread(policy: int, priority: int) -> None:
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):  # It is not allowed, or the thread has ended.
            os.sched_setscheduler(int(thread.name), policy, os.sched_param(priority))
