"""How a candidate of the search becomes an effort, and where that effort takes the arm.

A candidate is what is asked beyond the needs of the reference. So zero is a fair first guess, and
the last tick's answer a good one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import record
from arm_control.controllers.base import State
from arm_control.controllers.prediction import Predictor, extrapolate
from arm_control.motion import Reference


class Feedforward(NamedTuple):
    """What the reference needs now."""

    effort: Vector
    inertia: Any = None  # the effort per unit of acceleration beyond that


class Weights(NamedTuple):
    """Of the terms of the cost."""

    position: Any
    velocity: Any


class Walls(NamedTuple):
    """What a user's cost is kept within."""

    lower: Vector
    upper: Vector
    speed: Vector


class LookAhead(NamedTuple):
    """All that the cost of a candidate depends on. It is the same throughout one tick."""

    state: State
    feedforward: Feedforward
    learned_armature: Vector
    duration: Any
    target: Reference  # where the reference will be by then
    target_tip: Vector
    is_point_goal: Any  # 1 or 0
    weights: Weights
    walls: Walls


class Outcome(NamedTuple):
    """An effort, and the state after it has been held for the look-ahead."""

    q: Array
    qd: Array
    u: Array


class Prediction:
    """Searches over accelerations. By the model, the effort for each gives just that.

    It is the acceleration that is held: an effort held for 0.1 s would spin a light wrist round.

    Attributes:
        is_traceable: False if it calls a black box. It then takes rows of candidates too.
        feedforward_shape: How a kernel declares what `feedforward` returns.
        evaluations: Of the model on each tick, beside the outcomes.
    """

    evaluations = 1

    def __init__(self, predictor: Predictor, dof: int) -> None:
        self.predictor, self.is_traceable = predictor, predictor.is_model
        self.feedforward_shape = self._feedforward_shape(dof)

    def feedforward(self, state: State, reference: Reference, last: Feedforward) -> Feedforward:
        """Return what candidates are added to on this tick, given that of the `last`."""
        return last

    def effort(self, candidate: Array, ahead: LookAhead) -> Array:
        """Return the effort that a candidate stands for."""
        predictor, now = self.predictor.with_armature(ahead.learned_armature), ahead.state
        return predictor.effort(now.q, now.qd, ahead.target.qdd + candidate, candidate)

    def outcome(self, candidate: Array, ahead: LookAhead) -> Outcome:
        """Return where a candidate takes the arm."""
        now, qdd = ahead.state, ahead.target.qdd + candidate
        q, qd = extrapolate(now.q, now.qd, qdd, ahead.duration)
        return Outcome(q, qd, self.effort(candidate, ahead))

    def _feedforward_shape(self, dof: int) -> Any:
        return None


class EffortPrediction(Prediction):
    """Searches over efforts, and rolls each out. This is the classic way."""

    def feedforward(self, state: State, reference: Reference, last: Feedforward) -> Feedforward:
        """Return the effort that the reference needs, as far as there is room for it."""
        u = self.predictor.effort(state.q, state.qd, reference.qdd, last.effort)
        return Feedforward(np.minimum(np.maximum(u, state.low), state.high))

    def effort(self, candidate: Array, ahead: LookAhead) -> Array:
        """Return the effort that a candidate stands for."""
        return ahead.feedforward.effort + candidate

    def outcome(self, candidate: Array, ahead: LookAhead) -> Outcome:
        """Return where a candidate takes the arm."""
        predictor, u = (
            self.predictor.with_armature(ahead.learned_armature),
            self.effort(candidate, ahead),
        )
        q, qd = predictor.roll_out(ahead.state.q, ahead.state.qd, u, ahead.duration)
        return Outcome(q, qd, u)

    def _feedforward_shape(self, dof: int) -> Any:
        return record(Feedforward, effort=dof)


class BlackBoxPrediction(EffortPrediction):
    """Searches over accelerations, guesses the effort for each, and asks what that gives."""

    evaluations = 3

    def feedforward(self, state: State, reference: Reference, last: Feedforward) -> Feedforward:
        """Return the effort that the reference needs, and the URDF's inertia."""
        effort = super().feedforward(state, reference, last).effort
        return Feedforward(effort, self.predictor.inertia(state.q))

    def effort(self, candidate: Array, ahead: LookAhead) -> Array:
        """Return the effort that a candidate stands for."""
        return ahead.feedforward.effort + candidate @ ahead.feedforward.inertia

    def _feedforward_shape(self, dof: int) -> Any:
        return record(Feedforward, effort=dof, inertia=(dof, dof))
