"""Whether a robot's states come at the rate that the controllers were told."""

from __future__ import annotations

import numpy as np

_MISMATCH = 1.5
_WINDOW_S = 2.0
_FEWEST_GAPS = 50
_UNDISTURBED = 0.05  # The share of gaps that even a busy machine leaves as they should be.


class RateCheck:
    """Judges the gaps between stamps, a few seconds of them at a time.

    A busy machine loses states, and makes a driver stall and then catch up. So the states are slow
    only if nearly every gap is long, and fast only if their mean is short.

    Args:
        rate: The rate that is expected, in Hz.

    Attributes:
        wrong_rate: The rate that was found instead, in Hz. Zero until one is.
    """

    def __init__(self, rate: float) -> None:
        self.wrong_rate = 0.0
        self._period = 1.0 / rate
        self._gaps: list[float] = []
        self._seconds = 0.0

    def add(self, gap: float) -> None:
        """Note the seconds between the stamps of two states."""
        if self.wrong_rate:
            return
        self._gaps.append(gap)
        self._seconds += gap
        # The count bounds the list, should the stamps hardly move.
        enough = self._seconds >= _WINDOW_S or len(self._gaps) * self._period > 2 * _WINDOW_S
        if enough and len(self._gaps) >= _FEWEST_GAPS:
            self._judge(np.array(self._gaps))
            self._gaps, self._seconds = [], 0.0

    def _judge(self, gaps: np.ndarray) -> None:
        if (gaps < _MISMATCH * self._period).mean() < _UNDISTURBED:
            self.wrong_rate = 1.0 / float(np.median(gaps))
        elif gaps.mean() < self._period / _MISMATCH:
            self.wrong_rate = 1.0 / float(gaps.mean())
