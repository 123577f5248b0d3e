"""The iterative linear quadratic regulator: improve a plan by the LQR of its own neighbourhood."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, record
from arm_control.controllers.costs import UserCost
from arm_control.controllers.ilqr.knot import Knot, Quadratic, Update
from arm_control.controllers.ilqr.problem import Bounds, Error, Plan, Policy, Problem, Terms
from arm_control.controllers.linearisation import Draw, Sampler
from arm_control.model import Arm
from arm_control.motion import Reference
from arm_control.stepwise import Stepwise

_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01)
_LEAST_CAUTION, _MOST_CAUTION = 1e-4, 1e6


class Solver:
    """Compiled for one arm and one step `h`, and for any number of knots.

    Attributes:
        evaluations: Of the model, since the owner last cleared this.
    """

    def __init__(
        self,
        arm: Arm,
        h: float,
        linearisation: str = "exact",
        seed: int = 0,
        user_cost: UserCost | None = None,
    ) -> None:
        self.arm, self.h, self.evaluations = arm, h, 0
        self._knot = knot = Knot(arm, h, user_cost)
        n = arm.dof
        x, terms, bounds = record(Error, n), record(Terms, n), record(Bounds, n)
        reference = record(Reference, n)
        problem = record(
            Problem, n, reference=reference, bounds=bounds, weights=terms, user_weight=()
        )
        policy = record(Policy, x=x, u=n, gain=(n, 2 * n))

        shapes = {"x": x, "cost": (), "policy": policy, "step": n, "length": (), "problem": problem}
        self._forwards = Loop(Kernel(knot.forwards, shapes), carried=2)

        # A kernel is handed only the fields that it declares.
        point = {"x": x, "u": n, "problem": problem._replace(bounds=None, weights=None)}
        self._sampler = None
        self._linearise: Callable[..., Any]
        if linearisation == "exact":
            self._linearise = Kernel(self._slopes, point | {"draw": None}).prepare(batch=True)
        else:
            drives = record(Problem, damping=n, armature=n)
            self._sampler = Sampler(knot.acceleration, n, drives, linearisation, seed)
            self._linearise = Loop(Kernel(self._slopes, point | {"draw": self._sampler.shape}), 0)
        self._expand = user_cost and Loop(Kernel(self._user_cost, point), carried=0)

        shapes = {"to_go": _quadratic(2 * n), "promise": (), "caution": (), "slopes": (n, 3 * n)}
        shapes |= {"residuals": terms, "user_cost": user_cost and _quadratic(3 * n)}
        shapes |= {"problem": record(Problem, bounds=bounds, weights=terms)}
        self._backwards = Loop(Kernel(knot.backwards, shapes), carried=2, backwards=True)
        self._nothing_to_go = Quadratic(np.zeros(2 * n), np.zeros((2 * n, 2 * n)))

    def roll_out(self, problem: Problem, start: Error, policy: Policy) -> Plan:
        """Return the plan that a policy gives from `start`."""
        return self._try(problem, start, policy, policy.u, 0.0)

    def first_plan(self, problem: Problem, start: Error, u: Array, turn: int = 0) -> Plan:
        """Return the LQR about the reference, which `u` follows, rolled out from `start`."""
        zeros = np.zeros_like(u)
        policy = Policy(Error(zeros, zeros), u, zeros)
        plan = Plan(policy, record(Terms, zeros, effort=u), math.inf, turn=turn)
        update, _ = self._regulate(problem, plan, self._slopes_along(problem, plan))
        plan = self.roll_out(problem, start, policy._replace(gain=update.gain))
        return plan._replace(turn=turn + 1)

    def improve(self, problem: Problem, plan: Plan, tolerance: float = 1e-9) -> Stepwise[Plan]:
        """Do one iteration. The plan has converged when it promises under `tolerance` of gain."""
        slopes, turn = self._slopes_along(problem, plan), plan.turn + 1
        yield
        update, promise = self._regulate(problem, plan, slopes)
        policy = Policy(plan.policy.x, plan.policy.u, update.gain)
        if 0 <= promise <= tolerance * abs(plan.cost) + 1e-18:
            settled = plan.caution <= 1.0
            return Plan(policy, plan.residuals, plan.cost, plan.caution / 10, turn, settled)
        yield
        start = Error(policy.x.q[0], policy.x.qd[0])
        for length in _STEP_LENGTHS if promise > 0 else ():
            trial = self._try(problem, start, policy, update.step, length)
            if trial.cost < plan.cost:
                return trial._replace(caution=_caution_after(length, plan.caution), turn=turn)
        caution = max(10 * plan.caution, _LEAST_CAUTION)
        stuck = caution > _MOST_CAUTION
        return plan._replace(caution=min(caution, _MOST_CAUTION), turn=turn, converged=stuck)

    def _try(
        self, problem: Problem, start: Error, policy: Policy, step: Array, length: float
    ) -> Plan:
        self.evaluations += len(policy.u)
        _, cost, residuals = self._forwards(start, 0.0, policy, step, length, problem)
        policy = Policy(Error(residuals.position, residuals.speed), residuals.effort, policy.gain)
        return Plan(policy, residuals, cost if math.isfinite(cost) else math.inf)

    def _slopes_along(self, problem: Problem, plan: Plan) -> Array:
        sampler, policy = self._sampler, plan.policy
        self.evaluations += len(policy.u) * (sampler.samples if sampler else 1)
        (slopes,) = self._linearise(
            policy.x, policy.u, problem, sampler and sampler.draw(plan.turn)
        )
        return slopes

    def _regulate(self, problem: Problem, plan: Plan, slopes: Array) -> tuple[Update, float]:
        """Return the update of each knot, and what they promise to save."""
        user_cost = None
        if self._expand:
            (user_cost,) = self._expand(plan.policy.x, plan.policy.u, problem)
        _, promise, update = self._backwards(
            self._nothing_to_go, 0.0, plan.caution, slopes, plan.residuals, user_cost, problem
        )
        return update, promise

    # The rest is traced.

    def _slopes(self, x: Error, u: Vector, problem: Problem, draw: Draw) -> tuple[Any]:
        q, qd = problem.reference.q + x.q, problem.reference.qd + x.qd
        if self._sampler:
            return (self._sampler.derivative(q, qd, u, problem, draw),)
        return (self._knot.slopes(q, qd, u, problem),)

    def _user_cost(self, x: Error, u: Vector, problem: Problem) -> tuple[Quadratic]:
        q, qd = problem.reference.q + x.q, problem.reference.qd + x.qd
        return (self._knot.expand_user_cost(q, qd, u, problem),)


def _quadratic(size: int) -> Any:
    return record(Quadratic, slope=size, curvature=(size, size))


def _caution_after(length: float, caution: float) -> float:
    """Grow bolder after a long step, and more careful after a short one."""
    if length <= 0.1:
        return max(4 * caution, _LEAST_CAUTION)
    caution *= 0.2 if length >= 0.5 else 1.0
    return caution if caution >= _LEAST_CAUTION else 0.0
