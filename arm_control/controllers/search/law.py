"""Control with no derivatives: on each tick, descend a cost that is found by looking ahead.

    u = argmin cost(the state after u has been held for the look-ahead)

A preset picks three parts: a prediction, a score and a descent. SPSA and FDSA differ only in the
fourth, which is how they sample the cost.
"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import record
from arm_control.controllers.base import Controller, LawTraits, State
from arm_control.controllers.costs import Cost, UserCost, top_speed
from arm_control.controllers.prediction import BlackBox, extrapolate, predictor_for
from arm_control.controllers.search.descent import (
    ClassicDescent,
    Descent,
    Estimator,
    Found,
    ParabolicDescent,
)
from arm_control.controllers.search.look_ahead import (
    BlackBoxPrediction,
    EffortPrediction,
    Feedforward,
    LookAhead,
    Prediction,
    Walls,
    Weights,
)
from arm_control.controllers.search.objective import ClassicScore, Objective, Score, tip_position
from arm_control.model import Arm
from arm_control.motion import PointGoal, Reference
from arm_control.numerics.sampling import random_signs

_TICKS_OF_SIGNS = 101  # drawn beforehand, and used in turn


class DirectSearch(Controller):
    """What SPSA and FDSA share.

    Args:
        arm: The model of the arm.
        dt: The period of the loop, in s.
        seed: Of the random directions.
        cost: A function `cost(q, qd, u, reference)` of the predicted state, in place of the
            position error. It returns a number, or residuals whose squares are summed.
        plant: A black box `plant(q, qd, u)` that returns q and q̇ one `dt` later, to predict with
            in place of the model.
        **params: Its parameters.
    """

    traced = False

    _Estimator: ClassVar[type[Estimator]]
    _found: Found
    _feedforward: Feedforward
    _ticks: int

    def __init__(
        self,
        arm: Arm,
        dt: float = 0.001,
        seed: int = 0,
        cost: Cost | None = None,
        plant: BlackBox | None = None,
        **params: Any,
    ) -> None:
        self._user_cost = None if cost is None else UserCost(cost, arm)
        self._plant, self._predictor = plant, predictor_for(arm, dt, plant)
        super().__init__(arm, dt, seed, **params)

    def torque(self, state: State, reference: Reference) -> Vector:
        """Improve on the last tick's answer."""
        self._ticks += 1
        self._feedforward = self._prediction.feedforward(state, reference, self._feedforward)
        is_point_goal = float(isinstance(self.active_goal, PointGoal))
        ahead = self._look_ahead(state, reference, self._feedforward, is_point_goal)
        signs = self._signs[self._ticks % _TICKS_OF_SIGNS]
        self._found = self._descent.run(self._found.candidate, signs, ahead, self.params)
        return self._found.effort

    def restart(self) -> None:
        """Forget the last answer."""
        zeros = np.zeros(self.arm.dof)
        self._found, self._feedforward, self._ticks = Found(zeros, zeros, 0), Feedforward(zeros), 0

    def prepare_law(self) -> None:
        """Draw the random signs, and compile the preset's parts."""
        arm, n, params = self.arm, self.arm.dof, self.params
        rng, iterations = np.random.default_rng(self.seed), params.iterations or max(10, n)
        self._signs = list(random_signs(rng, _TICKS_OF_SIGNS, iterations, n))

        prediction, score, descent = self._preset()
        self._prediction, self._score = prediction(self._predictor, n), score(arm, self._user_cost)
        state, reference = record(State, n, t=()), record(Reference, n)
        feedforward = self._prediction.feedforward_shape
        self._look_ahead = self.compile_method(
            self._ahead, state=state, reference=reference, feedforward=feedforward, is_point_goal=()
        )
        shape = record(
            LookAhead,
            (),
            state=state._replace(t=None),
            feedforward=feedforward,
            learned_armature=n,
            target=reference,
            target_tip=3,
            weights=record(Weights, ()),
            walls=self._user_cost and record(Walls, n),
        )
        objective = Objective(self._prediction, self._score, n, shape)
        self._descent = descent(objective, self._Estimator(arm.joint_scale))

    def law_traits(self) -> LawTraits:
        """Say that an error closes in the look-ahead, unless a user's cost rests elsewhere."""
        return LawTraits(
            closing_rate=1 / self.params.look_ahead,
            holds_reference=self._user_cost is None,
            plant=self._plant,
        )

    @property
    def model_evaluations(self) -> int:
        """The samples of the cost, and what it takes to turn a candidate into an effort."""
        return int(self._found.evaluations) + self._prediction.evaluations

    def _preset(self) -> tuple[type[Prediction], type[Score], type[Descent]]:
        if self.params.preset == "classic":
            return EffortPrediction, ClassicScore, ClassicDescent
        return (
            Prediction if self._predictor.is_model else BlackBoxPrediction,
            Score,
            ParabolicDescent,
        )

    def _ahead(
        self, state: State, reference: Reference, feedforward: Feedforward, is_point_goal: Any
    ) -> LookAhead:
        arm, limits, duration = self.arm, self.limits, self.params.look_ahead
        q, qd = extrapolate(reference.q, reference.qd, reference.qdd, duration)
        walls: Any = self._user_cost and Walls(limits.lower, limits.upper, top_speed(arm, limits))
        return LookAhead(
            state=state,
            feedforward=feedforward,
            learned_armature=arm.learned_armature,
            duration=duration,
            target=Reference(q, qd, reference.qdd),
            target_tip=tip_position(arm, q),
            is_point_goal=is_point_goal,
            weights=self._score.weights(self.params),
            walls=walls,
        )
