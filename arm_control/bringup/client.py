"""The node by which a command watches and steers the graph that it has started."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future

from arm_control.bringup.temporary_node import temporary_node
from arm_control.model import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.names import DEFAULT_STATE_TOPIC
from arm_control.nodes.common.remote_arm import STREAM_POLL_S, RemoteArm
from arm_control_interfaces.srv import ListControllers, SwitchController

_LISTING_PERIOD_S = 0.25


class Counters(NamedTuple):
    """The plant's counts, as it reports them on /diagnostics.

    Attributes:
        steps: The states so far.
        late: Of those, the ones that were not answered in time.
        wall_s: The seconds since it started.
        behind_s: The seconds by which its next step is overdue.
    """

    steps: float = math.nan
    late: float = math.nan
    wall_s: float = math.nan
    behind_s: float = math.nan

    def since(self, earlier: Counters) -> tuple[float, float]:
        """Return the steps per second since `earlier`, and the share of late ones; NaN for none."""
        steps = self.steps - earlier.steps
        if not steps > 0:
            return math.nan, math.nan
        # Steps that were already overdue belong to an earlier time: catching up is not speed.
        seconds = self.wall_s - earlier.wall_s + max(0.0, earlier.behind_s - self.behind_s)
        return steps / seconds, (self.late - earlier.late) / steps


class Client:
    """Watches and steers a running arm. `connect` makes one. It receives only within `spin`.

    Attributes:
        remote: Sends goals, and has the arm's state.
        counters: The newest from the simulator or the watchdog.
        node: Its own.
    """

    def __init__(self, node: Node, executor: SingleThreadedExecutor, arm: Arm) -> None:
        self.remote = RemoteArm(node, arm)
        self.counters = Counters()
        self.node = node
        self._prefix = node.get_namespace().rstrip("/") + "/"
        self._switch = node.create_client(SwitchController, "switch_controller")
        self._list = node.create_client(ListControllers, "list_controllers")
        self._next_listing = 0.0
        self._all_up = False
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, qos.RELIABLE)
        self._executor = executor
        self._executor.add_node(node)

    def spin(self, seconds: float) -> None:
        """Wait up to `seconds` for a report or an answer, and take in the arm's news."""
        self._executor.spin_once(
            min(seconds, STREAM_POLL_S) if self.remote.is_streaming else seconds
        )
        self.remote.update()

    def count_plants(self) -> int:
        """Return how many publishers of the arm's states have been discovered."""
        return int(self.node.count_publishers(state_topic(self.node)))

    def controllers_are_up(self) -> bool:
        """Tell whether the supervisor has seen all its controllers ready. Call it until it has."""
        if self._list.service_is_ready() and time.monotonic() >= self._next_listing:
            self._next_listing = time.monotonic() + _LISTING_PERIOD_S
            self._list.call_async(ListControllers.Request()).add_done_callback(self._on_listing)
        return self._all_up and bool(self._switch.service_is_ready())

    def switch(self, name: str) -> Future:
        """Ask for another controller. The result has `success` and `message`."""
        return self._switch.call_async(SwitchController.Request(name=name))

    def _on_listing(self, answer: Future) -> None:
        self._all_up |= set(answer.result().states) <= {"active", "inactive"}

    def _on_report(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if status.name in (self._prefix + "simulator", self._prefix + "watchdog"):
                values = {pair.key: pair.value for pair in status.values}
                self.counters = Counters(*(float(values.get(key, 0)) for key in Counters._fields))


@contextlib.contextmanager
def connect(arm: Arm, namespace: str, topic: str = DEFAULT_STATE_TOPIC) -> Iterator[Client]:
    """Yield a client of the nodes in `namespace`, where the states of `arm` come on `topic`."""
    with temporary_node(namespace) as node:
        node.declare_parameter("state_topic", topic)
        executor = SingleThreadedExecutor(context=node.context)
        try:
            yield Client(node, executor, arm)
        finally:
            executor.shutdown()  # Left to the garbage collector, it may print a traceback.
