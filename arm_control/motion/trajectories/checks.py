"""Refuse a trajectory whose points, or the curve between them, do not fit the limits.

A planner that runs right at a limit has its samples joined by a curve that passes it a little.
That much is accepted here, and is kept within the limits when it is followed.
"""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.motion.trajectories.pieces import Envelope, hull, pieces_between, suspects

ROUNDING = 1e-3  # rad by which a goal may pass a limit, as when one of them was typed as 3.142
HAIR = 0.05  # rad by which a trajectory may start outside, as an arm that sags can be
_SWING = 0.01  # rad by which the curve may pass a position limit
_SPEEDING = 1.1  # times a limit
_SPURT = 0.05  # s; between near points, the excess of speed may be worth so long at the limit
_PIECES_AT_ONCE = 512  # They stay in the cache.


def require_within(positions: Array, arm: Arm, limits: Limits) -> None:
    """Refuse rows of positions that are not the arm's, or are outside but for a start."""
    _require_width(positions, arm)
    if (excess := np.maximum(limits.lower - positions, positions - limits.upper)).max() <= ROUNDING:
        return
    outside = (excess > ROUNDING) & ~on_way_back(positions, arm, limits)
    for row, joint in np.argwhere(outside):
        raise ArmControlError(
            f"The goal puts joint {arm.joint_names[joint]!r} at {positions[row, joint]:g}, outside "
            f"its limits of {limits.lower[joint]:g} to {limits.upper[joint]:g}."
        )


def on_way_back(positions: Array, arm: Arm, limits: Limits) -> Array:
    """Mark the first rows of each joint that starts a hair outside, and only comes back in."""
    side = np.sign(positions[0] - np.clip(positions[0], limits.lower, limits.upper))
    excess = np.where(side > 0, positions - limits.upper, limits.lower - positions)
    leading = np.logical_and.accumulate(excess > ROUNDING)
    furthest = np.minimum(excess[0] + ROUNDING, HAIR * arm.joint_scale)
    return np.asarray(leading & (excess <= furthest) & ~leading[-1])


def require_followable(times: Vector, tables: list[Array], arm: Arm, limits: Limits) -> None:
    """Refuse timed positions, with velocities and accelerations if there are more `tables`."""
    _require_width(tables[0], arm)
    if len(times) == 1:
        require_within(tables[0], arm, limits)
        _require_slow(0, times, tables, arm, limits)
    allowed = Envelope(
        limits.lower - ROUNDING, limits.upper + ROUNDING, _SPEEDING * limits.velocity
    )
    positions_fit = False
    for first in range(0, len(times) - 1, _PIECES_AT_ONCE):
        rows = slice(first, first + _PIECES_AT_ONCE + 1)
        stamps, block = times[rows], [table[rows] for table in tables]
        spans = stamps[1:] - stamps[:-1]
        pieces = pieces_between(spans, block)
        if (doubted := suspects(pieces, spans, allowed)).size:
            if not positions_fit:
                require_within(tables[0], arm, limits)
            positions_fit = True
            _require_slow(first, stamps, block, arm, limits)
            _require_curve_within(first + doubted, times, pieces[doubted], arm, limits)


def _require_width(positions: Array, arm: Arm) -> None:
    if positions.shape[1] != arm.dof:
        raise ArmControlError(
            f"The goal has {positions.shape[1]} joint positions, but the arm has {arm.dof} joints."
        )


def _require_slow(first: int, times: Vector, tables: list[Array], arm: Arm, limits: Limits) -> None:
    speeds = np.abs(tables[1]) if len(tables) > 1 else np.zeros_like(tables[0])
    means = np.abs(np.diff(tables[0], axis=0)) / np.diff(times)[:, None]
    speeds[:-1] = np.maximum(speeds[:-1], means)
    for row, joint in np.argwhere(speeds > _SPEEDING * limits.velocity):
        raise ArmControlError(
            f"After point {first + row}, at {times[row]:g} s, the trajectory moves joint "
            f"{arm.joint_names[joint]!r} at {speeds[row, joint]:.3g} per second, past its limit "
            f"{limits.velocity[joint]:g}."
        )


def _require_curve_within(
    rows: Vector, times: Vector, pieces: Array, arm: Arm, limits: Limits
) -> None:
    """Look closely at the pieces that start at `rows`."""
    spans = times[rows + 1] - times[rows]
    q, qd = hull(pieces, spans)
    lower = np.minimum(limits.lower, np.minimum(q[0], q[-1]))
    upper = np.maximum(limits.upper, np.maximum(q[0], q[-1]))
    beyond = np.maximum(lower - q, q - upper) - _SWING * arm.joint_scale
    speeding = np.abs(qd) - np.maximum(_SPEEDING, 1 + _SPURT / spans)[:, None] * limits.velocity
    for piece, joint in np.argwhere(np.maximum(beyond.max(axis=0), speeding.max(axis=0)) > 0):
        name = f"joint {arm.joint_names[joint]!r}"
        if (excess := beyond[:, piece, joint]).max() > 0:
            fault = (
                f"takes {name} to {q[excess.argmax(), piece, joint]:.4g}, outside its limits of "
                f"{limits.lower[joint]:g} to {limits.upper[joint]:g}. Lower the rates there"
            )
        else:
            excess = speeding[:, piece, joint]
            fault = (
                f"moves {name} at {abs(qd[excess.argmax(), piece, joint]):.3g} per second, past "
                f"its limit {limits.velocity[joint]:g}. Allow more time"
            )
        peak = np.flatnonzero(excess >= excess.max() - 1e-9).mean() / (len(excess) - 1)
        when = times[rows[piece]] + spans[piece] * peak
        raise ArmControlError(
            f"At {when:.3f} s, the curve from point {rows[piece]} to the next {fault}, or add "
            "points between."
        )
