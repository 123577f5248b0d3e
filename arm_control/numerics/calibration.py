"""The gains of a stochastic approximation, from samples of the function.

Spall's rules take the size of the first step from the user. A survey needs none: it fits a parabola
along each coordinate, and measures that coordinate in the unit that makes its curvature one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError
from arm_control.numerics.objective import Objective

_REPEATS = 8
_CLEAR = 10.0  # deviations by which a parabola must bend to be believed
_ROUNDING = 1e-10  # of the cost: the noise that a function without any is taken to have
_NARROWEST, _WIDE, _WIDEST = 1e-6, 1e2, 1e8  # of a coordinate's size
_GROWTH = 3.0


class Parabolas(NamedTuple):
    """For each coordinate, the slope at x, the curvature, and the half-width of the samples."""

    slope: Vector
    curvature: Vector
    width: Vector


def measure_noise(f: Objective, x: Vector) -> tuple[float, float]:
    """Return the mean and the standard deviation of f(x)."""
    values = np.array([f(x) for _ in range(_REPEATS)])
    if not np.isfinite(values).all():
        return math.inf, 0.0
    offsets = values - values[0]  # so that equal values have a deviation of exactly zero
    return float(values[0] + offsets.mean()), float(offsets.std(ddof=1))


def gain_for_step(gradient: Callable[[], Vector], step: float) -> float:
    """Return the gain at which the steepest coordinate moves by `step`, on average."""
    steepest = np.mean([np.abs(gradient()).max() for _ in range(_REPEATS)])
    if not 0 < steepest < math.inf:
        raise ArmControlError(
            f"The slope at x0 is {steepest}, so no gain gives a first step of {step}. "
            "Start elsewhere, or set a or c."
        )
    return step / float(steepest)


def survey(f: Objective, x: Vector, cost: float, noise: float, last: Parabolas | None) -> Parabolas:
    """Fit each coordinate's parabola. One that is fixed, or has no effect, gets no curvature."""
    bend = _CLEAR * max(noise, _ROUNDING * abs(cost))
    first = np.maximum(_NARROWEST * f.size(x), last.width / _GROWTH if last else 0.0)
    fits = [_fit(f, x, k, cost, bend, first[k]) for k in range(len(x))]
    return Parabolas(*np.transpose(fits))


def perturbation(parabolas: Parabolas, free: Vector, cost: float, noise: float) -> Vector:
    """Return half-widths that bend the cost alike in each free coordinate, clear of the noise."""
    curvature, width = parabolas.curvature[free], parabolas.width[free]
    bend = max(_CLEAR * noise, _CLEAR * _ROUNDING * abs(cost))
    bend = max(bend, (curvature * width**2).min(initial=math.inf) / _GROWTH**2)
    widths = np.zeros(len(free))
    widths[free] = np.clip(np.sqrt(bend / curvature), _NARROWEST * width, width)
    return widths


def _fit(
    f: Objective, x: Vector, k: int, cost: float, bend: float, width: float
) -> tuple[float, float, float]:
    """Widen three samples along coordinate k until they bend by `bend`."""
    size, axis = f.size(x)[k], np.arange(len(x)) == k
    # The 1 is for a coordinate that starts close to zero, which says nothing of its scale.
    widest = min(_WIDEST * max(size, 1.0), f.room[k])
    tried: list[tuple[float, float, float]] = []
    while width := min(width, widest):
        centre = f.clip(x, axis * width)
        below, above = f(centre - axis * width), f(centre + axis * width)
        middle = cost if centre[k] == x[k] else f(centre)
        rise, sag = (above - below) / 2, above - 2 * middle + below
        if not math.isfinite(sag):
            if tried or width <= _NARROWEST * size:
                break
            width = widest = width / _GROWTH
            continue
        slope = (rise + sag * (x[k] - centre[k]) / width) / width
        if abs(sag) > bend:
            return slope, abs(sag) / width**2, width
        tried.append((rise / width, max(abs(rise), abs(sag)), width))
        if width == widest or (abs(rise) > bend and width > _WIDE * size):
            break
        width *= _GROWTH
    # A line, or a dip as shallow as the noise. The narrowest samples that saw most of it decide.
    most = max((change for _, change, _ in tried), default=0.0)
    for slope, change, width in tried:
        if change > most / 2:
            return slope, change / width**2, width
    return 0.0, 0.0, 0.0
