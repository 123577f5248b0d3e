"""An active controller's loop: listen, take the arm over, answer its states, hand it on."""

from __future__ import annotations

import array
import collections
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
from arm_control.nodes.common.conversions import NANOSECONDS, from_efforts, to_nanoseconds, to_stamp
from arm_control.nodes.common.drives_topic import DrivesPublisher, DrivesReader
from arm_control.nodes.common.joint_states import State, StateSampler
from arm_control.nodes.common.polled_subscription import PolledSubscription, WaitSet
from arm_control.nodes.common.priority import realtime
from arm_control.nodes.common.stream_publisher import StreamPublisher
from arm_control.nodes.controller.runner import STATES_STOPPED, ControllerRunner
from arm_control_interfaces.msg import ControllerStatus, Handover

_HEARTBEAT_S = 0.05
_SHARING_S = 0.25  # between messages on `drives`; in this time no joint may make half a turn
_STEPS_TO_FOLLOW = 20
# States that go unanswered for this long mean that nobody is commanding. The count guards
# against mistaking a stall of this process for that.
_SILENCE_S = 0.25
_SILENCE_STATES = 3
_HEARTBEATS_TO_STALE_GOAL = 20  # Without a state.
_HEARTBEATS_TO_HEAR_A_RIVAL = 3
# After a longer stall DDS may have given this process up, so hearing no rival proves nothing.
_LONGEST_STALL_S = 5.0
_STUCK_S = 10
_ABANDONED_NS = 5 * NANOSECONDS


class ControllerTopics:
    """The topics that a controller keeps while idle, so that a switch finds them matched."""

    def __init__(self, node: Node, name: str, joint_names: list[str]) -> None:
        self.name = name
        self.efforts = StreamPublisher(node, JointState, "joint_efforts", qos.STREAM_OUT)
        self.status = StreamPublisher(node, ControllerStatus, "controller_status", qos.RELIABLE)
        self.statuses = PolledSubscription(
            node, ControllerStatus, "controller_status", qos.HEARTBEATS
        )
        self.handovers = PolledSubscription(node, Handover, "handover", qos.RELIABLE)
        self.drives_in = DrivesReader(node, joint_names)
        self.drives_out = DrivesPublisher(node, joint_names)
        self._handover = node.create_publisher(Handover, "handover", qos.RELIABLE)

    def announce(self, kind: int, stamp: int) -> None:
        """Tell the other controllers that this one claims or releases the arm."""
        self._handover.publish(Handover(kind=kind, controller=self.name, stamp=to_stamp(stamp)))


