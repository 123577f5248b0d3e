"""Time the controller nodes over DDS, beside a bare rclpy echo node. Linux only."""

import argparse
import dataclasses
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from arm_control.bringup.graph import Graph, describe_graph
from arm_control.cli.main import RunFailedError
from arm_control.cli.options import seconds
from arm_control.errors import ArmControlError
from arm_control.nodes.common.priority import realtime
from benchmarks import loop_graph, loop_latency, loop_stream

_PARTS = ("latency", "rate", "memory", "stream")
_TIMED = ("pd", "osc", "lqr", "spsa")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.loop", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"any of {', '.join(_PARTS)}; by default the first two")
    add("--robots", type=Path, metavar="DIR", help="a folder with panda.urdf; else seven_link runs")
    add("--states", type=int, default=5000, help="latency: states for each node (default 5000)")
    add("--seconds", type=seconds, default=60.0, help="rate: time for each node (default 60)")
    add("--turn", type=seconds, default=5.0, help="seconds between switches (default 5)")
    add("--soak", type=seconds, default=600.0, help="memory: seconds to run (default 600)")
    add("--priority", type=int, default=10, help="real-time priority, if allowed; 0 for none")
    arguments = parser.parse_args()
    for part in set(arguments.parts) - set(_PARTS):
        parser.error(f"There is no part {part!r}. Choose from {', '.join(_PARTS)}.")
    if arguments.states < 100:
        parser.error("--states must be at least 100.")
    if min(arguments.seconds, arguments.turn) < 1 or arguments.soak < 7:
        parser.error("--seconds and --turn must be at least 1, and --soak at least 7.")
    if not 0 <= arguments.priority <= 99:
        parser.error("--priority must be from 0 to 99.")
    return arguments


def with_priority(graph: Graph, priority: int) -> Graph:
    """Give `priority` to the simulator and the controllers."""
    nodes = [
        dataclasses.replace(node, parameters={**node.parameters, "priority": priority})
        if "rate" in node.parameters
        else node
        for node in graph.nodes
    ]
    return dataclasses.replace(graph, nodes=nodes)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for cells in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(cells)} |", flush=True)


def print_latency(latencies: dict[str, list[float]]) -> None:
    micros = {name: 1e6 * np.percentile(each, [50, 99]) for name, each in latencies.items()}
    print_table(
        f"From state to effort, over {len(latencies['echo'])} states each:",
        ["node", "median", "p99", "median / echo's", "p99 / echo's"],
        (
            [name, *(f"{t:.0f} µs" for t in times), *(f"{r:.2f}" for r in times / micros["echo"])]
            for name, times in micros.items()
        ),
    )


def print_rate(tallies: dict[str, loop_graph.Tally]) -> None:
    answered = {name: 100 * (1 - each.late / each.steps) for name, each in tallies.items()}
    print_table(
        f"With the whole graph running, over {tallies['echo'].seconds:.0f} s each:",
        ["node", "rate", "answered in time", "points from echo", "worst gap", "CPU when inactive"],
        (
            [
                name,
                f"{each.steps / each.seconds:.0f} Hz",
                f"{answered[name]:.2f}%",
                f"{answered[name] - answered['echo']:+.2f}",
                f"{1e3 * each.worst_gap:.1f} ms",
                f"{each.idle_cpu / each.idle_seconds:.2%}" if each.idle_seconds else "",
            ]
            for name, each in tallies.items()
        ),
    )


def print_memory(sizes: dict[str, tuple[float, float]], soak: float) -> None:
    print_table(
        "Resident memory, once each controller has had a turn:",
        ["node", "at first", f"{soak:.0f} s later", "growth"],
        (
            [name, f"{first:.1f} MB", f"{last:.1f} MB", f"{last - first:+.1f} MB"]
            for name, (first, last) in sizes.items()
        ),
    )


def print_stream(results: dict[str, loop_stream.Following]) -> None:
    print_table(
        "A pose that swings 0.1 m either way at 0.5 Hz, streamed on target_pose:",
        ["stream", "lag", "worst error besides", "answered in time", "the supervisor's CPU"],
        (
            [
                name,
                f"{1e3 * each.lag:.0f} ms",
                f"{1e3 * each.error:.1f} mm",
                f"{1 - each.late:.2%}",
                f"{each.supervisor_cpu:.0%}",
            ]
            for name, each in results.items()
        ),
    )


def main() -> int:
    arguments = parse_arguments()
    parts = arguments.parts or _PARTS[:2]
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    robot = {"robot": "seven_link"}
    if arguments.robots:
        robot = {"robot": str(arguments.robots / "panda.urdf"), "tip": "panda_hand_tcp"}
    with realtime(arguments.priority) as allowed:
        priority = arguments.priority if allowed else 0
    try:
        graph = describe_graph(namespace=f"benchmark_{os.getpid()}", **robot)
        graph = with_priority(graph, priority)
        legs = graph.scenario.make_task("reach", *graph.controllers).legs
        level = f"real-time priority {priority}" if priority else "ordinary priority"
        cores = len(os.sched_getaffinity(0))
        print(f"{graph.scenario.arm.chain.robot.name} at 1 kHz, on {cores} cores, at {level}.")
        if "latency" in parts:
            print_latency(loop_latency.measure(graph, _TIMED, legs, arguments.states, priority))
        if "rate" in parts:
            echo = loop_latency.echo_node(priority)
            print_rate(loop_graph.keep_up(graph, echo, legs, arguments.seconds, arguments.turn))
        if "memory" in parts:
            sizes = loop_graph.memory(graph, legs, arguments.soak, arguments.turn)
            print_memory(sizes, arguments.soak)
        if "stream" in parts:
            pair = describe_graph(namespace=graph.namespace, controllers=("pd", "lqr"), **robot)
            print_stream(loop_stream.follow(with_priority(pair, priority), [10, 60, 1000]))
    except (ArmControlError, RunFailedError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
