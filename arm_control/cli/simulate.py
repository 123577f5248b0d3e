"""`arm-control simulate`: one closed-loop run in one process."""

from __future__ import annotations

import argparse
import logging
import math
from dataclasses import asdict
from pathlib import Path

from arm_control.cli.main import RunFailedError
from arm_control.cli.options import SCENARIO_FLAGS, add_shared_arguments, given, print_json
from arm_control.cli.status import StatusLine, console, millimetres, table
from arm_control.errors import ArmControlError
from arm_control.experiments.arm_sources import arm_files
from arm_control.experiments.metrics import SETTLED_WITHIN, Metrics, measure
from arm_control.experiments.reports.csv_file import as_csv
from arm_control.experiments.reports.plots import FORMATS, plot, require_matplotlib
from arm_control.experiments.run import Recording, leg_rows, run_task
from arm_control.experiments.scenario import Scenario
from arm_control.files.output import check_distinct, write_atomically
from arm_control.tasks.catalogue import check_task_name, task_names

_logger = logging.getLogger("arm_control")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_shared_arguments(parser)
    parser.add_argument("--plant", metavar="NAME", help="simulator (the default) or mujoco")
    parser.add_argument("--out", metavar="FILE", help="write every step to a CSV file")
    parser.add_argument(
        "--plot",
        metavar="FILE",
        nargs="?",
        const="simulation.png",
        help="draw the tip's path, its error and the efforts in a PNG, SVG or PDF file "
        "(default: simulation.png)",
    )


def run(args: argparse.Namespace) -> int:
    """Run the task, and print how well it went."""
    source = check_task_name(args.task)
    kind = None if args.plot is None else _picture_format(args.plot)
    scenario = Scenario.load(args.params, **given(args, *SCENARIO_FLAGS, "plant"))
    outputs = given(args, "out", "plot")
    inputs = [
        args.params,
        *arm_files(scenario),
        None if source in task_names() else source,
    ]
    check_distinct(outputs.values(), inputs)
    recording = _simulate(scenario, args.task)
    if args.out:
        write_atomically(args.out, as_csv(scenario.arm, recording))
    if kind:
        recordings, title = {scenario.controller: recording}, _summary(scenario, recording)
        write_atomically(args.plot, plot(scenario.arm, recordings, title, kind))
    for path in outputs.values():
        _logger.info(f"Wrote {path}.")
    whole = measure(recording)
    legs = [measure(recording, index) for index in range(len(recording.legs))]
    if missed := sum(math.isinf(leg.settle_s) for leg in legs):
        _logger.warning(
            f"The tip ended over {SETTLED_WITHIN * 1e3:g} mm from {missed} of {len(legs)} "
            f"targets, at worst {millimetres(whole.final_error_m)}."
        )
    if args.json:
        print_json(
            {
                "robot": scenario.arm.chain.robot.name,
                "tip": scenario.arm.tip,
                "controller": scenario.controller,
                "task": args.task,
                "seed": scenario.seed,
                "duration_s": len(recording.q) * recording.dt,
                **asdict(whole),
                "legs": [
                    {"target": leg.target, **asdict(metrics)}
                    for leg, metrics in zip(recording.task.legs, legs)
                ],
            }
        )
    else:
        _print_table(scenario, recording, legs, whole)
    return 0


def _picture_format(path: str) -> str:
    kind = Path(path).suffix[1:].lower()
    if kind not in FORMATS:
        raise ArmControlError(f"--plot {path}: the name must end in .{' or .'.join(FORMATS)}.")
    require_matplotlib()
    return kind


def _summary(scenario: Scenario, recording: Recording) -> str:
    return (
        f"{scenario.controller} on {scenario.arm.chain.robot.name}: {recording.task.name}, "
        f"{len(recording.q) * recording.dt:.1f} s at {1 / recording.dt:g} Hz, seed {scenario.seed}"
    )


def _simulate(scenario: Scenario, task_name: str) -> Recording:
    def show(recording: Recording, rows: int) -> None:
        lag = math.dist(recording.tip[rows - 1], recording.reference_tip[rows - 1])
        status.update(
            f"{scenario.controller}  {task_name}",
            f"t {rows * recording.dt:.1f} s",
            f"error {millimetres(lag)}",
            progress=rows / len(recording.q),
        )

    with StatusLine(f"compiling {scenario.controller} for this arm") as status:
        plant = scenario.make_plant()
        controller = scenario.make_controller(scenario.controller)
        task = scenario.make_task(task_name, scenario.controller)
        leg_rows(task, scenario.dt)  # A task that is too long is bad input, not a failed run.
        try:
            return run_task(scenario.arm, controller, plant, task, scenario.dt, show)
        except ArmControlError as error:
            raise RunFailedError(str(error)) from error


def _print_table(
    scenario: Scenario, recording: Recording, legs: list[Metrics], whole: Metrics
) -> None:

    def row(label: str, metrics: Metrics) -> list[str]:
        settled = f"{metrics.settle_s:.2f} s" if math.isfinite(metrics.settle_s) else "never"
        errors = map(millimetres, (metrics.final_error_m, metrics.rms_error_m))
        return [label, *errors, settled, f"{metrics.step_us:.1f} us"]

    rows = [row(str(number), leg) for number, leg in enumerate(legs, 1) if len(legs) > 1]
    out = console()
    out.print(_summary(scenario, recording) + "\n")
    header = ["target", "final error", "RMS tracking error", "settled after", "control step"]
    out.print(table(header, [*rows, row("all", whole)]))
