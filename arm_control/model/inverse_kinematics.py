"""Inverse kinematics within joint limits: Levenberg-Marquardt, restarted until it arrives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector, as_floats, checked
from arm_control.codegen import Kernel, Loop, clip, less, maximum, solve_positive, where
from arm_control.description import Chain
from arm_control.errors import ArmControlError
from arm_control.model.geometry import pose_error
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
    """Joint positions, and what is left of the error on the chosen axes, in m and rad."""

    q: Vector
    reached: bool
    position_error: float
    orientation_error: float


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
    counts = np.ones(6) if rows is None else np.eye(6)[rows].sum(axis=0)
    if as_floats("target", target).ndim == 2:
        return checked_pose("target", target), counts
    pose = np.eye(4)
    pose[:3, 3] = checked("target", target, (3,))
    return pose, counts * [1, 1, 1, 0, 0, 0]


class InverseKinematics:
    """The solver for one arm. Lengths are measured in reaches, so it needs no tuning."""

    def __init__(self, chain: Chain, kernels: ModelKernels, reach: float, unit: Vector) -> None:
        self.kernels, self._reach, self._unit = kernels, reach, unit
        self._axis_weights = np.repeat([1 / reach, 1.0], 3)
        n = len(chain.joints)
        # A whole turn changes nothing, unless a mimic turns by a fraction of it.
        self._periodic = np.ones(n, dtype=bool)
        for body in chain.bodies:
            self._periodic[body.coordinate] &= not body.prismatic and body.multiplier % 1 == 0
        shapes: dict[str, Any] = {"q": n, "damping": (), "error": 6, "target": (4, 4)}
        shapes |= {"weights": 6, "bounds": (2, n), "round": ()}
        self._descend = Loop(Kernel(self._improve, shapes), carried=3, stops=True)
        self._iterations = np.zeros(_ITERATIONS)

    def _improve(
        self, q: Vector, damping: Any, _: Vector, target: Array, weights: Vector, *rest: Any
    ) -> tuple[Any, ...]:
        """Take one damped step, and keep it only if it helps."""
        lower, upper = rest[0]
        error = pose_error(target, self.kernels.pose(q))
        residual = weights * error
        jacobian = weights[:, None] * np.asarray(self.kernels.jacobian(q)) * self._unit
        # A joint that is pushed against its limit sits this step out.
        free = where(less(0.0, residual @ jacobian), less(q, upper), less(lower, q))
        jacobian = jacobian * free
        pull = solve_positive(jacobian @ jacobian.T + np.eye(6) * damping, residual)
        trial = clip(q + self._unit * (pull @ jacobian), lower, upper)
        trial_error = pose_error(target, self.kernels.pose(trial))
        before, after = residual @ residual, (weights * trial_error) @ (weights * trial_error)
        better = less(after, before)
        stalled = better * less(before - after, 1e-9 * before) + less(1e6, damping)
        return (
            where(better, trial, q),
            where(better, maximum(0.3 * damping, 1e-12), 5.0 * damping),
            where(better, trial_error, error),
            less(after, 1e-22) + stalled,
        )

    def search(
        self,
        target: Array,
        counts: Vector,
        start: Vector,
        limits: Limits,
        seed: int = 0,
        drawback: Callable[[Vector], float] = lambda q: 0.0,
    ) -> Stepwise[IkSolution]:
        """Return the solution nearest `start`, or if there is none, the nearest miss.

        A solution with a `drawback`, counted in radians of extra travel, makes it look further.
        """
        weights = counts * self._axis_weights
        target = target.copy()
        target[:3, 3] /= max(1.0, np.abs(target[:3, 3]).max() / (_FARTHEST * self._reach))
        roomy, tight = (self._inset(limits, room) for room in (_ROOM, _LEAST_ROOM))

        def descend(q: Vector, bounds: Array, weights: Vector = weights) -> IkSolution:
            q = np.minimum(np.maximum(q, bounds[0]), bounds[1])
            q, _, error, _ = self._descend(
                q, 0.1, counts, target, weights, bounds, self._iterations
            )
            left = error * counts
            position, orientation = float(left[:3] @ left[:3]), float(left[3:] @ left[3:])
            reached = position < POSITION_TOLERANCE**2 and orientation < ORIENTATION_TOLERANCE**2
            return IkSolution(q, reached, position**0.5, orientation**0.5)

        def attempt(q: Vector) -> tuple[tuple[float, float], float, IkSolution]:
            found, cramped = descend(q, tight), 0.0
            if found.reached and ((found.q < roomy[0]) | (found.q > roomy[1])).any():
                eased = descend(found.q, roomy)
                exact = eased.position_error + eased.orientation_error < 1e-7
                close = np.abs((eased.q - found.q) / self._unit).max() < _CRAMPED
                found, cramped = (eased, 0.0) if exact and close else (found, _CRAMPED)
            found = found._replace(q=self._unwound(found.q, start, roomy))
            travel = float(np.abs((found.q - start) / self._unit).max()) + cramped
            if not found.reached:  # rounded, so that of equal misses the nearest wins
                miss = np.hypot(found.position_error / self._reach, found.orientation_error)
                return (1 + round(miss, 5), travel), np.inf, found
            flaw = drawback(found.q)
            return (0.0, travel + flaw), flaw, found

        rank, flaw, best = attempt(start)
        if best.reached and not flaw and rank[1] <= _NEAR:
            return best
        rng = np.random.default_rng(seed)
        for done in range(1, _ROUNDS + 1):
            near = start + self._unit * rng.normal(0, 0.4, (_STARTS_IN_A_ROUND // 2, len(start)))
            for guess in (*near, *rng.uniform(*limits.span(), near.shape)):
                yield
                rank, flaw, best = min((rank, flaw, best), attempt(guess), key=lambda each: each[0])
            if not flaw and (rank[1] <= _NEAR or done >= _LEAST_ROUNDS_WHEN_FAR):
                break
        if not best.reached and counts[3:].any():  # the position comes first
            return descend(best.q, tight, weights * np.repeat([1.0, 1e-3], 3))
        return best

    def _inset(self, limits: Limits, room: float) -> Array:
        margin = np.minimum(room * self._unit, 0.1 * (limits.upper - limits.lower))
        return np.array([limits.lower + margin, limits.upper - margin])

    def _unwound(self, q: Vector, start: Vector, bounds: Array) -> Vector:
        """Take off whole turns, where that brings a joint nearer `start` within `bounds`."""
        moved = q - 2 * np.pi * np.rint((q - start) / (2 * np.pi))
        return np.where(self._periodic & (moved >= bounds[0]) & (moved <= bounds[1]), moved, q)
