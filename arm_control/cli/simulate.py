"""`arm-control simulate`: one closed-loop run in one process."""

from __future__ import annotations

import argparse
import logging
import math
from dataclasses import asdict

from arm_control.cli.main import RunFailedError
from arm_control.cli.options import SCENARIO_FLAGS, add_shared_arguments, given, print_json
from arm_control.cli.status import StatusLine, console, millimetres, table
from arm_control.errors import ArmControlError
from arm_control.experiments.metrics import SETTLED_WITHIN, Metrics, measure
from arm_control.experiments.run import Recording, leg_rows, run_task
from arm_control.experiments.scenario import Scenario
from arm_control.experiments.tasks import check_task_name

_logger = logging.getLogger("arm_control")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_shared_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Run the task, and print how well it went."""

    check_task_name(args.task)
    scenario = Scenario.load(args.params, **given(args, *SCENARIO_FLAGS))
    recording = _simulate(scenario, args.task)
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
    out.print(
        f"{scenario.controller} on {scenario.arm.chain.robot.name}: {recording.task.name}, "
        f"{len(recording.q) * recording.dt:.1f} s at {1 / recording.dt:g} Hz, "
        f"seed {scenario.seed}\n"
    )
    header = ["target", "final error", "RMS tracking error", "settled after", "control step"]
    out.print(table(header, [*rows, row("all", whole)]))
