"""The plant as the supervisor sees it: running, paused, stopped or restarted."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rclpy.node import Node

from arm_control.nodes.common.base import state_topic
from arm_control.nodes.common.joint_states import StateSampler
from arm_control.nodes.common.sim_time import SimClock
from arm_control.supervision.states.gaps import STOPPED_S, Silence
from arm_control.supervision.states.state import State

_STALL_S = 0.25  # between two ticks
_CATCHING_UP_S = 0.1


class PlantMonitor:
    """Samples the states, and calls `on_restart` or `on_stop` once for each such event.

    Attributes:
        state: The newest that was sampled, or None before the first.
        no_states: What to tell the user while they do not flow.
    """

    def __init__(
        self,
        node: Node,
        joint_names: list[str],
        on_restart: Callable[[], None],
        on_stop: Callable[[], None],
    ) -> None:
        self.state: State | None = None
        self.no_states = f"No {state_topic(node)} are arriving."
        self._on_restart, self._on_stop = on_restart, on_stop
        self._clock = SimClock(node, bool(node.get_parameter("use_sim_time").value))
        self._sampler = StateSampler(node, joint_names)
        self._silence = Silence()
        self._last_tick = self._woke = -math.inf

    @property
    def was_unwatched(self) -> bool:
        """Whether this process has only just started, or come out of a stall."""
        now = time.monotonic()
        return now > self._last_tick + _STALL_S or now < self._woke + _CATCHING_UP_S

    @property
    def states_flow(self) -> bool:
        """Whether the plant has been heard from lately, by its own clock if it is simulated."""
        return self.state is not None and not self._silence.stopped

    def sample(self) -> State | None:
        """Take in the states that have come, and return the newest, however old."""
        if state := self._sampler.take():
            previous, self.state = self.state, state
            self._silence.end()
            if previous and previous.restarts != state.restarts:
                self._on_restart()
        return self.state

    def tick(self) -> None:
        """Sample, and notice if the states have stopped. Call it 20 times a second."""
        now, last = time.monotonic(), self.state
        if now > self._last_tick + _STALL_S:
            self._woke = now
        self._last_tick = now
        silent = self.sample() is last and last is not None
        if silent and self._silence.tick(excused=self._clock.explains_silence(last, STOPPED_S)):
            self._on_stop()

    def is_paused(self) -> bool:
        """Tell whether no state has come for a while, as simulated time has not brought one."""
        if not (self._silence.may_be_a_pause and self._clock.is_simulated(self.state)):
            return False
        self.sample()
        return self._silence.may_be_a_pause
