"""`arm-control tune`: search a controller's gains, and write them to a parameter file."""

from __future__ import annotations

import argparse
import importlib.util
import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from arm_control.cli.main import RunFailedError
from arm_control.cli.options import SCENARIO_FLAGS, add_shared_arguments, given, print_json
from arm_control.cli.status import StatusLine, console, millimetres, table
from arm_control.errors import ArmControlError
from arm_control.experiments.arm_sources import arm_files
from arm_control.experiments.tuning.problem import Problem, Request, Scores
from arm_control.experiments.tuning.tuned_file import tuned_file
from arm_control.experiments.tuning.workers import usable_cores
from arm_control.files.output import check_distinct, write_atomically
from arm_control.tasks.catalogue import check_task_name

if TYPE_CHECKING:
    from arm_control.experiments.tuning.study import Study

_TRIALS_PER_PARAMETER = 12
_NOTES = 5  # lines of progress that stay, so that a log has some too
_MORE_EFFORT = 1.1  # the ratio that earns a warning

_logger = logging.getLogger("arm_control")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_shared_arguments(parser)
    add = parser.add_argument
    add("--out", metavar="FILE", help="the parameter file to write (default: STUDY.yaml)")
    add(
        "--trials",
        metavar="N",
        type=_count,
        help="stop once the study has this many, from all runs "
        f"(default: {_TRIALS_PER_PARAMETER} for each searched parameter)",
    )
    add("--workers", metavar="N", type=_count, help="trials to run at once (default: every core)")
    add(
        "--study",
        metavar="NAME",
        help="the study to start or resume (default: ARM-CONTROLLER-TASK)",
    )
    add(
        "--storage",
        metavar="WHERE",
        default="tuning.journal",
        help="a file that holds studies, or the URL of a database (default: tuning.journal)",
    )


def run(args: argparse.Namespace) -> int:
    """Search, score the best gains on other targets, and write them.

    By default the file is named after the study, with `_` for anything but letters, digits and
    `-`. The report warns if the result misses a held-out target, or takes over 10% more effort.

    Raises:
        ArmControlError: If a flag is refused, or Optuna is missing.
        RunFailedError: If even the best gains diverge.
    """
    if importlib.util.find_spec("optuna") is None:
        raise ArmControlError("tune needs Optuna: pip install 'arm_control[tune]'.")
    from arm_control.experiments.tuning.study import Study

    check_task_name(args.task)
    with StatusLine("compiling for this arm") as status:
        problem = Problem(Request(args.task, args.params, given(args, *SCENARIO_FLAGS)))
        scenario, start = problem.scenario, problem.space.start_values
        robot = scenario.arm.chain.robot.name
        name = args.study or f"{robot}-{scenario.controller}-{Path(args.task).stem}"
        out = args.out or re.sub(r"[^\w-]", "_", name) + ".yaml"
        inputs = [args.params, args.task, *arm_files(scenario)]
        check_distinct([out], [*inputs, args.storage.removeprefix("sqlite:///")])
        start_cost = problem.cost(start)
        study = Study(problem, args.storage, name)
        trials = args.trials or _TRIALS_PER_PARAMETER * len(start)
        ran = _search(study, trials, args.workers or usable_cores(), start_cost, status)

        status.update("scoring on held-out targets")
        finished = study.finished()
        best = problem.space.values_at(min(finished, key=lambda trial: trial[0])[1])
        cost = problem.cost(best)  # The stored one may be from other libraries or another machine.
        tuned = best if cost < start_cost else start
        before, after = problem.held_out(start), problem.held_out(tuned)
    if not math.isfinite(after.own_plant.rms_error_m):
        raise RunFailedError(
            "Even the best gains diverge, so no file is written. "
            "Run 'arm-control simulate' with the same options to see why."
        )
    write_atomically(out, tuned_file(problem, tuned))
    _warn(problem, before, after, improved=cost < start_cost)
    if args.json:
        print_json(
            {
                "robot": robot,
                "tip": scenario.arm.tip,
                "controller": scenario.controller,
                "task": args.task,
                "seed": scenario.seed,
                "study": name,
                "storage": study.place,
                "trials": len(finished),
                "trials_run": ran,
                "out": out,
                "held_out_seeds": problem.held_out_seeds,
                "start": _as_json(start, start_cost, before),
                "tuned": _as_json(tuned, min(cost, start_cost), after),
            }
        )
    else:
        console().print(f"{scenario.controller} on {robot}: {args.task}, {len(finished)} trials\n")
        _print_tables(start, tuned, before, after)
        console().print(f"\nWrote {out}. Use it with --params, or as params_file:= in a launch.")
    return 0


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a whole number, 1 or more, not {text!r}")
    return int(text)


