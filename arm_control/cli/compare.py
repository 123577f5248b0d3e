"""`arm-control compare`: several controllers on one arm and task, as a table and a report."""

from __future__ import annotations

import argparse
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from arm_control.cli.main import FAILED_RUN
from arm_control.cli.options import SCENARIO_FLAGS, add_shared_arguments, given, print_json
from arm_control.cli.status import StatusLine, console, table
from arm_control.controllers import controller_class
from arm_control.experiments.arm_sources import arm_files
from arm_control.experiments.comparison import HEADER, Comparison, compare
from arm_control.experiments.reports.html_report import html_report
from arm_control.experiments.reports.plots import require_matplotlib
from arm_control.experiments.scenario import Scenario
from arm_control.files.output import check_distinct, check_writable, write_atomically
from arm_control.tasks.catalogue import check_task_name, task_names
from arm_control.tasks.waypoint_file import read_text

CONTROLLERS = ("pd", "osc", "lqr", "ilqr", "spsa", "fdsa")

_FLAGS = [flag for flag in SCENARIO_FLAGS if flag != "controller"]

_logger = logging.getLogger("arm_control")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_shared_arguments(parser)
    # Here --controller takes several names, in place of the shared flag's one.
    own = parser.add_argument_group("comparison", conflict_handler="resolve")
    own.add_argument(
        "--controllers",
        "--controller",
        metavar="NAME",
        nargs="+",
        action="extend",
        help=f"those to compare (default: the supervisor's, or else {' '.join(CONTROLLERS)})",
    )
    own.add_argument(
        "--out",
        metavar="FILE",
        default="comparison.html",
        help="the HTML report to write (default: comparison.html)",
    )


def run(args: argparse.Namespace) -> int:
    """Run each controller, print the table and write the report."""
    source = check_task_name(args.task)
    waypoints = None if source in task_names() else read_text(Path(source))
    names = [name for word in args.controllers or () for name in word.replace(",", " ").split()]
    for name in names:
        controller_class(name)
    check_writable(args.out)
    require_matplotlib()
    scenario = Scenario.load(args.params, **given(args, *_FLAGS))
    inputs = [args.params, *arm_files(scenario), waypoints and source]
    check_distinct([args.out], inputs)
    names = names or scenario.values_of("supervisor").get("controllers") or list(CONTROLLERS)
    names = list(dict.fromkeys(names))

    def show(name: str, share: float) -> None:
        done = (names.index(name) + share) / len(names) if share else 0.0
        status.update(f"{name}  {args.task}" if share else f"compiling {name}", progress=done)

    with StatusLine("laying out the task") as status:
        comparison = compare(scenario, names, args.task, show)
        status.update("drawing the report")
        page = html_report(comparison, waypoints)
    if not args.json:  # Before the report, so that a full disk does not cost the figures.
        out = console()
        out.print(comparison.summary + "\n")
        out.print(table(HEADER, comparison.rows()))
    write_atomically(args.out, page)
    _logger.info(f"Wrote {args.out}.")
    failures = " ".join(f"{name}: {cause}" for name, cause in comparison.failures.items())
    if failures:
        _logger.error(failures)
    if args.json:
        print_json(_result(comparison, args.out) | ({"error": failures} if failures else {}))
    return FAILED_RUN if failures else 0


def _result(comparison: Comparison, report: str) -> dict[str, Any]:
    scenario = comparison.scenario
    outcomes = {name: asdict(metrics) for name, metrics in comparison.metrics.items()}
    outcomes |= {name: {"error": cause} for name, cause in comparison.failures.items()}
    return {
        "robot": scenario.arm.chain.robot.name,
        "tip": scenario.arm.tip,
        "task": comparison.task.name,
        "seed": scenario.seed,
        "duration_s": comparison.duration,
        "results": [{"controller": name, **outcomes[name]} for name in comparison.params],
        "parameters": comparison.parameter_file(),
        "report": report,
    }
