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
    "ilqr": "ilqr.law:Ilqr",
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
    """List the controllers that are installed.

    Another package adds one with an entry point in the group `arm_control.controllers`.

    Returns:
        The name of each, ours first.
    """
    return list(_entries())


def controller_class(name: str) -> type[Controller]:
    """Find a controller's class, to read its `Params` or to subclass it.

    Args:
        name: One of `controller_names()`.

    Returns:
        A subclass of `Controller`.

    Raises:
        ArmControlError: There is no such controller, or its package does not load.
    """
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
    """Make a controller by name.

    The first one for an arm takes a few seconds to compile. Later ones come from the cache.

    Args:
        name: `pd`, `osc`, `lqr`, `ilqr`, `spsa`, `fdsa`, `gravity_compensation`, or another of
            `controller_names()`.
        arm: The model of the arm.
        dt: The period of the loop in s, above 0 and at most 1.
        seed: Of all its random draws: a whole number, 0 or more.
        **params: Its parameters. `spsa`, `fdsa` and `ilqr` also take a function `cost`, and
            `spsa`, `fdsa` and `lqr` a black box `plant`.

    Returns:
        The controller, compiled and ready. It holds the arm until it is given a goal.

    Raises:
        ArmControlError: The name or a parameter is unknown, a value is out of range, or the arm
            has no masses.

    Example:
        >>> from arm_control import Arm, JointGoal, make_controller
        >>> arm = Arm.from_urdf("two_link")
        >>> controller = make_controller("pd", arm, kp=200)
        >>> controller.set_goal(JointGoal([0.5, 1.0]))
        >>> controller.step(0.0, arm.home, [0.0, 0.0]).shape
        (2,)
    """
    return controller_class(name)(arm, dt=dt, seed=seed, **params)
