"""Noticing that the arm does not obey, for a law that does not hold it to its reference."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Vector

_MOVED, _FAR = 0.005, 0.05  # rad


class StandstillDetector:
    """Such a law may rest far from its reference. But when that moves on, some joint must too."""

    def __init__(self, unit: Vector) -> None:
        self._unit = unit
        self.reset()

    def reset(self) -> None:
        """Forget where the arm was."""
        self._last_moved: tuple[Vector, Vector] | None = None
        self._left_for = 0.0

    def left_behind_for(self, q: Vector, q_ref: Vector, elapsed: float) -> float:
        """Return for how long the arm has stood still with its reference gone far ahead."""
        if self._last_moved is None or self._distance(q, self._last_moved[0]) > _MOVED:
            self._last_moved, self._left_for = (q, q_ref), 0.0
        elif min(self._distance(q_ref, self._last_moved[1]), self._distance(q_ref, q)) > _FAR:
            self._left_for += elapsed
        return self._left_for

    def _distance(self, a: Vector, b: Vector) -> float:
        return float(np.abs((a - b) / self._unit).max())
