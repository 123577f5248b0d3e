"""The iterative linear quadratic regulator: improve a plan by the LQR of its own neighbourhood.

The state x = (e, ė) is the error from a reference, which is then followed exactly however coarse
the knots. A step of h is semi-implicit: ė += h ë, then e += h ė. The cost of a knot is half the
weighted squares of its residuals: e, ė, u, ë, and how far q and q̇ are past their bounds.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import (
    Kernel,
    Loop,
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
from arm_control.controllers.linearisation import Sampler, transition
from arm_control.model import Arm
from arm_control.motion import Reference
from arm_control.stepwise import Stepwise

_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01)
_LEAST_CAUTION, _MOST_CAUTION = 1e-4, 1e6
_ACTIVE_SET_PASSES = 2


class Problem(NamedTuple):
    """Each array has a row for each knot, or is shared by all. The last knot ends the plan."""

    reference: Reference
    low: Array  # bounds on q, q̇ and u, side by side; those on u are hard
    high: Array
    weights: Array  # on e, ė, u, ë and the overruns of q and q̇, side by side
    damping: Vector
    user_weight: float = 0.0
    armature: Vector | None = None  # beyond the URDF's


class Plan(NamedTuple):
    """States and efforts at the knots, and the policy u + K (x' − x) for other states."""

    x: Array
    u: Array
    gains: Array
    residuals: Array
    cost: float
    caution: float = 0.0  # how much the next step is shortened: Marquardt's regulariser
    converged: bool = False


class Solver:
    """Compiled for one arm and one step `h`, and for any number of knots."""

    def __init__(
        self,
        arm: Arm,
        h: float,
        linearisation: str = "exact",
        seed: int = 0,
        user_cost: UserCost | None = None,
    ) -> None:
        self._arm, self.h, self._user_cost = arm, h, user_cost
        self.evaluations = 0  # of the model, since the owner last cleared this
        self.turn = 0  # which draw of perturbations comes next
        n = arm.dof
        reference: dict[str, Any] = dict.fromkeys(("q*", "qd*", "qdd*"), n)
        bounds = {"low": 3 * n, "high": 3 * n, "weights": 6 * n}

        shapes = {"x": 2 * n, "cost": (), "old_x": 2 * n, "old_u": n, "step": n}
        shapes |= {"gain": (n, 2 * n), "length": (), **reference, **bounds}
        drives = {"damping": n, "armature": n}
        self._forward = Loop(Kernel(self._advance, shapes | drives | {"user": ()}), carried=2)

        shapes = {"x": 2 * n, "u": n, **reference}
        self.sampler = None
        self._linearise: Any
        if linearisation == "exact":
            self._linearise = Kernel(self._exact, shapes | drives).prepare(batch=True)
        else:
            self.sampler = Sampler(self._acceleration, n, drives, linearisation, seed)
            body = Kernel(self._sampled, shapes | drives | self.sampler.shapes)
            self._linearise = Loop(body, carried=0)

        extra = {}
        if user_cost:
            self._expand = Loop(Kernel(self._user_terms, shapes | {"user": ()}), carried=0)
            extra = {"slope": 3 * n, "curvature": (3 * n, 3 * n)}
        shapes = {"value_x": 2 * n, "value_xx": (2 * n, 2 * n), "promise": (), "caution": ()}
        shapes |= {"derivative": (n, 3 * n), "residuals": 6 * n, **bounds, **extra}
        self._backward = Loop(Kernel(self._retreat, shapes), carried=3, backwards=True)
        self._no_value = np.zeros(2 * n), np.zeros((2 * n, 2 * n)), 0.0

    def roll_out(self, problem: Problem, start: Vector, x: Array, u: Array, gains: Array) -> Plan:
        """Return the plan that a policy gives from `start`."""
        return self._try(problem, start, x, u, gains, u, 0.0)

    def first_plan(self, problem: Problem, start: Vector, u: Array) -> Plan:
        """Return the LQR about the reference, which `u` follows, rolled out from `start`."""
        n, knots = self._arm.dof, len(u)
        residuals = np.zeros((knots, 6 * n))
        residuals[:, 2 * n : 3 * n] = u
        x = np.zeros((knots, 2 * n))
        plan = Plan(x, u, x, residuals, math.inf)
        _, gains, _ = self._regulate(problem, plan, self._derivatives(problem, plan))
        return self.roll_out(problem, start, x, u, gains)

    def improve(self, problem: Problem, plan: Plan, tolerance: float = 1e-9) -> Stepwise[Plan]:
        """Do one iteration. The plan has converged when it promises under `tolerance` of gain."""
        derivatives = self._derivatives(problem, plan)
        yield
        steps, gains, promise = self._regulate(problem, plan, derivatives)
        if 0 <= promise <= tolerance * abs(plan.cost) + 1e-18:
            settled = plan.caution <= 1.0
            return plan._replace(gains=gains, caution=plan.caution / 10, converged=settled)
        yield
        for length in _STEP_LENGTHS if promise > 0 else ():
            trial = self._try(problem, plan.x[0], plan.x, plan.u, gains, steps, length)
            if trial.cost < plan.cost:
                caution = plan.caution * (0.2 if length >= 0.5 else 1.0)
                if length <= 0.1:
                    caution = max(4 * caution, _LEAST_CAUTION)
                return trial._replace(caution=caution * (caution >= _LEAST_CAUTION))
        caution = max(10 * plan.caution, _LEAST_CAUTION)
        return plan._replace(caution=min(caution, _MOST_CAUTION), converged=caution > _MOST_CAUTION)

    def _try(self, problem: Problem, start: Vector, x: Array, u: Array, *policy: Any) -> Plan:
        gains, steps, length = policy
        self.evaluations += len(u)
        _, cost, x, u, residuals = self._forward(
            *(start, 0.0, x, u, steps, gains, length, *problem.reference, *problem[1:4]),
            *(*_drives(problem), problem.user_weight),
        )
        return Plan(x, u, gains, residuals, cost if math.isfinite(cost) else math.inf)

    def _derivatives(self, problem: Problem, plan: Plan) -> Array:
        draw = self.sampler.draw(self.turn) if self.sampler else ()
        self.turn += 1
        self.evaluations += len(plan.u) * (len(draw[0]) if draw else 1)
        return self._linearise(plan.x, plan.u, *problem.reference, *_drives(problem), *draw)[0]

    def _regulate(self, problem: Problem, plan: Plan, derivatives: Array) -> tuple[Any, ...]:
        extra = ()
        if self._user_cost:
            extra = self._expand(plan.x, plan.u, *problem.reference, problem.user_weight)
        _, _, promise, steps, gains = self._backward(
            *self._no_value, plan.caution, derivatives, plan.residuals, *problem[1:4], *extra
        )
        return steps, gains, promise

    # The rest is traced, and runs once for each knot.

    def _acceleration(
        self, q: Vector, qd: Vector, u: Vector, damping: Vector, armature: Vector
    ) -> Vector:
        added = armature + damping * self.h
        return self._arm.kernels.loaded_dynamics(q, qd, u - damping * qd, added)

    def _advance(self, x: Vector, cost: Any, old_x: Vector, old_u: Vector, *rest: Any) -> Any:
        step, gain, length, q_ref, qd_ref, qdd_ref, low, high, weights, *drives, user_weight = rest
        n, h = len(old_u), self.h
        u = clip(
            old_u + step * length + np.asarray(gain) @ (x - old_x), low[2 * n :], high[2 * n :]
        )
        state = x + np.concatenate([q_ref, qd_ref])
        q, qd = state[:n], state[n:]
        change = self._acceleration(q, qd, u, *drives) - qdd_ref
        overrun = state - clip(state, low[: 2 * n], high[: 2 * n])
        residuals = np.concatenate([x, u, change, overrun])
        cost = cost + weights @ (residuals * residuals) / 2
        if self._user_cost:
            own = self._user_cost.total(q, qd, u, Reference(q_ref, qd_ref, qdd_ref))
            cost = cost + user_weight * own / 2
        speed = x[n:] + h * change
        return np.concatenate([x[:n] + h * speed, speed]), cost, x, u, residuals

    def _exact(self, x: Vector, u: Vector, q_ref: Vector, qd_ref: Vector, *rest: Any) -> Any:
        (e, speed), (damping, armature) = x.reshape(2, -1), rest[1:]
        q, qd = q_ref + e, qd_ref + speed
        added = armature + damping * self.h
        by_q, by_qd, by_u = self._arm.kernels.loaded_derivatives(q, qd, u - damping * qd, added)
        return (hstack([by_q, by_qd - by_u * damping, by_u]),)

    def _sampled(self, x: Vector, u: Vector, q_ref: Vector, qd_ref: Vector, *rest: Any) -> Any:
        assert self.sampler is not None
        e, speed = x.reshape(2, -1)
        return (self.sampler.derivative(q_ref + e, qd_ref + speed, u, *rest[1:]),)

    def _user_terms(self, x: Vector, u: Vector, *rest: Any) -> tuple[Any, Any]:
        """Return the slope of the user's cost, and a curvature that is never negative."""
        assert self._user_cost is not None
        value, (*reference, weight) = self._user_cost.value, rest
        point = np.concatenate([x[: len(u)] + reference[0], x[len(u) :] + reference[1], u])

        def at(z: Vector) -> Any:
            return value(*z.reshape(3, -1), *reference)

        if self._user_cost.has_residuals:  # Gauss-Newton
            slopes = _finite(derivative(at, point))
            return at(point) @ slopes * weight, slopes.T @ slopes * weight
        slope = _finite(derivative(at, point))
        curvature = _finite(derivative(lambda z: derivative(at, z), point))
        # By Gershgorin's theorem, a diagonal that outweighs its row leaves no negative eigenvalue.
        own = curvature.diagonal()
        lack = maximum(abs(curvature).sum(axis=1) - abs(own) - own, 0.0)
        return slope * (weight / 2), (curvature + np.diag(lack)) * (weight / 2)

    def _retreat(self, value_x: Vector, value_xx: Any, promise: Any, *rest: Any) -> tuple[Any, ...]:
        """Take the quadratic cost-to-go one knot back, and return that knot's step and gain."""
        caution, slopes, residuals, low, high, weights, *user = rest
        n = len(slopes)
        slopes = dense(slopes, above=3)
        own, change, overrun = np.split(weights * residuals, [3 * n, 4 * n])
        walls = np.append(where(residuals[4 * n :], weights[4 * n :], 0.0), np.zeros(n))
        both = transition(slopes, self.h, drift=1.0)
        q_z = own + np.append(overrun, np.zeros(n)) + change @ slopes + value_x @ both
        q_zz = slopes.T @ (slopes * weights[3 * n : 4 * n, None]) + both.T @ (value_xx @ both)
        q_zz = q_zz + diagonal(weights[: 3 * n] + walls)
        if user:
            q_z, q_zz = q_z + user[0], q_zz + user[1]

        q_u, q_ux, q_uu = q_z[2 * n :], q_zz[2 * n :, : 2 * n], dense(q_zz[2 * n :, 2 * n :])
        q_uu = q_uu * (1.0 + np.eye(n) * caution)
        u = residuals[2 * n : 3 * n]
        step, free, pinned = _bounded_step(q_uu, q_u, low[2 * n :] - u, high[2 * n :] - u)
        gain = solve_positive(pinned, q_ux * -free[:, None])
        value_xx = q_zz[: 2 * n, : 2 * n] + q_ux.T @ gain
        promise = promise - step @ (q_u + q_uu @ step / 2)
        return q_z[: 2 * n] + step @ q_ux, (value_xx + value_xx.T) / 2, promise, step, gain


def _drives(problem: Problem) -> tuple[Vector, Vector]:
    return problem.damping, 0 * problem.damping if problem.armature is None else problem.armature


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
