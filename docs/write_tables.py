"""Write the manual's pages of parameters, options and ROS types from their declarations."""

from __future__ import annotations

import importlib
import math
import textwrap
from pathlib import Path
from typing import Any

from arm_control.cli.main import COMMANDS
from arm_control.controllers import ControllerParams, controller_class, controller_names
from arm_control.model import LimitParams
from arm_control.nodes.common.base import RobotParams
from arm_control.nodes.controller.node import ControllerNodeParams
from arm_control.nodes.simulator.plant_loop import SimulatorParams
from arm_control.nodes.supervisor.node import SupervisorParams
from arm_control.nodes.task_player.node import TaskParams
from arm_control.nodes.visualizer.node import VisualizerParams
from arm_control.nodes.watchdog.node import WatchdogParams
from arm_control.parameters import Parameters, Spec
from arm_control.simulation import PlantParams
from arm_control.viewer.node import ViewerParams

FOLDER = Path(__file__).parent / "reference"
_NOTICE = "<!-- Written by docs/write_tables.py. Edit that, or the declarations that it reads. -->"
_LAWS = ("pd", "osc", "lqr", "ilqr", "spsa", "fdsa", "gravity_compensation")

_PARAMETERS = """\
# Parameters

Set these in a [parameter file](../how-to/configure.md), under the name of the node. In Python, a
controller's parameters are keywords of `make_controller`.

| mark | meaning |
|---|---|
| † | Give one number, or a list with one number for each joint. |
| ‡ | The value is compiled in, so a node accepts a change only while its controller is inactive. |
| ◊ | `tune` searches it, under the condition in brackets if there is one. |

Only the parameters of a control law and the supervisor's `constraints` can change while a node
runs. For a prismatic joint, read N for N m and m for rad, except that `acceleration_limit` and
`limit_margin` count the arm's reach as one radian. Below 250 Hz the default gains and
`acceleration_limit` are [lower than listed](../how-to/drives.md#run-a-slow-loop)."""

_OPTIONS = """\
# Command-line options

An option overrides the same setting in a `--params` file. [Commands](commands.md) describes what
each command does and prints."""


_INTERFACES = """\
# Messages, services and actions

These are the types of the package `arm_control_interfaces`. The [ROS interface](ros.md) says where
each is used."""


def _cell(text: str) -> str:
    """Keep Markdown from reading a help text as a table's border or as emphasis."""
    return text.replace("|", r"\|").replace("*", r"\*")


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in [head, *rows]]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _default(value: Any) -> str:
    if value == tuple(controller_names()):  # The page must not depend on installed plugins.
        return "all"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_default, value))}]" if value else "not set"
    return f"{value:g}" if isinstance(value, float) else str(value).lower() or "empty"


def _allowed(spec: Spec) -> str:
    if spec.choices == tuple(controller_names()):
        return "any registered controller"
    if spec.choices:
        return ", ".join(f"`{choice}`" for choice in spec.choices)
    if math.isfinite(spec.high):
        return f"{spec.low:g} to {spec.high:g}"
    return f"from {spec.low:g}" if math.isfinite(spec.low) else ""


def _parameters(
    title: str,
    lead: str,
    *classes: type[Parameters],
    beyond: type[Parameters] = LimitParams,
) -> str:
    """Return a section with the parameters of `classes`, except those that `beyond` has alike."""
    rows = []
    for cls in classes:
        for name, spec in cls.specs().items():
            if beyond.specs().get(name) == spec:
                continue
            compiled = spec.shapes_kernel and issubclass(cls, ControllerParams)
            marks = " †" * spec.per_joint + " ‡" * compiled + " ◊" * bool(spec.tune)
            default, meaning = _default(spec.default), _cell(spec.help)
            for other, value in spec.tune_if.items():
                meaning += f" (◊ with `{other}: {_default(value)}`)"
            rows.append([f"`{name}`{marks}", default, spec.unit, _allowed(spec), meaning])
    table = _table(["name", "default", "unit", "allowed", "meaning"], rows)
    return "\n\n".join(
        filter(None, [title, textwrap.fill(lead, 100, break_on_hyphens=False), table])
    )


