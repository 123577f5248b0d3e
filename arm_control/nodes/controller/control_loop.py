"""An active controller's loop: listen, take the arm over, answer its states, hand it on.

A law that never returns counts as frozen. About 10 s after it is deactivated, its process exits
with status 1. Each warning of a law is logged at most once in 5 s.
"""

from __future__ import annotations

import array
import os
import threading
import time
import traceback
from collections.abc import Callable

from rclpy.node import Node
from sensor_msgs.msg import JointState

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import from_efforts, to_nanoseconds, to_stamp
from arm_control.nodes.common.joint_states import StateSampler
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.common.priority import realtime
from arm_control.nodes.controller.runner import ControllerRunner
from arm_control.nodes.controller.topics import ControllerTopics
from arm_control.supervision.handover.claims import (
    LONGEST_STALL_S,
    SILENCE_S,
    TICKS_TO_HEAR_A_RIVAL,
    Claim,
    claim_after,
    latest_claim,
)
from arm_control.supervision.handover.heartbeat import last_commanding
from arm_control.supervision.handover.standby import Command, Standby
from arm_control.supervision.states.gaps import Silence
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control_interfaces.msg import ControllerStatus, Handover

_HEARTBEAT_S = 0.05
_SHARING_S = 0.25  # between messages on `drives`; in this time no joint may make half a turn
_STUCK_S = 10


