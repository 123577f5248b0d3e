"""A path through waypoints: straight between them, with a parabola round each corner."""

from __future__ import annotations

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.model import Arm
from arm_control.model.kinematics import whole_turns
from arm_control.motion.goals import TrajectoryGoal
from arm_control.motion.spline import TERMS, Spline
from arm_control.motion.time_scaling import TimeScaling
from arm_control.motion.timing.path_speed import Path
from arm_control.motion.timing.smoothing import straying
from arm_control.stepwise import Stepwise

CORNER_TOLERANCE = 0.03  # rad
_SAME_PLACE = 1e-7  # rad
_LONGEST_STEP = 0.01  # s between the knots of the motion
_AS_NEAR = 0.05  # rad; a leg that is only this much further than the nearest may be the arm's
_OFF_THE_PATH = 0.2  # rad
_MOVING = 0.1  # rad/s
_ALIGNED = 0.2  # the least cosine between a leg and the velocity of an arm that is on it
_TOO_SOON = 0.5  # by which the share of the way cannot be ahead of the share of the time
_SPACING = 0.05  # rad between points of the grid, on average
_TURN_SPACING = 0.05  # the same for the direction
_POINTS_PER_PIECE = 6, 48  # the fewest and the most


def through_waypoints(
    time_scaling: TimeScaling, points: Array, unit: Vector, tolerance: float
) -> Stepwise[Spline]:
    """Return the quickest motion past the rows of `points`, from rest at time zero to rest.

    No joint is ever further than `tolerance` from the lines between them, in radians' worth.
    """
    corners = _corners(points, unit)
    if len(corners) == 1:
        return Spline.through(np.zeros(1), points[-1:])
    # Limiting the jerk cuts corners too, the more the harder they are taken. It gets up to half.
    bounds = time_scaling.bounds
    while (strays := (straying(bounds, _LONGEST_STEP) / unit).max()) > tolerance / 2:
        bounds = bounds._replace(
            acceleration=0.85 * bounds.acceleration, deceleration=0.85 * bounds.deceleration
        )
    yield
    curve = _rounded(corners, unit, tolerance - strays)
    yield
    grid = _grid(curve, unit)
    yield
    return (yield from time_scaling.along(Path(curve, grid), bounds, _LONGEST_STEP))


def remaining_waypoints(
    arm: Arm, goal: TrajectoryGoal, q: Vector, qd: Vector, share: float
) -> TrajectoryGoal:
    """Return the waypoints of `goal` that the arm at `q` has yet to pass.

    `share` is how much of the time that was planned for them has gone by. That and the speeds `qd`
    tell apart the legs of a path that comes by the same place twice.
    """
    points = goal.positions
    if len(points) == 1:
        return goal
    steps = np.diff(points, axis=0)
    offsets = q - points[:-1]
    offsets -= whole_turns(offsets - steps / 2) * arm.continuous
    steps, offsets = steps / arm.joint_scale, offsets / arm.joint_scale
    lengths = np.linalg.norm(steps, axis=1) + 1e-12
    along = np.clip((offsets * steps).sum(axis=1) / lengths**2, 0.0, 1.0)
    distances = np.linalg.norm(offsets - along[:, None] * steps, axis=1)
    if (speed := np.linalg.norm(qd / arm.joint_scale)) > _MOVING:
        distances[steps @ (qd / arm.joint_scale) < _ALIGNED * lengths * speed] = np.inf
    if distances.min() > _OFF_THE_PATH:  # It has yet to reach the first, or has left the last.
        return goal if share < 1 else TrajectoryGoal(None, points[-1:])
    # Each pass is a run of near legs, and counts by the nearest of them.
    near = np.flatnonzero(distances <= distances.min() + _AS_NEAR)
    turns_back = (steps[near[1:]] * steps[near[:-1]]).sum(axis=1) < 0
    passes = np.split(near, np.flatnonzero((np.diff(near) > 1) | turns_back) + 1)
    legs = np.array([each[distances[each].argmin()] for each in passes])
    shares = (lengths.cumsum() - (1 - along) * lengths)[legs] / lengths.sum()
    best = np.abs(shares - share).argmin()
    if shares[best] > share + _TOO_SOON:  # It is on its way to the first, and passes a later leg.
        return goal
    return TrajectoryGoal(None, points[legs[best] + 1 :])


def _corners(points: Array, unit: Vector) -> Array:
    """Return the points that neither repeat the one before, nor lie on a straight stretch."""
    moves = np.abs(np.diff(points, axis=0) / unit).max(axis=1) > _SAME_PLACE
    distinct = points[np.append(True, moves)]
    if len(distinct) == 1:
        return distinct
    distinct[-1] = points[-1]
    directions, _ = _legs(distinct, unit)
    turns = np.abs(np.diff(directions, axis=0) / unit).max(axis=1) > _SAME_PLACE
    return distinct[np.concatenate([[True], turns, [True]])]


def _legs(corners: Array, unit: Vector) -> tuple[Array, Vector]:
    steps = np.diff(corners, axis=0)
    lengths = np.linalg.norm(steps / unit, axis=1)
    return steps / lengths[:, None], lengths


def _rounded(corners: Array, unit: Vector, tolerance: float) -> Spline:
    """Return q as a function of the distance along the legs."""
    directions, lengths = _legs(corners, unit)
    turns = np.diff(directions, axis=0)
    # A parabola that begins `cut` before a corner misses it by a quarter of `cut` times the turn.
    widest = 4 * tolerance / np.abs(turns / unit).max(axis=1, initial=_SAME_PLACE)
    cuts = np.minimum(widest, np.minimum(lengths[:-1], lengths[1:]) / 2)
    places = lengths.cumsum()

    knots = np.zeros(2 * len(lengths))
    knots[1:-1:2], knots[2::2], knots[-1] = places[:-1] - cuts, places[:-1] + cuts, places[-1]
    coefficients = np.zeros((len(knots), TERMS, len(unit)))
    straights, parabolas = coefficients[0::2], coefficients[1:-1:2]
    straights[:, 0] = corners[:-1] + np.append(0.0, cuts)[:, None] * directions
    straights[:, 1] = directions
    parabolas[:, 0] = corners[1:-1] - cuts[:, None] * directions[:-1]
    parabolas[:, 1], parabolas[:, 2] = directions[:-1], turns / (4 * cuts[:, None])
    coefficients[-1, 0] = corners[-1]
    exists = np.append(np.diff(knots) > _SAME_PLACE / 100, True)
    return Spline(knots[exists], coefficients[exists])


def _grid(curve: Spline, unit: Vector) -> Vector:
    """Return points in each piece, closest at its ends, where the speed changes most."""
    knots = curve.knot_array
    spans = np.diff(knots)
    turns = 2 * spans * np.linalg.norm(curve.coefficients[:-1, 2] / unit, axis=1)
    wanted = np.maximum(spans / _SPACING, turns / _TURN_SPACING)
    counts = np.clip(np.ceil(wanted), *_POINTS_PER_PIECE).astype(int)
    piece = np.repeat(np.arange(len(spans)), counts)
    share = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece]) / counts[piece]
    return np.append(knots[piece] + spans[piece] * share**2 * (3 - 2 * share), knots[-1])
