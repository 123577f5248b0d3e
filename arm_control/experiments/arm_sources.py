"""What an arm was made from, for a command that writes it down or must not write over it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arm_control.description.locations import resolve_url
from arm_control.experiments.scenario import Scenario
from arm_control.files.output import user_path

ADDITIONS = ("total_mass", "joint_limits")


def additions(scenario: Scenario) -> dict[str, Any]:
    """Return those of `ADDITIONS` that the user gave, in a form that holds in any folder."""
    values = scenario.values_of("simulator")
    given = {key: values[key] for key in ADDITIONS if values[key]}
    if "joint_limits" in given and "://" not in given["joint_limits"]:
        given["joint_limits"] = str(user_path(given["joint_limits"]).absolute())
    return given


def arm_files(scenario: Scenario) -> list[str | Path | None]:
    """Return the robot's file, and that of its further limits."""
    limits = additions(scenario).get("joint_limits")
    return [scenario.arm.chain.robot.path, limits and resolve_url(limits)]
