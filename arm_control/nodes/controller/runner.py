"""A controller as the graph sees it: stamps in place of seconds, and goals as messages."""

from __future__ import annotations

import math
import threading
import time

import numpy as np
from rclpy.node import Node

from arm_control.arrays import Vector
from arm_control.controllers import Controller
from arm_control.controllers.pipeline.clock import longest_gap
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.motion.turns import Unwrapper
from arm_control.nodes.common import qos
from arm_control.nodes.common.conversions import NANOSECONDS, to_nanoseconds
from arm_control.nodes.common.drives_topic import LearnedDrives, give_drives, learns
from arm_control.nodes.common.goal_messages import from_goal_message
from arm_control.nodes.common.joint_states import LONGEST_SPAN_NS, State
from arm_control.nodes.common.polled_subscription import PolledSubscription
from arm_control_interfaces.msg import Goal

_COMPLAINT_PERIOD_S = 5.0
_STALE_NS = NANOSECONDS
# A state that differs from the last by less than this, in rad and rad/s, carries on from it.
_SAME_POSITION, _SAME_VELOCITY = 0.02, 0.2
# Over a gap of a few steps, an arm that is this far from where its speed would have taken it has
# been braked, or its clock has been set. Either way the reference has run on without it.
_SHORT_GAP_STEPS, _OFF_COURSE = 5, 0.002
# After this long with no controller, a joint may have been turned any number of times.
_TURNS_KEPT_NS = 5 * NANOSECONDS
STATES_STOPPED = "Dropped the goal: joint_states have stopped."


