"""Control with no derivatives: on each tick, descend a cost that is found by looking ahead.

The default search is free of the arm's scale. It searches over acceleration, and steps by the
cost's slope over its curvature, so it has no gain to set. Its effort is clipped afterwards:
a search that keeps within the limits swings the other joints to help a saturated one, and can lose
the arm. The classic search is Spall's, on raw efforts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, clip, less, maximum, minimum, sqrt, where
from arm_control.controllers.base import ControllerParams, State
from arm_control.controllers.costs import Cost, UserCost, top_speed
from arm_control.controllers.pipeline.geared_arm import GearedArm
from arm_control.controllers.prediction import SamplingController
from arm_control.model import Arm, kinematics
from arm_control.motion import PointGoal, Reference
from arm_control.numerics.sampling import random_signs
from arm_control.parameters import param

_TICKS_OF_SIGNS = 101  # drawn beforehand, and used in turn
_WALL = 100.0  # the cost of a radian past a joint limit
_FARTHEST = 30.0  # rad/s² in one jump
_NUMBERS = 7  # that end a scene, after its rows of joint values
_CLASSIC_TOLERANCE = 1e-5  # N m, summed over the joints
_SCALE_FREE, _CLASSIC = {"preset": "scale_free"}, {"preset": "classic"}


@dataclass(frozen=True)
class SearchParams(ControllerParams):
    """The `classic_` parameters fit one arm only: these are for `three_link`."""

    preset: str = param(
        "scale_free", "", "The search and its cost.", choices=("scale_free", "classic")
    )
    iterations: int = param(
        0,
        "",
        "Iterations on each tick. Zero: ten, or one for each joint if that is more.",
        low=0,
        high=200,
    )
    look_ahead: float = param(
        0.1,
        "s",
        "How far ahead the cost is taken.",
        low=0.005,
        high=1,
        tune=(0.02, 0.3),
        rate_power=-0.5,
    )
    tip_weight: float = param(
        1.0,
        "",
        "Cost of tip error, in reaches.",
        low=0,
        high=100,
        tune=(0.1, 10),
        tune_if=_SCALE_FREE,
    )
    velocity_weight: float = param(
        0.05, "", "Cost of velocity error.", low=0, high=100, tune=(0.005, 1), tune_if=_SCALE_FREE
    )
    classic_position_weight: float = param(
        1000.0, "1/m", "Cost of distance.", low=0, high=1e6, tune=(100, 1e4), tune_if=_CLASSIC
    )
    classic_velocity_weight: float = param(
        100.0, "s²", "Cost of speed.", low=0, high=1e6, tune=(1, 1e3), tune_if=_CLASSIC
    )
    classic_step: float = param(
        0.101,
        "",
        "Spall's a: the step size.",
        low=1e-9,
        high=1e4,
        tune=(1e-3, 10),
        tune_if=_CLASSIC,
    )
    classic_stability: float = param(0.193, "", "Spall's A: damps early steps.", low=0, high=1e3)
    classic_perturbation: float = param(
        0.0277, "N m", "Spall's c.", low=1e-9, high=1e3, tune=(1e-3, 1), tune_if=_CLASSIC
    )


class DirectSearch(SamplingController):
    """What SPSA and FDSA share. They differ only in how they sample for a direction.

    `cost` replaces the position error in the cost, and `plant` the model in the look-ahead.
    """

    _x: Vector  # what is searched: acceleration beyond the reference's, or if classic, effort
    _ahead: Any = 0.0  # the effort that the reference needs
    _tick: int
    _iterations: float  # that the classic search took, which may stop early
    _set_up: Callable[..., Any]
    _descend: Loop
    _choose: Callable[..., Any]

    def __init__(
        self, arm: Arm, dt: float = 0.001, seed: int = 0, cost: Cost | None = None, **params: Any
    ) -> None:
        self._user_cost = None if cost is None else UserCost(cost, arm)
        super().__init__(arm, dt, seed, **params)

    def torque(self, state: State, reference: Reference) -> Vector:
        """Improve on the last tick's answer."""
        self._tick = (self._tick + 1) % _TICKS_OF_SIGNS
        signs, x, gains = self._signs[self._tick], self._x, self._vector
        by_joints = 0.0 if isinstance(self._guide.goal, PointGoal) else 1.0
        q_ref, qd_ref, qdd_ref = reference
        scene = self._set_up(state.q, state.qd, q_ref, qd_ref, qdd_ref, by_joints, gains)
        if self._is_classic or self._is_black_box:
            last_ahead, ahead = (
                self._ahead,
                self._predictor.effort(*state[1:3], qdd_ref, self._ahead),
            )
            self._ahead = np.minimum(np.maximum(ahead, state.low), state.high)
        if self._is_classic:
            guess = x + self._ahead - last_ahead
            self._x, k, _ = self._descend(guess, 1.0, signs, scene, state.low, state.high, gains)
            self._iterations = k - 1
            return self._x
        if self._is_black_box:
            self._inertia = self._predictor.inertia(state.q)
        x, best, least = self._descend(x, x, np.inf, signs, scene)
        self._x, u = self._choose(x, best, least, scene)
        return u

    def restart(self) -> None:
        """Forget the last answer."""
        self._x = self._ahead = self._zeros
        self._tick = self._iterations = 0

    @property
    def model_evaluations(self) -> int:
        """The samples of the cost, and the effort for the result."""
        direction, gradient = self._samples()
        if self._is_classic:
            return int(self._iterations) * gradient + 1
        return len(self._signs[0]) * (direction + 3) + 2 + 2 * self._is_black_box

    def _samples(self) -> tuple[int, int]:
        """Return how many samples `_direction` takes, and how many `_gradient` does."""
        raise NotImplementedError

    def _direction(self, x: Vector, signs: Vector, scene: Vector) -> Vector:
        """Return a direction to search along, about a unit long in each joint."""
        raise NotImplementedError

    def _gradient(self, x: Vector, signs: Vector, size: Any, scene: Vector) -> Vector:
        """Return the classic estimate of the cost's gradient, from perturbations of `size`."""
        raise NotImplementedError

    def _scene(self, q: Vector, qd: Vector, *rest: Any) -> Vector:
        """Return all that the cost needs and that one tick does not change, as one vector."""
        q_ref, qd_ref, qdd_ref, by_joints = rest
        params, h = self.params, self.params.look_ahead
        target = q_ref + h * (qd_ref + h / 2 * qdd_ref)
        if self._is_classic:
            weights = [params.classic_position_weight, params.classic_velocity_weight]
        else:
            weights = [params.tip_weight, params.velocity_weight]
        rows = [q, qd, target, qd_ref + h * qdd_ref, qdd_ref, self._learned_armature]
        rows += [*self.limits[:2], top_speed(self.arm, self.limits)] if self._user_cost else ()
        return np.concatenate([*rows, self._tip(target), [h, by_joints, *weights]])

    def _tip(self, q: Vector) -> Vector:
        # Traced in line, and not called, so that the rotation that is not needed falls away.
        return kinematics.pose(self.arm.chain, q)[:3, 3]

    def _effort(self, x: Array, scene: Vector) -> Array:
        q, qd, _, _, qdd_ref, armature, *_ = scene[:-_NUMBERS].reshape(-1, self.arm.dof)
        if self._is_classic:
            return x
        if self._is_black_box:
            return self._ahead + x @ self._inertia
        return GearedArm(self._rigid_arm, armature).inverse_dynamics(q, qd, qdd_ref + x)

    def _sample(self, x: Vector, shift: Array, scene: Vector) -> Any:
        """Return the cost at `x + shift`, or at each row of shifts."""
        q, qd, _, _, qdd_ref, *_ = scene[:-_NUMBERS].reshape(-1, self.arm.dof)
        u = self._effort(x + shift, scene)
        # By the model, the effort for an acceleration gives just that. A black box must be asked.
        qdd = self._predictor.acceleration(q, qd, u) if self._is_black_box else qdd_ref + x + shift
        return self._score(u, qdd, scene)

    def _look_ahead(self, u: Vector, qdd: Vector, scene: Vector) -> Any:
        """Return the cost of holding an effort, which gives `qdd`, for the look-ahead time."""
        q, qd, *rows = scene[:-_NUMBERS].reshape(-1, self.arm.dof)
        reference, arm, limits = Reference(*rows[:3]), GearedArm(self._rigid_arm, rows[3]), rows[4:]
        *tip, h, by_joints, position_weight, velocity_weight = scene[-_NUMBERS:]
        if self._is_classic and not self._is_black_box:
            q, qd = arm.rk4_step(q, qd, u, h)
        else:
            q, qd = q + h * (qd + h / 2 * qdd), qd + h * qdd
        lag = _squared((qd - reference.qd) / arm.joint_scale)
        speed_cost = velocity_weight * lag * (1.0 if self._is_classic else h * h)
        if self._user_cost:
            # The reference keeps within the joint limits, but a user's cost need not keep to it.
            inside = clip(q, minimum(limits[0], reference.q), maximum(limits[1], reference.q))
            excess = h * maximum(abs(qd) - maximum(limits[2], abs(reference.qd)), 0.0)
            wall = _WALL * sum(_squared(past / arm.joint_scale) for past in (q - inside, excess))
            return self._user_cost.total(q, qd, u, reference) + speed_cost + wall
        joints = _squared((q - reference.q) / arm.joint_scale)
        miss = _squared(self._tip(q) - np.array(tip)) / arm.reach**2
        if self._is_classic:
            return position_weight * arm.reach * sqrt(where(by_joints, joints, miss)) + speed_cost
        return joints + position_weight * miss + speed_cost

    def _iterate(self, x: Vector, best: Vector, least: Any, signs: Vector, scene: Vector) -> Any:
        """Jump to the bottom of the parabola through three samples, or else downhill."""
        line = self._direction(x, signs, scene) * self.arm.joint_scale
        behind, here, beyond = self._cost(x, np.array([-line, 0 * line, line]), scene)
        slope, curvature = (beyond - behind) / 2, beyond - 2 * here + behind
        downhill = _FARTHEST * (less(slope, 0.0) - less(0.0, slope))
        step = clip(
            where(less(0.0, curvature), -slope / curvature, downhill), -_FARTHEST, _FARTHEST
        )
        # Where the cost is no parabola a jump may be for the worse. Then most of it is taken back.
        better, worse = less(here, least), less(least + 1e-9 * abs(least), here)
        return (
            where(worse, best + (x - best) / 4, x + step * line),
            where(better, x, best),
            where(better, here, least),
        )

    def _pick(self, x: Vector, best: Vector, least: Any, scene: Vector) -> tuple[Vector, Vector]:
        """Return the best point and its effort, which are not finite if no cost was."""
        cost = self._cost(x, np.zeros(len(x)), scene)
        best = where(less(cost, least), x, best)
        return best, where(less(least, np.inf), self._effort(best, scene), np.nan)

    def _iterate_classic(self, u: Vector, k: Any, signs: Vector, *rest: Any) -> tuple[Any, ...]:
        (scene, low, high), params = rest, self.params
        gain = params.classic_step / (params.classic_stability + k) ** 0.602
        gradient = self._gradient(u, signs, params.classic_perturbation / k**0.101, scene)
        moved = clip(u - gain * gradient, low, high)
        return moved, k + 1, less(sum(abs(moved - u)), _CLASSIC_TOLERANCE)

    def _prepare(self) -> None:
        n = self.arm.dof
        scene = (9 if self._user_cost else 6) * n + _NUMBERS
        self._is_classic = self.params.preset == "classic"
        rng = np.random.default_rng(self.seed)
        iterations = self.params.iterations or max(10, n)
        self._signs = list(random_signs(rng, _TICKS_OF_SIGNS, iterations, n))
        self._inertia = np.eye(n)
        self._score: Callable[..., Any] = self._look_ahead
        self._cost: Callable[..., Any] = Kernel(self._sample, {"x": n, "shift": n, "scene": scene})
        if self._is_black_box:  # Only the samples themselves need be Python.
            score = Kernel(self._look_ahead, {"u": n, "qdd": n, "scene": scene})
            self._score, self._cost = score.prepare().prepare(batch=True), self._sample
        shapes = {**dict.fromkeys(("q", "qd", "q*", "qd*", "qdd*"), n), "by_joints": ()}
        self._set_up = self._kernel(self._scene, shapes).prepare().call
        if self._is_classic:
            shapes = {"u": n, "k": (), "signs": n, "scene": scene, "low": n, "high": n}
            self._descend = Loop(self._kernel(self._iterate_classic, shapes), 2, stops=True)
        else:
            found = {"x": n, "best": n, "least": ()}
            self._descend = Loop(Kernel(self._iterate, {**found, "signs": n, "scene": scene}), 3)
            self._choose = Kernel(self._pick, {**found, "scene": scene}).prepare().call
        if self._is_black_box or self._user_cost:
            self._prepare_model()

    def _closing_rate(self, params: Any) -> Any:
        return 1 / params.look_ahead

    def _compensates(self) -> tuple[bool, bool]:
        return True, self._user_cost is None


def _squared(vector: Vector) -> Any:
    return vector @ vector
