"""Inverse kinematics within joint limits: Levenberg-Marquardt, restarted until it arrives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector, as_floats, checked
from arm_control.codegen import Kernel, Loop, clip, less, maximum, record, solve_positive, where
from arm_control.description import Chain
from arm_control.errors import ArmControlError
from arm_control.model.geometry import pose_error
from arm_control.model.kinematics import periodic, whole_turns
from arm_control.model.limits import Limits
from arm_control.stepwise import Stepwise

if TYPE_CHECKING:
    from arm_control.model.kernels import ModelKernels

POSITION_TOLERANCE, ORIENTATION_TOLERANCE = 1e-4, 1e-3  # m, rad
_ITERATIONS, _STARTS_IN_A_ROUND, _ROUNDS = 80, 6, 24
_LEAST_ROUNDS_WHEN_FAR = 3
_NEAR = 0.8  # rad: a solution this close to the start is not worth bettering
# Kept clear of each limit, in rad: the first if the target allows it, else the second.
_ROOM, _LEAST_ROOM = 0.05, 1e-5
_CRAMPED = 0.2  # rad of extra travel that such room is worth
_FARTHEST = 1e6  # reaches; a target beyond is brought in, before its square overflows


class IkSolution(NamedTuple):
    """What inverse kinematics found. The errors are those on the axes that count.

    Attributes:
        q: Joint positions within the limits, shape (n,), in rad or m.
        reached: Whether the tip is within 0.1 mm and 1 mrad of the target.
        position_error: The distance from the tip to the target, in m.
        orientation_error: The angle from the tip to the target, in rad. It is 0 for a point.
    """

    q: Vector
    reached: bool
    position_error: float
    orientation_error: float


class _Range(NamedTuple):
    lower: Vector
    upper: Vector


class _Problem(NamedTuple):
    target: Array
    weights: Vector  # of the error along each axis
    bounds: _Range


class _Iterate(NamedTuple):
    q: Vector
    damping: Any
    error: Vector  # of the tip at q, along each axis


class _Attempt(NamedTuple):
    """One descent's result. Of two, the smaller `miss` wins, and then the smaller `travel`."""

    solution: IkSolution
    miss: float  # zero if the target was reached
    travel: float  # rad from the start, with the penalty
    penalty: float


def checked_pose(name: str, value: object) -> Array:
    """Return a 4x4 rigid transform, its rotation made exact if it was typed with few digits."""
    pose = checked(name, value, (4, 4))
    rotation = pose[:3, :3]
    orthogonal = np.abs(rotation).max() < 2 and np.allclose(
        rotation.T @ rotation, np.eye(3), rtol=0, atol=1e-2
    )
    if not (orthogonal and np.linalg.det(rotation) > 0 and np.allclose(pose[3], [0, 0, 0, 1])):
        raise ArmControlError(
            f"{name} is not a rigid transform: it needs a rotation at its top left, "
            "and 0 0 0 1 as its last row."
        )
    left, _, right = np.linalg.svd(rotation)
    pose[:3, :3] = left @ right
    return pose


def as_target(target: object, rows: list[int] | None) -> tuple[Array, Vector]:
    """Return a point or a pose as a pose, and a 1 for each axis that counts."""
    mask = np.ones(6) if rows is None else np.eye(6)[rows].sum(axis=0)
    if as_floats("target", target).ndim == 2:
        return checked_pose("target", target), mask
    pose = np.eye(4)
    pose[:3, 3] = checked("target", target, (3,))
    return pose, mask * [1, 1, 1, 0, 0, 0]


