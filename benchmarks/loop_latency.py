"""From publishing a state to holding its effort. This process is the plant, and keeps the time."""

import array
import contextlib
import dataclasses
import gc
import itertools
import sys
import time
from collections.abc import Sequence

import numpy as np
import rclpy
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.node import Node
from sensor_msgs.msg import JointState

from arm_control.bringup.graph import Graph, NodeSpec
from arm_control.bringup.processes import Processes
from arm_control.cli.main import RunFailedError
from arm_control.model import Arm
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import to_stamp
from arm_control.nodes.common.goal_messages import to_goal_message
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.common.priority import realtime
from arm_control.simulation import Plant, PlantParams
from arm_control.supervision.states.state import NANOSECONDS
from arm_control.tasks.catalogue import SETTLING_TIME, Leg
from arm_control_interfaces.msg import Goal

PERIOD_S = 0.001
PATIENCE_S = 300.0  # A first run compiles.

_TURN = 100  # states
_RESEND_S = 0.05


class Probe:
    """A plant for one node, in that node's namespace. Its time passes only in `exchange`."""

    def __init__(self, node: Node, name: str, arm: Arm, legs: Sequence[Leg]) -> None:
        self._node, self._name, self._arm = node, name, arm
        self._plant = Plant(arm, PERIOD_S, PlantParams(), 0)
        self._legs = itertools.cycle(legs)
        self._stamp = self._next_goal = NANOSECONDS
        self._states = node.create_publisher(JointState, f"{name}/joint_states", qos.STREAM_OUT)
        self._goals = node.create_publisher(Goal, f"{name}/goal", qos.LATCHED)
        self._efforts = PolledSubscription(node, JointState, f"{name}/joint_efforts", qos.STREAM_IN)
        self._wait_set = WaitSet(node)

    def activate(self) -> None:
        """Ask the controller node to take the arm, as the supervisor would."""
        service = f"{self._name}/{self._name}_controller/change_state"
        client = self._node.create_client(ChangeState, service)
        if not client.wait_for_service(PATIENCE_S):
            raise RunFailedError(f"{self._name} did not start.")
        request = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_ACTIVATE))
        client.call_async(request)

    def exchange(self) -> float:
        """Publish a state, step the plant on its answer, and return the seconds between."""
        if self._stamp >= self._next_goal:
            self._send_goal()
        state = JointState(name=self._arm.joint_names)
        state.header.stamp = to_stamp(self._stamp)
        measured = (*self._plant.measure(), self._plant.effort)
        state.position, state.velocity, state.effort = (array.array("d", x) for x in measured)
        sent = time.perf_counter()
        while time.perf_counter() < sent + PATIENCE_S:
            self._states.publish(state)
            self._wait_set.wait(_RESEND_S, self._efforts)
            answers = self._efforts.take()
            latency = time.perf_counter() - sent
            if answers and answers[-1].header.stamp == state.header.stamp:
                self._plant.step(np.array(answers[-1].effort))
                self._stamp += round(PERIOD_S * NANOSECONDS)
                time.sleep(max(0.0, sent + PERIOD_S - time.perf_counter()))
                return latency
        raise RunFailedError(f"{self._name} does not answer.")

    def _send_goal(self) -> None:
        leg = next(self._legs)
        goal = to_goal_message(leg.goal, self._arm, self._stamp)
        goal.id = self._stamp
        self._goals.publish(goal)
        self._next_goal = self._stamp + round((leg.duration - SETTLING_TIME) * NANOSECONDS)


def echo_node(priority: int) -> NodeSpec:
    program = [sys.executable, "-m", "benchmarks.loop_echo", str(priority)]
    return NodeSpec("echo", program, {"use_sim_time": False})


def measure(
    graph: Graph, names: Sequence[str], legs: Sequence[Leg], states: int, priority: int
) -> dict:
    """Return the latencies of the echo node and of each named controller, taken in turns."""
    specs = {"echo": echo_node(priority)} | {
        name: node for node in graph.nodes for name in names if node.name == f"{name}_controller"
    }
    with contextlib.ExitStack() as stack:
        for name, spec in specs.items():
            alone = dataclasses.replace(graph, namespace=f"{graph.namespace}/{name}", nodes=[spec])
            stack.enter_context(Processes(alone, show))
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node("probe", context=context, namespace=graph.namespace)
        probes = {name: Probe(node, name, graph.scenario.arm, legs) for name in specs}
        for name, probe in probes.items():
            if name != "echo":
                probe.activate()
            for _ in range(_TURN):
                probe.exchange()
        gc.freeze()
        stack.enter_context(realtime(priority))
        latencies = {name: [] for name in probes}
        for _ in range(max(1, states // _TURN)):
            for name, probe in probes.items():
                probe.exchange()  # It has slept through the others' turns.
                latencies[name] += [probe.exchange() for _ in range(_TURN)]
    return latencies


def show(line: str) -> None:
    """Pass on what a node prints, except the news of each switch."""
    if not line.endswith("is in charge."):
        print(line, file=sys.stderr)
