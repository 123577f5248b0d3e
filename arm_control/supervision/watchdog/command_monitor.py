"""When the watchdog must hold the arm, because others have stopped commanding it.

The backup takes over after 1.4 times the timeout, and up to 5 ms more since it polls. A watchdog
that thaws over 0.1 s past its timeout holds the arm and dismisses the controller, which after
about a second of that has dropped its goal.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from arm_control.supervision.states.clocks import PlantClock
from arm_control.supervision.states.rate_check import RateCheck
from arm_control.supervision.states.state import NANOSECONDS, State

_SHORTEST_TIMEOUT = 2.5  # periods
# The watchdog is silent while it waits for a controller, so its backup must wait longer.
BACKUP_DELAY = 1.4
_STALL_S = 0.1
_DISMISSAL_S = 0.2  # for a controller to hear that it has lost the arm


def effective_timeout(wanted: float, rate: float, backup: bool) -> float:
    """Return the seconds that a watchdog, or its `backup`, waits with states at `rate` Hz.

    `wanted` is the parameter `command_timeout`, in s.
    """
    return max(wanted, _SHORTEST_TIMEOUT / rate) * (BACKUP_DELAY if backup else 1.0)


class CommandMonitor:
    """Keeps the age of the robot's last state, and of the last command that others sent.

    Args:
        timeout: The seconds after which either is too old. Under a simulator, they are those of
            the states' stamps and of `clock`.
        rate: The rate at which states should come, in Hz.
        clock: The plant's clock.
        now: Returns the seconds on a steady clock.

    Attributes:
        state: The robot's newest state, or None before the first.
        holding: Whether the watchdog commands the robot itself. It does at the start.
        takeovers: How often it has begun to.
        steps: The states that were heard.
        late: Of those, the ones that no controller answered before the next.
        rate_check: Judges the rate at which they came.
    """

    def __init__(
        self,
        timeout: float,
        rate: float,
        clock: PlantClock,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self.state: State | None = None
        self.holding = True
        self.takeovers = self.steps = self.late = 0
        self.rate_check = RateCheck(rate)
        self._timeout = timeout
        self._clock = clock
        self._now = now
        self._state_time = self._command_time = self._deaf_until = -math.inf
        self._awake = math.inf
        self._answered = True
        self._unanswered_since: State | None = None  # Kept only in simulated time.

    @property
    def is_simulated(self) -> bool:
        """Whether the timeout counts in simulated time, which only the states can show."""
        return self._clock.is_simulated(self.state)

    @property
    def state_age(self) -> float:
        """The seconds of wall time since the last new state."""
        return self._now() - self._state_time

    @property
    def states_flow(self) -> bool:
        """Whether the robot has been heard from within the timeout."""
        fresh = self._now() < self._state_time + self._timeout
        return fresh or self._clock.explains_silence(self.state, self._timeout)

    @property
    def time_left(self) -> float:
        """The seconds of wall time until the last command is too old."""
        return self._command_time + self._timeout - self._now()

    @property
    def trusts_controllers(self) -> bool:
        """False just after a stall, until the controller has heard that it is dismissed."""
        return self._awake >= self._deaf_until

    def add_state(self, state: State) -> bool:
        """Note a state, and tell whether it is the first after a restart of the plant.

        A driver that has hung may go on sending its last state. That is no feedback, and ignored.
        """
        last = self.state
        if state.repeats(last):
            return False
        restarted = last is not None and state.restarts != last.restarts
        if last and not restarted and state.stamp > last.stamp:
            self.rate_check.add((state.stamp - last.stamp) / NANOSECONDS)
        self.steps += 1
        self.late += not self._answered and math.isfinite(self._command_time)
        self.state, self._state_time, self._answered = state, self._now(), False
        return restarted

    def wake(self, now: float, last: State | None) -> float:
        """Return the seconds for which this process has just stalled, or zero if it has not.

        `last` is the state that it knew before it woke at `now`. A controller that went unheard
        in a stall has wound up against the backup and would jolt the arm, so it must be dismissed.
        """
        asleep, self._awake = now - self._awake, now
        stall = self._timeout + _STALL_S
        if asleep <= stall or (self.is_simulated and self._seconds_since(last) <= stall):
            return 0.0
        self._deaf_until = now + _DISMISSAL_S
        return asleep

    def is_fresh(self, stamp: int) -> bool:
        """Tell whether an answer to `stamp` will do. A controller that thaws answers an old one."""
        if self.state is None or not self.states_flow:
            return False
        return abs(self.state.stamp - stamp) <= self._timeout * NANOSECONDS

    def note_command(self, stamp: int | None = None) -> None:
        """Note that another commands the robot, in answer to the state at `stamp` if known."""
        self.holding, self._command_time = False, self._now()
        self._unanswered_since = None
        if stamp is not None and self.state and stamp >= self.state.stamp:
            self._answered = True

    def command_is_overdue(self) -> bool:
        """Tell whether the watchdog must take over."""
        if not self.is_simulated:
            return self.time_left <= 0
        since, state = self._unanswered_since, self.state
        if since is None or state is None or since.restarts != state.restarts:
            self._unanswered_since = since = state
        return self._seconds_since(since) >= self._timeout or not self.states_flow

    def take_over(self) -> None:
        """Note that the watchdog holds the arm, until the next `note_command`."""
        self.holding = True
        self.takeovers += 1

    def _seconds_since(self, then: State | None) -> float:
        return (self.state.stamp - then.stamp) / NANOSECONDS if then and self.state else 0.0