class InverseKinematics:
    """The solver for one arm. Lengths are measured in reaches, so it needs no tuning."""

    def __init__(
        self, chain: Chain, kernels: ModelKernels, reach: float, joint_scale: Vector
    ) -> None:
        self.kernels, self._reach, self._joint_scale = kernels, reach, joint_scale
        self._axis_weights = np.repeat([1 / reach, 1.0], 3)
        n = len(chain.joints)
        self._periodic = periodic(chain)
        shapes = {
            "last": record(_Iterate, q=n, damping=(), error=6),
            "problem": record(_Problem, target=(4, 4), weights=6, bounds=record(_Range, n)),
            "iteration": (),
        }
        self._descend = Loop(Kernel(self._improve, shapes), carried=1, stops=True)
        self._iterations = np.zeros(_ITERATIONS)

    def _improve(self, last: _Iterate, problem: _Problem, _: Any) -> tuple[_Iterate, Any]:
        """Take one damped step, and keep it only if it helps. Say too whether to stop."""
        q, damping, target, weights = last.q, last.damping, problem.target, problem.weights
        lower, upper = problem.bounds.lower, problem.bounds.upper
        error = pose_error(target, self.kernels.pose(q))
        residual = weights * error
        jacobian = weights[:, None] * np.asarray(self.kernels.jacobian(q)) * self._joint_scale
        # A joint that is pushed against its limit sits this step out.
        free = where(less(0.0, residual @ jacobian), less(q, upper), less(lower, q))
        jacobian = jacobian * free
        pull = solve_positive(jacobian @ jacobian.T + np.eye(6) * damping, residual)
        trial = clip(q + self._joint_scale * (pull @ jacobian), lower, upper)
        trial_error = pose_error(target, self.kernels.pose(trial))
        before, after = residual @ residual, (weights * trial_error) @ (weights * trial_error)
        better = less(after, before)
        stalled = better * less(before - after, 1e-9 * before) + less(1e6, damping)
        kept = _Iterate(
            q=where(better, trial, q),
            damping=where(better, maximum(0.3 * damping, 1e-12), 5.0 * damping),
            error=where(better, trial_error, error),
        )
        return kept, less(after, 1e-22) + stalled

    def search(
        self,
        target: Array,
        mask: Vector,
        start: Vector,
        limits: Limits,
        seed: int = 0,
        penalty: Callable[[Vector], float] = lambda q: 0.0,
    ) -> Stepwise[IkSolution]:
        """Return the solution nearest `start`, or if there is none, the nearest miss.

        A solution with a `penalty`, counted in radians of extra travel, makes it look further.
        """
        weights = mask * self._axis_weights
        target = target.copy()
        target[:3, 3] /= max(1.0, np.abs(target[:3, 3]).max() / (_FARTHEST * self._reach))
        roomy, tight = (self._inset(limits, room) for room in (_ROOM, _LEAST_ROOM))

        def descend(q: Vector, bounds: _Range, weights: Vector = weights) -> IkSolution:
            first = _Iterate(np.minimum(np.maximum(q, bounds.lower), bounds.upper), 0.1, mask)
            last, _ = self._descend(first, _Problem(target, weights, bounds), self._iterations)
            left = last.error * mask
            position, orientation = float(left[:3] @ left[:3]), float(left[3:] @ left[3:])
            reached = position < POSITION_TOLERANCE**2 and orientation < ORIENTATION_TOLERANCE**2
            return IkSolution(last.q, reached, position**0.5, orientation**0.5)

        def attempt(q: Vector) -> _Attempt:
            found, cramped = descend(q, tight), 0.0
            if found.reached and ((found.q < roomy.lower) | (found.q > roomy.upper)).any():
                eased = descend(found.q, roomy)
                exact = eased.position_error + eased.orientation_error < 1e-7
                close = self._travel(found.q, eased.q) < _CRAMPED
                found, cramped = (eased, 0.0) if exact and close else (found, _CRAMPED)
            found = found._replace(q=self._nearest_turn(found.q, start, roomy))
            travel = self._travel(start, found.q) + cramped
            if not found.reached:  # rounded, so that of equal misses the nearest wins
                miss = np.hypot(found.position_error / self._reach, found.orientation_error)
                return _Attempt(found, 1 + round(miss, 5), travel, np.inf)
            extra = penalty(found.q)
            return _Attempt(found, 0.0, travel + extra, extra)

        best = attempt(start)
        if not best.penalty and best.travel <= _NEAR:
            return best.solution
        rng = np.random.default_rng(seed)
        for done in range(1, _ROUNDS + 1):
            offsets = rng.normal(0, 0.4, (_STARTS_IN_A_ROUND // 2, len(start)))
            near = start + self._joint_scale * offsets
            for guess in (*near, *rng.uniform(*limits.span(), near.shape)):
                yield
                best = min(best, attempt(guess), key=lambda each: (each.miss, each.travel))
            if not best.penalty and (best.travel <= _NEAR or done >= _LEAST_ROUNDS_WHEN_FAR):
                break
        if best.miss and mask[3:].any():  # the position comes first
            return descend(best.solution.q, tight, weights * np.repeat([1.0, 1e-3], 3))
        return best.solution

    def _travel(self, start: Vector, end: Vector) -> float:
        return float(np.abs((end - start) / self._joint_scale).max())

    def _inset(self, limits: Limits, room: float) -> _Range:
        margin = np.minimum(room * self._joint_scale, 0.1 * (limits.upper - limits.lower))
        return _Range(limits.lower + margin, limits.upper - margin)

    def _nearest_turn(self, q: Vector, start: Vector, bounds: _Range) -> Vector:
        """Take off whole turns, where that brings a joint nearer `start` within `bounds`."""
        moved = q - whole_turns(q - start)
        allowed = self._periodic & (moved >= bounds.lower) & (moved <= bounds.upper)
        return np.where(allowed, moved, q)
