"""The simulator's loop: read the effort, step the plant, publish the state, keep the pace.

An effort that lacks a joint or is not finite counts as none. Lockstep never runs faster than real
time, and sends a state again if it is unanswered for 20 ms. A paused simulator repeats its state
too, so that late subscribers see the arm and controllers can be switched.

Stamps are exactly one step apart. Only in real time, and without `publish_clock`, they jump forward
to the wall clock after a pause or a stall of over a second. A shorter stall is caught up on.
"""

from __future__ import annotations

import array
import threading
import time
from dataclasses import dataclass

from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from arm_control.arrays import Vector
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.conversions import from_efforts, to_nanoseconds, to_stamp
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.common.priority import priority_param
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.parameters import Parameters, param
from arm_control.simulation import Plant
from arm_control.simulation.engines import SIMULATED_PLANTS
from arm_control.supervision.pacing import Pacer
from arm_control.supervision.states.state import NANOSECONDS, RUN_PREFIX

_RESEND_S = 0.02
# Each tick of /clock costs every Python node that follows it as much as a state does.
_CLOCK_PERIOD_NS = NANOSECONDS // 100


@dataclass(frozen=True)
class SimulatorParams(Parameters):
    """What the simulator runs, and how it keeps time."""

    plant: str = param("simulator", "", "What moves the arm.", choices=SIMULATED_PLANTS)
    rate: float = param(1000.0, "Hz", "Steps per second.", low=10.0, high=20000.0)
    lockstep: bool = param(False, "", "Take no step until the state has been answered.")
    publish_clock: bool = param(False, "", "Count time from zero, and publish it on /clock.")
    command_timeout: float = param(
        0.04, "s", "Brake and hold once the last effort is this old.", low=0.0, high=3600.0
    )
    seed: int = param(0, "", "Seeds the sensor noise.", low=0)
    priority: int = priority_param()


class PlantLoop:
    """Runs a plant behind `joint_states` and `joint_efforts`.

    Args:
        node: Gets the topics.
        plant: The simulated arm, whose step must be one period of `params.rate`.
        joint_names: Those of its arm.
        params: How to keep time.

    Attributes:
        lock: Other threads must hold it to use the loop, its pacer or its plant.
        pacer: Keeps the time, and counts how well the controller has kept up.
    """

    def __init__(
        self, node: Node, plant: Plant, joint_names: list[str], params: SimulatorParams
    ) -> None:
        self.lock = threading.Lock()
        self.pacer = Pacer(
            params.rate, params.command_timeout, params.lockstep, from_zero=params.publish_clock
        )
        self._plant = plant
        self._names = joint_names
        self._logger = node.get_logger()

        self._efforts = PolledSubscription(node, JointState, "joint_efforts", qos.STREAM_IN)
        self._wait_set = WaitSet(node)
        self._states = StreamPublisher(node, JointState, state_topic(node), qos.STREAM_OUT)
        self._clock = None
        if params.publish_clock:
            self._clock = StreamPublisher(node, Clock, "/clock", qos.STREAM_OUT)
        self._message = JointState(name=joint_names)
        self.reset()

    @property
    def behind(self) -> float:
        """The seconds by which the next step is overdue."""
        return 0.0 if self.pacer.paused else max(0.0, time.monotonic() - self.pacer.due)

    def reset(self) -> None:
        """Begin a new run from the start pose."""
        self._plant.reset()
        wall_ns = time.time_ns()
        self._message.header.frame_id = f"{RUN_PREFIX}{wall_ns:x}"
        self._next_clock = 0
        self._efforts.take()
        self._effort: Vector | None = None
        self.pacer.restart(time.monotonic(), wall_ns)
        self._publish_state()

    def pause(self, paused: bool) -> None:
        """Stop or restart time."""
        self.pacer.pause(paused, time.monotonic(), time.time_ns())

    def run_once(self) -> None:
        """Wait for the next thing to do, and do it. What the plant raises comes through."""
        # Sleeping through the effort's arrival saves one wake-up in two.
        time.sleep(max(0.0, self.pacer.due - time.monotonic()))
        with self.lock:
            patience = self._advance(time.monotonic())
        if patience > 0.0:
            self._wait_set.wait(patience, self._efforts)

    def _advance(self, now: float) -> float:
        """Take a step if one may be taken. Else return how long to wait for an effort."""
        pacer = self.pacer
        for message in self._efforts.take():
            self._accept(message, now)
        if pacer.is_blocked:
            if now >= self._sent + _RESEND_S:
                self._next_clock = 0
                self._send()
            return self._sent + _RESEND_S - now
        if grace := pacer.grace(now - self._sent):
            return grace
        self._plant.step(self._effort if pacer.commanded else None)
        pacer.step(now, time.time_ns())
        self._publish_state()
        return 0.0

    def _accept(self, message: JointState, now: float) -> None:
        stamp = to_nanoseconds(message.header.stamp)
        if not self.pacer.is_fresh(stamp):
            return
        effort = from_efforts(message, self._names)
        if effort is None:
            self._logger.warning(
                f"Ignoring joint_efforts without a finite effort for each of {self._names}.",
                throttle_duration_sec=5.0,
            )
            return
        self._effort = effort
        self.pacer.note_effort(stamp, now)

    def _publish_state(self) -> None:
        message, (q, qd) = self._message, self._plant.measure()
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(self.pacer.stamp, NANOSECONDS)
        # A message takes an array.array as it is, but checks a list item by item.
        message.position = array.array("d", q.tobytes())
        message.velocity = array.array("d", qd.tobytes())
        message.effort = array.array("d", self._plant.effort.tobytes())
        self._send()

    def _send(self) -> None:
        self._sent = time.monotonic()
        self._states.publish(self._message)
        if self._clock and (stamp := self.pacer.stamp) >= self._next_clock:
            self._clock.publish(Clock(clock=to_stamp(stamp)))
            self._next_clock = stamp + _CLOCK_PERIOD_NS