class ControlLoop:
    """One activation of a controller, on its own thread. `on_exit` is called as it ends.

    If the plant `may_pause`, a silence does not drop the goal. A gap in the stamps still does.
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
        self.ready = threading.Event()  # Set once it commands, could at any moment, or has ended.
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
        self._claim = 0  # The wall time at which this loop began to command, in ns.
        heard = topics.statuses.take_timed()
        self._last_claim = _latest_claim(heard)[0]  # The same of any other controller.
        self._next_heartbeat = self._next_sharing = 0.0
        self._reported_goal = 0
        runner.restart()
        runner.inherit(topics.drives_in.latest())
        if goal_id := _abandoned_goal(heard):
            runner.drop_goal("Dropped the goal: the last controller left it.", only=goal_id)
        self._read_handovers(None)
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
                self._command()
        except Exception as error:  # Whatever a law raises, the arm must pass to another.
            self.running = False
            known = isinstance(error, ArmControlError)
            self._logger.error(str(error) if known else traceback.format_exc())
            self._heartbeat(fault=f"{type(error).__name__}: {error}")
        if self._claim:
            self._topics.announce(Handover.RELEASE, self._answered.stamp if self._answered else 0)

    def _listen(self) -> None:
        """Follow the controller in charge until it releases the arm, or proves to be silent."""
        recent: collections.deque[State] = collections.deque(maxlen=64)
        began = silent_since = time.monotonic()
        followed = unanswered = 0
        released_at: int | None = None
        early: list[JointState] = []
        while self.running:
            self._wait_set.wait(_HEARTBEAT_S, self._states.subscription, self._topics.handovers)
            now = time.monotonic()
            # A release is read first, so that the effort before it is sure to be here too.
            released_at = self._read_handovers(released_at)
            if state := self._states.take():
                if not recent:
                    self._runner.rehearse(state)
                recent.append(state)
                silent_since = silent_since if unanswered else now
                unanswered += 1
            efforts = self._others.take()
            unanswered = 0 if efforts else unanswered
            followed += sum(self._follow(message, recent) for message in early + efforts)
            # On a busy machine an effort, and even a release, can overtake the state it answers.
            newest = recent[-1].stamp if recent else -1
            early = [
                each for each in efforts or early if to_nanoseconds(each.header.stamp) > newest
            ]
            if followed >= _STEPS_TO_FOLLOW or (followed and now > began + _SILENCE_S):
                self.ready.set()
            if efforts and to_nanoseconds(efforts[-1].header.stamp) > (released_at or 0):
                released_at = None  # It came late, and the arm has been taken since.
            released = released_at is not None and newest >= released_at
            silent = unanswered >= _SILENCE_STATES and now > silent_since + _SILENCE_S
            if released or silent:
                self._take_over(recent[-1], answered=newest == released_at)
                return
            if now >= self._next_heartbeat:
                self._runner.inherit(self._topics.drives_in.latest())
                self._heartbeat()

    def _read_handovers(self, released_at: int | None) -> int | None:
        """Return the stamp at which the arm was released, or None if it was claimed since."""
        for handover in filter(self._is_foreign, self._topics.handovers.take()):
            released_at = to_nanoseconds(handover.stamp)
            if handover.kind == Handover.CLAIM:
                self._last_claim, released_at = max(self._last_claim, released_at), None
        return released_at

    def _follow(self, message: JointState, recent: collections.deque[State]) -> bool:
        stamp = to_nanoseconds(message.header.stamp)
        state = next((each for each in reversed(recent) if each.stamp == stamp), None)
        effort = from_efforts(message, self._runner.joint_names)
        if state is None or effort is None or self._is_repeat(state):
            return False
        self._runner.observe(state, effort)
        self._remember(state, effort)
        return True

    def _take_over(self, state: State, answered: bool) -> None:
        # Not the state's stamp: a claim can be delivered late, after the plant has restarted.
        self._claim = max(time.time_ns(), self._last_claim + 1)
        if not answered:
            self._answer(state)
        self._topics.announce(Handover.CLAIM, self._claim)
        self._heartbeat()
        self._next_sharing = time.monotonic() + _HEARTBEAT_S  # The first steps must plan.
        self.ready.set()

    def _command(self) -> None:
        now, stateless = time.monotonic(), 0
        while True:
            self._wait_set.wait(_HEARTBEAT_S, self._states.subscription)
            # The state is read before the clock, so one that came after a stall is seen as such.
            state = self._states.take()
            then, now = now, time.monotonic()
            if now - then > _LONGEST_STALL_S:
                self._logger.error(f"Giving up the arm after a stall of {now - then:.0f} s.")
                self._claim = 0
                return
            displaced = any(map(self._is_displaced_by, self._topics.handovers.take()))
            if not displaced and now - then > _SILENCE_S:
                displaced, now = self._was_replaced_while_stalled(), time.monotonic()
                state = self._states.take() or state
            if displaced:
                self._logger.warning("Another controller has taken the arm.")
                self._claim = 0
                return
            if state:
                self._answer(state)
                stateless = 0
            # Stopping just after an answer leaves the successor a whole step to get ready.
            if not self.running:
                return
            if now >= self._next_heartbeat:
                self._others.close()  # It takes most of a step, and the first steps must plan.
                stateless += 1
                if stateless == _HEARTBEATS_TO_STALE_GOAL and not self._may_pause:
                    self._runner.drop_goal(STATES_STOPPED)
                self._heartbeat()
            elif self._runner.goal_id != self._reported_goal:
                self._heartbeat()
            if state and now >= self._next_sharing:
                self._share(now)

    def _share(self, now: float) -> None:
        self._next_sharing = now + _SHARING_S
        if learned := self._runner.learned(self._topics.name):
            self._topics.drives_out.publish(learned)

    def _was_replaced_while_stalled(self) -> bool:
        """Listen before answering again. A claim sent meanwhile may take seconds to be resent."""
        for _ in range(_HEARTBEATS_TO_HEAR_A_RIVAL):
            self._heartbeat()
            time.sleep(_HEARTBEAT_S)
        rival = _latest_claim(self._topics.statuses.take_timed())
        return rival > (self._claim, self._topics.name)

    def _is_foreign(self, handover: Handover) -> bool:
        return bool(handover.controller != self._topics.name)

    def _is_displaced_by(self, handover: Handover) -> bool:
        """The later claim wins, so that of two which cross, exactly one stands."""
        if handover.kind != Handover.CLAIM or not self._is_foreign(handover):
            return False
        theirs = (to_nanoseconds(handover.stamp), handover.controller)
        if theirs > (self._claim, self._topics.name):
            return True
        self._topics.announce(Handover.CLAIM, self._claim)
        return False

    def _is_repeat(self, state: State) -> bool:
        last = self._answered
        return last is not None and (last.stamp, last.restarts) == (state.stamp, state.restarts)

    def _answer(self, state: State) -> None:
        # A state that is sent again gets the same answer, or a lost message would alter the run.
        if self._is_repeat(state):
            self._runner.note_repeat()
        else:
            self._remember(state, self._runner.answer(state))
        self._topics.efforts.publish(self._message)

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
            status.claim = to_stamp(self._claim)
            status.dropped_goal_id = self._runner.dropped_goal_id
            status.warning = self._runner.warning
        self._topics.status.publish(status)


def _latest_claim(heard: list[tuple[ControllerStatus, int]]) -> tuple[int, str]:
    """Return the latest claim in these heartbeats, and whose it is."""
    claims = ((to_nanoseconds(status.claim), status.controller) for status, _ in heard)
    return max(claims, default=(0, ""))


def _abandoned_goal(heard: list[tuple[ControllerStatus, int]]) -> int:
    """Return the goal that the last controller in charge dropped or left long ago, or zero.

    The supervisor withdraws such a goal, but it may have been lost too.
    """
    for status, sent in reversed(heard):
        if status.commanding:
            long_ago = 0 < sent < time.time_ns() - _ABANDONED_NS
            return int(status.dropped_goal_id or status.goal_id * long_ago)
    return 0
