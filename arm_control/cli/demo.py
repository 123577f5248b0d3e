"""`arm-control demo`: start the nodes, run a task, and swap controllers on the way."""

from __future__ import annotations

import argparse
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from arm_control.cli.graph_options import add_graph_arguments, graph_from
from arm_control.cli.main import RunFailedError
from arm_control.cli.options import print_json, seconds
from arm_control.cli.status import console, millimetres, table
from arm_control.tasks.catalogue import Leg, check_task_name

if TYPE_CHECKING:
    from arm_control.cli.session import Session

CONTROLLERS = ("pd", "lqr", "spsa")

_SWITCH_AFTER_S = 0.2  # into a motion, so that the arm changes hands on the move
_PATIENCE_S = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_graph_arguments(parser, task="reach")
    parser.add_argument(
        "--duration",
        metavar="S",
        type=seconds,
        help="seconds to share among the controllers, each of which finishes at least one goal "
        "(default: as long as the task takes)",
    )


def run(args: argparse.Namespace) -> int:
    """Give each controller its turn, and print how near it got."""
    graph = graph_from(args, controllers=CONTROLLERS)
    from arm_control.cli.session import start  # Only now is ROS known to be there.

    check_task_name(args.task)
    scenario = graph.scenario
    with start(graph) as session:
        pose = None
        if not graph.simulated:  # A running robot starts from wherever it is.
            session.wait_until_up()
            pose = session.arm.state and session.arm.state.q
        # A simulation's nodes start meanwhile.
        legs = scenario.make_task(args.task, *graph.controllers, start=pose).legs
        turns = _share_out(legs, len(graph.controllers), args.duration)
        session.wait_until_up()
        segments = []
        for index, (name, turn) in enumerate(zip(graph.controllers, turns)):
            session.progress = index / len(turns)
            errors = _take_turn(session, name, turn, (args.duration or 0.0) / len(turns))
            segments.append({"controller": name, "goals": len(turn), "final_error_m": max(errors)})
        result = {
            "robot": scenario.arm.chain.robot.name,
            "tip": scenario.arm.tip,
            "task": args.task,
            **session.timing(),
            "segments": segments,
        }
    if args.json:
        print_json(result)
    else:
        _print_table(result)
    return 0


def _share_out(legs: Sequence[Leg], count: int, duration: float | None) -> list[list[Leg]]:
    """Deal the legs into `count` turns in order, starting over when they run out."""
    supply = itertools.cycle(legs)
    if duration is None:
        return [list(itertools.islice(supply, math.ceil(len(legs) / count))) for _ in range(count)]
    each = max(1, int(duration / count / max(leg.duration for leg in legs)))
    return [list(itertools.islice(supply, each)) for _ in range(count)]


def _take_turn(session: Session, name: str, legs: list[Leg], least_s: float) -> list[float]:
    """Run `legs` under one controller, for `least_s` or more. Return the error after each."""
    arm = session.arm
    began = arm.time
    errors: list[float] = []
    for leg in legs:
        arm.begin(leg)
        session.wait_for(lambda: arm.accepted, "the supervisor to accept a goal", _PATIENCE_S)
        if not errors and arm.controller != name:
            _switch(session, name)
        _finish(session, name, leg, began + least_s if len(errors) + 1 == len(legs) else began)
        errors.append(arm.tip_error)
    return errors


def _switch(session: Session, name: str) -> None:
    arm = session.arm
    moving = arm.time + _SWITCH_AFTER_S
    session.wait_for(lambda: arm.time >= moving, "the arm's next state", _PATIENCE_S)
    answer = session.client.switch(name)
    session.wait_for(answer.done, f"the switch to {name}", _PATIENCE_S)
    if not answer.result().success:
        raise RunFailedError(f"The switch to {name} failed: {answer.result().message}")
    session.wait_for(lambda: arm.controller == name, f"{name} to take charge", _PATIENCE_S)


def _finish(session: Session, name: str, leg: Leg, not_before: float) -> None:
    arm = session.arm

    def finished() -> bool:
        if arm.controller != name or not arm.accepted:
            raise RunFailedError(f"{name} lost the arm or its goal. See the messages above.")
        return arm.finished(leg) and arm.time >= not_before

    # Lockstep on a busy machine runs slower than the clock.
    timeout = _PATIENCE_S + 10 * max(leg.duration, not_before - arm.time)
    session.wait_for(finished, f"{name} to finish a goal", timeout)


def _print_table(result: dict[str, Any]) -> None:

    out = console()
    out.print(
        f"{result['task']} on {result['robot']}: {result['rate_hz']:.0f} Hz, "
        f"{result['late_fraction']:.2%} of steps late\n"
    )
    rows = (
        [each["controller"], str(each["goals"]), millimetres(each["final_error_m"])]
        for each in result["segments"]
    )
    out.print(table(["controller", "goals", "worst final error"], rows))