def _search(study: Study, trials: int, workers: int, start_cost: float, status: StatusLine) -> int:
    had = len(study.finished())
    noted = _NOTES * had // trials

    def show(costs: list[float]) -> None:
        nonlocal noted
        best = min([start_cost, *costs])
        text = f"trial {len(costs)} of {trials}: cost {best:.2f}, from {start_cost:.2f}"
        status.update(text, progress=len(costs) / trials)
        if noted < (stage := _NOTES * len(costs) // trials):
            noted = stage
            status.note(text)

    resumed = f", resumed after {had} trials" if had else ""
    status.note(f"study {study.name} in {study.place}{resumed}")
    if old := len(study.to_rescore()):
        status.note(f"another version of the code scored them: scoring the best {old} again")
    try:
        return study.search(trials, workers, show)
    except ArmControlError as error:
        raise RunFailedError(str(error)) from error
    except KeyboardInterrupt:
        status.note("The finished trials are kept. The same command resumes the study.")
        raise


def _warn(problem: Problem, before: Scores, after: Scores, improved: bool) -> None:
    if not improved:
        _logger.warning("No trial beat the starting values, so the file keeps them.")
    if not problem.has_unseen_targets:
        _logger.warning("This task has fixed targets, so the held-out runs differ only in noise.")
    for plant, old, new in zip(("your", "the harder"), before, after):
        if new.final_error_m > problem.tolerance:
            miss = millimetres(new.final_error_m)
            _logger.warning(f"On {plant} plant, the result misses a target by {miss}.")
        costs_more = new.rms_effort > _MORE_EFFORT * old.rms_effort
        if costs_more and old.final_error_m <= problem.tolerance:
            more = _change(old.rms_effort, new.rms_effort)
            _logger.warning(f"On {plant} plant, the result changes the effort by {more}.")


def _as_json(values: Mapping[str, Any], cost: float, scores: Scores) -> dict[str, Any]:
    plants = {plant: score._asdict() for plant, score in scores._asdict().items()}
    return {"parameters": values, "cost": cost, **plants}


def _print_tables(
    start: Mapping[str, Any], tuned: Mapping[str, Any], before: Scores, after: Scores
) -> None:
    out = console()
    rows = [[name, _value(start[name]), _value(tuned[name])] for name in start]
    out.print(table(["parameter", "start", "tuned"], rows))
    labels = "RMS tracking error", "final error", "effort, N m", "chatter, N m/s"
    formats = millimetres, millimetres, _size, _size
    for plant, old, new in zip(("your plant", "harder plant"), before, after):
        rows = [
            [label, show(a), show(b), "" if label == "final error" else _change(a, b)]
            for label, show, a, b in zip(labels, formats, old, new)
        ]
        out.print()
        out.print(table([f"held out, {plant}", "start", "tuned", "change"], rows))


def _value(value: Any) -> str:
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, tuple) else f"{value:g}"


def _size(figure: float) -> str:
    return f"{figure:.2f}" if math.isfinite(figure) else "-"


def _change(old: float, new: float) -> str:
    return f"{new / old - 1:+.1%}" if 1e-9 < old < math.inf and math.isfinite(new) else "-"
