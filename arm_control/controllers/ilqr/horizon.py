"""A plan that is renewed again and again, a little on each tick."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from arm_control.arrays import Array
from arm_control.controllers.ilqr.problem import Error, Policy, Problem
from arm_control.controllers.ilqr.solver import Solver
from arm_control.stepwise import Job, Stepwise


class RecedingHorizon:
    """Each plan starts from the last one, and gets one iteration, spread over a few ticks.

    Attributes:
        solver: Set by the owner, on a copy too: compiled code is not copied.
    """

    solver: Solver

    def __init__(self) -> None:
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "solver"}

    def reset(self) -> None:
        """Forget the plan."""
        self._policy: Policy | None = None  # with its efforts beyond the reference's
        self._job: Job | None = None
        self._planned_at, self._caution, self._plans = -math.inf, 0.0, 0

    def is_due(self, t: float) -> bool:
        """Say whether to begin another plan, which is once for each knot."""
        return self._job is None and t >= self._planned_at + self.solver.h * (1 - 1e-6)

    def begin(self, t: float, problem: Problem, start: Error, feedforward: Array) -> None:
        """Begin to plan from `start` at t. The reference needs `feedforward` at each knot."""
        self._plans += 1
        self._job = Job(self._replan, t, problem, start, feedforward)

    def advance(self, t: float) -> Policy | None:
        """Plan a little further. Return the policy for now, with its effort beyond the reference's.

        There is none if the last plan had no finite cost.
        """
        h = self.solver.h
        if self._job and self._job.advance():
            self._job = None
        lasts = h * len(self._policy.u) / 3 if self._policy else 0.0
        if self._job and t >= self._planned_at + lasts:
            self._job.finish()
            self._job = None
        if self._policy is None:
            return None
        return self._policy.at(min(int((t - self._planned_at) / h), len(self._policy.u) - 1))

    def _replan(
        self, t: float, problem: Problem, start: Error, feedforward: Array
    ) -> Stepwise[None]:
        solver, plan, knots = self.solver, None, len(feedforward)
        if self._policy is not None:
            shift = round((t - self._planned_at) / solver.h)
            yield
            old = self._policy.at(np.minimum(np.arange(shift, shift + knots), knots - 1))
            plan = solver.roll_out(problem, start, old._replace(u=feedforward + old.u))
            plan = plan._replace(caution=min(self._caution, 1.0), turn=self._plans)
        if plan is None or math.isinf(plan.cost):
            plan = solver.first_plan(problem, start, feedforward, self._plans)
        if math.isfinite(plan.cost):
            yield
            plan = yield from solver.improve(problem, plan)
        policy = plan.policy._replace(u=plan.policy.u - feedforward)
        self._policy = policy if math.isfinite(plan.cost) else None
        self._planned_at, self._caution = t, plan.caution
