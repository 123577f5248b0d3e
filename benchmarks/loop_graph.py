"""The whole launch graph at work: late steps, and what each node takes of CPU and memory."""

import contextlib
import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import SetBool

from arm_control.bringup.client import Client, connect
from arm_control.bringup.graph import Graph, NodeSpec
from arm_control.bringup.processes import Processes
from arm_control.cli.main import RunFailedError
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_nanoseconds
from arm_control.nodes.common.priority import background
from arm_control.tasks.catalogue import SETTLING_TIME, Leg
from benchmarks.loop_latency import PATIENCE_S, show

_POLL_S = 0.05


@dataclass
class Tally:
    """One controller's sums over its turns, and over those of the other controllers."""

    steps: float = 0.0
    late: float = 0.0
    seconds: float = 0.0
    worst_gap: float = 0.0
    idle_cpu: float = 0.0
    idle_seconds: float = 0.0


class Rig:
    """A running graph, whose arm is sent on to the next goal as it arrives at each."""

    def __init__(self, graph: Graph, client: Client, nodes: Processes, legs: Sequence[Leg]) -> None:
        self.pids = nodes.pids
        self.client, self._nodes = client, nodes
        self._legs = itertools.cycle(legs)
        self._next_goal = math.inf
        self._reports: list[dict[str, float]] = []
        self._began = 0  # Reports from before this may still be queued.
        self._simulator = f"/{graph.namespace}/simulator"
        self._pause = client.node.create_client(SetBool, "simulator/pause")
        client.node.create_subscription(DiagnosticArray, "/diagnostics", self._note, qos.RELIABLE)

    def wait_until_up(self) -> None:
        """Wait until the plant's states are answered."""
        self._wait(self._pause.service_is_ready)
        if "echo" in self.pids:
            self._wait(lambda: self._reports and self._reports[-1]["worst_gap_s"])
        else:
            self._wait(lambda: self.client.controllers_are_up() and self.client.remote.ready)
        self._next_goal = 0.0

    def pause(self, paused: bool) -> None:
        self._wait(self._pause.call_async(SetBool.Request(data=paused)).done)

    def switch(self, name: str) -> None:
        answer = self.client.switch(name)
        self._wait(answer.done)
        if not answer.result().success:
            raise RunFailedError(answer.result().message)

    def run(self, seconds: float, tally: Tally) -> None:
        """Add to `tally` what the simulator reports over the next `seconds`."""
        reports, in_charge = self._reports, self.client.remote
        reports.clear()
        self._began = time.time_ns()
        self._wait(lambda: reports)
        name, first = in_charge.controller, reports[0]
        self._wait(lambda: reports[-1]["wall_s"] > first["wall_s"] + seconds - _POLL_S)
        if in_charge.controller != name:
            raise RunFailedError(f"{name} lost the arm.")
        tally.steps += reports[-1]["steps"] - first["steps"]
        tally.late += reports[-1]["late"] - first["late"]
        caught_up = max(0.0, first["behind_s"] - reports[-1]["behind_s"])
        tally.seconds += reports[-1]["wall_s"] - first["wall_s"] + caught_up
        tally.worst_gap = max(tally.worst_gap, *(r["recent_worst_gap_s"] for r in reports[1:]))

    def _wait(self, condition: Callable[[], object]) -> None:
        deadline, arm = time.monotonic() + PATIENCE_S, self.client.remote
        while not condition():
            for node, status, fatal_message in self._nodes.newly_ended():
                raise RunFailedError(f"{node.name} has ended with status {status}. {fatal_message}")
            if time.monotonic() > deadline:
                raise RunFailedError(f"The graph of {self._simulator} does not answer.")
            self.client.spin(_POLL_S)
            if arm.time >= self._next_goal and (leg := next(self._legs, None)):
                arm.send(leg.goal)
                self._next_goal = arm.time + leg.duration - SETTLING_TIME

    def _note(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name == self._simulator and to_nanoseconds(report.header.stamp) > self._began:
                self._reports.append({pair.key: float(pair.value) for pair in status.values})


@contextlib.contextmanager
def running(graph: Graph, legs: Sequence[Leg]) -> Iterator[Rig]:
    with connect(graph.scenario.arm, graph.namespace) as client, Processes(graph, show) as nodes:
        rig = Rig(graph, client, nodes, legs)
        rig.wait_until_up()
        yield rig


def keep_up(
    graph: Graph, echo: NodeSpec, legs: Sequence[Leg], seconds: float, turn: float
) -> dict[str, Tally]:
    """Give the echo node and each controller `seconds` in charge, in turns of about `turn`.

    A supervisor would replace the echo node with a controller, so the echo node has a twin graph
    with no controllers. Whichever graph is not being measured is paused.
    """
    others = [node for node in graph.nodes if not node.name.endswith("_controller")]
    twin = dataclasses.replace(graph, namespace=f"{graph.namespace}_echo", nodes=[*others, echo])
    tallies = {name: Tally() for name in ("echo", *graph.controllers)}
    rounds = math.ceil(seconds / turn)
    with running(graph, legs) as ours, running(twin, legs) as theirs, background():
        for _ in range(rounds):
            theirs.pause(True)
            ours.pause(False)
            for name in graph.controllers:
                ours.switch(name)
                idle = {n: ours.pids[f"{n}_controller"] for n in graph.controllers if n != name}
                began, before = time.monotonic(), {n: cpu_seconds(pid) for n, pid in idle.items()}
                ours.run(seconds / rounds, tallies[name])
                for other, pid in idle.items():
                    tallies[other].idle_cpu += cpu_seconds(pid) - before[other]
                    tallies[other].idle_seconds += time.monotonic() - began
            # Last, so that the twin's nodes have finished starting by its first turn.
            ours.pause(True)
            theirs.pause(False)
            theirs.run(seconds / rounds, tallies["echo"])
    return tallies


def memory(graph: Graph, legs: Sequence[Leg], seconds: float, turn: float) -> dict:
    """Return each node's MB once every controller has had a turn, and `seconds` after that."""
    with running(graph, legs) as rig, background():

        def after(rounds: int, each: float) -> list[float]:
            for name in rounds * list(graph.controllers):
                rig.switch(name)
                rig.run(each, Tally())
            return [resident_megabytes(pid) for pid in rig.pids.values()]

        share = seconds / len(graph.controllers)
        rounds = math.ceil(share / turn)
        first = after(1, share / rounds)
        return dict(zip(rig.pids, zip(first, after(rounds, share / rounds))))


def cpu_seconds(pid: int) -> float:
    """Return the CPU time of all the threads that a process has or had."""
    return time.clock_gettime((~pid << 3) | 2)  # Linux's id for the CPU clock of a process


def resident_megabytes(pid: int) -> float:
    """Return the resident set, which counts shared libraries in full."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) * 1024 / 1e6
