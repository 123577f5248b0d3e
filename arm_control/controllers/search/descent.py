"""Two ways down a cost that can only be sampled. Each does its iterations in one compiled loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, clip, less, record, where
from arm_control.controllers.search.look_ahead import LookAhead
from arm_control.controllers.search.objective import Objective

# Takes rows of shifts from the present candidate, and returns the cost at each.
CostAt: TypeAlias = Callable[[Array], Vector]

_FARTHEST = 30.0  # rad/s² in one jump
_CLASSIC_TOLERANCE = 1e-5  # N m, summed over the joints


class Estimator(ABC):
    """How a method samples the cost. `signs` is a fresh draw of ±1 for each joint.

    Attributes:
        unit: A radian's worth of each joint.
    """

    def __init__(self, unit: Vector) -> None:
        self.unit = unit

    @property
    @abstractmethod
    def direction_samples(self) -> int:
        """How many samples `direction` takes."""

    @property
    @abstractmethod
    def gradient_samples(self) -> int:
        """How many samples `gradient` takes."""

    @abstractmethod
    def direction(self, cost_at: CostAt, signs: Vector) -> Vector:
        """Return a direction to search along, about one long in each joint."""

    @abstractmethod
    def gradient(self, cost_at: CostAt, signs: Vector, size: Any) -> Vector:
        """Return an estimate of the cost's gradient, from perturbations of `size`."""


class Found(NamedTuple):
    """The end of one tick's search."""

    candidate: Vector
    effort: Vector  # not finite if no cost was
    evaluations: float


class Descent(ABC):
    """Improves a candidate, in one iteration for each row of signs."""

    def __init__(self, objective: Objective, estimator: Estimator) -> None:
        self._objective, self._estimator = objective, estimator

    @abstractmethod
    def run(self, guess: Vector, signs: Array, ahead: LookAhead, params: Any) -> Found:
        """Search from `guess`."""

    def _cost_near(self, candidate: Vector, ahead: LookAhead) -> CostAt:
        return lambda shifts: self._objective.cost(candidate, shifts, ahead)


class _Progress(NamedTuple):
    candidate: Vector
    best: Vector
    least_cost: Any


class ParabolicDescent(Descent):
    """Steps by the cost's slope over its curvature, so it has no gain to set.

    Its effort is clipped afterwards. A search that keeps within the limits swings the other joints
    to help a saturated one, and can lose the arm.
    """

    def __init__(self, objective: Objective, estimator: Estimator) -> None:
        super().__init__(objective, estimator)
        n, ahead = objective.dof, objective.shape
        progress = record(_Progress, n, least_cost=())
        body = Kernel(self._iterate, {"progress": progress, "signs": n, "ahead": ahead})
        self._loop = Loop(body, carried=1)
        self._choose = Kernel(self._best, {"progress": progress, "ahead": ahead}).prepare().call

    def run(self, guess: Vector, signs: Array, ahead: LookAhead, params: Any) -> Found:
        """Search from `guess`."""
        (progress,) = self._loop(_Progress(guess, guess, np.inf), signs, ahead)
        best, effort = self._choose(progress, ahead)
        return Found(best, effort, len(signs) * (self._estimator.direction_samples + 3) + 1)

    def _iterate(self, progress: _Progress, signs: Vector, ahead: LookAhead) -> tuple[_Progress]:
        """Jump to the bottom of the parabola through three samples, or else downhill."""
        x, best, least = progress.candidate, progress.best, progress.least_cost
        cost_at = self._cost_near(x, ahead)
        line = self._estimator.direction(cost_at, signs) * self._estimator.unit
        behind, here, beyond = cost_at(np.array([-line, 0 * line, line]))
        slope, curvature = (beyond - behind) / 2, beyond - 2 * here + behind
        downhill = _FARTHEST * (less(slope, 0.0) - less(0.0, slope))
        step = where(less(0.0, curvature), -slope / curvature, downhill)
        jumped = x + clip(step, -_FARTHEST, _FARTHEST) * line
        # Where the cost is no parabola a jump may be for the worse. Then most of it is taken back.
        better, worse = less(here, least), less(least + 1e-9 * abs(least), here)
        following = where(worse, best + (x - best) / 4, jumped)
        return (_Progress(following, where(better, x, best), where(better, here, least)),)

    def _best(self, progress: _Progress, ahead: LookAhead) -> tuple[Vector, Vector]:
        """Return the best candidate, the last one included, and its effort."""
        last, least = progress.candidate, progress.least_cost
        cost = self._objective.cost(last, np.zeros(len(last)), ahead)
        best = where(less(cost, least), last, progress.best)
        effort = self._objective.prediction.effort(best, ahead)
        return best, where(less(least, np.inf), effort, np.nan)


class _Schedule(NamedTuple):
    """Spall's a, A and c."""

    step: Any
    stability: Any
    perturbation: Any


class ClassicDescent(Descent):
    """Spall's, on efforts within their limits: u ← u − a / (A + k)^0.602 · ĝ(c / k^0.101)."""

    def __init__(self, objective: Objective, estimator: Estimator) -> None:
        super().__init__(objective, estimator)
        shapes = {"candidate": objective.dof, "k": (), "signs": objective.dof}
        shapes |= {"ahead": objective.shape, "schedule": record(_Schedule, ())}
        self._loop = Loop(Kernel(self._iterate, shapes), carried=2, stops=True)

    def run(self, guess: Vector, signs: Array, ahead: LookAhead, params: Any) -> Found:
        """Search from `guess`, and stop early if the effort stops changing."""
        gains = _Schedule(
            params.classic_step, params.classic_stability, params.classic_perturbation
        )
        best, _, iterations = self._loop(guess, 1.0, signs, ahead, gains)
        effort = self._objective.prediction.effort(best, ahead)
        return Found(best, effort, iterations * self._estimator.gradient_samples)

    def _iterate(
        self, candidate: Vector, k: Any, signs: Vector, ahead: LookAhead, schedule: _Schedule
    ) -> tuple[Vector, Any, Any]:
        gain = schedule.step / (schedule.stability + k) ** 0.602
        size = schedule.perturbation / k**0.101
        gradient = self._estimator.gradient(self._cost_near(candidate, ahead), signs, size)
        state, needed = ahead.state, ahead.feedforward.effort
        moved = clip(candidate - gain * gradient, state.low - needed, state.high - needed)
        return moved, k + 1, less(sum(abs(moved - candidate)), _CLASSIC_TOLERANCE)
