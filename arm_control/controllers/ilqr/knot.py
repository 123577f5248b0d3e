"""The mathematics of one knot, which is traced: a step forwards, its slopes, and a step back.

A step of h is semi-implicit: ė += h ë, then e += h ė. Slopes and curvatures are by z = (e, ė, u).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import (
    clip,
    dense,
    derivative,
    diagonal,
    hstack,
    less,
    maximum,
    solve_positive,
    where,
)
from arm_control.controllers.costs import UserCost
from arm_control.controllers.ilqr.problem import Error, Policy, Problem, Terms
from arm_control.controllers.linearisation import transition
from arm_control.model import Arm

_ACTIVE_SET_PASSES = 2


class Quadratic(NamedTuple):
    """A cost near a point."""

    slope: Vector
    curvature: Any


class Update(NamedTuple):
    """How a knot's policy should change."""

    step: Vector
    gain: Any


class Knot:
    """One step of `h` seconds. In each method, `problem` is that knot's row of the problem."""

    def __init__(self, arm: Arm, h: float, user_cost: UserCost | None) -> None:
        self._arm, self._h, self._user_cost = arm, h, user_cost

    def acceleration(self, q: Vector, qd: Vector, u: Vector, problem: Problem) -> Vector:
        """Return q̈, with the damping taken implicitly."""
        added = problem.armature + problem.damping * self._h
        return self._arm.kernels.loaded_dynamics(q, qd, u - problem.damping * qd, added)

    def slopes(self, q: Vector, qd: Vector, u: Vector, problem: Problem) -> Any:
        """Return the derivative of that by z."""
        damping, added = problem.damping, problem.armature + problem.damping * self._h
        by_q, by_qd, by_u = self._arm.kernels.loaded_derivatives(q, qd, u - damping * qd, added)
        return hstack([by_q, by_qd - by_u * damping, by_u])

    def forwards(
        self, x: Error, cost: Any, policy: Policy, step: Vector, length: Any, problem: Problem
    ) -> tuple[Error, Any, Terms]:
        """Apply the policy, and `length` of the step. Return the next x, the cost and residuals."""
        reference, bounds, h = problem.reference, problem.bounds, self._h
        u = policy._replace(u=policy.u + step * length).effort(x)
        u = clip(u, bounds.least_effort, bounds.most_effort)
        q, qd = x.q + reference.q, x.qd + reference.qd
        residuals = Terms(
            position=x.q,
            speed=x.qd,
            effort=u,
            acceleration=self.acceleration(q, qd, u, problem) - reference.qdd,
            past_position=q - clip(q, bounds.lower, bounds.upper),
            past_speed=qd - clip(qd, -bounds.speed, bounds.speed),
        )
        cost = cost + sum(w @ (r * r) for w, r in zip(problem.weights, residuals)) / 2
        if self._user_cost:
            cost = cost + problem.user_weight * self._user_cost.total(q, qd, u, reference) / 2
        speed = x.qd + h * residuals.acceleration
        return Error(x.q + h * speed, speed), cost, residuals

    def expand_user_cost(self, q: Vector, qd: Vector, u: Vector, problem: Problem) -> Quadratic:
        """Return the slope of the user's cost, and a curvature that is never negative."""
        assert self._user_cost is not None
        value, weight = self._user_cost.value, problem.user_weight
        point = np.concatenate([q, qd, u])

        def at(z: Vector) -> Any:
            return value(*np.split(z, 3), problem.reference)

        if self._user_cost.has_residuals:  # Gauss-Newton
            slopes = _finite(derivative(at, point))
            return Quadratic(at(point) @ slopes * weight, slopes.T @ slopes * weight)
        slope = _finite(derivative(at, point))
        curvature = _finite(derivative(lambda z: derivative(at, z), point))
        # By Gershgorin's theorem, a diagonal that outweighs its row leaves no negative eigenvalue.
        own = curvature.diagonal()
        lack = maximum(abs(curvature).sum(axis=1) - abs(own) - own, 0.0)
        return Quadratic(slope * (weight / 2), (curvature + np.diag(lack)) * (weight / 2))

    def backwards(
        self,
        to_go: Quadratic,
        promise: Any,
        caution: Any,
        slopes: Any,
        residuals: Terms,
        user_cost: Quadratic | None,
        problem: Problem,
    ) -> tuple[Quadratic, Any, Update]:
        """Take the cost-to-go one knot back. Add what the knot's update promises to save."""
        n, bounds = self._arm.dof, problem.bounds
        q_z, q_zz = self._cost_from_here(to_go, dense(slopes, above=3), residuals, problem.weights)
        if user_cost:
            q_z, q_zz = q_z + user_cost.slope, q_zz + user_cost.curvature

        x, u = slice(2 * n), slice(2 * n, None)  # the blocks of z
        q_u, q_ux, q_uu = q_z[u], q_zz[u, x], dense(q_zz[u, u]) * (1.0 + np.eye(n) * caution)
        low, high = bounds.least_effort - residuals.effort, bounds.most_effort - residuals.effort
        step, free, pinned = _bounded_step(q_uu, q_u, low, high)
        gain = solve_positive(pinned, q_ux * -free[:, None])
        curvature = q_zz[x, x] + q_ux.T @ gain
        to_go = Quadratic(q_z[x] + step @ q_ux, (curvature + curvature.T) / 2)
        return to_go, promise - step @ (q_u + q_uu @ step / 2), Update(step, gain)

    def _cost_from_here(
        self, to_go: Quadratic, slopes: Any, residuals: Terms, weights: Terms
    ) -> Quadratic:
        """Return this knot's cost and all that follows, as a function of z."""
        pull = Terms(*(w * r for w, r in zip(weights, residuals)))
        own_slope = [pull.position + pull.past_position, pull.speed + pull.past_speed, pull.effort]
        own_curvature = [
            weights.position + where(residuals.past_position, weights.past_position, 0.0),
            weights.speed + where(residuals.past_speed, weights.past_speed, 0.0),
            weights.effort,
        ]
        step = transition(slopes, self._h, drift=1.0)
        return Quadratic(
            np.concatenate(own_slope) + pull.acceleration @ slopes + to_go.slope @ step,
            slopes.T @ (slopes * weights.acceleration[:, None])
            + step.T @ (to_go.curvature @ step)
            + diagonal(np.concatenate(own_curvature)),
        )


def _finite(values: Any) -> Any:
    """Put zero for a derivative that does not exist, as a norm's does not at its point."""
    return where(less(abs(values), 1e30), values, 0.0)


def _bounded_step(curvature: Any, slope: Vector, low: Vector, high: Vector) -> tuple[Any, ...]:
    """Minimise a quadratic within a box, by guessing and correcting which bounds hold.

    Return the step, a 1 for each entry that is free, and the curvature with the others set apart.
    """
    step = 0 * slope
    for _ in range(_ACTIVE_SET_PASSES):
        pull = slope + curvature @ step
        free = where(less(pull, 0.0), less(step, high), less(low, step))
        pinned = curvature * free * free[:, None] + diagonal(1.0 - free)
        step = clip(step - solve_positive(pinned, pull * free), low, high)
    return step, free, pinned
