"""What a gap between two states means, and when the states have stopped.

After a jump of over 0.1 s a controller plans afresh: from its last effort if the plant stood still
meanwhile, and else from the effort that holds the arm. After a shorter one of over five steps, it
plans afresh from its last effort if the arm is not where its speed would have taken it.
"""

from __future__ import annotations

import enum

import numpy as np

from arm_control.controllers.pipeline.clock import longest_gap
from arm_control.supervision.states.state import NANOSECONDS, State
from arm_control.supervision.states.velocity_estimator import LONGEST_SPAN_NS

# A state that differs from the last by less than this, in rad and rad/s, carries on from it.
_SAME_POSITION, _SAME_VELOCITY = 0.02, 0.2
# Over a gap of a few steps, an arm that is this far from where its speed would have taken it has
# been braked, or its clock has been set. Either way the reference has run on without it.
_SHORT_GAP_STEPS, _OFF_COURSE = 5, 0.002
_TICKS_TO_PAUSE, _TICKS_TO_STOP = 5, 20
STOPPED_S = 1.0  # `_TICKS_TO_STOP`, in simulated time.


class Gap(enum.Enum):
    """A break in the states, after which a controller must plan afresh.

    Attributes:
        EFFORT_KEPT: The arm is still under the last effort: the gap was short, or the plant was
            paused or stalled.
        EFFORT_LOST: Nothing is known of what moved the arm, so control starts from the effort
            that holds it.
    """

    EFFORT_KEPT = enum.auto()
    EFFORT_LOST = enum.auto()


class GapDetector:
    """Judges each state of one run against the one before, for a controller with the step `dt` s.

    Attributes:
        last: The state that was judged last.
    """

    def __init__(self, dt: float) -> None:
        self.last: State | None = None
        self._long = round(longest_gap(dt) * NANOSECONDS)
        self._short = _SHORT_GAP_STEPS * dt * NANOSECONDS
        self._doubtful_until = 0  # Before this stamp, an estimated velocity spans a break.

    def check(self, state: State) -> Gap | None:
        """Return the gap before `state`, or None if it carries on from the last."""
        last, self.last = self.last, state
        if last is None:
            self._doubtful_until = state.stamp + 1
            return Gap.EFFORT_LOST
        if not 0 <= state.stamp - last.stamp <= self._short and (gap := self._judge(last, state)):
            self._doubtful_until = state.stamp + LONGEST_SPAN_NS
            return gap
        if last.estimated and last.stamp < self._doubtful_until:
            return Gap.EFFORT_KEPT  # The last plan began from a velocity that was a guess.
        return None

    def _judge(self, last: State, state: State) -> Gap | None:
        elapsed = state.stamp - last.stamp
        if elapsed < 0:
            return Gap.EFFORT_KEPT
        if elapsed > self._long:
            moved, sped = np.abs(state.q - last.q).max(), np.abs(state.qd - last.qd).max()
            same = moved < _SAME_POSITION and (sped < _SAME_VELOCITY or state.estimated)
            return Gap.EFFORT_KEPT if same else Gap.EFFORT_LOST
        miss = np.abs(state.q - last.q - last.qd * (elapsed / NANOSECONDS)).max()
        return Gap.EFFORT_KEPT if miss > _OFF_COURSE else None


class Silence:
    """Counts the ticks since the last state.

    Attributes:
        stopped: Whether the states have stopped: a second has passed, with no excuse.
    """

    def __init__(self) -> None:
        self.stopped = False
        self._ticks = 0

    @property
    def may_be_a_pause(self) -> bool:
        """Whether it has lasted long enough to show, and the states do not count as stopped."""
        return self._ticks >= _TICKS_TO_PAUSE and not self.stopped

    def end(self) -> None:
        """Note that a state has come."""
        self._ticks, self.stopped = 0, False

    def tick(self, excused: bool) -> bool:
        """Return True at the one tick at which the states stop. They do not while `excused`."""
        self._ticks += 1
        if self.stopped or excused or self._ticks < _TICKS_TO_STOP:
            return False
        self.stopped = True
        return True
