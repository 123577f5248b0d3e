"""A controller as the graph sees it: stamps in place of seconds, and goals as messages."""

from __future__ import annotations

import math
import threading
import time

import numpy as np
from rclpy.node import Node

from arm_control.arrays import Vector
from arm_control.controllers import Controller
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.nodes import qos
from arm_control.nodes.conversions import NANOSECONDS, to_nanoseconds
from arm_control.nodes.goal_messages import from_goal_message
from arm_control.nodes.inbox import Inbox
from arm_control.nodes.sampling import State
from arm_control_interfaces.msg import Goal

_COMPLAINT_PERIOD_S = 5.0
# A state that differs from the last by less than this, in rad and rad/s, carries on from it.
_SAME_POSITION, _SAME_VELOCITY = 0.02, 0.2


class Pilot:
    """Feeds a controller the states of one run at a time, and only that run's goals."""

    def __init__(self, node: Node, controller: Controller, joint_names: list[str]) -> None:
        self.controller = controller
        self.joint_names = joint_names
        self.lock = threading.Lock()  # Hold it to change the controller from another thread.
        self._logger = node.get_logger()
        self._goals = Inbox(node, Goal, "goal", qos.LATCHED)
        self._goal: Goal | None = None
        self._quiet_until: dict[tuple[object, ...], float] = {}
        self._longest_gap = round(controller._longest_gap * NANOSECONDS)
        self.restart()

    def restart(self) -> None:
        """Forget all but the arm's goal, which is taken up again from the next state."""
        with self.lock:
            self.controller.reset()
        self.warning = ""  # The last one since the goal was taken up.
        self._goal_id = 0
        self._goal_is_new = True
        self._last: tuple[State, Vector] | None = None
        self._first: State | None = None
        self._origin = 0

    @property
    def goal_id(self) -> int:
        """The goal that is being followed. Zero with none, and while it is still being planned."""
        return self._goal_id if math.isfinite(self.controller.arrival_time) else 0

    @property
    def dropped_goal_id(self) -> int:
        """The goal that was refused or given up, or zero."""
        with self.lock:
            holds = self.controller._guide.goal is None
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

    def drop_goal(self, cause: str) -> None:
        """Brake and hold from the next state, until a newer goal comes."""
        self._read_goals()
        if self._goal is not None and self._goal.kind != Goal.HOLD:
            with self.lock:
                self._give_up(self._goal, cause)

    def rehearse(self, state: State) -> None:
        """Answer `state` to nobody, so that a law which cannot will fail before it has the arm."""
        self.answer(state)
        self.restart()

    def observe(self, state: State, effort: Vector) -> None:
        """Note how another controller answered `state`."""
        t = self._time(state)
        with self.lock:
            self.controller.observe(t, state.q, state.qd, effort)

    def answer(self, state: State) -> Vector:
        """Return the effort for `state`."""
        t = self._time(state)
        self._read_goals()
        with self.lock:
            if self._last and state.stamp - self._last[0].stamp > self._longest_gap:
                self._bridge(t, state, *self._last)
            if self._goal_is_new and self._goal is not None:
                self._take_up(self._goal, state)
            effort = self.controller.step(t, state.q, state.qd)
        self._last = state, effort
        return effort

    def _read_goals(self) -> None:
        if goals := self._goals.take():
            self._goal, self._goal_is_new = goals[-1], True

    def _bridge(self, t: float, state: State, last: State, effort: Vector) -> None:
        """After a gap the controller starts afresh, from the effort that holds the arm.

        But a plant that was paused or stalled is still under the last effort, so it starts there.
        """
        if (
            np.abs(state.q - last.q).max() < _SAME_POSITION
            and np.abs(state.qd - last.qd).max() < _SAME_VELOCITY
        ):
            self.controller.observe(t - self.controller.dt, state.q, state.qd, effort)

    def _time(self, state: State) -> float:
        if self._first and state.restarts != self._first.restarts:
            if state.run == self._first.run:  # Nothing tells the old goals from the new.
                self._goals.take()
                self._goal = None
            self.restart()
        if self._first is None:
            self._first, self._origin = state, state.stamp
        return (state.stamp - self._origin) / NANOSECONDS

    def _take_up(self, goal: Goal, state: State) -> None:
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
