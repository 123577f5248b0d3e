"""Receding-horizon iLQR. Planning is slower than control, so each tick applies the latest policy:

    u = u* + δuₖ + Kₖ (x − xₖ),   x being the error from the reference, and k the present knot

One iteration is spread over a few ticks, and starts from the last plan. Where the motors cannot
lift the arm to its goal, a whole swing is planned first, and that becomes the reference.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arm_control.arrays import Vector, checked
from arm_control.codegen import maximum, minimum, record
from arm_control.controllers.base import Controller, ControllerParams, LawTraits, State
from arm_control.controllers.costs import Cost, UserCost, closing_rate, top_speed
from arm_control.controllers.ilqr.horizon import RecedingHorizon
from arm_control.controllers.ilqr.offline import Move, Solution, optimise, prepare_to_optimise
from arm_control.controllers.ilqr.problem import Bounds, Error, Policy, Problem, Terms
from arm_control.controllers.ilqr.solver import Solver
from arm_control.controllers.linearisation import linearisation_param
from arm_control.errors import ArmControlError
from arm_control.model import Arm
from arm_control.motion import Goal, Reference, TrajectoryGoal, plan_motion
from arm_control.motion.goals import MAX_POINTS
from arm_control.parameters import param
from arm_control.stepwise import Stepwise, finish

_SWING_DURATIONS = (2.0, 3.0, 5.0)  # s
_SHARE_FOR_A_SWING = 0.9  # of the effort limits; feedback needs the rest
_WALL = 100.0  # the weight of passing a joint limit, against that of position error
_SPEED_WALL = 10.0  # s²; the same for a speed limit, which only a user's cost is tempted to pass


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
    """The iterative linear quadratic regulator, over a receding horizon.

    Args:
        arm: The model of the arm.
        dt: The period of the loop, in s.
        seed: Of the perturbations for a sampled linearisation, and of the guesses at a swing.
        cost: A function `cost(q, qd, u, reference)`, in place of the squared position error at
            each knot. It returns a number, or residuals whose squares are summed.
        **params: Its parameters.
    """

    Params = IlqrParams
    traced = False

    _evaluations: int

    def __init__(
        self, arm: Arm, dt: float = 0.001, seed: int = 0, cost: Cost | None = None, **params: Any
    ) -> None:
        self._user_cost = None if cost is None else UserCost(cost, arm)
        self._horizon = RecedingHorizon()
        super().__init__(arm, dt, seed, **params)

    def torque(self, state: State, reference: Reference) -> Vector:
        """Plan a little further, and apply the latest policy."""
        if self._horizon.is_due(state.t):
            self._begin_plan(state, reference)
        policy = self._horizon.advance(state.t)
        self._evaluations, self._solver.evaluations = self._solver.evaluations, 0
        if policy is None:
            return np.full_like(state.q, np.nan)
        return self._apply(state, reference, policy)

    def restart(self) -> None:
        """Forget the plan."""
        self._horizon.reset()
        self._evaluations = 0

    def prepare_law(self) -> None:
        """Compile the solver, and what poses its problems and applies its policy."""
        arm, n, params = self.arm, self.arm.dof, self.params
        h = max(params.knot_time, self.dt)
        self._solver = Solver(arm, h, params.linearisation, self.seed, self._user_cost)
        self._horizon.solver, self._knot_times = self._solver, h * np.arange(params.knots)
        state, reference = record(State, q=n, qd=n), record(Reference, n)
        policy = record(Policy, x=record(Error, n), u=n, gain=(n, 2 * n))
        self._needs = self.compile_method(self._knot_needs, batch=True, reference=reference)
        self._shared = self.compile_method(self._shared_by_knots)
        self._apply = self.compile_method(
            self._effort, state=state, reference=reference, policy=policy
        )
        prepare_to_optimise(arm)

    def law_traits(self) -> LawTraits:
        """Say how quickly the regulator closes an error, and offer to plan swings."""
        return LawTraits(
            closing_rate=closing_rate(self.params.position_weight, self.params.velocity_weight),
            holds_reference=self._user_cost is None,
            swing_planner=self._swing,
        )

    @property
    def model_evaluations(self) -> int:
        """u*, and the knots that this step's share of the planning went through."""
        return 1 + self._evaluations

    def solve(
        self, q: ArrayLike, goal: Goal, duration: float, qd: ArrayLike | None = None
    ) -> Solution:
        """Plan a whole motion to rest at a goal, for little effort and within the limits.

        It models the URDF's damping and the learned armature, and leaves the goal as it is.

        Args:
            q: Where the motion starts, (n,) in rad or m.
            goal: Where it ends: a `JointGoal`, `PointGoal` or `PoseGoal`.
            duration: In s.
            qd: The speeds at the start, (n,) in rad/s or m/s. None is rest.

        Returns:
            The motion, with a row for each `knot_time`. If its `reached` is false, give it more
            time or more effort.

        Raises:
            ArmControlError: The start or the goal does not fit the arm, or the duration is not
                above 0, or has more knots than a trajectory may have points.
        """
        solver, arm = self._solver, self._solver.arm
        start = Reference.at_rest(checked("q", q, (arm.dof,)))
        if qd is not None:
            start = start._replace(qd=checked("qd", qd, (arm.dof,)))
        longest = (MAX_POINTS - 2) * solver.h
        if not 0 < checked("duration", duration, ()) <= longest:
            raise ArmControlError(f"duration must be above 0 and at most {longest:g} s.")
        unlimited = self.limits._replace(effort=np.full(arm.dof, np.inf))
        target = plan_motion(arm, unlimited, *start, goal).destination
        move = Move(start, target, duration, self.limits, self.drives.armature - arm.armature)
        solution = finish(optimise(solver, move, self.seed))
        solver.evaluations = 0  # They are no step's.
        return solution

    def _swing(
        self, start: Vector, target: Vector, armature: Vector
    ) -> Stepwise[TrajectoryGoal | None]:
        limits = self.limits._replace(effort=_SHARE_FOR_A_SWING * self.limits.effort)
        for duration in _SWING_DURATIONS:
            move = Move(Reference.at_rest(start), target, duration, limits, armature)
            found = yield from optimise(self._solver, move, self.seed)
            if found.reached:
                return found.trajectory
        return None

    def _begin_plan(self, state: State, reference: Reference) -> None:
        ahead = self.reference(state.t + self._knot_times)
        ahead.q[:] += reference.q - ahead.q[0]  # as far as the limit on following error moved it
        feedforward, bounds = self._needs(ahead)
        self._solver.evaluations += len(feedforward)
        problem = self._shared()._replace(reference=ahead, bounds=bounds)
        self._horizon.begin(state.t, problem, _error(state, reference), feedforward)

    # The rest is traced.

    def _knot_needs(self, reference: Reference) -> tuple[Vector, Bounds]:
        """Return u*, and bounds that admit the reference. What damping takes cannot be spent."""
        limits, drag = self.limits, self.arm.damping * reference.qd
        return self.arm.inverse_dynamics(*reference), Bounds(
            lower=minimum(limits.lower, reference.q),
            upper=maximum(limits.upper, reference.q),
            speed=maximum(top_speed(self.arm, limits), abs(reference.qd)),
            least_effort=-limits.effort - drag,
            most_effort=limits.effort - drag,
        )

    def _shared_by_knots(self) -> Any:
        """Return the part of a problem that is the same at each knot."""
        params, per_unit = self.params, self.arm.joint_scale**-2.0
        position, nothing = per_unit * params.position_weight, 0 * per_unit
        weights = Terms(
            position=nothing if self._user_cost else position,
            speed=per_unit * params.velocity_weight,
            effort=nothing,
            acceleration=per_unit,
            past_position=_WALL * position,
            past_speed=_SPEED_WALL * position if self._user_cost else nothing,
        )
        return record(
            Problem,
            weights=weights,
            damping=nothing,  # It is fed forward outside the law.
            armature=self.arm.learned_armature,
            user_weight=params.position_weight,
        )

    def _effort(self, state: State, reference: Reference, policy: Policy) -> Vector:
        return self.arm.inverse_dynamics(*reference) + policy.effort(_error(state, reference))


def _error(state: State, reference: Reference) -> Error:
    return Error(state.q - reference.q, state.qd - reference.qd)
