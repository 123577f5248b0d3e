"""A controller as the graph sees it: stamps in place of seconds, and goals as messages."""

from __future__ import annotations

import math
import threading
import time

from rclpy.node import Node

from arm_control.arrays import Vector
from arm_control.controllers import Controller
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.motion import TrajectoryGoal, TwistGoal
from arm_control.motion.turns import Unwrapper
from arm_control.motion.waypoints import remaining_waypoints
from arm_control.nodes.common import qos
from arm_control.nodes.common.goal_messages import ArmGoal, from_goal_message, goal_header
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control.nodes.common.throttled_log import ThrottledLog
from arm_control.supervision.goals.policy import Drop, GoalPolicy
from arm_control.supervision.handover.heartbeat import Heartbeat, arrival_at
from arm_control.supervision.handover.learned_drives import (
    LearnedDrives,
    give_drives,
    in_run_of,
    learns,
)
from arm_control.supervision.states.clocks import RunClock
from arm_control.supervision.states.gaps import Gap, GapDetector
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control_interfaces.msg import Goal

_COMPLAINT_PERIOD_S = 5.0
_QUICK_LOOP_S = 0.002  # A slower one has time to decode a goal, and to plan, before it answers.


class ControllerRunner:
    """Feeds a controller the states of one run at a time, and that run's goals from `goal`.

    Args:
        node: Gets the subscription, and logs why a goal is dropped.
        controller: The law to run.
        joint_names: Those of its arm.

    Attributes:
        lock: Hold it to change the controller from another thread.
        warning: The controller's last one since it took up the goal.
    """

    def __init__(self, node: Node, controller: Controller, joint_names: list[str]) -> None:
        self.controller = controller
        self.joint_names = joint_names
        self.lock = threading.Lock()
        self._logger = node.get_logger()
        self._log = ThrottledLog(self._logger)
        self._predecessor: Heartbeat | None = None
        self._goals = PolledSubscription(node, Goal, "goal", qos.LATCHED)
        self._goal: Goal | None = None
        self._policy = GoalPolicy()
        self._quiet_until: dict[tuple[object, ...], float] = {}
        self._turns = Unwrapper(controller.arm)
        self._may_wrap = bool(controller.arm.continuous.any())
        self._inherited: LearnedDrives | None = None
        self.restart()

    def restart(self) -> None:
        """Forget all but the goal and what was inherited, which are taken up again."""
        with self.lock:
            self.controller.reset()
        self.warning = ""
        self._goal_id = self._awake = 0
        self._is_ahead = False
        self._goal_is_new = True
        self._state: State | None = None  # The last one, with its whole turns.
        self._effort: Vector | None = None  # Our last answer.
        self._clock = RunClock(0, self.controller.dt)
        self._gaps = GapDetector(self.controller.dt)
        self._turns.forget()
        self._has_drives = False  # Whether the controller has been given those that it inherits.

    @property
    def goal_id(self) -> int:
        """The goal that is being followed. Zero with none, and while it is still being planned."""
        return self._goal_id if math.isfinite(self.controller.arrival_time) else 0

    @property
    def dropped_goal_id(self) -> int:
        """The goal that was refused or given up, or zero."""
        with self.lock:
            holds = self.controller.active_goal is None
        goal = self._policy.goal
        was_to_move = not (goal.is_hold or goal.is_twist)  # A twist is meant to lapse.
        return self._goal_id if holds and goal.id == self._goal_id and was_to_move else 0

    @property
    def arrival(self) -> int:
        """The stamp at which the reference comes to rest at the goal, or zero with no goal."""
        if not self.goal_id:
            return 0
        return self._clock.origin + round(self.controller.arrival_time * NANOSECONDS)

    def on_warning(self, message: Warning | str, category: type, *place: object) -> None:
        """Stand in for `warnings.showwarning`. A law may warn on every step, so the log waits."""
        if issubclass(category, ArmControlWarning):
            self.warning = str(message)
        if (now := time.monotonic()) >= self._quiet_until.get(place, 0.0):
            self._quiet_until[place] = now + _COMPLAINT_PERIOD_S
            self._logger.warning(str(message))

    def note_activation(self, predecessor: Heartbeat | None) -> None:
        """Note the last heartbeat of a controller in charge before this one, if there was any."""
        self._predecessor = predecessor
        self._read_goals()
        self._apply(self._policy.controller_activated(predecessor, time.time_ns()))

    def note_states_stopped(self) -> None:
        """Note that the states have stopped, and that the plant is not merely paused."""
        self._read_goals()
        self._apply(self._policy.states_stopped())

    def note_repeat(self) -> None:
        """Note that the last state has come again: the plant is paused, and has not stopped."""
        self._awake, self._is_ahead = time.monotonic_ns(), False

    def inherit(self, learned: LearnedDrives | None) -> None:
        """Go on from what another controller has learned, if that was in the same run."""
        if learned is not self._inherited:
            self._inherited, self._has_drives = learned, False
            self._adopt_drives()

    def learned(self, name: str) -> LearnedDrives | None:
        """Return what is known of the arm, under this controller's `name`; None before a state.

        A controller that does not learn passes on what it has inherited.
        """
        if (state := self._state) is None:
            return None
        self._adopt_drives()
        old = in_run_of(state, self._inherited)
        drives, source = (old.drives, old.source) if old else (None, "Not learned.")
        if self._has_drives:
            with self.lock:
                drives, source = self.controller.drives, f"Learned by {name}."
        self._inherited = LearnedDrives(state.run, state.stamp, state.q, drives, source)
        return self._inherited

    def rehearse(self, state: State) -> None:
        """Answer `state` to nobody, so that a law which cannot will fail before it has the arm."""
        self.answer(state)
        self.restart()

    def observe(self, state: State, effort: Vector) -> None:
        """Note the `effort`, (dof,), with which another controller answered `state`."""
        state = self._admit(state)
        t = self._clock.advance(state.stamp)
        with self.lock:
            self.controller.observe(t, state.q, state.qd, effort)

    def answer(self, state: State) -> Vector:
        """Return the effort for `state`, (dof,). Whatever the law raises comes through."""
        state = self._admit(state)
        t = self._clock.advance(state.stamp)
        then, self._awake = self._awake, time.monotonic_ns()
        last, gap = self._gaps.last, self._gaps.check(state)
        if gap or not self._is_ahead:
            self._read_goals()
        self._is_ahead = False
        if gap and last:
            self._apply(self._policy.states_resumed(last.stamp, state.stamp, self._awake - then))
        with self.lock:
            if gap and gap is Gap.EFFORT_KEPT and self._effort is not None:
                # It plans afresh from here, as if it took over from itself.
                self.controller.observe(self._clock.step_before, state.q, state.qd, self._effort)
            if self._goal_is_new and self._goal is not None:
                self._take_up(self._goal, state)
            self._effort = self.controller.step(t, state.q, state.qd)
        return self._effort

    def work_ahead(self) -> None:
        """Call this once an answer is sent. The next then need not plan, or decode a goal."""
        if (state := self._state) is None or self.controller.dt > _QUICK_LOOP_S:
            return
        # A plant may be paused at a run's first state. A goal sent then is due at the very next.
        self._is_ahead = state.stamp != self._clock.origin
        self._read_goals()
        with self.lock:
            self.controller.plan_ahead()
            if self._goal_is_new and self._goal is not None:
                self._take_up(self._goal, state)

    def _admit(self, state: State) -> State:
        """Return `state` with its whole turns, and start afresh if it begins a run."""
        if (last := self._state) is None:
            self._begin_run(state)
        elif state.restarts != last.restarts:
            self._inherited = in_run_of(state, self.learned(""))
            self.restart()
            self._read_goals()
            self._apply(self._policy.run_changed(last.run, state.run))
            self._begin_run(state)
        if self._may_wrap:
            state = state._replace(q=self._turns.unwrap(state.q))
        self._state = state
        return state

    def _begin_run(self, state: State) -> None:
        self._state, self._clock = state, RunClock(state.stamp, self.controller.dt)
        self._adopt_drives()
        old = in_run_of(state, self._inherited)
        if old and old.keeps_turns_at(state.stamp):
            self._turns.unwrap(old.q)  # So a goal that counts turns means the same.

    def _adopt_drives(self) -> None:
        if self._state is None or not learns(self.controller):
            self._has_drives = False
        elif not self._has_drives:
            self._has_drives = True
            with self.lock:
                give_drives(self.controller, in_run_of(self._state, self._inherited))

    def _read_goals(self) -> None:
        if goals := self._goals.take():
            self._goal, self._goal_is_new = goals[-1], True
            self._policy.set_goal(goal_header(goals[-1]))

    def _take_up(self, goal: Goal, state: State) -> None:
        if self._policy.dropped:
            self._give_up(self._policy.dropped)
        elif self._policy.is_due(state):
            self._goal_id, self._goal_is_new, self.warning = goal.id, False, ""
            try:
                if not self._policy.is_stale(state, self.controller.dt):
                    self.controller.set_goal(self._decoded(goal, state))
                elif not isinstance(self.controller.active_goal, TwistGoal):  # That ends by itself.
                    self.controller.set_goal(None)
            except ArmControlError as error:
                self._give_up(self._policy.goal_refused(str(error)))

    def _decoded(self, message: Goal, state: State) -> ArmGoal:
        """Return the goal, less the waypoints that another controller has already passed."""
        goal = from_goal_message(message, self.joint_names, self._clock.origin)
        arrival = arrival_at(message.id, self._predecessor)
        if arrival is None or not (isinstance(goal, TrajectoryGoal) and goal.times is None):
            return goal
        began = self._policy.goal.stamp
        share = (state.stamp - began) / max(1, arrival - began)
        return remaining_waypoints(self.controller.arm, goal, state.q, state.qd, share)

    def _apply(self, drop: Drop | None) -> None:
        if drop and drop.message:  # With no goal to lose, the controller holds already.
            with self.lock:
                self._give_up(drop)

    def _give_up(self, drop: Drop) -> None:
        self.controller.set_goal(None)
        self._goal_id, self._goal_is_new, self.warning = self._policy.goal.id, False, drop.message
        self._log.warn(drop.message)
