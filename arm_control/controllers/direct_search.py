"""Control with no derivatives: on each tick, descend a cost that is found by looking ahead.

The default search is free of the arm's scale. It perturbs the effort by M Δ, so each sample is a
unit of acceleration, and steps by the cost's slope over its curvature, so it has no gain to set.
The classic search is Spall's, on raw efforts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, clip, less, maximum, minimum, sqrt, where
from arm_control.controllers.base import ControllerParams, State
from arm_control.controllers.costs import Cost, UserCost
from arm_control.controllers.prediction import SamplingController
from arm_control.model import Arm
from arm_control.motion import PointGoal, Reference
from arm_control.numerics.sampling import random_signs
from arm_control.parameters import param

_TICKS_OF_SIGNS = 101  # drawn beforehand, and used in turn
_WALL = 100.0  # the cost of a radian past a joint limit
_HEADROOM = 10.0  # effort limits
_CLASSIC_TOLERANCE = 1e-5  # N m, summed over the joints


@dataclass(frozen=True)
class SearchParams(ControllerParams):
    """The `classic_` parameters fit one arm only: these are for `three_link`."""

    preset: str = param(
        "scale_free", "", "The search and its cost.", choices=("scale_free", "classic")
    )
    iterations: int = param(10, "", "Iterations on each tick.", low=1, high=200)
    look_ahead: float = param(0.1, "s", "How far ahead the cost is taken.", low=0.005, high=1)
    tip_weight: float = param(1.0, "", "Cost of tip error, in reaches.", low=0, high=100)
    velocity_weight: float = param(0.05, "", "Cost of velocity error.", low=0, high=100)
    classic_position_weight: float = param(1000.0, "1/m", "Cost of distance.", low=0, high=1e6)
    classic_velocity_weight: float = param(100.0, "s²", "Cost of speed.", low=0, high=1e6)
    classic_step: float = param(0.101, "", "Spall's a: the step size.", low=1e-9, high=1e4)
    classic_stability: float = param(0.193, "", "Spall's A: damps early steps.", low=0, high=1e3)
    classic_perturbation: float = param(0.0277, "N m", "Spall's c.", low=1e-9, high=1e3)


class DirectSearch(SamplingController):
    """What SPSA and FDSA share. They differ only in how they sample for a direction.

    `cost` replaces the position error in the cost, and `plant` the model in the look-ahead.
    """

    _u: Vector
    _ahead: Vector  # the part of it that the reference needs
    _tick: int

    def __init__(
        self, arm: Arm, dt: float = 0.001, seed: int = 0, cost: Cost | None = None, **params: Any
    ) -> None:
        self._user_cost = None if cost is None else UserCost(cost, arm)
        super().__init__(arm, dt, seed, **params)

    def torque(self, state: State, reference: Reference) -> Vector:
        """Improve on the last tick's effort."""
        self._tick = (self._tick + 1) % _TICKS_OF_SIGNS
        signs, gains = self._signs[self._tick], self._vector
        by_joints = 0.0 if isinstance(self._guide.goal, PointGoal) else 1.0
        u, self._ahead, axes, scene, *bounds = self._begin(
            state.q, state.qd, *reference, self._u, self._ahead, *state[3:], by_joints, gains
        )
        if self._is_classic:
            self._u, _, _ = self._descend(u, 1.0, signs, scene, *bounds, gains)
        else:
            found = self._descend(u, u, np.inf, signs, axes, scene, *bounds, gains)
            self._u = self._choose(*found, scene, gains)
        return self._u

    def restart(self) -> None:
        """Forget the last effort."""
        self._u = self._ahead = self._zeros
        self._tick = 0

    def _direction(self, u: Vector, signs: Vector, axes: Array, scene: Vector) -> Vector:
        """Return a unit of acceleration to search along, given the effort for each joint's."""
        raise NotImplementedError

    def _gradient(self, u: Vector, signs: Vector, size: Any, scene: Vector) -> Vector:
        """Return the classic estimate of the cost's gradient, from perturbations of `size`."""
        raise NotImplementedError

    def _set_up(self, q: Vector, qd: Vector, *rest: Any) -> tuple[Any, ...]:
        """Return the first guess, the feed-forward effort, the search's axes and the scene."""
        q_ref, qd_ref, qdd_ref, u, last_ahead, low, high, by_joints = rest
        params, h = self.params, self.params.look_ahead
        if not self._is_classic:
            # The scale-free search may pass the limits, and its result is clipped. One that stays
            # inside swings the other joints to help a saturated one, and can lose the arm.
            low, high = -_HEADROOM * self.limits.effort, _HEADROOM * self.limits.effort
        ahead = clip(self._model.effort(q, qd, qdd_ref, last_ahead), low, high)
        target = q_ref + h * (qd_ref + h / 2 * qdd_ref)
        if self._is_classic:
            weights = [params.classic_position_weight, params.classic_velocity_weight]
        else:
            weights = [params.tip_weight, params.velocity_weight]
        tip = self.arm.pose(target)[:3, 3]
        scene = [q, qd, *self.limits[:2], target, qd_ref + h * qdd_ref, qdd_ref]
        scene += [tip, [h, by_joints, *weights]]
        axes = self._model.inertia(q) * self.arm.joint_scale[:, None]
        return (
            clip(u + ahead - last_ahead, low, high),
            ahead,
            axes,
            np.concatenate(scene),
            low,
            high,
        )

    def _sample(self, u: Vector, shift: Array, scene: Vector) -> Any:
        """Return the cost of the effort `u + shift`, or of one for each row of shifts."""
        n, u = self.arm.dof, u + shift
        return self._score(u, self._model.acceleration(scene[:n], scene[n : 2 * n], u), scene)

    def _look_ahead(self, u: Vector, qdd: Vector, scene: Vector) -> Any:
        """Return the cost of holding an effort, which gives `qdd`, for the look-ahead time."""
        arm = self.arm
        q, qd, lower, upper, *reference = scene[:-7].reshape(7, -1)
        tip, (h, by_joints, position_weight, velocity_weight) = scene[-7:-4], scene[-4:]
        if self._is_classic and not self._is_black_box:
            q, qd = arm.rk4_step(q, qd, u, h)
        else:
            q, qd = q + h * (qd + h / 2 * qdd), qd + h * qdd
        lag = _squared((qd - reference[1]) / arm.joint_scale)
        speed_cost = velocity_weight * lag * (1.0 if self._is_classic else h * h)
        if self._user_cost:
            # The reference keeps within the joint limits, but a user's cost need not keep to it.
            inside = clip(q, minimum(lower, reference[0]), maximum(upper, reference[0]))
            wall = _WALL * _squared((q - inside) / arm.joint_scale)
            return self._user_cost.total(q, qd, u, Reference(*reference)) + speed_cost + wall
        joints = _squared((q - reference[0]) / arm.joint_scale)
        miss = _squared(arm.pose(q)[:3, 3] - tip) / arm.reach**2
        if self._is_classic:
            return position_weight * arm.reach * sqrt(where(by_joints, joints, miss)) + speed_cost
        return joints + position_weight * miss + speed_cost

    def _iterate(self, u: Vector, best: Vector, least: Any, *rest: Any) -> tuple[Any, ...]:
        """Jump to the bottom of the parabola through three samples, if it has one."""
        signs, axes, scene, low, high = rest
        line = self._direction(u, signs, axes, scene) @ axes
        behind, here, beyond = self._cost(u, np.array([-line, 0 * line, line]), scene)
        slope, curvature = (beyond - behind) / 2, beyond - 2 * here + behind
        step = where(less(0.0, curvature), -slope / curvature, 0.0)
        # Where the cost is no parabola the jump may be for the worse, so the best point is kept.
        better = less(here, least)
        return clip(u + step * line, low, high), where(better, u, best), where(better, here, least)

    def _pick(self, u: Vector, best: Vector, least: Any, scene: Vector) -> Vector:
        cost = self._cost(u, np.zeros((1, len(u))), scene)[0]
        # With no finite cost at all the result is not finite either, and the arm is held.
        return where(less(cost, least), u, where(less(least, np.inf), best, np.nan))

    def _iterate_classic(self, u: Vector, k: Any, signs: Vector, *rest: Any) -> tuple[Any, ...]:
        (scene, low, high), params = rest, self.params
        gain = params.classic_step / (params.classic_stability + k) ** 0.602
        gradient = self._gradient(u, signs, params.classic_perturbation / k**0.101, scene)
        moved = clip(u - gain * gradient, low, high)
        return moved, k + 1, less(sum(abs(moved - u)), _CLASSIC_TOLERANCE)

    def _prepare(self) -> None:
        n, scene = self.arm.dof, 7 * self.arm.dof + 7
        self._is_classic = self.params.preset == "classic"
        rng = np.random.default_rng(self.seed)
        self._signs = list(random_signs(rng, _TICKS_OF_SIGNS, self.params.iterations, n))
        self._score: Callable[..., Any] = self._look_ahead
        self._cost: Callable[..., Any] = Kernel(self._sample, {"u": n, "shift": n, "scene": scene})
        if self._is_black_box:  # Only the samples themselves need be Python.
            score = Kernel(self._look_ahead, {"u": n, "qdd": n, "scene": scene})
            self._score, self._cost = score.prepare(batch=True), self._sample
        names = ("q", "qd", "q*", "qd*", "qdd*", "u", "ahead", "low", "high")
        shapes = {**dict.fromkeys(names, n), "by_joints": ()}
        self._begin = self._kernel(self._set_up, shapes).prepare().call
        given = {"scene": scene, "low": n, "high": n}
        if self._is_classic:
            body = self._kernel(self._iterate_classic, {"u": n, "k": (), "signs": n, **given})
            self._descend = Loop(body, carried=2, stops=True)
        else:
            found = {"u": n, "best": n, "least": ()}
            body = self._kernel(self._iterate, {**found, "signs": n, "axes": (n, n), **given})
            self._descend = Loop(body, carried=3)
            self._choose = self._kernel(self._pick, {**found, "scene": scene}).prepare().call
        if self._is_black_box or self._user_cost:
            self._prepare_model()

    def _compensates(self) -> tuple[bool, bool]:
        return True, self._user_cost is None


def _squared(vector: Vector) -> Any:
    return vector @ vector
