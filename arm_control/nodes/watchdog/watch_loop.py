"""The watchdog's loop: pass fresh efforts on, hold the arm without them, and leave it at rest.

The robot keeps its last command for ever. So whenever the loop has to fall silent, its last
command is one that the arm can be left with.
"""

from __future__ import annotations

import collections
import math
import time

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from arm_control.arrays import Array, Vector
from arm_control.controllers import Controller
from arm_control.motion.turns import whole_turns
from arm_control.nodes.common import qos
from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.conversions import NANOSECONDS, from_efforts, to_nanoseconds, to_stamp
from arm_control.nodes.common.drives_topic import LearnedDrives, give_drives
from arm_control.nodes.common.joint_states import State, StateAssembler
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.common.sim_time import SimClock
from arm_control.nodes.watchdog.command_port import CommandPort
from arm_control.nodes.watchdog.rate_check import RateCheck
from arm_control_interfaces.msg import Handover

_POLL_S = 0.005
_STALL_S = 0.1
_DISMISSAL_S = 0.2  # for a controller to hear that it has lost the arm
_STILL_S = 0.5
_STILL = 1e-3  # rad; positions, because measured speeds are too noisy to tell rest by
_LAST_REPEATS = 5  # The robot may subscribe best-effort.
# Deep enough to count the states that come while an effort is awaited.
_STATES = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)


