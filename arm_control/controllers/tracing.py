"""Decide whether a user's function can be compiled without changing what it does."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.codegen import Kernel
from arm_control.codegen.graph import Node

_CONTAINERS = (list, dict, set, np.ndarray)


def compiled_if_possible(make: Callable[[], Kernel], owner: object = None) -> Kernel:
    """Return `make()`, marked to run as plain Python unless a trace captures all that it does.

    A trace does not if making it fails, if a second one differs (the function draws random
    numbers, or counts), or if it changes an attribute of `owner` (the function has a memory).
    """
    attributes = getattr(owner, "__dict__", {})
    originals = dict(attributes)
    trial = {k: copy.copy(v) if isinstance(v, _CONTAINERS) else v for k, v in originals.items()}
    attributes.update(trial)
    kernel = make()
    try:
        first, second = _operations(kernel), _operations(make())
        faithful = first is not None and first == second and _unchanged(attributes, originals)
    except Exception:  # If the fault is the function's own, it shows when that runs on numbers.
        faithful = False
    finally:
        attributes.clear()
        attributes.update(originals)
    return kernel if faithful else Kernel(kernel.function, dict(kernel.shapes), traceable=False)


def _operations(kernel: Kernel) -> list[Any] | None:
    if kernel.trace is None:
        return None
    return [
        (item.op, item.detail, [arg.index if type(arg) is Node else arg for arg in item.args])
        for item in kernel.trace.nodes
    ]


def _unchanged(now: dict[str, Any], before: dict[str, Any]) -> bool:
    def same(a: Any, b: Any) -> bool:
        if isinstance(a, np.ndarray):
            return np.array_equal(a, b)
        return bool(a == b) if isinstance(a, _CONTAINERS) else a is b

    return now.keys() == before.keys() and all(same(now[name], before[name]) for name in now)
