"""The simulator's loop: read the effort, step the plant, publish the state, keep the pace."""

from __future__ import annotations

import array
import math
import threading
import time
from dataclasses import dataclass

from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from arm_control.arrays import Vector
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.conversions import NANOSECONDS, from_efforts, to_nanoseconds, to_stamp
from arm_control.nodes.common.joint_states import RUN_PREFIX
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.common.priority import priority_param
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.parameters import Parameters, param
from arm_control.simulation import Plant
from arm_control.simulation.engines import SIMULATED_PLANTS

_RESEND_S = 0.02
# Each tick of /clock costs every Python node that follows it as much as a state does.
_CLOCK_PERIOD_NS = NANOSECONDS // 100
# A loop that has fallen behind catches up as fast as it is answered, but waits no longer than
# this share of a step, so that a slow controller cannot slow the world down.
_GRACE = 0.9
_LONGEST_CATCH_UP_S = 1.0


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


@dataclass
class Counters:
    """How well the controller has kept up."""

    steps: int = 0
    late: int = 0
    recent_worst_gap: float = 0.0  # s; the reader sets it back to zero.


class PlantLoop:
    """Runs a plant behind `joint_states` and `joint_efforts`. Other threads must hold `lock`."""

    def __init__(
        self, node: Node, plant: Plant, joint_names: list[str], params: SimulatorParams
    ) -> None:
        self.lock = threading.Lock()
        self.counters = Counters()
        self.paused = False
        self._plant = plant
        self._params = params
        self._names = joint_names
        self._logger = node.get_logger()
        self._period = 1.0 / params.rate
        self._period_ns = round(NANOSECONDS / params.rate)
        self._timeout_steps = max(2, round(params.command_timeout * params.rate))

        self._efforts = PolledSubscription(node, JointState, "joint_efforts", qos.STREAM_IN)
        self._wait_set = WaitSet(node)
        self._states = StreamPublisher(node, JointState, state_topic(node), qos.STREAM_OUT)
        self._clock = None
        if params.publish_clock:
            self._clock = StreamPublisher(node, Clock, "/clock", qos.STREAM_OUT)
        self._message = JointState(name=joint_names)
        self._stamp = 0
        self._effort_time: float | None = None
        self.reset()

    @property
    def commanded(self) -> bool:
        """Whether there is an effort fresh enough to apply."""
        return self._effort_age < self._timeout_steps

    @property
    def behind(self) -> float:
        """The seconds by which the next step is overdue."""
        return 0.0 if self.paused else max(0.0, time.monotonic() - self._due)

    def reset(self) -> None:
        """Begin a new run from the start pose."""
        self._plant.reset()
        now = time.time_ns()
        self._message.header.frame_id = f"{RUN_PREFIX}{now:x}"
        self._stamp = 0 if self._clock else max(now, self._stamp + self._period_ns)
        self._next_clock = 0
        self._efforts.take()
        self._effort: Vector | None = None
        self._effort_stamp = self._stamp - 1
        self._effort_age = math.inf  # In steps; zero once the present state is answered.
        self._due = time.monotonic() + self._period
        self._publish_state()

    def pause(self, paused: bool) -> None:
        """Stop or restart time."""
        if self.paused and not paused:
            self._rejoin_wall_clock()
        self.paused = paused

    def run_once(self) -> None:
        """Wait for the next thing to do, and do it."""
        # Sleeping through the effort's arrival saves one wake-up in two.
        time.sleep(max(0.0, self._due - time.monotonic()))
        with self.lock:
            patience = self._advance(time.monotonic())
        if patience > 0.0:
            self._wait_set.wait(patience, self._efforts)

    def _advance(self, now: float) -> float:
        """Take a step if one may be taken. Else return how long to wait for an effort."""
        for message in self._efforts.take():
            self._accept(message, now)
        answered = self._effort_age == 0
        if self.paused or (self._params.lockstep and not answered):
            if now >= self._sent + _RESEND_S:
                self._next_clock = 0
                self._send()
            return self._sent + _RESEND_S - now
        grace = self._sent + _GRACE * self._period - now
        if self.commanded and not answered and grace > 0.0:
            return grace

        self._plant.step(self._effort if self.commanded else None)
        self._effort_age += 1
        self._stamp += self._period_ns
        if now - self._due > _LONGEST_CATCH_UP_S:
            self._rejoin_wall_clock()
        self._due += self._period
        self._publish_state()
        self.counters.steps += 1
        self.counters.late += not answered and self._effort_time is not None
        return 0.0

    def _rejoin_wall_clock(self) -> None:
        self._due = time.monotonic()
        if self.paused and self._effort_time is not None:
            self._effort_time = self._due
        # A jump in the stamps would make a lockstep run depend on the wall clock.
        if not (self._clock or self._params.lockstep):
            self._stamp = max(self._stamp, time.time_ns())

    def _accept(self, message: JointState, now: float) -> None:
        stamp = to_nanoseconds(message.header.stamp)
        if self._params.lockstep:
            if stamp != self._sent_stamp:
                return
        else:
            stamp = stamp or self._sent_stamp
        age = (self._sent_stamp - stamp) / self._period_ns
        if stamp < self._effort_stamp or abs(age) >= self._timeout_steps:
            return
        effort = from_efforts(message, self._names)
        if effort is None:
            self._logger.warning(
                f"Ignoring joint_efforts without a finite effort for each of {self._names}.",
                throttle_duration_sec=5.0,
            )
            return
        self._effort, self._effort_age = effort, max(age, 0.0)
        self._effort_stamp = min(stamp, self._sent_stamp)
        if self._effort_time is not None and not self.paused:
            gap = now - self._effort_time
            self.counters.recent_worst_gap = max(self.counters.recent_worst_gap, gap)
        self._effort_time = now

    def _publish_state(self) -> None:
        message, (q, qd) = self._message, self._plant.measure()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self._stamp, NANOSECONDS)
        # A message takes an array.array as it is, but checks a list item by item.
        message.position = array.array("d", q.tobytes())
        message.velocity = array.array("d", qd.tobytes())
        message.effort = array.array("d", self._plant.effort.tobytes())
        self._sent_stamp = self._stamp
        self._send()

    def _send(self) -> None:
        self._sent = time.monotonic()
        self._states.publish(self._message)
        if self._clock and self._stamp >= self._next_clock:
            self._clock.publish(Clock(clock=to_stamp(self._stamp)))
            self._next_clock = self._stamp + _CLOCK_PERIOD_NS