class WatchLoop:
    """Commands the robot itself, by `holder`, once others have not for `timeout` seconds.

    For the watchdog, the others are the controllers. For its `backup`, it is the watchdog.
    Under a simulator, the seconds are those of the states' stamps and of `clock`.
    """

    def __init__(
        self,
        node: Node,
        port: CommandPort,
        holder: Controller,
        clock: SimClock,
        timeout: float,
        backup: bool,
    ) -> None:
        self.state: State | None = None
        self.holding = True
        self.takeovers = 0
        self.steps = 0  # states heard
        self.late = 0  # of those, the ones that no controller answered before the next
        self.rate_check = RateCheck(1.0 / holder.dt)
        self.learned: LearnedDrives | None = (
            None  # For the node to set, and the holder to go on from.
        )
        self._given: LearnedDrives | None = None
        self._clock = clock
        self._port = port
        self._holder = holder
        self._names = holder.arm.joint_names
        self._timeout = timeout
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
        self._state_time = self._command_time = self._deaf_until = -math.inf
        self._awake = math.inf
        self._answered = True
        self._unanswered_since: State | None = None  # Kept only in simulated time.
        self._left = False  # Whether the last command needs no feedback.
        self._origin = 0
        self._held: collections.deque[tuple[float, Vector, Vector]] = collections.deque()

    @property
    def states_flow(self) -> bool:
        """Whether the robot has been heard from within the timeout."""
        fresh = time.monotonic() < self._state_time + self._timeout
        return fresh or self._clock.explains_silence(self.state, self._timeout)

    def run_once(self, obey: bool = True) -> None:
        """Wait for the next thing to do, and do it. Without `obey`, controllers are ignored."""
        if self._efforts is None:
            self._back_up()
            return
        last, simulated = self.state, self._clock.rules(self.state)
        if self.holding or simulated:
            self._wait_set.wait(_POLL_S, self._states, self._efforts)
        else:
            self._wait_set.wait(
                self._command_time + self._timeout - time.monotonic(), self._efforts
            )
        now = time.monotonic()
        is_new = self._read_states()
        stall = self._timeout + _STALL_S
        if now > self._awake + stall and (not simulated or self._seconds_since(last) > stall):
            self._dismiss_controller(now)
        self._awake, obey = now, obey and now >= self._deaf_until
        efforts = self._efforts.take()
        if obey and any(map(self._pass_on, reversed(efforts))):
            self._stand_down()
        elif self.holding:
            self._hold(is_new)
        elif not obey or self._command_is_overdue():
            self._take_over()
            self._hold(self.states_flow)

    def park(self, patience: float) -> str:
        """Bring the arm to rest and send the last command. Return what became of the arm."""
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            if self._port.another_has_parked and not self.holding:
                break
            self.run_once(obey=False)
            silent = time.monotonic() > self._state_time + _STILL_S
            if self.holding and (silent or self._is_still()):
                break
        if not self.holding or self.state is None or (self._left and self._port.another_has_parked):
            return ""
        effort = self._resting_effort(self.state)
        for _ in range(_LAST_REPEATS):
            self._port.send(effort, self.state.stamp, parked=True)
            time.sleep(_POLL_S)
        how = "at rest" if self._is_still() else "NOT known to be at rest"
        return (
            f"Left the arm {how}, with the constant efforts {effort.round(3).tolist()}. "
            "Nothing corrects them, so engage its brakes or a controller of its own."
        )

    def _back_up(self) -> None:
        if self.holding:
            self._wait_set.wait(_POLL_S, self._states)
        else:  # Waking for each command would cost as much as the watchdog does.
            time.sleep(_POLL_S)
        if self._port.hears_another():
            self._stand_down()
        elif self.holding:
            self._hold(self._read_states())
        else:
            if self._clock.rules(self.state):
                self._read_states()
            if self._command_is_overdue():
                self._take_over()
                self._read_states()  # These have waited for who knows how long, so get no answer.

    def _command_is_overdue(self) -> bool:
        if not self._clock.rules(self.state):
            return time.monotonic() >= self._command_time + self._timeout
        since, state = self._unanswered_since, self.state
        if since is None or state is None or since.restarts != state.restarts:
            self._unanswered_since = since = state
        return self._seconds_since(since) >= self._timeout or not self.states_flow

    def _seconds_since(self, then: State | None) -> float:
        return (self.state.stamp - then.stamp) / NANOSECONDS if then and self.state else 0.0

    def _dismiss_controller(self, now: float) -> None:
        """A controller that went unheard has wound up against the backup, and would jolt the arm.

        It gives way to a later claim, and the supervisor then brings one in afresh.
        """
        self._deaf_until = now + _DISMISSAL_S
        claim = Handover(kind=Handover.CLAIM, controller="watchdog", stamp=to_stamp(time.time_ns()))
        self._handover.publish(claim)
        self._logger.warning(f"Stalled for {now - self._awake:.2f} s, so control starts afresh.")

    def _read_states(self) -> bool:
        last = self.state
        for message, sent in self._states.take_timed():
            state = self._assembler.add(message, sent)
            if state is None or self._repeats(state):
                continue
            if self.state and state.restarts != self.state.restarts:
                self._restart_holder()
            elif self.state and state.stamp > self.state.stamp:
                self.rate_check.add((state.stamp - self.state.stamp) / NANOSECONDS)
            self.steps += 1
            self.late += not self._answered and math.isfinite(self._command_time)
            self.state, self._state_time, self._answered = state, time.monotonic(), False
        return self.state is not last

    def _repeats(self, state: State) -> bool:
        """A driver that has hung may go on sending its last state, which is no feedback."""
        last = self.state
        return last is not None and (last.stamp, last.restarts) == (state.stamp, state.restarts)

    def _pass_on(self, message: JointState) -> bool:
        if self.state is None or not self.states_flow:
            return False
        stamp = to_nanoseconds(message.header.stamp) or self.state.stamp
        # A controller that thaws answers a state that is long gone.
        if abs(self.state.stamp - stamp) > self._timeout * NANOSECONDS:
            return False
        effort = from_efforts(message, self._names)
        if effort is None:
            self._logger.warning(
                f"Ignoring controller_efforts without a finite effort for each of {self._names}.",
                throttle_duration_sec=5.0,
            )
            return False
        effort = self._within_limits(effort)
        self._port.send(effort, stamp)
        self._note(self.state, effort)
        self._answered |= stamp >= self.state.stamp
        return True

    def _stand_down(self) -> None:
        self.holding, self._command_time = False, time.monotonic()
        self._unanswered_since = None

    def _take_over(self) -> None:
        # A watchdog that has left the arm knew better than its backup does what holds it.
        self.holding, self._left = True, self._port.another_has_parked
        self.takeovers += 1
        self._holder.reset()
        self._given = None
        if self.states_flow or self._efforts is None:
            self._held.clear()

    def _restart_holder(self) -> None:
        self._holder.reset()
        self._given = None
        self._held.clear()

    def _hold(self, state_is_new: bool) -> None:
        state = self.state
        if state is None:
            return
        if state_is_new:
            if (learned := self.learned) is not self._given:
                give_drives(self._holder, learned if learned and learned.run == state.run else None)
                self._given = learned
            effort = self._holder.step(self._time(state), state.q, state.qd)
            self._port.send(effort, state.stamp)
            self._left = False
            self._note(state, effort)
        elif not (self._left or self.states_flow):
            for _ in range(_LAST_REPEATS):
                self._port.send(self._resting_effort(state), state.stamp, parked=True)
            self._left = True

    def _time(self, state: State) -> float:
        self._origin = self._origin or state.stamp
        return (state.stamp - self._origin) / NANOSECONDS

    def _note(self, state: State, effort: Vector) -> None:
        t = self._time(state)
        self._held.append((t, state.q, effort))
        while len(self._held) > 1 and self._held[1][0] <= t - _STILL_S:
            self._held.popleft()

    def _is_still(self) -> bool:
        arm, held = self._holder.arm, self._held
        still = _STILL * arm.joint_scale
        if not held or held[0][0] > held[-1][0] - _STILL_S:
            return False

        def travel(q: Array) -> Array:
            moved = q - held[0][1]
            return np.asarray(moved - whole_turns(moved) * arm.continuous)

        if (np.abs(travel(held[-1][1])) > still).any():  # Mostly this spares the rest.
            return False
        return bool((np.ptp(travel(np.array([q for _, q, _ in held])), axis=0) <= still).all())

    def _resting_effort(self, state: State) -> Vector:
        if not self._holder.params.send_gravity:
            return np.zeros_like(state.q)
        if self._is_still():  # What has held the arm includes a payload that the model lacks.
            efforts = np.sort([effort for _, _, effort in self._held], axis=0)
            return efforts[len(efforts) // 2]  # the median, which a last wild effort cannot move
        return self._within_limits(self._holder.arm.gravity_torque(state.q))

    def _within_limits(self, effort: Vector) -> Vector:
        limit = self._holder.limits.effort
        return np.minimum(np.maximum(effort, -limit), limit)
