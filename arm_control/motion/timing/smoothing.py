"""Limiting the jerk of a timed path, by a moving average of its positions.

An average keeps every bound on position, speed and acceleration that its terms keep. Over a window
W it spreads each step of acceleration over W, which bounds the jerk. In return the motion takes W
longer, and strays by up to q̈ W² / 24. The averages are the control points of a cubic B-spline.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion.spline import TERMS, Reference, Spline
from arm_control.motion.timing.bounds import TOKEN, Bounds, Load, effort_rates, load_kernel
from arm_control.motion.timing.path_speed import Path, quickest_speeds
from arm_control.stepwise import Stepwise

_SHORTEST_STEP, _STEPS = 0.001, 440  # s between knots, and how many there are where that allows
_MOST_STEPS = 200_000
_ROWS_AT_ONCE = 512
_FEW_POINTS = 100
_LEVELS = np.linspace(1, 0.3, 36) ** 2  # shares of the peak of ṡ²
_SHALLOW = 0.5  # of the peak of ṡ
_TOLERANCE = 1.03  # times an allowance of effort


def straying(bounds: Bounds, step: float) -> Vector:
    """Return how far the average can take each joint from its path, with knots `step` apart."""
    window = float(((bounds.acceleration + bounds.deceleration) / bounds.jerk).max()) + step
    return np.maximum(bounds.acceleration, bounds.deceleration) * (window**2 + 3 * step**2) / 24


def along(
    arm: Arm, path: Path, bounds: Bounds, armature: Vector, longest_step: float = math.inf
) -> Stepwise[Spline]:
    """Return the quickest motion along a path, from rest at time zero to rest."""
    speeds = yield from quickest_speeds(arm, path, bounds, armature)
    yield
    timings = [(path, speeds)]
    if len(speeds) < _FEW_POINTS:
        timings = [_with_a_coast(path, each, bounds.jerk) for each in _without_dips(speeds)]
    tried = []
    for timing in timings:
        samples, step = yield from _sampled(*timing, longest_step)
        tried.append(((yield from _averaged(samples, step, bounds.jerk)), step))
        yield
    points, step = min(tried, key=lambda each: len(each[0]) * each[1])
    for _ in range(4):  # The grid and the average are not exact.
        excess = yield from _excess(arm, points, step, bounds, armature)
        if excess <= 1:
            break
        step *= excess * (1 + 1e-9)
    coefficients = np.zeros((len(points) - 2, TERMS, arm.dof))
    for rows in _chunks(len(points) - 3):
        if rows.start:
            yield
        q, qd, qdd = _at_knots(points[rows.start : rows.stop + 3], step)
        coefficients[rows, 0], coefficients[rows, 1] = q[:-1], qd[:-1]
        coefficients[rows, 2], coefficients[rows, 3] = (
            qdd[:-1] / 2,
            np.diff(qdd, axis=0) / (6 * step),
        )
    coefficients[-1, 0] = path.curve.destination
    return Spline(step * np.arange(len(coefficients)), coefficients)


def _chunks(count: int) -> Iterator[slice]:
    return (slice(k, min(k + _ROWS_AT_ONCE, count)) for k in range(0, count, _ROWS_AT_ONCE))


def _without_dips(speeds: Vector) -> list[Vector]:
    """Return the speeds, and if they dip a little, the same held down to the dip.

    Braking that turns straight into speeding up needs twice the window, which may cost more.
    """
    inner = speeds[1:-1]
    dips = inner[(inner < speeds[:-2] * (1 - 1e-6)) & (inner < speeds[2:] * (1 - 1e-6))]
    dips = dips[dips > _SHALLOW * speeds.max()]
    return [speeds, np.minimum(speeds, dips.min())] if dips.size else [speeds]


def _with_a_coast(path: Path, speeds: Vector, jerk: Vector) -> tuple[Path, Vector]:
    """Cut off the peak of speed, so that speeding up does not turn straight into braking.

    That would be twice the step that starting is, and so need twice the window.
    """
    squares, lengths = speeds**2, np.diff(path.grid)
    pushes = np.diff(squares) / (2 * lengths)
    slopes = path.curve.sample(path.grid[:-1] + lengths / 2).qd
    step = max(_spans(path, speeds).sum() / _STEPS, _SHORTEST_STEP)
    window = (np.abs(slopes * pushes[:, None]) / jerk).max() + 4 * step  # Sampling blurs it.
    levels = squares.max() * _LEVELS[:, None]
    low, high = np.minimum(squares[:-1], squares[1:]), np.maximum(squares[:-1], squares[1:])
    above = np.clip((high - levels) / (high - low + 1e-200), 0.0, 1.0) @ lengths
    coasts = np.maximum.accumulate(above / np.sqrt(levels[:, 0]))
    level = np.interp(window, coasts, levels[:, 0])
    k = np.flatnonzero((low < level * (1 - 1e-6)) & (high > level * (1 + 1e-6)))
    grid = np.union1d(path.grid, path.grid[k] + (level - squares[k]) / (2 * pushes[k]))
    capped = np.minimum(np.interp(grid, path.grid, squares), level)
    return path._replace(grid=grid), np.sqrt(capped)


def _spans(path: Path, speeds: Vector) -> Vector:
    return 2 * np.diff(path.grid) / (speeds[:-1] + speeds[1:])


def _sampled(path: Path, speeds: Vector, longest_step: float) -> Stepwise[tuple[Array, float]]:
    """Return the positions at even steps of time, and that step."""
    spans = _spans(path, speeds)
    ends, pushes = spans.cumsum(), np.diff(speeds) / spans
    steps = ends[-1] / min(max(ends[-1] / _STEPS, _SHORTEST_STEP), longest_step)
    if not steps <= _MOST_STEPS:
        raise ArmControlError(
            f"The path would take {ends[-1]:.0f} s, and the limit is "
            f"{_MOST_STEPS * longest_step:.0f} s. Send it in parts."
        )
    count = math.ceil(steps)
    step, samples = ends[-1] / count, np.empty((count + 1, len(path.curve.destination)))
    for rows in _chunks(count):
        if rows.start:
            yield
        times = step * np.arange(rows.start, rows.stop)
        k = np.searchsorted(ends, times)
        since = times - (ends[k] - spans[k])
        samples[rows] = path.curve.sample(
            path.grid[k] + since * (speeds[k] + since / 2 * pushes[k])
        ).q
    samples[-1] = path.curve.destination
    return samples, step


def _averaged(samples: Array, step: float, jerk: Vector) -> Stepwise[Array]:
    """Return the averages over the shortest window that keeps to `jerk`, from rest to rest."""
    is_long = len(samples) > _ROWS_AT_ONCE
    changes = np.diff(_padded(samples, 2), 2, axis=0) / (step**3 * jerk)
    window = max(1, math.ceil(np.abs(changes).max()))
    while True:
        if is_long:
            yield
        padded = _padded(changes, window)
        needed = math.ceil(np.abs(padded[window:] - padded[:-window]).max())
        if needed <= window:
            break
        window = needed
    if is_long:
        yield
    sums = _padded(samples - samples[0], window + 2).cumsum(axis=0)
    return samples[0] + (sums[window - 1 :] - np.vstack([sums[:1], sums[:-window]]))[1:] / window


def _padded(rows: Array, count: int) -> Array:
    return np.vstack([rows[:1].repeat(count, axis=0), rows, rows[-1:].repeat(count, axis=0)])


def _at_knots(points: Array, step: float) -> Reference:
    before, here, after = points[:-2], points[1:-1], points[2:]
    bend = before - 2 * here + after
    return Reference(here + bend / 6, (after - before) / (2 * step), bend / step**2)


def _usage(load: Load, limit: Vector) -> float:
    """Where gravity passes a limit, the allowance is nil for an instant. No pace would fit that."""
    weight = np.abs(load.weight)
    allowed = np.maximum(load.allowance, TOKEN * limit * (weight >= limit).any(axis=0))
    return float(((np.abs(load.effort) - weight) / allowed).max())


def _excess(
    arm: Arm, points: Array, step: float, bounds: Bounds, armature: Vector
) -> Stepwise[float]:
    """Return by how many times the motion must be slowed to keep its bounds."""
    excess = 0.0
    for rows in _chunks(len(points) - 3):
        if rows.start:
            yield
        chunk = points[rows.start : rows.stop + 3]
        state = _at_knots(chunk, step)
        load = load_kernel(arm)(state, bounds.effort, armature)
        allowed = np.where(state.qd * state.qdd < 0, bounds.deceleration, bounds.acceleration)
        excess = max(
            excess,
            (np.abs(chunk[1:] - chunk[:-1]) / bounds.speed).max() / step,
            max((np.abs(state.qdd) / allowed).max(), _usage(load, bounds.effort) / _TOLERANCE)
            ** 0.5,
            np.abs(effort_rates(step * np.arange(len(state.q)), load.effort, bounds)).max() ** 0.5,
        )
    return float(excess)
