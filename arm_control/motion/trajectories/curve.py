"""The curve through a trajectory's points.

Positions alone are joined by lines if they are far apart. Near ones are samples of a smooth motion,
and lines would step in velocity at each. They get the velocities of parabolas through their
neighbours, limited so that a joint does not swing past a point where it stops (Huynh's M3, 1993).
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.motion.goals import TrajectoryGoal
from arm_control.motion.spline import TERMS, Reference, Spline
from arm_control.motion.trajectories.pieces import Envelope, pieces_between
from arm_control.stepwise import Stepwise

POINTS_AT_ONCE = 512
NEAR = 0.15  # s between points that are samples
_NEAR_IN_A_CHUNK = 0.3
_STENCIL = 2  # points on each side from which a velocity follows
_JITTER_TIME = 0.02  # s; what jittery points do more quickly than this is taken for noise
_LEAST_JITTER = 0.5  # rad/s²
_MOST_TO_SMOOTH = 128  # points
_SHORTEST_TO_SMOOTH = 0.001  # s between them; less would cost the solution its digits


class Curve(NamedTuple):
    """A trajectory as a function of time."""

    spline: Spline
    tables: int  # 1 for lines, 2 for cubics and 3 for quintics
    flows: bool  # whether it is to be joined and left within the bounds, with no step in velocity
    is_estimated: bool  # whether its velocities are
    first: Reference
    last_velocity: Vector
    stated: Envelope  # of its points, and of the mean speeds between them


def curve_through(
    goal: TrajectoryGoal, is_chunk: bool = False, start: float = 0.0
) -> Stepwise[Curve]:
    """Return the curve of a timed trajectory that starts at time `start`."""
    times, given = goal.times, goal.tables
    spans = times[1:] - times[:-1]
    fewest, near = (2, _NEAR_IN_A_CHUNK) if is_chunk else (3, NEAR)
    is_dense = len(times) >= fewest and spans.max() <= near + 1e-6
    is_estimated, smoothed = is_dense and len(given) == 1, given
    if is_estimated and 3 < len(times) <= _MOST_TO_SMOOTH and spans.min() >= _SHORTEST_TO_SMOOTH:
        is_rough = is_chunk or _jitters(spans, given[0])
        smoothed = [_without_jitter(spans, given[0])] if is_rough else given
    coefficients = np.empty((len(times), TERMS, given[0].shape[1]))
    envelopes = []
    for first in range(0, max(len(spans), 1), POINTS_AT_ONCE):
        if first:
            yield
        rows = slice(first, first + POINTS_AT_ONCE + 1)
        envelopes.append(_stated(times[rows], [table[rows] for table in given]))
        tables = [table[rows] for table in smoothed]
        if is_estimated:
            wider = slice(max(first - _STENCIL, 0), rows.stop + _STENCIL)
            velocities = _velocities(times[wider], smoothed[0][wider])
            tables.append(velocities[first - wider.start :][: len(tables[0])])
        pieces = slice(first, min(rows.stop, len(times)) - 1)
        coefficients[pieces] = pieces_between(spans[pieces], tables)
    coefficients[-1], coefficients[-1, 0] = 0.0, given[0][-1]
    q, qd, half_qdd = coefficients[0, :3]
    return Curve(
        spline=Spline(start + times, coefficients),
        tables=len(tables),
        flows=is_dense or (is_chunk and len(given) > 1 and len(times) > 1),
        is_estimated=is_estimated,
        first=Reference(*[*(table[0] for table in smoothed), *(q, qd, 2 * half_qdd)[len(given) :]]),
        last_velocity=tables[1][-1] if len(tables) > 1 else 0 * q,
        stated=functools.reduce(_around, envelopes),
    )


def slowed(curve: Curve, by: float, t: float) -> Curve:
    """Return the same path, on which all that comes after time t takes `by` times as long."""
    spline, (q, qd, qdd) = curve.spline, curve.first
    pivot, powers = max(t, spline.knots[0]), by ** np.arange(TERMS)[:, None]
    return curve._replace(
        spline=Spline(pivot + by * (spline.knot_array - pivot), spline.coefficients / powers),
        first=Reference(q, qd / by, qdd / by**2),
        last_velocity=curve.last_velocity / by,
        stated=curve.stated._replace(speed=curve.stated.speed / by),
    )


def _stated(times: Vector, tables: list[Array]) -> Envelope:
    q = tables[0]
    speeds = np.concatenate([(q[1:] - q[:-1]) / (times[1:] - times[:-1])[:, None], *tables[1:2]])
    return Envelope(q.min(axis=0), q.max(axis=0), np.abs(speeds).max(axis=0, initial=0.0))


def _around(a: Envelope, b: Envelope) -> Envelope:
    lower, upper = np.minimum(a.lower, b.lower), np.maximum(a.upper, b.upper)
    return Envelope(lower, upper, np.maximum(a.speed, b.speed))


def _velocities(times: Vector, q: Array) -> Array:
    spans = (times[1:] - times[:-1])[:, None]
    means = (q[1:] - q[:-1]) / spans
    if len(means) == 1:
        return means.repeat(2, axis=0)
    bends = (means[1:] - means[:-1]) / (spans[1:] + spans[:-1])  # half an acceleration
    agreed = np.concatenate([bends[:1], _minmod(bends[:-1], bends[1:]), bends[-1:]])
    leaving, arriving = means - spans * agreed, means + spans * agreed
    # The first allows no overshoot. The second allows a turn, where the bends agree on one.
    monotone = 3 * _minmod(means[:-1], means[1:])
    turning = 1.5 * _minmod(arriving[:-1], leaving[1:])
    low = np.minimum(np.minimum(monotone, turning), 0.0)
    high = np.maximum(np.maximum(monotone, turning), 0.0)
    inner = np.minimum(np.maximum(means[:-1] + spans[:-1] * bends, low), high)
    return np.concatenate(
        [_minmod(leaving[:1], 3 * means[:1]), inner, _minmod(arriving[-1:], 3 * means[-1:])]
    )


def _minmod(a: Array, b: Array) -> Array:
    """Return whichever is nearer to zero, or zero if their signs differ."""
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), 0.0)))


def _jitters(spans: Vector, q: Array) -> bool:
    """Say whether some joint's acceleration keeps changing its sign, as a policy's noise does."""
    means = (q[1:] - q[:-1]) / spans[:, None]
    bends = (means[1:] - means[:-1]) / spans[1:, None]
    reversals = (bends[1:] * bends[:-1] < -(_LEAST_JITTER**2)).sum(axis=0).max()
    return bool(reversals >= max(2, len(q) / 5))


def _without_jitter(spans: Vector, q: Array) -> Array:
    """Return the points p that minimise Σ (p − q)² + (τ³ p‴)², with the last one as it is."""
    smooth = q[-1] + _smoother(spans.round(7).tobytes()) @ (q - q[-1])
    return np.asarray(np.minimum(np.maximum(smooth, q.min(axis=0)), q.max(axis=0)))


@functools.lru_cache(maxsize=8)  # A stream's chunks are spaced alike.
def _smoother(spans: bytes) -> Array:
    times = np.append(0.0, np.frombuffer(spans).cumsum())
    jerks = np.eye(len(times))
    for order in (1, 2, 3):
        steps = (times[order:] - times[:-order])[:, None] / (order * _JITTER_TIME)
        jerks = (jerks[1:] - jerks[:-1]) / steps
    free, matrix = jerks[:, :-1], np.zeros((len(times), len(times)))
    matrix[:-1, :-1] = np.linalg.inv(np.eye(len(times) - 1) + free.T @ free)
    return matrix
