"""The flags that commands share.

A flag that was not given is None, so that the parameter file can supply its value.
"""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Mapping
from typing import Any

# The flags that override a parameter of the same name.
SCENARIO_FLAGS = ("robot", "tip", "base", "total_mass", "joint_limits", "controller", "seed")


def add_shared_arguments(parser: argparse.ArgumentParser, task: str | None = "reach") -> None:
    """Add the `SCENARIO_FLAGS`, --task with the default `task`, --params and --json."""
    add = parser.add_argument
    add(
        "--robot",
        help="two_link, three_link (the default), seven_link, a URDF or xacro file, "
        "or a package:// URL; xacro arguments follow it, as in 'arm.xacro prefix:=left_'",
    )
    add("--tip", metavar="LINK", help="the link to control (default: the evident end of the arm)")
    add("--base", metavar="LINK", help="the link that goals are given in (default: the root)")
    add(
        "--total-mass",
        metavar="KG",
        type=_kilograms,
        help="the arm's mass, to spread over the links of a URDF that has no inertials",
    )
    add("--joint-limits", metavar="FILE", help="further limits, in MoveIt's joint_limits.yaml")
    add("--controller", metavar="NAME", help="a controller, such as pd (the default), lqr or spsa")
    add(
        "--task",
        metavar="NAME",
        default=task,
        help="reach, circle, figure_eight, lines, stream, jog, hold, push, or a CSV file of "
        "waypoints" + (f" (default: {task})" if task else ""),
    )
    add("--params", metavar="FILE", help="a ROS 2 parameter file, like those in config/")
    add("--seed", metavar="N", type=_seed, help="seeds the task, noise and sampling (default: 0)")
    add("--json", action="store_true", help="print one JSON object on stdout")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named flags that the user gave."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def seconds(text: str) -> float:
    """Parse a positive time, as an argparse `type`.

    Raises:
        argparse.ArgumentTypeError: If `text` is anything else.
    """
    value = _number(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number of seconds, not {text!r}")
    return value


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON on one line: arrays become lists, and NaN and infinity become null."""
    print(json.dumps(_plain(result), allow_nan=False))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _kilograms(text: str) -> float:
    if not 0 <= (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a mass in kg, such as 4.5, not {text!r}")
    return value


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**31):
        raise argparse.ArgumentTypeError(f"must be a whole number below 2^31, not {text!r}")
    return int(text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
