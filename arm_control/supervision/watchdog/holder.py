"""The efforts that hold the arm: with feedback, and for good once there can be none."""

from __future__ import annotations

import collections
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.controllers import Controller
from arm_control.motion.turns import whole_turns
from arm_control.supervision.handover.learned_drives import LearnedDrives, give_drives, in_run_of
from arm_control.supervision.states.state import NANOSECONDS, State

STILL_S = 0.5
_STILL_NS = round(STILL_S * NANOSECONDS)
_STILL = 1e-3  # rad; positions, because measured speeds are too noisy to tell rest by


class _Step(NamedTuple):
    stamp: int
    q: Vector
    effort: Vector


class ArmHolder:
    """Brakes and holds with a `controller` that has no goal, and remembers the last half second.

    Efforts are (dof,), in N m or N.

    Attributes:
        learned: For the owner to set, from any thread. Holding goes on from it.
    """

    def __init__(self, controller: Controller) -> None:
        self.learned: LearnedDrives | None = None
        self._given: LearnedDrives | None = None
        self._controller = controller
        self._origin = 0
        self._history: collections.deque[_Step] = collections.deque()

    def restart(self, keep_history: bool = False) -> None:
        """Brake afresh from the next state. Unless `keep_history`, forget what was recorded."""
        self._controller.reset()
        self._given = None
        if not keep_history:
            self._history.clear()

    def hold(self, state: State) -> Vector:
        """Return the effort that holds the arm at a new `state`, and `record` it."""
        if (learned := self.learned) is not self._given:
            give_drives(self._controller, in_run_of(state, learned))
            self._given = learned
        self._origin = self._origin or state.stamp
        t = (state.stamp - self._origin) / NANOSECONDS
        effort = self._controller.step(t, state.q, state.qd)
        self.record(state, effort)
        return effort

    def record(self, state: State, effort: Vector) -> None:
        """Note that the robot was sent `effort` at `state`."""
        history = self._history
        history.append(_Step(state.stamp, state.q, effort))
        while len(history) > 1 and history[1].stamp <= state.stamp - _STILL_NS:
            history.popleft()

    def is_still(self) -> bool:
        """Tell whether the arm has been at rest for the last `STILL_S` that were recorded."""
        arm, history = self._controller.arm, self._history
        still = _STILL * arm.joint_scale
        if not history or history[0].stamp > history[-1].stamp - _STILL_NS:
            return False

        def travel(q: Array) -> Array:
            moved = q - history[0].q
            return np.asarray(moved - whole_turns(moved) * arm.continuous)

        if (np.abs(travel(history[-1].q)) > still).any():  # Mostly this spares the rest.
            return False
        return bool((np.ptp(travel(np.array([each.q for each in history])), axis=0) <= still).all())

    def resting_effort(self, state: State) -> Vector:
        """Return the constant effort that is the best to leave the arm with, at `state`."""
        if not self._controller.params.send_gravity:
            return np.zeros_like(state.q)
        if self.is_still():  # What has held the arm includes a payload that the model lacks.
            efforts = np.sort([each.effort for each in self._history], axis=0)
            return efforts[len(efforts) // 2]  # the median, which a last wild effort cannot move
        return self.within_limits(self._controller.arm.gravity_torque(state.q))

    def within_limits(self, effort: Vector) -> Vector:
        """Return `effort`, clipped to the effort limits."""
        limit = self._controller.limits.effort
        return np.minimum(np.maximum(effort, -limit), limit)
