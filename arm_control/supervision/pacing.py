"""When a simulated plant takes its next step, and which efforts still count."""

from __future__ import annotations

import math

from arm_control.supervision.states.state import NANOSECONDS

# A loop that has fallen behind catches up as fast as it is answered, but waits no longer than
# this share of a step, so that a slow controller cannot slow the world down.
_GRACE = 0.9
_LONGEST_CATCH_UP_S = 1.0


class Pacer:
    """Keeps a simulator's time. Each `now` is in seconds on a steady clock, `wall_ns` is the date.

    Args:
        rate: Steps per second.
        command_timeout: The seconds of simulated time for which an effort is applied.
        lockstep: Take no step until the state has been answered.
        from_zero: Count the stamps of each run from zero, and not from the date.

    Attributes:
        stamp: That of the present state.
        due: When the next step should be taken.
        paused: Whether time stands still.
        steps: How many have been taken.
        late: Of those, the ones whose state had no answer, since the first effort came.
        worst_gap: The longest time between two efforts, in s. Its reader sets it back to zero.
    """

    def __init__(
        self, rate: float, command_timeout: float, lockstep: bool, from_zero: bool
    ) -> None:
        self.stamp = self.steps = self.late = 0
        self.due = self.worst_gap = 0.0
        self.paused = False
        self._lockstep, self._from_zero = lockstep, from_zero
        self._period, self._period_ns = 1.0 / rate, round(NANOSECONDS / rate)
        self._timeout_steps = max(2, round(command_timeout * rate))
        self._skip_to = 0  # The next step counts on from this stamp, if that is later.
        self._effort_stamp = -1
        self._effort_age = math.inf  # In steps; zero once the present state is answered.
        self._effort_time: float | None = None

    @property
    def commanded(self) -> bool:
        """Whether there is an effort fresh enough to apply."""
        return self._effort_age < self._timeout_steps

    @property
    def is_blocked(self) -> bool:
        """Whether no step may be taken, however long the wait."""
        return self.paused or (self._lockstep and self._effort_age != 0)

    def restart(self, now: float, wall_ns: int) -> None:
        """Begin a new run, with no effort. Stamps that count from the date never go back."""
        following = max(self.stamp, self._skip_to) + self._period_ns
        self.stamp = 0 if self._from_zero else max(wall_ns, following)
        self._effort_stamp, self._effort_age = self.stamp - 1, math.inf
        self.due = now + self._period

    def pause(self, paused: bool, now: float, wall_ns: int) -> None:
        """Stop or restart time."""
        if self.paused and not paused:
            self._rejoin_wall_clock(now, wall_ns)
            if self._effort_time is not None:
                self._effort_time = now
        self.paused = paused

    def is_fresh(self, stamp: int) -> bool:
        """Tell whether an effort for the state at `stamp` counts. Zero means the present one."""
        if self._lockstep and stamp != self.stamp:
            return False
        stamp = stamp or self.stamp
        age = (self.stamp - stamp) / self._period_ns
        return stamp >= self._effort_stamp and abs(age) < self._timeout_steps

    def note_effort(self, stamp: int, now: float) -> None:
        """Note that an effort which `is_fresh` will be applied."""
        self._effort_stamp = min(stamp or self.stamp, self.stamp)
        self._effort_age = (self.stamp - self._effort_stamp) / self._period_ns
        if self._effort_time is not None and not self.paused:
            self.worst_gap = max(self.worst_gap, now - self._effort_time)
        self._effort_time = now

    def grace(self, waited: float) -> float:
        """Return how much longer to wait for an answer, `waited` s after the state went out."""
        if not 0 < self._effort_age < self._timeout_steps:
            return 0.0
        return max(0.0, _GRACE * self._period - waited)

    def step(self, now: float, wall_ns: int) -> None:
        """Note that the plant has taken a step. Far behind, it gives up catching up."""
        self.steps += 1
        self.late += self._effort_age != 0 and self._effort_time is not None
        self._effort_age += 1
        self.stamp = max(self.stamp, self._skip_to) + self._period_ns
        if now - self.due > _LONGEST_CATCH_UP_S:
            self._rejoin_wall_clock(now, wall_ns)
            self.stamp = max(self.stamp, self._skip_to)
        self.due += self._period

    def _rejoin_wall_clock(self, now: float, wall_ns: int) -> None:
        self.due = now
        # A jump in the stamps would make a lockstep run depend on the wall clock.
        if not (self._from_zero or self._lockstep):
            self._skip_to = wall_ns
