"""What one controller has learned of the arm, and when another may go on from it.

A controller or watchdog with `learn_drives` or `disturbance_estimate` off does not use the drives,
and such a controller passes them on unchanged. They survive a jump in time, but not a new run,
and nor does the count of turns. They are not saved when the nodes end.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

from arm_control.arrays import Vector
from arm_control.controllers import Controller, Drives
from arm_control.errors import ArmControlError, ArmControlWarning
from arm_control.supervision.states.state import NANOSECONDS, State

# After this long with no controller, a joint may have been turned any number of times.
_TURNS_KEPT_NS = 5 * NANOSECONDS


class LearnedDrives(NamedTuple):
    """What the controller in charge knew at one state.

    Attributes:
        run: That state's run, in which alone this holds.
        stamp: That state's stamp.
        q: Its positions, (dof,), with the turns that continuous joints have made.
        drives: None if no controller has learned.
        source: Who has learned them, in words.
    """

    run: str
    stamp: int
    q: Vector
    drives: Drives | None
    source: str

    def keeps_turns_at(self, stamp: int) -> bool:
        """Tell whether `q` is recent enough to count a joint's turns by, at a later `stamp`."""
        return 0 <= stamp - self.stamp < _TURNS_KEPT_NS


def in_run_of(state: State | None, learned: LearnedDrives | None) -> LearnedDrives | None:
    """Return `learned` if it is from the run of `state`. A new run starts afresh, to repeat."""
    return learned if learned and state and learned.run == state.run else None


def learns(controller: Controller) -> bool:
    """Tell whether a controller's parameters let it use learned drives."""
    return bool(controller.params.learn_drives and controller.params.disturbance_estimate)


def give_drives(controller: Controller, learned: LearnedDrives | None) -> None:
    """Let a controller go on from `learned`. It keeps its own drives if it refuses those."""
    if learned is not None and learned.drives is not None and learns(controller):
        try:
            controller.drives = learned.drives
        except ArmControlError as error:
            warnings.warn(f"Ignoring the learned drives: {error}", ArmControlWarning, 2)
