"""Velocities from differences of positions, for a driver that reports none."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.motion.turns import whole_turns
from arm_control.supervision.states.state import NANOSECONDS

# Coarse or noisy positions are differenced over longer, so that the noise in the velocity is about
# `_QUIET`. The price is a lag of half that span.
_QUIET = 0.03  # rad/s
LONGEST_SPAN_NS = 9_500_000
_ROUGHNESS_MEMORY_NS = 2 * NANOSECONDS
_ROUGHEST = 1e-3  # rad; so that one jump is soon forgotten
_GAP_NS = NANOSECONDS // 10


class Sample(NamedTuple):
    """The positions `q`, whole at `stamp`. `stamps` has each joint's own, if they differ."""

    stamp: int
    q: Vector
    stamps: int | Sequence[int]


class VelocityEstimator:
    """Differences positions over the shortest span that their noise allows.

    Attributes:
        past: The samples so far, oldest first. The caller appends each, and clears it at a restart.
    """

    def __init__(self) -> None:
        self.past: collections.deque[Sample] = collections.deque(maxlen=256)
        self._roughness = 0.0

    def estimate(self, now: Sample, span: float, otherwise: Vector) -> Vector:
        """Return each joint's mean velocity, (dof,), over at least `span` ns up to `now`.

        `now` is not yet in `past`. A joint with no earlier sample gets its value in `otherwise`.
        """
        past = self.past
        if not past:
            return otherwise
        if len(past) > 1:
            self._note_roughness(now, past[-1], past[-2])
        span = max(span, min(self._roughness / _QUIET * NANOSECONDS, LONGEST_SPAN_NS))
        then = next((each for each in reversed(past) if now.stamp - each.stamp >= span), past[0])
        if now.stamp - past[-1].stamp > _GAP_NS:
            past.clear()  # The next estimate need not span the gap too.
        seconds = np.subtract(now.stamps, then.stamps) / NANOSECONDS
        return np.divide(_travel(then.q, now.q), seconds, out=otherwise.copy(), where=seconds > 0)

    def _note_roughness(self, now: Sample, last: Sample, earlier: Sample) -> None:
        """Remember how far positions have lately been from where a steady speed would put them."""
        step, before = now.stamp - last.stamp, max(last.stamp - earlier.stamp, 1)
        miss = _travel(last.q, now.q) - _travel(earlier.q, last.q) * (step / before)
        fading = math.exp(-step / _ROUGHNESS_MEMORY_NS)
        self._roughness = min(max(self._roughness * fading, float(np.abs(miss).max())), _ROUGHEST)


def _travel(start: Vector, end: Vector) -> Vector:
    """Return `end - start`, but for the whole turn by which a wrapping driver's report jumps."""
    change = end - start
    return change - whole_turns(change)
