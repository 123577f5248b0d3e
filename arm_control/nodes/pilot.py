"""A controller as the graph sees it: stamps in place of seconds, and goals as messages."""

from __future__ import annotations

import math
import threading

from rclpy.node import Node

from arm_control.arrays import Vector
from arm_control.controllers import Controller
from arm_control.errors import ArmControlError
from arm_control.nodes import qos
from arm_control.nodes.conversions import NANOSECONDS, to_nanoseconds
from arm_control.nodes.goal_messages import from_goal_message
from arm_control.nodes.inbox import Inbox
from arm_control.nodes.sampling import State
from arm_control_interfaces.msg import Goal


class Pilot:
    """Feeds a controller the states of one run at a time, and only that run's goals."""

    def __init__(self, node: Node, controller: Controller, joint_names: list[str]) -> None:
        self.controller = controller
        self.joint_names = joint_names
        self.lock = threading.Lock()  # Hold it to change the controller from another thread.
        self._logger = node.get_logger()
        self._goals = Inbox(node, Goal, "goal", qos.LATCHED)
        self._goal: Goal | None = None
        self.restart()

    def restart(self) -> None:
        """Forget all but the arm's goal, which is taken up again from the next state."""
        with self.lock:
            self.controller.reset()
        self._goal_id = 0
        self._goal_is_new = True
        self._first: State | None = None
        self._origin = 0

    @property
    def goal_id(self) -> int:
        """The goal that is being followed. Zero with none, and while it is still being planned."""
        return self._goal_id if math.isfinite(self.controller.arrival_time) else 0

    @property
    def arrival(self) -> int:
        """The stamp at which the reference comes to rest at the goal, or zero with no goal."""
        if not self.goal_id:
            return 0
        return self._origin + round(self.controller.arrival_time * NANOSECONDS)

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
        if goals := self._goals.take():
            self._goal, self._goal_is_new = goals[-1], True
        with self.lock:
            if self._goal_is_new and self._goal is not None:
                self._take_up(self._goal, state)
            return self.controller.step(t, state.q, state.qd)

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
        self._goal_is_new = False
        try:
            self.controller.set_goal(from_goal_message(goal, self.joint_names, self._origin))
        except ArmControlError as error:
            self._logger.warning(f"Refused the goal: {error}")
        else:
            self._goal_id = goal.id
