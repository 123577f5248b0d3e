"""When a reach has succeeded, and when it has stalled."""

from __future__ import annotations

from typing import NamedTuple

from arm_control.errors import ArmControlError
from arm_control.supervision.goals.outcome import ADOPTION_NS, Outcome, Verdict
from arm_control.supervision.states.state import NANOSECONDS

_SETTLING_NS = 3 * NANOSECONDS


class TipError(NamedTuple):
    """How far the tip is from its target, or may be: in m, and in rad."""

    position: float
    orientation: float


def check_tolerance(tolerance: TipError) -> None:
    """Raise `ArmControlError` unless a tip could come within `tolerance`."""
    if not (tolerance.position > 0.0 and tolerance.orientation > 0.0):
        raise ArmControlError("The tolerances must be above zero.")


class ReachMonitor:
    """Judges one reach, which was accepted at the stamp `start`, against its `tolerance`."""

    def __init__(self, start: int, tolerance: TipError) -> None:
        self._tolerance = tolerance
        self._last_followed = start  # The stamp at which a controller last had the goal.
        self._settling = 0  # ns past an arrival. A sum, since each new plan puts the arrival off.

    def check(self, stamp: int, error: TipError, arrival: int | None) -> Verdict | None:
        """Return how the reach has ended by `stamp`, or None while it goes on.

        `arrival` is the stamp at which the reference comes to rest, or None while no controller
        follows the goal.
        """
        unchecked = stamp - self._last_followed
        if arrival is None:
            if unchecked > ADOPTION_NS:
                return Verdict(Outcome.NOT_FOLLOWED, "No controller is following the goal.")
            return None
        self._settling += max(0, min(stamp - arrival, unchecked))
        self._last_followed = stamp
        tolerance = self._tolerance
        within = error.position <= tolerance.position and error.orientation <= tolerance.orientation
        if stamp >= arrival and within:
            return Verdict(Outcome.REACHED, "Reached.")
        if self._settling > _SETTLING_NS:
            return Verdict(Outcome.NOT_SETTLED, "The tip did not settle within the tolerances.")
        return None
