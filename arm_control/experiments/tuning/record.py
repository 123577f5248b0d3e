"""What a study stores of its problem, and whether a problem is the one that was stored.

The record holds what the user chose: the arm, the task and the settings. It holds nothing that the
code derives from them, such as a start pose or a task's timing, so a later version can resume it.

A study is refused after a change of the arm (joints, lengths, masses, drives, limits, `total_mass`
or `joint_limits`), the controller, the task, the seed or the plant, or of a value that the user set
for the plant, the controller or the supervisor's limits.

It resumes under other code, even with other parameters, defaults, ranges, home pose or task times.
Trials of other code still count towards `--trials`. The costs that are reported are always measured
afresh.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from arm_control.controllers import controller_class
from arm_control.files.output import user_path
from arm_control.model import Arm, LimitParams
from arm_control.parameters import Parameters
from arm_control.tasks.catalogue import task_names
from arm_control.tasks.waypoint_file import read_waypoints

if TYPE_CHECKING:
    from arm_control.experiments.tuning.problem import Problem

_NO_PART_IN_A_COST = ("bringup", "cli", "nodes", "viewer")


def describe(problem: Problem) -> dict[str, Any]:
    """Return the record, as JSON, and with no path that only this machine has."""
    scenario = problem.scenario
    supervisor = scenario.values_of("supervisor")
    limits = LimitParams(
        **{key: supervisor[key] for key in LimitParams.specs() & supervisor.keys()}
    )
    sections: dict[str, tuple[str, Parameters]] = {
        "simulator setting": ("simulator", scenario.plant_params),
        "starting value": (f"{scenario.controller}_controller", problem.start),
        "supervisor setting": ("supervisor", limits),
    }
    settings = {part: asdict(params) for part, (_, params) in sections.items()}
    settings["simulator setting"] |= {"plant": scenario.plant, "rate": 1 / scenario.dt}
    record = {
        "controller": scenario.controller,
        "arm": _arm(scenario.arm),
        "seed": str(scenario.seed),
        **settings,
        "task": _task(problem),
        "defaults": {
            part: _left_alone(params, scenario.values_of(node), scenario.dt)
            for part, (node, params) in sections.items()
        },
    }
    return dict(as_json(record))


def difference(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str | None:
    """Name the first part of the record `ours` that `stored` differs in, if there is one."""
    for part, value in ours.items():
        theirs = stored[part]
        if part in ours["defaults"]:
            if key := _other_setting(
                theirs, stored["defaults"][part], value, ours["defaults"][part]
            ):
                return f"{part} ({key}: {theirs.get(key, 'unset')}, not {value.get(key, 'unset')})"
        elif part == "arm":
            for key in (
                key for key in value if key in theirs and not same(value[key], theirs[key])
            ):
                return f"arm (other {key})"
        elif part != "defaults" and not same(value, theirs):
            are_names = isinstance(value, str) and isinstance(theirs, str)
            return f"{part} ({theirs}, not {value})" if are_names else part
    return None


def scorer(problem: Problem, record: Mapping[str, Any]) -> str:
    """Return a digest of the code and the record. Only costs under one digest are comparable."""
    digest = _digest_of_package().copy()
    for kind in controller_class(problem.scenario.controller).__mro__[:-1]:
        try:
            digest.update(Path(inspect.getfile(kind)).read_bytes())
        except (OSError, TypeError):  # It was typed at a prompt.
            continue
    # Rounded, so that two machines agree.
    rounded = json.loads(json.dumps(record), parse_float=lambda text: round(float(text), 6) + 0.0)
    digest.update(json.dumps(rounded).encode())
    return str(digest.hexdigest()[:16])


def as_json(value: Any) -> Any:
    """Return `value` as it would come back from storage. Not every database takes infinity."""
    return json.loads(json.dumps(value, default=lambda array: np.nan_to_num(array).tolist()))


def same(a: Any, b: Any, within: float = 1e-9) -> bool:
    """Compare two pieces of JSON, allowing for the rounding of another machine."""
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(same(*pair, within) for pair in zip(a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-6, abs_tol=within)
    return bool(a == b)


def _other_setting(
    theirs: Mapping[str, Any],
    their_defaults: Collection[str],
    ours: Mapping[str, Any],
    our_defaults: Collection[str],
) -> str | None:
    """A parameter that both leave alone is no difference, even if it is new or its default is."""
    for key in {**ours, **theirs}:
        a, b = theirs.get(key), ours.get(key)
        if (a is None or key in their_defaults) and (b is None or key in our_defaults):
            continue
        if not same(_one_for_all(a), _one_for_all(b)):
            return key
    return None


def _one_for_all(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(set(value)) == 1 else value


def _left_alone(params: Parameters, given: Mapping[str, Any], dt: float) -> list[str]:
    defaults = {name: spec.default for name, spec in params.specs().items()} | params.defaults_at(
        dt
    )

    def is_default(name: str, default: Any) -> bool:
        return same(*(_one_for_all(as_json(each)) for each in (given.get(name, default), default)))

    return [name for name, default in defaults.items() if is_default(name, default)]


def _arm(arm: Arm) -> dict[str, Any]:
    q = np.linspace(0.3, 1.3, arm.dof)  # Any pose will do in which nothing is in line.
    return {
        "joints": arm.joint_names,
        "lengths, base or tip": arm.pose(q),
        "armature": [arm.armature, arm.rotor_inertia],
        "masses": arm.mass_matrix(q),
        "gravity or masses": arm.gravity_torque(q),
        "damping or friction": [arm.damping, arm.friction],
        "limits": [*arm.limits, *arm.planning_limits],
        "start pose": [joint.start for joint in arm.chain.joints],
    }


def _task(problem: Problem) -> Any:
    """Return the task's name, or what its file says, wherever the file is and however saved."""
    name = problem.request.task
    if name in task_names():
        return name
    waypoints = read_waypoints(user_path(name), problem.scenario.arm.joint_names)
    quantities = [column.quantity for column in waypoints.columns]
    order = np.argsort(quantities)
    return [[quantities[k] for k in order], waypoints.values[:, order], waypoints.times]


@functools.cache
def _digest_of_package() -> Any:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for file in sorted(root.rglob("*")):
        is_source = file.suffix in (".py", ".c", ".h") and file.is_file()
        if is_source and file.relative_to(root).parts[0] not in _NO_PART_IN_A_COST:
            digest.update(file.read_bytes())
    return digest
