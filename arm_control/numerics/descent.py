"""Stochastic approximation (Spall, 1998).

x ← clip(x − aₖ ĝ),   aₖ = a / (A + k + 1)^0.602,   cₖ = c / (k + 1)^0.101

ĝ comes from samples at x ± cₖ Δ. The descent runs in stages, and each begins by calibrating.
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np

from arm_control.arrays import Vector
from arm_control.errors import ArmControlError
from arm_control.numerics import calibration
from arm_control.numerics.objective import Objective
from arm_control.numerics.sampling import random_generator, random_signs

_ALPHA, _GAMMA = 0.602, 0.101
_BLOCK = 2.0  # deviations of the noise
_RETREAT, _RECOVERY = 0.5, 1.2  # factors on a surveyed gain, after a blocked step and a taken one
_STAGE = 10  # iterations for each whole gradient's worth of samples


@dataclass(frozen=True)
class Options:
    """The keywords of `minimize_spsa` and `minimize_fdsa`. What is None is calibrated."""

    maxiter: int | None = None
    maxfev: int | None = None
    tol: float | None = None  # of each coordinate's size, over a stage
    seed: int | np.random.Generator | None = 0
    noise: float | None = None  # the standard deviation of f(x)
    blocking: bool = True
    first_step: float | None = None  # this or `a` selects Spall's plain method, with no survey
    a: float | None = None
    c: float | None = None
    stability: float | None = None  # A
    disp: bool = False

    def __post_init__(self) -> None:
        """Refuse values that make no sense."""
        for name in ("maxiter", "maxfev", "tol", "noise", "first_step", "a", "c", "stability"):
            value = getattr(self, name)
            if value is None:
                continue
            if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
                raise ArmControlError(f"{name} must be a finite number, 0 or more, not {value!r}.")
            if value == 0 and name in ("maxfev", "first_step", "a", "c"):
                raise ArmControlError(f"{name} must be above 0.")
            if name in ("maxiter", "maxfev") and float(value) % 1:
                raise ArmControlError(f"{name} must be a whole number, not {value!r}.")
        if self.a and self.first_step:
            raise ArmControlError("first_step serves to calibrate a. Give only one of them.")


class Descent:
    """The point `x`, its last measured `cost`, and the number `k` of steps that were tried."""

    def __init__(self, f: Objective, simultaneous: bool, options: Options) -> None:
        self._f, self._simultaneous, self._options = f, simultaneous, options
        self._rng = random_generator(options.seed)
        n = len(f.start)
        usual = max(1000, 200 * n) if simultaneous else 500
        self.iterations = usual if options.maxiter is None else int(options.maxiter)
        self.stage = _STAGE * (n + 1 if simultaneous else 1)
        self._stability = self.iterations / 10 if options.stability is None else options.stability
        self.x, self.k, self.noise = f.start, 0, options.noise or 0.0
        self.cost = f(self.x)
        if self.cost == math.inf:
            raise ArmControlError("f(x0) is not finite. Start where the function is defined.")
        self._is_plain = bool(options.a or options.first_step)
        self._parabolas: calibration.Parabolas | None = None
        self._gain = self._width = np.zeros(n)  # a₀ and c, for each coordinate
        self._trust = 1.0
        self._run, self._last_step = 0, np.zeros(n)  # steps in a row that lowered the cost

    def calibrate(self) -> None:
        """Begin a stage: measure the noise, and set the gains."""
        if self.noise or (self.k == 0 and self._options.noise is None):
            self.cost, measured = calibration.measure_noise(self._f, self.x)
            # Eight samples of a noise that comes in steps may all be equal.
            self.noise = self._options.noise or max(measured, self.noise / 2)
        elif not self._options.blocking:
            self.cost = self._f(self.x)
        if not self._is_plain:
            self._survey()
        elif self.k == 0:
            self._follow_spall()

    def step(self) -> Vector:
        """Try one step, and return it, whether or not it was taken."""
        decay = ((self._stability + 1) / (self._stability + self.k + 1)) ** _ALPHA
        gradient = self._gradient()
        self.k += 1
        step, taken, before = np.zeros(len(self.x)), False, self.cost
        if np.isfinite(gradient).all():
            push = self._momentum() - self._trust * decay * self._gain * gradient
            target = self._f.clip(self.x + push)
            step = target - self.x
            taken = self._move(target)
        if not self._is_plain:
            self._trust = min(1.0, self._trust * (_RECOVERY if taken else _RETREAT))
        self._run, self._last_step = (self._run + 1) * (self.cost < before), step
        return step

    def _momentum(self) -> Vector | float:
        """Carry on down a narrow valley, if blocking can tell for certain when to stop."""
        if self._is_plain or self.noise or not self._options.blocking:
            return 0.0
        return self._run / (self._run + 3) * self._last_step

    def _gradient(self) -> Vector:
        f, width = self._f, self._width / (self.k + 1) ** _GAMMA
        free, gradient = np.flatnonzero(width), np.zeros(len(width))
        if self._simultaneous:
            shift = width * random_signs(self._rng, len(width))
            gradient[free] = self._difference(f.clip(self.x, width), shift) / shift[free]
        else:
            for k in free:
                shift = width * (np.arange(len(width)) == k)
                gradient[k] = self._difference(f.clip(self.x, shift), shift) / width[k]
        return gradient

    def _difference(self, centre: Vector, shift: Vector) -> float:
        return (self._f(centre + shift) - self._f(centre - shift)) / 2

    def _move(self, target: Vector) -> bool:
        """Go to `target`, unless blocking finds that it costs more than the noise explains."""
        if self._options.blocking:
            cost = self._f(target)
            if cost > self.cost + _BLOCK * self.noise:
                if self.noise:  # One lucky sample would otherwise block every later step.
                    self.cost = self._f(self.x)
                return False
            self.cost = cost
        self.x = target
        return True

    def _follow_spall(self) -> None:
        """Make c the noise's deviation, and a such that the first step is the size wanted."""
        options, f = self._options, self._f
        self._width = np.minimum(options.c or np.maximum(self.noise, 1e-4 * f.size(self.x)), f.room)
        if options.first_step:
            gain = calibration.gain_for_step(self._gradient, options.first_step)
        else:
            gain = options.a / (self._stability + 1) ** _ALPHA
        self._gain = np.full(len(self.x), gain)

    def _survey(self) -> None:
        """Scale each coordinate by its curvature, and hold those that press on a bound."""
        f = self._f
        self._parabolas = calibration.survey(f, self.x, self.cost, self.noise, self._parabolas)
        slope, curvature = self._parabolas.slope, self._parabolas.curvature
        free = curvature > 0
        inverse = np.divide(1, curvature, out=np.zeros(len(free)), where=free)
        # The slope against a bound never vanishes, and SPSA would spread it to the others as noise.
        bottom = self.x - slope * inverse
        nearest = f.clip(bottom)
        pressing = nearest != bottom
        if (pressing & (nearest != self.x)).any():
            self._move(np.where(pressing, nearest, self.x))
        free &= ~(pressing & (nearest == self.x))
        width = self._options.c or calibration.perturbation(
            self._parabolas, free, self.cost, self.noise
        )
        self._width = np.minimum(width, f.room) * free
        # The scaled Hessian has trace n, so 1 / n is stable. FDSA tries 1 if blocking guards it.
        bold = self._options.blocking and not self._simultaneous
        self._gain = inverse * free / (1 if bold else max(free.sum(), 1))
