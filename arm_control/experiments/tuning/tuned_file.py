"""The parameter file that a search ends in.

Commands take only one file, so it holds all that the user's did, as well as the arm and the gains.
"""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

import yaml

from arm_control.description.loading import SHIPPED_ARMS
from arm_control.experiments.arm_sources import ADDITIONS, additions
from arm_control.experiments.tuning.problem import Problem
from arm_control.files.output import user_path
from arm_control.settings.parameter_file import read_parameter_file


def tuned_file(problem: Problem, values: Mapping[str, Any]) -> str:
    """Return the text of a file that starts the problem's arm and controller with `values`."""
    scenario, source = problem.scenario, problem.request.params_file
    choice = {
        "robot": _robot(problem),
        "tip": scenario.arm.tip,
        "base": scenario.arm.base,
        **additions(scenario),
        "controller": scenario.controller,
    }
    # A flag may have turned off what the user's file sets.
    replaced = {*choice, *ADDITIONS}
    sections: list[tuple[str, dict[str, Any]]] = [("/**", dict(choice))]
    for section in read_parameter_file(user_path(source)) if source else []:
        # A section for a namespace describes another arm, which keeps its own choices.
        is_ours = set(section.pattern.split("/")[:-1]) <= {"", "**"}
        kept = [entry for entry in section.entries if not (is_ours and entry.key in replaced)]
        sections.append((section.pattern, {entry.key: entry.value for entry in kept}))
    gains = {key: list(each) if isinstance(each, tuple) else each for key, each in values.items()}
    sections.append((f"{scenario.controller}_controller", gains))
    header = f"# The gains of {scenario.controller} are from arm-control tune.\n"
    return header + yaml.dump(_joined(sections), Dumper=_Dumper, sort_keys=False)


def _joined(sections: list[tuple[str, dict[str, Any]]]) -> dict[str, Any]:
    """Give each name one section, as YAML requires, without changing which value wins."""
    joined: dict[str, dict[str, Any]] = {}
    for pattern, values in sections:
        names = list(joined)
        if pattern in names:
            later = names[names.index(pattern) + 1 :]
            if any(key in joined[name] for name in later for key in values):
                # These values must stay behind the others, so they take another spelling.
                while pattern in joined:
                    anywhere = "/" not in pattern or pattern.startswith("/**")
                    pattern = "/**/" + pattern.lstrip("/") if anywhere else "/" + pattern
        if values:
            joined.setdefault(pattern, {}).update(values)
    return {pattern: {"ros__parameters": values} for pattern, values in joined.items()}


def _robot(problem: Problem) -> str:
    """Name the robot so that the file works from any folder."""
    given = (problem.scenario.values_of("simulator") | dict(problem.request.overrides))["robot"]
    if given in SHIPPED_ARMS or "://" in given.partition(":=")[0]:
        return str(given)
    robot = problem.scenario.arm.chain.robot
    arguments = (f"{name}:={shlex.quote(value)}" for name, value in robot.xacro_args.items())
    return " ".join([str(robot.path), *arguments])


class _Dumper(yaml.SafeDumper):
    """Writes lists on one line, as people do."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)
