"""Whole states of the arm, from whatever a driver reports.

A state may be split over reports whose stamps are within 0.1 s, and a joint that stays away is
named as the `problem`. With no stamps, a missing velocity is a mean over 10 ms, and as noisy as
the sending is uneven. A stamp that goes back by under 0.1 s is ignored, unless the next follows
on from it: then the clock was set back, and a controller plans afresh from its last effort.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from arm_control.supervision.states.state import NANOSECONDS, RUN_PREFIX, State
from arm_control.supervision.states.velocity_estimator import Sample, VelocityEstimator

# A stamp that goes back by more begins a new run. By less, a clock was set or a report is late.
_OVERTAKEN_NS = NANOSECONDS // 10
# The least time that a velocity is estimated over. Reports can leave in a burst, and without a
# stamp the time of sending has to stand in for the time of measuring.
_SPAN_NS, _UNSTAMPED_SPAN_NS = 500_000, 10_000_000


class StateBuilder:
    """Matches joints by name, joins split reports, and estimates missing velocities.

    Attributes:
        state: The newest whole state, or None before the first.
        problem: What was wrong with the last report that was dropped. Its reader clears it.
    """

    def __init__(self, joint_names: Sequence[str]) -> None:
        self.state: State | None = None
        self.problem = ""
        self._names = list(joint_names)
        self._known = set(joint_names)
        self._parts: dict[str, tuple[float, float, int]] = {}  # position, velocity and stamp
        self._parts_stamp = 0
        self._was_whole = False  # Whether a state has come since parts were last thrown away.
        self._behind: Sample | None = None  # The last report, if it seemed to be overtaken.
        self._estimator = VelocityEstimator()

    def add_report(
        self,
        names: list[str],
        position: Sequence[float],
        velocity: Sequence[float],
        stamp: int,
        frame: str = "",
        sent: int = 0,
    ) -> State | None:
        """Return the state that a driver's report completes, or None if it completes none.

        Args:
            names: Any joints, in any order.
            position: One for each name.
            velocity: One for each name. Those that are missing or NaN are estimated.
            stamp: In ns, or zero if the driver gives none.
            frame: Names the plant's run, if it begins with `RUN_PREFIX`.
            sent: The wall time of sending in ns, which stands in for no stamp. Zero: now.
        """
        if len(velocity) != len(names):
            velocity = [math.nan] * len(names)
        if len(position) != len(names):
            self.problem = f"it has {len(names)} names but {len(position)} positions"
            return None
        run, span = frame if frame.startswith(RUN_PREFIX) else "", _SPAN_NS
        if not stamp and not run:
            stamp, span = sent or time.time_ns(), _UNSTAMPED_SPAN_NS
        stamps: Any = stamp
        if names != self._names:
            if not self._join(names, position, velocity, stamp):
                return None
            position, velocity, stamps = zip(*map(self._parts.pop, self._names), strict=True)
        if not math.isfinite(sum(position)):
            self.problem = f"its positions are {list(position)}"
            return None
        return self._complete(Sample(stamp, np.array(position), stamps), velocity, run, span)

    def _join(
        self, names: list[str], position: Sequence[float], velocity: Sequence[float], stamp: int
    ) -> bool:
        """Keep what a report says of our joints, and tell whether all of them have now come."""
        if self._known.isdisjoint(names):
            return False  # Another device's, perhaps on another clock.
        if not self._parts or abs(stamp - self._parts_stamp) > _OVERTAKEN_NS:
            self._forget_parts(stamp)
        for name, q, qd in zip(names, position, velocity, strict=True):
            if name in self._known:
                self._parts[name] = q, qd, stamp
        return len(self._parts) == len(self._names)

    def _forget_parts(self, stamp: int) -> None:
        """Begin a new state, which the parts of an old one must not complete."""
        if self._parts:
            if not self._was_whole:  # A slow consumer has some left over after each state.
                missing = [name for name in self._names if name not in self._parts]
                self.problem = f"nothing has come for {', '.join(missing)}"
            self._was_whole = False
        self._parts, self._parts_stamp = {}, stamp

    def _complete(
        self, sample: Sample, velocity: Sequence[float], run: str, span: int
    ) -> State | None:
        stamp, q, last, past = sample.stamp, sample.q, self.state, self._estimator.past
        behind, self._behind, self._was_whole = self._behind, None, True
        restarts = last.restarts if last else 0
        if last and (run != last.run or stamp < last.stamp - _OVERTAKEN_NS):
            last, restarts = None, restarts + 1
            past.clear()
        if last and stamp < last.stamp:
            if behind is None or stamp <= behind.stamp:
                self._behind = sample
                return None
            past.clear()  # Time goes on from there, so the clock was set back.
            past.append(behind)
        is_repeat = last is not None and stamp == last.stamp
        if last and is_repeat and (q != last.q).any():
            # It would pass for a repeat, and get the same effort however far the arm went.
            self.problem = "its positions have changed but its stamp has not"
            return None
        qd, estimated = np.array(velocity), not math.isfinite(sum(velocity))
        if estimated:
            guess = last.qd if last else np.zeros_like(q)
            if not is_repeat:
                guess = self._estimator.estimate(sample, span, guess)
            qd = np.where(np.isfinite(qd), qd, guess)
        if not is_repeat:
            past.append(sample)
        self.state = State(stamp, q, qd, run, restarts, estimated)
        return self.state
