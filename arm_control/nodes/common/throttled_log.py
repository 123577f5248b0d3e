"""Warnings that a stream of bad goals cannot flood the log with."""

from __future__ import annotations

import re
import time
from typing import Any

_QUIET_S = 5.0
_MOST_AT_ONCE = 30
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]\d+)?")


class ThrottledLog:
    """Logs a warning at most once in 5 s, whatever its numbers, and at most 30 in that time."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._quiet_until: dict[str, float] = {}

    def warn(self, text: str) -> None:
        """Log `text`, unless its like has just been."""
        now, wording = time.monotonic(), _NUMBER.sub("", text)
        self._quiet_until = {old: end for old, end in self._quiet_until.items() if end > now}
        if wording not in self._quiet_until and len(self._quiet_until) < _MOST_AT_ONCE:
            self._quiet_until[wording] = now + _QUIET_S
            self._logger.warning(text)
