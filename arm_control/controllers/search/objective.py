"""What the search minimises: the cost of the outcome that is predicted for a candidate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, clip, maximum, minimum, record, sqrt, where
from arm_control.controllers.costs import UserCost
from arm_control.controllers.search.look_ahead import LookAhead, Outcome, Prediction, Weights
from arm_control.model import Arm, kinematics

_WALL = 100.0  # the cost of a radian past a joint limit


class Score:
    """Squared errors of the joints, the tip and the speed, each free of the arm's scale.

    That of the joints serves orientation, redundancy and the limits at once. A user's cost takes
    the place of the first two.
    """

    def __init__(self, arm: Arm, user_cost: UserCost | None) -> None:
        self._arm, self._user_cost = arm, user_cost

    def __call__(self, end: Outcome, ahead: LookAhead) -> Any:
        lag = ahead.weights.velocity * self._squared(end.qd - ahead.target.qd)
        if self._user_cost:
            own = self._user_cost.total(end.q, end.qd, end.u, ahead.target)
            return own + lag + self._walls(end, ahead)
        miss = tip_position(self._arm, end.q) - ahead.target_tip
        joints, tip = self._squared(end.q - ahead.target.q), miss @ miss / self._arm.reach**2
        return self._position(joints, tip, ahead) + lag

    def weights(self, params: Any) -> Weights:
        """Return the weights. A speed counts by how far it goes in the look-ahead."""
        return Weights(params.tip_weight, params.velocity_weight * params.look_ahead**2)

    def _position(self, joints: Any, tip: Any, ahead: LookAhead) -> Any:
        return joints + ahead.weights.position * tip

    def _walls(self, end: Outcome, ahead: LookAhead) -> Any:
        """The reference keeps within the joint limits, but a user's cost need not keep to it."""
        walls, target = ahead.walls, ahead.target
        inside = clip(end.q, minimum(walls.lower, target.q), maximum(walls.upper, target.q))
        excess = maximum(abs(end.qd) - maximum(walls.speed, abs(target.qd)), 0.0)
        return _WALL * (self._squared(end.q - inside) + self._squared(ahead.duration * excess))

    def _squared(self, error: Vector) -> Any:
        radians = error / self._arm.joint_scale
        return radians @ radians


class ClassicScore(Score):
    """The distance in metres, of the tip or else of the joints, and the squared error of speed."""

    def weights(self, params: Any) -> Weights:
        """Return the weights."""
        return Weights(params.classic_position_weight, params.classic_velocity_weight)

    def _position(self, joints: Any, tip: Any, ahead: LookAhead) -> Any:
        squared = where(ahead.is_point_goal, tip, joints)
        return ahead.weights.position * self._arm.reach * sqrt(squared)


class Objective:
    """A prediction and a score, compiled as far as they can be.

    Attributes:
        cost: Takes a candidate, a shift from it or rows of shifts, and a `LookAhead`.
        prediction: What it predicts with.
        shape: How a kernel declares a `LookAhead`.
    """

    def __init__(self, prediction: Prediction, score: Score, dof: int, shape: LookAhead) -> None:
        self.prediction, self.shape, self.dof = prediction, shape, dof
        self._score: Callable[[Outcome, LookAhead], Any] = score
        self.cost: Callable[[Vector, Array, LookAhead], Any] = self._cost
        if prediction.is_traceable:
            self.cost = Kernel(self._cost, {"candidate": dof, "shift": dof, "ahead": shape})
        else:  # Only the samples themselves need be Python.
            kernel = Kernel(score, {"end": record(Outcome, dof), "ahead": shape})
            self._score = kernel.prepare().prepare(batch=True)

    def _cost(self, candidate: Vector, shift: Array, ahead: LookAhead) -> Any:
        return self._score(self.prediction.outcome(candidate + shift, ahead), ahead)


def tip_position(arm: Arm, q: Vector) -> Vector:
    """Return the tip's position. It is traced in line, so that its rotation falls away."""
    return kinematics.pose(arm.chain, q)[:3, 3]
