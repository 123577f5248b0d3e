"""The watchdog's loop: pass fresh efforts on, hold the arm without them, and leave it at rest.

The robot keeps its last command for ever. So whenever the loop has to fall silent, its last
command is one that the arm can be left with.
"""

from __future__ import annotations

import time

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from arm_control.controllers import Controller
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.conversions import from_efforts, to_nanoseconds, to_stamp
from arm_control.nodes.common.joint_states import StateAssembler
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.watchdog.command_port import CommandPort
from arm_control.supervision.states.clocks import PlantClock
from arm_control.supervision.watchdog.command_monitor import CommandMonitor
from arm_control.supervision.watchdog.holder import STILL_S, ArmHolder
from arm_control_interfaces.msg import Handover

_POLL_S = 0.005
_LAST_REPEATS = 5  # The robot may subscribe best-effort.
# Deep enough to count the states that come while an effort is awaited.
_STATES = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)


class WatchLoop:
    """Commands the robot itself once others have not for a while.

    Args:
        node: Gets the subscriptions.
        port: Where the robot takes its efforts.
        controller: Holds the arm.
        clock: The plant's clock.
        timeout: How long to wait for the others, in s.
        backup: If true, the others are the watchdog. Else they are the controllers.

    Attributes:
        monitor: Says whether the loop holds the arm, and counts.
        holder: Makes the efforts with which it does.
    """

    def __init__(
        self,
        node: Node,
        port: CommandPort,
        controller: Controller,
        clock: PlantClock,
        timeout: float,
        backup: bool,
    ) -> None:
        self.monitor = CommandMonitor(timeout, 1.0 / controller.dt, clock)
        self.holder = ArmHolder(controller)
        self._port = port
        self._names = controller.arm.joint_names
        self._logger = node.get_logger()
        self._wait_set = WaitSet(node)
        self._assembler = StateAssembler(self._names)
        self._states = PolledSubscription(node, JointState, state_topic(node), _STATES)
        self._efforts = None
        if backup:
            port.listen()
        else:
            self._efforts = PolledSubscription(
                node, JointState, "controller_efforts", qos.STREAM_IN
            )
            self._handover = node.create_publisher(Handover, "handover", qos.RELIABLE)
        self._parked = False  # Whether the last command needs no feedback.

    def run_once(self, obey: bool = True) -> None:
        """Wait for the next thing to do, and do it. Without `obey`, controllers are ignored."""
        if self._efforts is None:
            self._back_up()
            return
        monitor, last = self.monitor, self.monitor.state
        if monitor.holding or monitor.is_simulated:
            self._wait_set.wait(_POLL_S, self._states, self._efforts)
        else:
            self._wait_set.wait(monitor.time_left, self._efforts)
        now = time.monotonic()
        is_new = self._read_states()
        if stall := monitor.wake(now, last):
            self._dismiss_controller(stall)
        obey = obey and monitor.trusts_controllers
        efforts = self._efforts.take()
        if obey and any(map(self._pass_on, reversed(efforts))):
            return
        if monitor.holding:
            self._hold(is_new)
        elif not obey or monitor.command_is_overdue():
            self._take_over()
            self._hold(monitor.states_flow)

    def park(self, patience: float) -> str:
        """Bring the arm to rest within `patience` s, and send the last command.

        Returns:
            What became of the arm, or "" if another node has it or has left it.
        """
        monitor, deadline = self.monitor, time.monotonic() + patience
        while time.monotonic() < deadline:
            if self._port.another_has_parked and not monitor.holding:
                break
            self.run_once(obey=False)
            if monitor.holding and (monitor.state_age > STILL_S or self.holder.is_still()):
                break
        state = monitor.state
        if not monitor.holding or state is None or (self._parked and self._port.another_has_parked):
            return ""
        effort = self.holder.resting_effort(state)
        for _ in range(_LAST_REPEATS):
            self._port.send(effort, state.stamp, parked=True)
            time.sleep(_POLL_S)
        how = "at rest" if self.holder.is_still() else "NOT known to be at rest"
        return (
            f"Left the arm {how}, with the constant efforts {effort.round(3).tolist()}. "
            "Nothing corrects them, so engage its brakes or a controller of its own."
        )

    def _back_up(self) -> None:
        monitor = self.monitor
        if monitor.holding:
            self._wait_set.wait(_POLL_S, self._states)
        else:  # Waking for each command would cost as much as the watchdog does.
            time.sleep(_POLL_S)
        if self._port.hears_another():
            monitor.note_command()
        elif monitor.holding:
            self._hold(self._read_states())
        else:
            if monitor.is_simulated:
                self._read_states()
            if monitor.command_is_overdue():
                self._take_over()
                self._read_states()  # These have waited for who knows how long, so get no answer.

    def _dismiss_controller(self, stall: float) -> None:
        """It gives way to a later claim, and the supervisor then brings one in afresh."""
        claim = Handover(kind=Handover.CLAIM, controller="watchdog", stamp=to_stamp(time.time_ns()))
        self._handover.publish(claim)
        self._logger.warning(f"Stalled for {stall:.2f} s, so control starts afresh.")

    def _read_states(self) -> bool:
        """Tell whether a new state has come."""
        last = self.monitor.state
        for message, sent in self._states.take_timed():
            state = self._assembler.add(message, sent)
            if state and self.monitor.add_state(state):
                self.holder.restart()
        return self.monitor.state is not last

    def _pass_on(self, message: JointState) -> bool:
        if (state := self.monitor.state) is None:
            return False
        stamp = to_nanoseconds(message.header.stamp) or state.stamp
        if not self.monitor.is_fresh(stamp):
            return False
        effort = from_efforts(message, self._names)
        if effort is None:
            self._logger.warning(
                f"Ignoring controller_efforts without a finite effort for each of {self._names}.",
                throttle_duration_sec=5.0,
            )
            return False
        effort = self.holder.within_limits(effort)
        self._port.send(effort, stamp)
        self.holder.record(state, effort)
        self.monitor.note_command(stamp)
        return True

    def _take_over(self) -> None:
        self.monitor.take_over()
        # A watchdog that has parked the arm knew better than its backup does what holds it.
        self._parked = self._port.another_has_parked
        # Without states, only the efforts that were passed on tell what holds the arm.
        self.holder.restart(keep_history=self._efforts is not None and not self.monitor.states_flow)

    def _hold(self, state_is_new: bool) -> None:
        if (state := self.monitor.state) is None:
            return
        if state_is_new:
            self._port.send(self.holder.hold(state), state.stamp)
            self._parked = False
        elif not (self._parked or self.monitor.states_flow):
            for _ in range(_LAST_REPEATS):
                self._port.send(self.holder.resting_effort(state), state.stamp, parked=True)
            self._parked = True