def _law(name: str) -> str:
    own = controller_class(name).Params
    if name == "fdsa":
        lead = "It has the parameters of `spsa`, with these differences."
        return _parameters("### `fdsa`", lead, own, beyond=controller_class("spsa").Params)
    return _parameters(f"### `{name}`", "", own, beyond=ControllerParams)


def _parameter_sections() -> list[str]:
    return [
        _parameters(
            "## Every node",
            "Set these under `/**`. Each node also takes `use_sim_time`, for a simulator that may "
            "be [slow or paused](../how-to/simulators.md#gazebo-and-other-simulators). "
            "`state_topic` and [`frame_prefix`](ros.md#frames) may have 200 characters.",
            RobotParams,
        ),
        _parameters(
            "## Joint limits",
            "The controllers, watchdogs, simulator and task player keep to these. The supervisor "
            "checks goals against them, and the visualizer draws the workspace within the two "
            "position limits.",
            LimitParams,
            beyond=Parameters,
        ),
        _parameters("## Control laws", "Every controller takes these.", ControllerParams),
        *map(_law, _LAWS),
        _parameters(
            "## Controller nodes",
            "Each `NAME_controller` takes these beside the parameters of its law.",
            ControllerNodeParams,
        ),
        _parameters(
            "## simulator",
            "Give the controllers the same `rate`. The rows from `initial_position` on are the "
            "fields of `PlantParams`, and the controllers are not told of them. `mass_scale` does "
            "not scale `armature`, `damping` or `friction`.",
            SimulatorParams,
            PlantParams,
        ),
        _parameters(
            "## supervisor",
            "It also takes the [tolerances](../how-to/moveit.md) under `constraints`.",
            SupervisorParams,
        ),
        _parameters(
            "## watchdog",
            "`backup_watchdog` reads the same section. Both hold the arm with the law of `pd`, "
            "and take its parameters too. `command_timeout` is at least 2.5 periods of `rate`. If "
            "`command_joints` lists the joints, commands go out as a `std_msgs/Float64MultiArray` "
            "in that order, and otherwise as a `sensor_msgs/JointState`.",
            WatchdogParams,
        ),
        _parameters("## visualizer", "", VisualizerParams),
        _parameters("## viewer", "", ViewerParams),
        _parameters("## task_player", "", TaskParams),
    ]


class _Options:
    """Stands in for a parser, since argparse has no public way to list a parser's options."""

    def __init__(self, command: str) -> None:
        self.rows: dict[str, tuple[str, str]] = {}
        importlib.import_module(f"arm_control.cli.{command}").add_arguments(self)

    def add_argument_group(self, *_: Any, **__: Any) -> _Options:
        return self

    def add_argument(self, flag: str, *aliases: str, help: str, **how: Any) -> None:
        for alias in aliases:
            self.rows.pop(alias, None)
        value = {"?": "[{}]", "+": "{}..."}.get(how.get("nargs"), "{}")
        name = how.get("metavar", flag.lstrip("-").upper())
        usage = flag if how.get("action") == "store_true" else f"{flag} {value.format(name)}"
        self.rows[flag] = f"`{usage}`", _cell(help)


def _option_sections() -> list[str]:
    takers: dict[tuple[str, str], list[str]] = {}
    for command in COMMANDS:
        for row in _Options(command).rows.values():
            takers.setdefault(row, []).append(f"`{command}`")
    rows = [
        [usage, "all" if len(commands) == len(COMMANDS) else ", ".join(commands), text]
        for (usage, text), commands in sorted(takers.items(), key=lambda item: item[0][0])
    ]
    return [_table(["option", "commands", "meaning"], rows)]


def _interface_sections() -> list[str]:
    folder = Path(__file__).parents[1] / "interfaces"
    return [
        f"## {kind}/{path.stem}\n\n```text\n{path.read_text(encoding='utf-8')}```"
        for kind in ("srv", "action", "msg")
        for path in sorted((folder / kind).glob(f"*.{kind}"))
    ]


def pages() -> dict[Path, str]:
    """Return the text of each generated page."""
    parts = {
        "parameters.md": [_PARAMETERS, _NOTICE, *_parameter_sections()],
        "options.md": [_OPTIONS, _NOTICE, *_option_sections()],
        "interfaces.md": [_INTERFACES, _NOTICE, *_interface_sections()],
    }
    return {FOLDER / name: "\n\n".join(sections) + "\n" for name, sections in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
