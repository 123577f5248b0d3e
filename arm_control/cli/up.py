"""`arm-control up`: the nodes of the launch file, until Ctrl-C."""

from __future__ import annotations

import argparse
import contextlib
import math

from arm_control.cli.graph_options import add_graph_arguments, graph_from
from arm_control.cli.options import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add_graph_arguments(parser, task=None)


def run(args: argparse.Namespace) -> int:
    """Keep the nodes running. Ctrl-C and SIGTERM are how that is meant to end."""
    graph = graph_from(args, task=args.task)
    from arm_control.cli.session import start  # Only now is ROS known to be there.

    with start(graph) as session:
        session.wait_until_up()
        with contextlib.suppress(KeyboardInterrupt):
            session.status.note(
                f"{graph.scenario.arm.chain.robot.name} is up, with "
                f"{', '.join(graph.controllers)}. Ctrl-C stops it."
            )
            session.wait_for(lambda: False, "Ctrl-C", math.inf)
    if args.json:
        print_json(session.timing())
    return 0
