"""A graph that a command has started: wait on it, watch over it, and show its status."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator

from arm_control.bringup.client import Client, Counters, connect
from arm_control.bringup.graph import Graph
from arm_control.bringup.processes import Processes
from arm_control.bringup.running_robot import DRIVEN
from arm_control.cli.main import BAD_INPUT, RunFailedError
from arm_control.cli.status import StatusLine, millimetres
from arm_control.errors import ArmControlError
from arm_control.nodes.common.priority import background

_POLL_S = 0.05
_DISCOVERY_S = 1.0  # to hear of a graph that is already running
_START_S = 300.0  # Only a node that hangs takes this long; one that fails is noticed at once.
_ROBOT_S = 30.0
_RECENT_REPORTS = 8
_TAKEN = (
    "Something already publishes {} here. Stop it, or start this arm apart from it, "
    "with --namespace or another ROS_DOMAIN_ID. To drive it, pass --plant none."
)


class Session:
    """A command's watch over the nodes that it runs. `start` makes one.

    Attributes:
        client: Steers the nodes.
        arm: Sends goals, and has the arm's state.
        status: The line that shows how they do.
        progress: For that line's bar, from 0 to 1. None shows no bar.
    """

    def __init__(
        self, graph: Graph, client: Client, processes: Processes, status: StatusLine
    ) -> None:
        self.client = client
        self.arm = client.remote
        self.status = status
        self.progress: float | None = None
        self._graph = graph
        self._processes = processes
        self._first = Counters()
        self._recent: deque[Counters] = deque(maxlen=_RECENT_REPORTS)
        self._up = False

    def wait_for(self, condition: Callable[[], object], what: str, timeout: float) -> None:
        """Keep watch until `condition()` holds.

        Args:
            condition: Asked after each piece of news.
            what: Names it in the error.
            timeout: In s.

        Raises:
            RunFailedError: If a node that is needed ends, or the time runs out. A simulator that
                may be paused is waited for without end.
            ArmControlError: If a node refuses its input, or another plant or graph shows up.
        """
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                if not self._graph.may_pause:
                    raise RunFailedError(f"Gave up waiting for {what} after {timeout:.0f} s.")
                self.status.note(f"Still waiting for {what}. Is the simulator paused?")
                deadline = math.inf
            with _signals_deferred():
                self.client.spin(_POLL_S)
            self._check_processes()
            if self._up:
                self._show_status()
            else:  # Discovery can take longer than `start` waits for it.
                older = self.client.counters.wall_s > time.monotonic() - self._processes.began
                if older and not self._graph.simulated:
                    raise ArmControlError(DRIVEN)
                if self._graph.simulated and (older or self.client.count_plants() > 1):
                    raise ArmControlError(_TAKEN.format(self._graph.state_topic))

    def wait_until_up(self) -> None:
        """Wait until every controller is ready, and one is in charge."""
        client = self.client
        if not self._graph.simulated:
            joints = ", ".join(self._graph.scenario.arm.joint_names)
            states = f"{self._graph.state_topic} with {joints}"
            self.wait_for(lambda: self.arm.state, states, _ROBOT_S)
        self.wait_for(client.controllers_are_up, "the controllers", _START_S)
        self.wait_for(lambda: self.arm.ready, "a controller to take charge", _START_S)
        stale = client.counters
        self.wait_for(lambda: client.counters is not stale, "the plant's report", _START_S)
        self._first, self._up = client.counters, True
        self._recent.append(self._first)

    def timing(self) -> dict[str, float]:
        """Return the loop's rate and its share of late steps, since the graph came up."""
        rate, late = self.client.counters.since(self._first)
        return {"rate_hz": rate, "late_fraction": late}

    def _check_processes(self) -> None:
        for node, code, fatal_message in self._processes.newly_ended():
            how = f"by {signal.Signals(-code).name}" if code < 0 else f"with status {code}"
            if code == BAD_INPUT and node.name != "rviz2":
                raise ArmControlError(f"{node.name}: {fatal_message}")
            if node.essential or not (self._up or node.name in ("rviz2", "viewer")):
                raise RunFailedError(f"{node.name} has ended {how}.")
            self.status.note(f"{node.name} has ended {how}. The other nodes carry on.")

    def _show_status(self) -> None:
        if self.client.counters is not self._recent[-1]:
            self._recent.append(self.client.counters)
        rate, late = self._recent[-1].since(self._recent[0])
        error = self.arm.tip_error
        self.status.update(
            self.arm.controller or "no controller",
            "holding" if math.isnan(error) else f"{millimetres(error)} to go",
            "" if math.isnan(rate) else f"{rate:.0f} Hz, {late:.1%} late",
            progress=self.progress,
        )


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Keep Ctrl-C until the block ends. While rclpy builds a message, it becomes a RuntimeError."""
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextlib.contextmanager
def start(graph: Graph) -> Iterator[Session]:
    """Start the nodes of `graph`, and end them all when the `with` block is left.

    Raises:
        ArmControlError: If its state topic already has a publisher that would be in the way.
    """
    # A simulation's efforts must not reach a real arm on the network, unless the user says so.
    if graph.simulated:
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    # A controller does nothing until it is activated, so it can load while we look for a plant.
    idle = [node for node in graph.nodes if node.name.endswith("_controller") and graph.simulated]
    with (
        StatusLine("starting the nodes; a new arm's code is compiled first") as status,
        connect(graph.scenario.arm, graph.namespace, graph.state_topic) as client,
        Processes(dataclasses.replace(graph, nodes=idle), status.note) as processes,
    ):
        deadline = time.monotonic() + _DISCOVERY_S
        while graph.simulated and time.monotonic() < deadline:
            if client.count_plants():
                raise ArmControlError(_TAKEN.format(graph.state_topic))
            time.sleep(_POLL_S)
        for node in graph.nodes:
            if node not in idle:
                processes.start(node)
        with background():
            yield Session(graph, client, processes, status)
