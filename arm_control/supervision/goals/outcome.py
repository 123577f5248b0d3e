"""How an action ends."""

from __future__ import annotations

import enum
from typing import NamedTuple

from arm_control.supervision.states.state import NANOSECONDS

# How long a goal waits for a controller to follow it: enough for a fallback to come in.
ADOPTION_NS = 10 * NANOSECONDS


class Outcome(enum.Enum):
    """Why an action is over. `GOAL_GONE` means that its goal was dropped or replaced."""

    REACHED = enum.auto()
    GOAL_GONE = enum.auto()
    CANCELLED = enum.auto()
    NOT_FOLLOWED = enum.auto()
    NOT_SETTLED = enum.auto()
    PATH_TOLERANCE_VIOLATED = enum.auto()
    GOAL_TOLERANCE_VIOLATED = enum.auto()


class Verdict(NamedTuple):
    """An outcome, with a sentence for the action's client."""

    outcome: Outcome
    message: str