class ControllerRunner:
    """Feeds a controller the states of one run at a time, and only that run's goals."""

    def __init__(self, node: Node, controller: Controller, joint_names: list[str]) -> None:
        self.controller = controller
        self.joint_names = joint_names
        self.lock = threading.Lock()  # Hold it to change the controller from another thread.
        self._logger = node.get_logger()
        self._goals = PolledSubscription(node, Goal, "goal", qos.LATCHED)
        self._goal: Goal | None = None
        self._stale: Goal | None = None  # Dropped for good, also for a later activation.
        self._stale_cause = ""
        self._quiet_until: dict[tuple[object, ...], float] = {}
        self._longest_gap = round(longest_gap(controller.dt) * NANOSECONDS)
        self._turns = Unwrapper(controller.arm)
        self._may_wrap = bool(controller.arm.continuous.any())
        self._inherited: LearnedDrives | None = None
        self.restart()

    def restart(self) -> None:
        """Forget all but the goal and what was inherited, which are taken up again."""
        with self.lock:
            self.controller.reset()
        self.warning = ""  # The last one since the goal was taken up.
        self._goal_id = 0
        self._goal_is_new = True
        self._last: tuple[State, Vector] | None = None
        self._first: State | None = None
        self._turns.forget()
        self._q: Vector | None = None  # The last positions, with their whole turns.
        self._has_drives = False  # Whether the controller has been given those that it inherits.
        self._origin = self._stamp = self._awake = self._spanned_until = 0
        self._guessed = False  # Whether the last velocity was estimated across a break.

    @property
    def goal_id(self) -> int:
        """The goal that is being followed. Zero with none, and while it is still being planned."""
        return self._goal_id if math.isfinite(self.controller.arrival_time) else 0

    @property
    def dropped_goal_id(self) -> int:
        """The goal that was refused or given up, or zero."""
        with self.lock:
            holds = self.controller.active_goal is None
        goal = self._goal
        had_one = goal is not None and goal.id == self._goal_id and goal.kind != Goal.HOLD
        return self._goal_id if holds and had_one else 0

    @property
    def arrival(self) -> int:
        """The stamp at which the reference comes to rest at the goal, or zero with no goal."""
        if not self.goal_id:
            return 0
        return self._origin + round(self.controller.arrival_time * NANOSECONDS)

    def on_warning(self, message: Warning | str, category: type, *place: object) -> None:
        """Stand in for `warnings.showwarning`. A law may warn on every step, so the log waits."""
        if issubclass(category, ArmControlWarning):
            self.warning = str(message)
        if (now := time.monotonic()) >= self._quiet_until.get(place, 0.0):
            self._quiet_until[place] = now + _COMPLAINT_PERIOD_S
            self._logger.warning(str(message))

    def drop_goal(self, cause: str, only: int | None = None) -> None:
        """Brake and hold from the next state, until a newer goal comes. `only` is a goal's id."""
        self._read_goals()
        goal = self._goal
        if goal and goal is not self._stale and goal.kind != Goal.HOLD and only in (None, goal.id):
            self._stale, self._stale_cause = goal, cause
            with self.lock:
                self._give_up(goal, cause)

    def inherit(self, learned: LearnedDrives | None) -> None:
        """Go on from what another controller has learned, if that was in the same run."""
        if learned is not self._inherited:
            self._inherited, self._has_drives = learned, False
            self._adopt_drives()

    def learned(self, name: str) -> LearnedDrives | None:
        """Return what is known of the arm. A controller that does not learn passes on the last."""
        if self._first is None or self._q is None:
            return None
        self._adopt_drives()
        old = self._inherited_in(self._first.run)
        drives, source = (old.drives, old.source) if old else (None, "Not learned.")
        if self._has_drives:
            with self.lock:
                drives, source = self.controller.drives, f"Learned by {name}."
        self._inherited = LearnedDrives(self._first.run, self._stamp, self._q, drives, source)
        return self._inherited

    def rehearse(self, state: State) -> None:
        """Answer `state` to nobody, so that a law which cannot will fail before it has the arm."""
        self.answer(state)
        self.restart()

    def observe(self, state: State, effort: Vector) -> None:
        """Note how another controller answered `state`."""
        t = self._time(state)
        state = self._unwrapped(state)
        with self.lock:
            self.controller.observe(t, state.q, state.qd, effort)

    def answer(self, state: State) -> Vector:
        """Return the effort for `state`."""
        t = self._time(state)
        state = self._unwrapped(state)
        self._read_goals()
        then, self._awake = self._awake, time.monotonic_ns()
        if self._awake - then > _STALE_NS and self._has_slept_on_goal(state.stamp - _STALE_NS):
            self.drop_goal(STATES_STOPPED)
        with self.lock:
            broke = self._last is None or self._bridge(t, state, *self._last)
            if broke:
                self._spanned_until = state.stamp + (LONGEST_SPAN_NS if self._last else 1)
            self._guessed = state.estimated and state.stamp < self._spanned_until
            if self._goal_is_new and self._goal is not None:
                self._take_up(self._goal, state)
            effort = self.controller.step(t, state.q, state.qd)
        self._last = state, effort
        return effort

    def note_repeat(self) -> None:
        """Note that the last state has come again: the plant is paused, and has not stopped."""
        self._awake = time.monotonic_ns()

    def _has_slept_on_goal(self, since: int) -> bool:
        """With the whole machine stalled, nobody was awake to miss the states.

        Both clocks must agree: an overloaded plant skips stamps, and one in lockstep waits for us.
        """
        if self._last is None or self._goal is None or self._last[0].stamp >= since:
            return False
        return to_nanoseconds(self._goal.header.stamp) < since

    def _read_goals(self) -> None:
        if goals := self._goals.take():
            self._goal, self._goal_is_new = goals[-1], True

    def _bridge(self, t: float, state: State, last: State, effort: Vector) -> bool:
        """Tell whether there is a break since `last`. If so, plan afresh from `state`.

        After a long gap the controller starts from the effort that holds the arm. But after a short
        one, or if the plant was paused or stalled, the arm is still under the last effort.
        """
        gap, dt = state.stamp - last.stamp, self.controller.dt
        broke = gap < 0
        if gap > self._longest_gap:
            moved, sped = np.abs(state.q - last.q).max(), np.abs(state.qd - last.qd).max()
            if not (moved < _SAME_POSITION and (sped < _SAME_VELOCITY or state.estimated)):
                return True
            broke = True
        elif gap > _SHORT_GAP_STEPS * dt * NANOSECONDS:
            broke = np.abs(state.q - last.q - last.qd * (gap / NANOSECONDS)).max() > _OFF_COURSE
        if broke or self._guessed:
            before = max(t - dt, self.controller._last_time)
            self.controller.observe(before, state.q, state.qd, effort)
        return bool(broke)

    def _time(self, state: State) -> float:
        if self._first and state.restarts != self._first.restarts:
            same_run = state.run == self._first.run
            # Only the clock has changed, or the pose. A new run starts afresh, to be repeatable.
            self._inherited = self.learned("") if same_run else None
            self.restart()
            if same_run:  # Nothing tells the old goals from the new.
                self.drop_goal("Dropped the goal: time has jumped back.")
        if self._first is None:
            self._first, self._origin = state, state.stamp
            self._adopt_drives()
            old = self._inherited_in(state.run)
            if old and 0 <= state.stamp - old.stamp < _TURNS_KEPT_NS:
                self._turns.unwrap(old.q)  # So a goal that counts turns means the same.
        elif state.stamp < self._stamp:  # The clock was set back a little. Ours goes on.
            self._origin -= self._stamp - state.stamp + round(self.controller.dt * NANOSECONDS)
        self._stamp = state.stamp
        return (state.stamp - self._origin) / NANOSECONDS

    def _unwrapped(self, state: State) -> State:
        if self._may_wrap:
            state = state._replace(q=self._turns.unwrap(state.q))
        self._q = state.q
        return state

    def _inherited_in(self, run: str) -> LearnedDrives | None:
        return self._inherited if self._inherited and self._inherited.run == run else None

    def _adopt_drives(self) -> None:
        if self._first is None or not learns(self.controller):
            self._has_drives = False
        elif not self._has_drives:
            self._has_drives, old = True, self._inherited_in(self._first.run)
            with self.lock:
                give_drives(self.controller, old)

    def _take_up(self, goal: Goal, state: State) -> None:
        if goal is self._stale:
            self._give_up(goal, self._stale_cause)
            return
        # A goal can overtake the state that it was accepted at, so one that does not fit waits.
        fits = goal.run == state.run and to_nanoseconds(goal.header.stamp) <= state.stamp
        if not fits and goal.kind != Goal.HOLD:
            return
        self._goal_id, self._goal_is_new, self.warning = goal.id, False, ""
        try:
            self.controller.set_goal(from_goal_message(goal, self.joint_names, self._origin))
        except ArmControlError as error:
            self._give_up(goal, f"Refused the goal: {error}")

    def _give_up(self, goal: Goal, cause: str) -> None:
        self.controller.set_goal(None)
        self._goal_id, self._goal_is_new, self.warning = goal.id, False, cause
        self._logger.warning(cause)
