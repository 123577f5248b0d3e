"""Fit a flat shape into an arm's workspace, close to where its tip is."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model import Arm, Limits

# A shape's unit length as a share of the arm's reach. The largest that fits is used.
_SIZES = (0.1, 0.05, 0.025)
_SWING = 0.4  # How far a joint strays where no shape fits: rad, or a share of the reach.
_LARGEST_STEP = 1.0  # In the same units. Beyond it, inverse kinematics has changed its branch.
_MARGIN = 0.02  # The share of a joint's range that is kept free at each end.
_EFFORT_SHARE = 0.9  # Gravity may take this much of an effort limit.


def softened(limits: Limits, arm: Arm) -> Limits:
    """Narrow `limits` to the arm's soft limits, where it states any."""
    soft, hard = arm.planning_limits, arm.limits
    lower = np.where(soft.lower > hard.lower, soft.lower, -np.inf)
    upper = np.where(soft.upper < hard.upper, soft.upper, np.inf)
    lower, upper = np.clip([lower, upper], limits.lower, limits.upper)
    return limits._replace(lower=lower, upper=upper)


def fit_points(
    arm: Arm, limits: Limits, start: Vector, points: Array, turn: float, *, path: bool
) -> Array | None:
    """Return joint positions that put the tip on `points`, or None if they fit nowhere.

    `points` is (k, 2), with the tip at `start` as its origin. They are laid in the plane in which
    the tip moves most easily, turned by about `turn` radians. A `path` is solved from each point
    to the next; otherwise each is solved from the start.
    """
    origin = arm.pose(start)[:3, 3]
    largest_step = arm.joint_scale * _LARGEST_STEP * (0.1 if path else 1.0)
    lower, upper = _inner_limits(limits, start)
    for plane in _planes(arm, start, turn, tries=4 if path else 1):
        positions: list[Vector] = []
        for point in origin + points @ plane:
            near = positions[-1] if path and positions else start
            solution = arm.inverse_kinematics(point, near, limits=limits)
            q = solution.q
            inside = np.all((lower - 1e-9 <= q) & (q <= upper + 1e-9))
            if not (solution.reached and inside and np.all(np.abs(q - near) <= largest_step)):
                break
            positions.append(q)
        else:
            if _can_hold(arm, limits, start, np.array(positions)):
                return np.array(positions)
    return None


def joint_box(arm: Arm, limits: Limits, start: Vector) -> tuple[Vector, Vector]:
    """Return bounds around `start` for an arm whose tip cannot cover a plane from there."""
    lower, upper = _inner_limits(limits, start)
    for share in (1.0, 0.5, 0.25, 0.125):
        swing = share * _SWING * arm.joint_scale
        box = np.maximum(start - swing, lower), np.minimum(start + swing, upper)
        if _can_hold(arm, limits, start, np.array(box)):
            break
    return box


def easiest_directions(arm: Arm, start: Vector) -> Array:
    """Return the two directions in which the tip moves most easily, or as many as it has."""
    directions, mobility, _ = np.linalg.svd(arm.jacobian(start)[:3] * arm.joint_scale)
    basis = directions[:, : np.sum(mobility[:2] > 1e-3 * mobility[0] + 1e-12)].T
    # LAPACK builds differ in the signs of singular vectors; a seed must mean one task everywhere.
    return basis * np.sign(basis @ [1.0, np.e, np.pi])[:, None]


def _planes(arm: Arm, start: Vector, turn: float, tries: int) -> Iterator[Array]:
    """Yield (2, 3) maps from the shape into the base frame, best first."""
    basis = easiest_directions(arm, start)
    if len(basis) < 2:
        return
    for size in _SIZES:
        for angle in turn + 2 * np.pi * np.arange(tries) / tries:
            cos, sin = np.cos(angle), np.sin(angle)
            yield size * arm.reach * np.array([[cos, sin], [-sin, cos]]) @ basis


def _inner_limits(limits: Limits, start: Vector) -> tuple[Vector, Vector]:
    margin = _MARGIN * np.minimum(limits.upper - limits.lower, 2 * np.pi)
    return np.minimum(limits.lower + margin, start), np.maximum(limits.upper - margin, start)


def _can_hold(arm: Arm, limits: Limits, start: Vector, positions: Array) -> bool:
    """A joint that is overloaded at the start already is left out: no shape would repair that."""
    loads = np.abs(arm.gravity_torque(np.vstack([start, positions])))
    light = loads <= _EFFORT_SHARE * limits.effort
    return bool(np.all(light[1:] | ~light[0]))
