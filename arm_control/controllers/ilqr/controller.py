"""Receding-horizon iLQR. Planning is slower than control, so each tick applies the latest policy:

    u = u* + δuₖ + Kₖ (x − xₖ),   x being the error from the reference, and k the present knot

One iteration is spread over a few ticks, and starts from the last plan. Where the motors cannot
lift the arm to its goal, a whole swing is planned first, and that becomes the reference.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Array, Vector, checked
from arm_control.codegen import maximum, minimum
from arm_control.controllers.base import Controller, ControllerParams, State
from arm_control.controllers.costs import Cost, UserCost, closing_rate, top_speed
from arm_control.controllers.ilqr.offline import Solution, optimise
from arm_control.controllers.ilqr.solver import Plan, Problem, Solver
from arm_control.controllers.linearisation import linearisation_param
from arm_control.errors import ArmControlError
from arm_control.model import Arm, Limits
from arm_control.motion import Goal, Reference, TrajectoryGoal, plan_motion
from arm_control.motion.goals import MAX_POINTS
from arm_control.parameters import param
from arm_control.stepwise import Job, Stepwise, finish

_SWING_DURATIONS = (2.0, 3.0, 5.0)  # s
_SHARE_FOR_A_SWING = 0.9  # of the effort limits; feedback needs the rest
_WALL = 100.0  # the weight of passing a joint limit, against that of position error


@dataclass(frozen=True)
class IlqrParams(ControllerParams):
    """Weights are relative to 1 on squared acceleration: kp = √position_weight, roughly."""

    linearisation: str = linearisation_param()
    knots: int = param(30, "", "Knots in the horizon.", low=3, high=2000)
    knot_time: float = param(
        0.01, "s", "Time between knots, and between plans.", low=1e-3, high=0.1, shapes_kernel=True
    )
    position_weight: float = param(
        2.5e5, "1/s⁴", "Cost of position error.", low=1, high=1e10, tune=(1e3, 2.5e7), rate_power=4
    )
    velocity_weight: float = param(
        1200.0, "1/s²", "Cost of velocity error.", low=0, high=1e6, tune=(10, 3e4), rate_power=2
    )


class Ilqr(Controller):
    """`cost` replaces the squared position error in the cost of each knot."""

    Params = IlqrParams
    traced = False

    _plan: Plan | None
    _work: Job | None
    _plans: int  # how many have been begun
    _planned_at: float
    _extra: Array  # δu at each knot

    def __init__(
        self, arm: Arm, dt: float = 0.001, seed: int = 0, cost: Cost | None = None, **params: Any
    ) -> None:
        self._user_cost = None if cost is None else UserCost(cost, arm)
        super().__init__(arm, dt, seed, **params)

    def torque(self, state: State, reference: Reference) -> Vector:
        """Plan a little further, and apply the latest policy."""
        h = self._solver.h
        if self._work is None and state.t >= self._planned_at + h * (1 - 1e-6):
            self._work = self._begin_plan(state, reference)
        if self._work and self._work.advance():
            self._work = None
        if self._work and state.t >= self._planned_at + h * self.params.knots / 3:
            self._work.finish()  # The policy is running out, or there is none.
            self._work = None
        if self._plan is None:
            return np.full_like(state.q, np.nan)
        k = min(int((state.t - self._planned_at) / h), len(self._extra) - 1)
        policy = self._extra[k], self._plan.x[k], self._plan.gains[k]
        return self._apply(state.q, state.qd, *reference, *policy, self._vector)

    def restart(self) -> None:
        """Forget the plan."""
        self._plan = self._work = None
        self._planned_at, self._plans = -math.inf, 0

    @property
    def model_evaluations(self) -> int:
        """u*, and the knots that this step's share of the planning went through."""
        return 1 + self._solver.evaluations

    def solve(
        self, q: ArrayLike, goal: Goal, duration: float, qd: ArrayLike | None = None
    ) -> Solution:
        """Return a motion of `duration` from q to rest at `goal`, for little effort within limits.

        It models the URDF's damping. If `reached` is false, give it more time or more effort.
        """
        start = Reference.at_rest(checked("q", q, (self.arm.dof,)))
        if qd is not None:
            start = start._replace(qd=checked("qd", qd, (self.arm.dof,)))
        longest = (MAX_POINTS - 2) * self._solver.h
        if not 0 < checked("duration", duration, ()) <= longest:
            raise ArmControlError(f"duration must be above 0 and at most {longest:g} s.")
        unlimited = self.limits._replace(effort=np.full(self.arm.dof, np.inf))
        target = plan_motion(self.arm, unlimited, *start, goal).destination
        return finish(self._optimise(self.limits, start, target, duration, self._learned_armature))

    def _follow(self, t: float, q: Vector, qd: Vector, qdd: Vector) -> Reference:
        self._solver.evaluations = 0
        return self._guide.update(t, q, qd, qdd)

    def _optimise(self, *problem: Any) -> Stepwise[Solution]:
        return optimise(self._solver, self.arm, self.seed, *problem)

    def _swing(self, start: Vector, target: Vector) -> Stepwise[TrajectoryGoal | None]:
        limits: Limits = self.limits._replace(effort=_SHARE_FOR_A_SWING * self.limits.effort)
        if self._guide.time_scaling.gravity_load(target) <= 1:
            for duration in _SWING_DURATIONS:
                found = yield from self._optimise(
                    limits,
                    Reference.at_rest(start),
                    target,
                    duration,
                    self._guide.time_scaling.armature,
                )
                if found.reached:
                    return found.trajectory
        return None

    def _begin_plan(self, state: State, reference: Reference) -> Job:
        horizon = self._guide.spline.sample(state.t + self._offsets)
        horizon.q[:] += reference.q - horizon.q[0]  # as far as the leash has drawn it in
        ahead, low, high = self._knot(*horizon, self._vector)
        self._solver.evaluations += len(ahead)
        self._plans += 1
        costs = self._weights, self._zeros, self._user_weight
        problem = Problem(horizon, low, high, *costs, self._learned_armature.copy())
        error = np.concatenate([state.q - reference.q, state.qd - reference.qd])
        return Job(self._replan, state.t, problem, error, ahead)

    def _replan(self, t: float, problem: Problem, error: Vector, ahead: Array) -> Stepwise[None]:
        """Carry the last policy over to this error and time, and improve it once."""
        solver, old, plan = self._solver, self._plan, None
        solver.turn = self._plans
        if old is not None:
            shift = round((t - self._planned_at) / solver.h)
            rows = np.minimum(self._rows + shift, len(self._rows) - 1)
            yield
            plan = solver.roll_out(
                problem, error, old.x[rows], ahead + self._extra[rows], old.gains[rows]
            )
            plan = plan._replace(caution=min(old.caution, 1.0))
        if plan is None or math.isinf(plan.cost):
            plan = solver.first_plan(problem, error, ahead)
        if math.isfinite(plan.cost):
            yield
            plan = yield from solver.improve(problem, plan)
        self._plan = plan if math.isfinite(plan.cost) else None
        self._planned_at, self._extra = t, plan.u - ahead

    def _knot_terms(self, q: Vector, qd: Vector, qdd: Vector) -> tuple[Vector, Vector, Vector]:
        """Return u*, and the bounds on q, q̇ and u. What damping takes is not the law's to spend."""
        lower, upper, _, effort = self.limits
        drag, speed = self.arm.damping * qd, maximum(top_speed(self.arm, self.limits), abs(qd))
        low = np.concatenate([minimum(lower, q), -speed, -effort - drag])
        high = np.concatenate([maximum(upper, q), speed, effort - drag])
        return self.arm.inverse_dynamics(q, qd, qdd), low, high

    def _policy(self, q: Vector, qd: Vector, q_ref: Vector, qd_ref: Vector, *rest: Any) -> Vector:
        qdd_ref, extra, planned, gain = rest
        error = np.concatenate([q - q_ref, qd - qd_ref])
        return self.arm.inverse_dynamics(q_ref, qd_ref, qdd_ref) + extra + gain @ (error - planned)

    def _prepare(self) -> None:
        n, params = self.arm.dof, self.params
        h = max(params.knot_time, self.dt)
        self._solver = Solver(self.arm, h, params.linearisation, self.seed, self._user_cost)
        self._rows = np.arange(params.knots)
        self._offsets = h * self._rows
        reference: dict[str, Any] = dict.fromkeys(("q*", "qd*", "qdd*"), n)
        self._knot = self._kernel(self._knot_terms, reference).prepare(batch=True).call
        shapes = {"q": n, "qd": n, **reference, "extra": n, "planned": 2 * n, "gain": (n, 2 * n)}
        self._guide.swing_planner = self._swing
        self._apply = self._kernel(self._policy, shapes).prepare().call
        self.arm.kernels.mass_matrix.prepare().prepare(batch=True)  # for a swing's first guess
        _ = self.arm.home
        if self._user_cost and self._user_cost.value.trace is None:
            self._prepare_model()

    def _adopt(self, gains: Any) -> None:
        super()._adopt(gains)
        position, velocity = self.params.position_weight, self.params.velocity_weight
        self._user_weight = position
        weights = [position, velocity, 0, 1, _WALL * position, 0]
        if self._user_cost:
            weights[0], weights[-1] = 0, 10 * position
        self._weights: Array = np.kron(np.array(weights), self.arm.joint_scale**-2.0)

    def _closing_rate(self, params: Any) -> Any:
        return closing_rate(params.position_weight, params.velocity_weight)

    def _compensates(self) -> tuple[bool, bool]:
        return True, self._user_cost is None
