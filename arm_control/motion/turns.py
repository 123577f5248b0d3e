"""Continuous joints, whose positions are the same a whole turn apart.

A trajectory is shifted by whole turns to where the arm is, and keeps the turns that it makes
itself. With `shortest_turn` off, one whose first point is still to come is not shifted.
"""

from __future__ import annotations

import copy

import numpy as np

from arm_control.arrays import Vector
from arm_control.model import Arm
from arm_control.model.kinematics import TURN, whole_turns
from arm_control.motion.goals import TrajectoryGoal

_AT_ONCE = 0.05  # s; a trajectory whose first point is this soon means it as where the arm is


def short_way(q: Vector, goal: Vector, continuous: Vector) -> Vector:
    """Return `goal` within half a turn of q, for each `continuous` joint.

    A goal beyond ±2π counts turns, so it is left as it is.
    """
    if not continuous.any():
        return goal
    return goal - whole_turns(goal - q) * (continuous & (np.abs(goal) <= TURN))


def shifted_to(
    q: Vector, goal: TrajectoryGoal, time: float, continuous: Vector, shortest_turn: bool
) -> TrajectoryGoal:
    """Return the trajectory with whole turns added, so that at its `time` it is nearest to q."""
    is_ahead = goal.times is None or goal.times[0] > time + _AT_ONCE
    if not continuous.any() or (is_ahead and not shortest_turn):
        return goal
    there = goal.positions[0]
    if not is_ahead:
        there = np.array([np.interp(time, goal.times, column) for column in goal.positions.T])
    shifted = copy.copy(goal)
    shifted.positions = goal.positions + whole_turns(q - there) * continuous
    return shifted


class Unwrapper:
    """Counts the turns of the joints that a driver reports within one turn."""

    def __init__(self, arm: Arm) -> None:
        self._continuous = arm.continuous.astype(float)
        self.forget()

    def forget(self) -> None:
        """Take the next positions as they are reported."""
        self._last: Vector | None = None

    def after_break(self, q: Vector, new_run: bool) -> None:
        """Keep the count over a gap, unless q shows that the driver keeps one itself."""
        if new_run or self._last is None:
            self.forget()
        else:
            self._last = np.where(np.abs(q) > TURN, q, self._last)

    def unwrap(self, q: Vector) -> Vector:
        """Return q with the whole turns that bring it nearest to the last positions."""
        if self._last is not None:
            q = q + whole_turns(self._last - q) * self._continuous
        self._last = q
        return q