class ControlLoop:
    """One activation of a controller. It starts at once, on a thread of its own.

    Args:
        node: Gets the subscriptions that only an active controller needs.
        runner: Answers the states.
        topics: Those that outlast an activation.
        priority: The thread's real-time priority, or zero for none.
        may_pause: If true, a silence does not drop the goal. A gap in the stamps still does.
        on_exit: Called on that thread as it ends.

    Attributes:
        ready: Set once it commands, could at any moment, or has ended.
        running: False once it has been stopped, has failed or has lost the arm.
    """

    def __init__(
        self,
        node: Node,
        runner: ControllerRunner,
        topics: ControllerTopics,
        priority: int,
        may_pause: bool,
        on_exit: Callable[[], None],
    ) -> None:
        self.ready = threading.Event()
        self.running = True
        self._runner = runner
        self._topics = topics
        self._may_pause = may_pause
        self._on_exit = on_exit
        self._logger = node.get_logger()
        self._wait_set = WaitSet(node)
        self._states = StateSampler(node, runner.joint_names)
        self._others = PolledSubscription(node, JointState, "joint_efforts", qos.STREAM_IN)
        self._message = JointState(name=runner.joint_names)
        self._message.header.frame_id = topics.name
        self._answered: State | None = None  # The last state whose answer is in `_message`.
        self._claim: Claim | None = None  # Ours, while this loop commands.
        heard = topics.heartbeats.take()
        self._last_claim = latest_claim(heard).time
        self._next_heartbeat = self._next_sharing = self._next_news = 0.0
        self._reported_goal = 0
        runner.restart()
        runner.inherit(topics.drives_in.latest())
        runner.note_activation(last_commanding(heard))
        self._read_handovers(None)  # A release from before this activation frees nothing.
        self._thread = threading.Thread(target=self._run, args=(priority,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Answer one more state if one comes, release the arm, and unsubscribe."""
        self.running = False
        for _ in range(_STUCK_S):  # In parts, so that a stall of the whole process counts once.
            self._thread.join(1.0)
        if self._thread.is_alive():
            self._logger.fatal(f"The control law has not returned in {_STUCK_S} s.")
            os._exit(1)  # A thread cannot be ended, and an orderly exit would wait for it.
        self._states.subscription.close()
        self._others.close()

    def _run(self, priority: int) -> None:
        with realtime(priority):
            self._serve()
        self.running = False
        self.ready.set()
        self._on_exit()

    def _serve(self) -> None:
        try:
            self._listen()
            if self._claim:
                self._command(self._claim)
        except Exception as error:  # Whatever a law raises, the arm must pass to another.
            self.running = False
            known = isinstance(error, ArmControlError)
            self._logger.error(str(error) if known else traceback.format_exc())
            self._heartbeat(fault=f"{type(error).__name__}: {error}")
        if self._claim:
            self._topics.announce(Handover.RELEASE, self._answered.stamp if self._answered else 0)

    def _listen(self) -> None:
        """Follow the controller in charge until the arm is free, and then take it."""
        standby, names = Standby(time.monotonic()), self._runner.joint_names
        while self.running:
            self._wait_set.wait(_HEARTBEAT_S, self._states.subscription, self._topics.handovers)
            now = time.monotonic()
            # A release is read first, so that the effort before it is sure to be here too.
            self._read_handovers(standby)
            if state := self._states.take():
                if standby.state is None:
                    self._runner.rehearse(state)
                standby.add_state(state, now)
            commands = [
                Command(to_nanoseconds(message.header.stamp), from_efforts(message, names))
                for message in self._others.take()
            ]
            for answered, effort in standby.add_commands(commands):
                self._runner.observe(answered, effort)
                self._remember(answered, effort)
            if standby.is_ready(now):
                self.ready.set()
            if standby.state and standby.may_take_over(now):
                self._take_over(standby.state, standby.is_answered)
                return
            if now >= self._next_heartbeat:
                self._runner.inherit(self._topics.drives_in.latest())
                self._heartbeat()

    def _read_handovers(self, standby: Standby | None) -> None:
        for handover in self._topics.handovers.take():
            if handover.controller == self._topics.name:
                continue
            stamp, is_claim = to_nanoseconds(handover.stamp), handover.kind == Handover.CLAIM
            if is_claim:
                self._last_claim = max(self._last_claim, stamp)
            if standby:
                standby.note_release(None if is_claim else stamp)

    def _take_over(self, state: State, answered: bool) -> None:
        self._claim = claim_after(self._last_claim, self._topics.name, time.time_ns())
        if not answered:
            self._answer(state)
        self._topics.announce(Handover.CLAIM, self._claim.time)
        self._heartbeat()
        self._next_sharing = time.monotonic() + _HEARTBEAT_S  # The first steps must plan.
        self.ready.set()

    def _command(self, claim: Claim) -> None:
        now, silence = time.monotonic(), Silence()
        while True:
            self._wait_set.wait(_HEARTBEAT_S, self._states.subscription)
            # The state is read before the clock, so one that came after a stall is seen as such.
            state = self._states.take()
            then, now = now, time.monotonic()
            if now - then > LONGEST_STALL_S:
                self._logger.error(f"Giving up the arm after a stall of {now - then:.0f} s.")
                self._claim = None
                return
            displaced = self._is_displaced(claim)
            if not displaced and now - then > SILENCE_S:
                displaced, now = self._was_replaced_while_stalled(claim), time.monotonic()
                state = self._states.take() or state
            if displaced:
                self._logger.warning("Another controller has taken the arm.")
                self._claim = None
                return
            if state:
                self._answer(state)
                silence.end()
            # Stopping just after an answer leaves the successor a whole step to get ready.
            if not self.running:
                return
            if now >= self._next_heartbeat:
                self._others.close()  # It takes most of a step, and the first steps must plan.
                if silence.tick(excused=self._may_pause):
                    self._runner.note_states_stopped()
                self._heartbeat()
            elif now >= self._next_news and self._runner.goal_id != self._reported_goal:
                self._next_news = now + _HEARTBEAT_S  # A stream has news at each sample.
                self._heartbeat()
            if state and now >= self._next_sharing:
                self._share(now)

    def _share(self, now: float) -> None:
        self._next_sharing = now + _SHARING_S
        if learned := self._runner.learned(self._topics.name):
            self._topics.drives_out.publish(learned)

    def _was_replaced_while_stalled(self, claim: Claim) -> bool:
        """Listen before answering again. A claim sent meanwhile may take seconds to be resent."""
        for _ in range(TICKS_TO_HEAR_A_RIVAL):
            self._heartbeat()
            time.sleep(_HEARTBEAT_S)
        return latest_claim(self._topics.heartbeats.take()) > claim

    def _is_displaced(self, claim: Claim) -> bool:
        """Tell whether a greater claim has come. A lesser one is answered with ours."""
        for handover in self._topics.handovers.take():
            if handover.kind == Handover.CLAIM and handover.controller != claim.controller:
                if Claim(to_nanoseconds(handover.stamp), handover.controller) > claim:
                    return True
                self._topics.announce(Handover.CLAIM, claim.time)
        return False

    def _answer(self, state: State) -> None:
        # A state that is sent again gets the same answer, or a lost message would alter the run.
        if is_repeat := state.repeats(self._answered):
            self._runner.note_repeat()
        else:
            self._remember(state, self._runner.answer(state))
        self._topics.efforts.publish(self._message)
        if not is_repeat:
            self._runner.work_ahead()

    def _remember(self, state: State, effort: Vector) -> None:
        self._answered = state
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(state.stamp, NANOSECONDS)
        self._message.effort = array.array("d", effort.tobytes())

    def _heartbeat(self, fault: str = "") -> None:
        self._next_heartbeat = time.monotonic() + _HEARTBEAT_S
        status = ControllerStatus(controller=self._topics.name, fault=fault)
        if self._claim and not fault:
            self._reported_goal = status.goal_id = self._runner.goal_id
            status.commanding, status.arrival = True, to_stamp(self._runner.arrival)
            status.claim = to_stamp(self._claim.time)
            status.dropped_goal_id = self._runner.dropped_goal_id
            status.warning = self._runner.warning
        self._topics.status.publish(status)
