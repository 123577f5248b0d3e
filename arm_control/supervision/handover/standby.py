"""When a controller that has been activated may take the arm over."""

from __future__ import annotations

import collections
from typing import NamedTuple

from arm_control.arrays import Vector
from arm_control.supervision.handover.claims import SILENCE_S
from arm_control.supervision.states.state import State

_STEPS_TO_FOLLOW = 20
_SILENCE_STATES = 3  # So that a stall of this process is not taken for the other's silence.


class Command(NamedTuple):
    """Another controller's effort, (dof,), for the state at `stamp`. None if it is unusable."""

    stamp: int
    effort: Vector | None


class Standby:
    """Follows the controller in charge until it releases the arm, or proves to be silent.

    Each `now` is in seconds on a steady clock.

    Attributes:
        state: The newest state, or None before the first.
    """

    def __init__(self, now: float) -> None:
        self.state: State | None = None
        self._recent: collections.deque[State] = collections.deque(maxlen=64)
        self._began = self._silent_since = now
        self._followed = self._unanswered = 0
        self._last_followed: State | None = None
        self._released_at: int | None = None
        self._early: list[Command] = []

    @property
    def is_answered(self) -> bool:
        """Whether the arm was released with an answer to `state`, which then needs no other."""
        return self.state is not None and self.state.stamp == self._released_at

    def note_release(self, stamp: int | None) -> None:
        """Note that the arm was released at the state with `stamp`, or with None claimed again."""
        self._released_at = stamp

    def add_state(self, state: State, now: float) -> None:
        """Note a state, which the controller in charge should answer."""
        self.state = state
        self._recent.append(state)
        if not self._unanswered:
            self._silent_since = now
        self._unanswered += 1

    def add_commands(self, commands: list[Command]) -> list[tuple[State, Vector]]:
        """Return each state that has newly been answered, with its effort.

        Call it after each wait, even with no commands. On a busy machine an effort, and even a
        release, can overtake the state that it answers.
        """
        answers = []
        for stamp, effort in self._early + commands:
            state = next((each for each in reversed(self._recent) if each.stamp == stamp), None)
            if state and effort is not None and not state.repeats(self._last_followed):
                self._last_followed = state
                answers.append((state, effort))
        self._followed += len(answers)
        newest = self.state.stamp if self.state else -1
        self._early = [each for each in commands or self._early if each.stamp > newest]
        if commands:
            self._unanswered = 0
            if commands[-1].stamp > (self._released_at or 0):
                self._released_at = None  # It came late, and the arm has been taken since.
        return answers

    def is_ready(self, now: float) -> bool:
        """Tell whether enough steps have been followed to take over without a jolt."""
        enough = 1 if now > self._began + SILENCE_S else _STEPS_TO_FOLLOW
        return self._followed >= enough

    def may_take_over(self, now: float) -> bool:
        """Tell whether the arm is free from `state` on."""
        if self.state and self._released_at is not None and self.state.stamp >= self._released_at:
            return True
        return self._unanswered >= _SILENCE_STATES and now > self._silent_since + SILENCE_S
