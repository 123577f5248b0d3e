"""A start pose for an arm that names none: inside its limits, off the floor, and dexterous.

A pose is the better the further it is from a singularity. `Arm.home` adds a penalty on poses that
are heavy to hold, and `floor.py` says how high the links should be.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model.limits import Limits

_OFFSETS = (0.0, 0.125, -0.125, 0.25, -0.25)  # of a joint's range, or of one turn if that is less
_SWEEPS = 3
_FRESH_STARTS, _BEST_STARTS = 100, 3
_FLOOR_WEIGHT = 200.0


def choose_home(
    limits: Limits,
    given: list[float | None],
    jacobian: Callable[[Vector], Array],
    penalty: Callable[[Vector], float],
    shortfall: Callable[[Vector], float],
) -> Vector:
    """Bend the joints that are not `given` one at a time, for as long as dexterity improves.

    If that leaves links too low, by `shortfall`, look for a pose that is clear of the floor.
    """
    lower, upper = limits.span()
    middle, width = (lower + upper) / 2, np.minimum(upper - lower, 2 * np.pi)
    q = np.array([mid if start is None else start for mid, start in zip(middle, given)])
    free = [joint for joint, start in enumerate(given) if start is None]

    def merit(pose: Vector) -> float:
        # The constant lets a pose that is singular twice over improve one joint at a time.
        dexterity = np.log(np.linalg.svd(jacobian(pose), compute_uv=False) + 0.02).sum()
        return float(dexterity - np.abs((pose - middle) / (width + 1e-12)).sum() - penalty(pose))

    def merit_off_floor(pose: Vector) -> float:
        # Rounded, so that all processes rank mirror images alike.
        return round(merit(pose) - _FLOOR_WEIGHT * shortfall(pose), 5)

    def improved(pose: Vector, judge: Callable[[Vector], float]) -> Vector:
        best = judge(pose)
        for _ in range(_SWEEPS):
            before = best
            for joint in free:
                for offset in _OFFSETS:
                    trial = pose.copy()
                    trial[joint] = middle[joint] + offset * width[joint]
                    # By a margin, so that rounding cannot make two processes disagree.
                    if (score := judge(trial)) > best + 1e-6:
                        pose, best = trial, score
            if best == before:
                break
        return pose

    if free:
        q = improved(q, merit)
    if free and (too_low := shortfall(q)):
        # Raising an elbow takes the shoulder and the elbow at once, so start afresh as well.
        starts = np.tile(q, (_FRESH_STARTS, 1))
        offsets = np.random.default_rng(0).choice(_OFFSETS, starts.shape)
        starts[:, free] = (middle + offsets * width)[:, free]
        chosen = [q, *sorted(starts, key=merit_off_floor, reverse=True)[:_BEST_STARTS]]
        raised = max((improved(start, merit_off_floor) for start in chosen), key=merit_off_floor)
        if shortfall(raised) < too_low / 2:
            q = raised
    return np.clip(q, limits.lower, limits.upper)
