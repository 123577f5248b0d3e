"""Controllers by name: ours, and those that other packages register."""

from __future__ import annotations

import functools
import re
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from arm_control.controllers.base import Controller
from arm_control.errors import ArmControlError, suggest
from arm_control.model import Arm

GROUP = "arm_control.controllers"

_BUILT_IN = {
    "pd": "pd:Pd",
    "osc": "osc:Osc",
    "lqr": "lqr:Lqr",
    "ilqr": "ilqr.controller:Ilqr",
    "spsa": "search.spsa:Spsa",
    "fdsa": "search.fdsa:Fdsa",
    "gravity_compensation": "gravity_compensation:GravityCompensation",
}


@functools.cache
def _entries() -> dict[str, EntryPoint]:
    entries = {name: EntryPoint(name, f"{GROUP}.{at}", GROUP) for name, at in _BUILT_IN.items()}
    for entry in entry_points(group=GROUP):
        if re.fullmatch(r"[a-z][a-z0-9_]*", entry.name):  # It must also name a ROS node.
            entries.setdefault(entry.name, entry)
    return entries


def controller_names() -> list[str]:
    """Return the name of every controller that is installed, ours first."""
    return list(_entries())


def controller_class(name: str) -> type[Controller]:
    """Return the class of the controller called `name`."""
    entry = _entries().get(name) if isinstance(name, str) else None
    if entry is None:
        raise ArmControlError(f"There is no controller {name!r}. {suggest(name, _entries())}")
    try:
        found = entry.load()
    except Exception as error:
        raise ArmControlError(
            f"The controller {name!r} could not be loaded from {entry.value}: {error!r}"
        ) from error
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise ArmControlError(f"{entry.value} must be a subclass of {GROUP}.Controller.")
    return found


def make_controller(
    name: str, arm: Arm, dt: float = 0.001, seed: int = 0, **params: Any
) -> Controller:
    """Return a controller that is compiled and ready. Other keywords are its parameters."""
    return controller_class(name)(arm, dt=dt, seed=seed, **params)
