"""The plant's time: as a controller counts it, and as a timeout must."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from arm_control.supervision.states.state import NANOSECONDS, State

_DAY_NS = 86_400 * NANOSECONDS


class RunClock:
    """Turns the stamps of one run into a controller's seconds, which never go back.

    Args:
        first: The run's first stamp, at which the time is zero.
        dt: The controller's step, in s.

    Attributes:
        origin: The stamp that stands for the time zero.
        stamp: The last stamp.
    """

    def __init__(self, first: int, dt: float) -> None:
        self.origin = self.stamp = first
        self._dt = dt
        self._time = self._previous = -math.inf

    @property
    def step_before(self) -> float:
        """The time one step before the last stamp, but not before the stamp before that."""
        return max(self._time - self._dt, self._previous)

    def advance(self, stamp: int) -> float:
        """Return the time of the next state, in s."""
        if stamp < self.stamp:  # The plant's clock was set back a little. Ours goes on.
            self.origin -= self.stamp - stamp + round(self._dt * NANOSECONDS)
        self.stamp, self._previous = stamp, self._time
        self._time = (stamp - self.origin) / NANOSECONDS
        return self._time


class PlantClock:
    """Tells a slow or paused simulator from a robot that has fallen silent.

    States that stop while simulated time runs on are a fault, as on a robot. The controllers'
    heartbeats keep to the wall clock either way.

    Args:
        read: Returns simulated time in ns, or None while none has been heard. Without `read`,
            the plant keeps wall time.
    """

    def __init__(self, read: Callable[[], int | None] | None = None) -> None:
        self._read = read
        self._was_heard = False

    def is_simulated(self, state: State | None) -> bool:
        """Tell whether timeouts count in simulated time, for a plant whose last state this is."""
        if self._read is None:
            return False
        self._was_heard = self._was_heard or self._read() is not None
        # No clock, and stamps of today's date: a stray `use_sim_time` must not unguard a robot.
        return self._was_heard or state is None or abs(state.stamp - time.time_ns()) > _DAY_NS

    def explains_silence(self, state: State | None, timeout: float) -> bool:
        """Tell whether simulated time has gone on by less than `timeout` seconds since `state`."""
        if state is None or self._read is None or not self.is_simulated(state):
            return False
        now = self._read()
        return now is None or now - state.stamp < timeout * NANOSECONDS
