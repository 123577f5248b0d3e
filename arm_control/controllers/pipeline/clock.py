"""The first stage of a tick: check the state, count whole turns, and time the step."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from arm_control.arrays import Vector
from arm_control.codegen import Kernel
from arm_control.codegen.copying import Recompiled
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion.turns import Unwrapper

# The time since the last state, after a break. It is finite, as infinity times zero is no number.
FOREVER = 1e12
_LONGEST_GAP = 0.1  # s


class Measurement(NamedTuple):
    """The arm's state on this tick."""

    t: Any
    q: Vector
    qd: Vector
    elapsed: Any  # s since the last one, or FOREVER


def longest_gap(dt: float) -> float:
    """Return the time between states past which the last one says nothing of the next."""
    return max(_LONGEST_GAP, 5 * dt)


class Clock(Recompiled):
    """Turns what a caller gives into a `Measurement`.

    Attributes:
        went_back: Whether time went back at the last break, which means a new run.
    """

    def __init__(self, arm: Arm, dt: float) -> None:
        self._dof, self._longest_gap = arm.dof, longest_gap(dt)
        self._unwrapper = Unwrapper(arm) if arm.continuous.any() else None
        self.went_back = False
        self._compile()
        self.reset()

    def _compile(self) -> None:
        shapes = {"t": (), "q": self._dof, "qd": self._dof}
        self._checked = Kernel(lambda t, q, qd: (t, q, qd), shapes, finite_only=True).prepare().call

    def reset(self) -> None:
        """Forget the last state, and the count of turns."""
        self.interrupt()
        if self._unwrapper:
            self._unwrapper.forget()

    def interrupt(self) -> None:
        """Take the next state as coming after a break."""
        self._last_time = -math.inf

    def read(self, t: Any, q: Any, qd: Any) -> Measurement:
        """Return a checked copy of one state. A bad one is refused, and changes nothing."""
        t, q, qd = self._checked(t, q, qd)
        if q.ndim > 1:
            raise ArmControlError("A controller takes one time and one state, not a batch.")
        elapsed, self._last_time = t - self._last_time, t
        if not 0 <= elapsed <= self._longest_gap:
            self.went_back, elapsed = elapsed < 0, FOREVER
            if self._unwrapper:
                self._unwrapper.after_break(q, new_run=self.went_back)
        if self._unwrapper:
            q = self._unwrapper.unwrap(q)
        return tuple.__new__(Measurement, (t, q, qd, elapsed))  # twice as quick as its constructor
