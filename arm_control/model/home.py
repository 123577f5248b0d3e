"""A start pose for an arm that names none: inside its limits, and away from singularities."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model.limits import Limits

_OFFSETS = (0.0, 0.125, -0.125, 0.25, -0.25)  # of a joint's range, or of one turn if that is less
_SWEEPS = 3


def choose_home(
    limits: Limits,
    given: list[float | None],
    jacobian: Callable[[Vector], Array],
    penalty: Callable[[Vector], float],
) -> Vector:
    """Bend the joints that are not `given` one at a time, for as long as dexterity improves."""
    lower, upper = limits.span()
    middle, width = (lower + upper) / 2, np.minimum(upper - lower, 2 * np.pi)
    q = np.array([mid if start is None else start for mid, start in zip(middle, given)])

    def merit(pose: Vector) -> float:
        # The floor lets a pose that is singular twice over improve one joint at a time.
        dexterity = np.log(np.linalg.svd(jacobian(pose), compute_uv=False) + 0.02).sum()
        return float(dexterity - np.abs((pose - middle) / (width + 1e-12)).sum() - penalty(pose))

    free = [joint for joint, start in enumerate(given) if start is None]
    best = merit(q) if free else 0.0
    for joint in free * _SWEEPS:
        for offset in _OFFSETS:
            trial = q.copy()
            trial[joint] = middle[joint] + offset * width[joint]
            # By a margin, so that rounding cannot make two processes disagree.
            if (score := merit(trial)) > best + 1e-6:
                q, best = trial, score
    return np.clip(q, limits.lower, limits.upper)
