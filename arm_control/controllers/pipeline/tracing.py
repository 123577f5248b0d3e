"""Decide whether a user's function can be compiled without changing what it does."""

from __future__ import annotations

import collections
import contextlib
import copy
import gc
import inspect
import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.codegen import Kernel
from arm_control.codegen.graph import Node
from arm_control.model import Arm

_DEEPEST = 8  # levels of objects within objects that are searched for a change


def compiled_if_possible(
    make: Callable[[], Kernel], owner: object = None, original: object = None
) -> Kernel:
    """Return `make()`, marked to run as plain Python unless a trace captures all that it does.

    A trace does not if making it fails, if a second one differs (the function draws random
    numbers, or counts), or if it changes an attribute of `owner` (the function has a memory).
    Those attributes are copies meanwhile, so that no symbol is left in them.

    If `owner` stands in for an `original`, those copies refer to the stand-in. A closure or a weak
    reference cannot be made to. What it read of the original would be frozen, so that too rules a
    trace out.
    """
    attributes = getattr(owner, "__dict__", {})
    originals = dict(attributes)
    shared = {id(item): item for item in (owner, *originals.values()) if _is_ours(item, owner)}
    if original is not None:
        shared[id(original)] = owner
    attributes.update({name: _copy(value, shared) for name, value in originals.items()})
    kernel, before = make(), _contents(attributes, owner)
    try:
        escapes = original is not None and leads_to(attributes, original)
        first, second = (None, None) if escapes else (_operations(kernel), _operations(make()))
        faithful = first is not None and first == second and before == _contents(attributes, owner)
    except Exception:  # If the fault is the function's own, it shows when that runs on numbers.
        faithful = False
    finally:
        attributes.clear()
        attributes.update(originals)
    return kernel if faithful else Kernel(kernel.function, kernel.shapes, traceable=False)


def leads_to(attributes: dict[str, Any], target: object, most: float = math.inf) -> bool:
    """Say whether a user's objects among `attributes` refer to `target`, however indirectly.

    It gives up, and says that they do, rather than look at over `most` objects.
    """
    targets = {id(target), *map(id, weakref.getweakrefs(target))}
    seen, level = {id(attributes)}, list(attributes.values())
    for _ in range(_DEEPEST):
        fresh = {id(item): item for item in level if id(item) not in seen}
        if not targets.isdisjoint(fresh):
            return True
        seen.update(fresh)
        level = [part for item in fresh.values() for part in _parts(item)]
        if len(seen) + len(level) > most:
            return True
    return False


def _parts(value: Any) -> list[Any]:
    if _is_ours(value, None) or isinstance(value, type) or inspect.ismodule(value):
        return []
    if inspect.isfunction(value):  # Its globals lead everywhere.
        return [*vars(value).values(), *_enclosed(value)]
    return gc.get_referents(value)


def _operations(kernel: Kernel) -> list[Any] | None:
    if kernel.trace is None:
        return None
    return [
        (item.op, item.detail, [arg.index if type(arg) is Node else arg for arg in item.args])
        for item in kernel.trace.nodes
    ]


def _is_ours(value: object, owner: object) -> bool:
    return (
        value is owner
        or isinstance(value, Arm)
        or type(value).__module__.startswith("arm_control.")
    )


def _copy(value: Any, shared: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, shared)
    except Exception:  # a lock, a socket or the like
        return value


def _contents(value: Any, owner: object, depth: int = _DEEPEST) -> Any:
    """Return something that compares equal for as long as `value` holds the same."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, (int, float, str, np.generic)):
        return repr(value)
    if depth and not _is_ours(value, owner) and not inspect.ismodule(value):
        if inspect.isfunction(value):
            return [_contents(vars(value), owner, depth - 1), *map(id, _enclosed(value))]
        parts = getattr(value, "__dict__", value)
        parts = list(parts.items()) if isinstance(parts, dict) else parts
        if isinstance(parts, (list, tuple, set, collections.deque)):
            return [_contents(part, owner, depth - 1) for part in parts]
    return id(value)


def _enclosed(function: Any) -> list[Any]:
    found = list(function.__defaults__ or ())
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable is not set yet.
            found.append(cell.cell_contents)
    return found
