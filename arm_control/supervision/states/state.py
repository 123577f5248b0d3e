"""The arm's state, as the nodes pass it around."""

from __future__ import annotations

from typing import NamedTuple

from arm_control.arrays import Vector

NANOSECONDS = 1_000_000_000
# A plant may name its run in `header.frame_id`, after this. A new name announces a reset
# without turning the stamps back, which would stall every TF listener.
RUN_PREFIX = "run:"


class State(NamedTuple):
    """The arm at one instant.

    Attributes:
        stamp: The plant's time, in ns.
        q: Positions in the arm's order, (dof,), in rad or m.
        qd: Velocities, (dof,), in rad/s or m/s.
        run: The plant's name for its run, or "" if it gives none.
        restarts: Rises when the run changes or time jumps back.
        estimated: Whether any of `qd` is from differences of positions.
    """

    stamp: int
    q: Vector
    qd: Vector
    run: str
    restarts: int
    estimated: bool = False

    def repeats(self, last: State | None) -> bool:
        """Tell whether this is `last` sent again, as by a paused plant or a hung driver."""
        return last is not None and last.stamp == self.stamp and last.restarts == self.restarts
