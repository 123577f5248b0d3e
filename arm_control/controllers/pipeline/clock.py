"""The time between states."""

_LONGEST_GAP = 0.1  # s


def longest_gap(dt: float) -> float:
    """Return the time between states past which the last one says nothing of the next."""
    return max(_LONGEST_GAP, 5 * dt)
