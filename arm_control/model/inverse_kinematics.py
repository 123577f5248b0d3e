"""Inverse kinematics within joint limits: rounds of descents, until one arrives near the start."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector, as_floats, checked
from arm_control.description import Chain
from arm_control.errors import ArmControlError
from arm_control.model.descent import RANKS_IN_A_MISS, Attempt, Descent, Guess, Problem
from arm_control.model.limits import Limits
from arm_control.stepwise import Stepwise

_MOST_TARGETS = 100_000
_TARGETS_AT_ONCE = 1024
# How many descents run in one call. They do not depend on the CPU, so neither does the answer.
_ROUND_SIZES = (4, 12, 12, 12, *[8] * 40)
_HASTY_GUESSES = 40
_LEAST_ROUNDS_WHEN_FAR = 2
# Only a narrow miss gets the rounds after these: the solution may need many joints at a limit.
_MOST_ROUNDS_AS_A_RULE, _NARROW_MISS = 20, 0.1 * RANKS_IN_A_MISS
_NEAR = 0.8  # rad: a solution this close to the start is not worth bettering
_PENALTIES_IN_A_STEP = 2
_POSITION_FIRST = np.repeat([1.0, 1e-3], 3)
# A miss may be on a branch that cannot reach the position. These rounds then look for another.
_ROUNDS_FOR_POSITION, _IN_PLACE = slice(4, 7), 1e-4  # m
_TURN_PER_TRAVEL = 0.01  # rad that a miss may be off by more, for each rad that it is nearer
_POSE_AXES, _POINT_AXES = np.ones(6), np.repeat([1.0, 0.0], 3)
_LAST_ROW, _THREE_HALVES = np.eye(4)[3], 1.5 * np.eye(3)
_EXACT, _SURELY_RIGID = 1e-14, 2e-3  # of a pose's flaw


class IkSolution(NamedTuple):
    """What inverse kinematics found. The errors are those on the axes that count.

    For a batch of targets, each field is an array with the batch as its first axis.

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


def checked_pose(name: str, value: object) -> Array:
    """Return a 4x4 rigid transform, its rotation made exact if it was typed with few digits."""
    pose = as_floats(name, value)
    flaw = _flaw(pose.tolist()) if pose.shape == (4, 4) else np.inf
    if flaw < _SURELY_RIGID:  # the quick way, for streams of poses
        return pose.copy() if flaw < _EXACT else _made_exact(pose.copy())
    pose = checked(name, pose, (4, 4))
    if not _is_nearly_rigid(pose):
        raise _not_rigid(name)
    return _made_exact(pose)


def _checked_poses(name: str, value: object) -> Array:
    poses = checked(name, value, (None, 4, 4))
    if not (is_rigid := _is_nearly_rigid(poses)).all():
        raise _not_rigid(f"{name}[{is_rigid.argmin()}]")
    inexact = _flaw(poses.transpose(1, 2, 0)) >= _EXACT
    poses[inexact] = _made_exact(poses[inexact])
    return poses


def _flaw(rows: Any) -> Any:
    """Measure how far a 4x4 is from rigid. That is not finite if an entry is not.

    Its entries are arrays or floats. On one pose, floats are far quicker than NumPy.
    """
    (a, b, c, x), (d, e, f, y), (g, h, i, z), (j, k, m, n) = rows
    # Two columns are unit vectors at right angles, and the third is their cross product.
    flaw = abs(a * a + d * d + g * g - 1.0) + abs(b * b + e * e + h * h - 1.0)
    flaw += abs(a * b + d * e + g * h)
    flaw += abs(d * h - g * e - c) + abs(g * b - a * h - f) + abs(a * e - d * b - i)
    flaw += 1e6 * (abs(j) + abs(k) + abs(m) + abs(n - 1.0))  # which has no digits to lose
    return flaw + (0.0 * x + 0.0 * y + 0.0 * z)  # Zero times infinity is NaN.


def _is_nearly_rigid(poses: Array) -> Any:
    rotations = poses[..., :3, :3].clip(-2.0, 2.0)  # lest they overflow
    skew = np.abs(rotations.swapaxes(-1, -2) @ rotations - np.eye(3)).max(axis=(-1, -2))
    has_last_row = (np.abs(poses[..., 3, :] - _LAST_ROW) <= 1e-8 + 1e-5 * _LAST_ROW).all(axis=-1)
    return (skew <= 1e-2) & (np.linalg.det(rotations) > 0) & has_last_row


def _made_exact(poses: Array) -> Array:
    """Put in the nearest rotations, by Newton-Schulz steps, which each double the digits."""
    rotations = poses[..., :3, :3]
    for _ in range(4):
        rotations = rotations @ (_THREE_HALVES - 0.5 * (rotations.swapaxes(-1, -2) @ rotations))
    poses[..., :3, :3] = rotations
    return poses


def _not_rigid(name: str) -> ArmControlError:
    return ArmControlError(
        f"{name} is not a rigid transform: it needs a rotation at its top left, "
        "and 0 0 0 1 as its last row."
    )


def as_target(target: object, rows: list[int] | None) -> tuple[Array, Vector]:
    """Return a point or a pose as a pose, and a 1 for each axis that counts."""
    array = as_floats("target", target)
    if array.ndim == 2:
        return checked_pose("target", array), _only(rows, _POSE_AXES)
    pose = np.eye(4)
    pose[:3, 3] = checked("target", array, (3,))
    return pose, _only(rows, _POINT_AXES)


def as_targets(target: object, rows: list[int] | None) -> tuple[Array, Vector]:
    """Do as `as_target` does, on one target or on a batch of them."""
    if isinstance(target, (list, tuple)) or (isinstance(target, np.ndarray) and target.ndim):
        _require_few(len(target))  # before converting, which would take long
    array = as_floats("target", target)
    if array.shape == (4, 4):
        return checked_pose("target", array), _only(rows, _POSE_AXES)
    if array.shape == (3,):
        return as_target(array, rows)
    _require_few(len(np.atleast_1d(array)))
    if array.shape[1:] == (4, 4):
        return _checked_poses("target", array), _only(rows, _POSE_AXES)
    if array.shape[1:] != (3,):
        raise ArmControlError(
            f"target must have shape (3,), (4, 4), (batch, 3) or (batch, 4, 4), not {array.shape}."
        )
    poses = np.tile(np.eye(4), (len(array), 1, 1))
    poses[:, :3, 3] = checked("target", array, (None, 3))
    return poses, _only(rows, _POINT_AXES)


def _require_few(count: int) -> None:
    if count > _MOST_TARGETS:
        raise ArmControlError(
            f"A batch of {count} targets is past the limit of {_MOST_TARGETS}. Split it."
        )


def _only(rows: list[int] | None, axes: Vector) -> Vector:
    return axes.copy() if rows is None else axes * np.bincount(rows, minlength=6)


def _rounds(dof: int) -> list[Guess]:
    """Return the guesses: the start itself, ever wider around it, and then anywhere too."""
    order, usual = np.arange(sum(_ROUND_SIZES)), sum(_ROUND_SIZES[:_LEAST_ROUNDS_WHEN_FAR])
    # What falls past a limit starts on it: a pose with several joints there is hard to find from
    # inside. The rounds for a narrow miss all look there.
    anywhere = 1.3 * ((order >= usual - 4) & (order % 2 == 1))
    anywhere[sum(_ROUND_SIZES[:_MOST_ROUNDS_AS_A_RULE]) :] = 2.2
    guesses = Guess(
        draws=np.random.default_rng(0).random((len(order), dof)),
        spread=np.resize(np.linspace(0.4, 1.2, usual), len(order)) * (order > 0),
        anywhere=anywhere,
        hasty=1.0 * ((order > 0) & (order < _HASTY_GUESSES)),
    )
    ends = itertools.accumulate(_ROUND_SIZES, initial=0)
    return [Guess(*(part[a:b] for part in guesses)) for a, b in itertools.pairwise(ends)]


def _shuffle(seed: int) -> float:
    """Scatter the seeds from 0 to 1, by steps of the golden ratio."""
    return int(seed) * 0x9E3779B97F4A7C15 % 2**64 / 2**64


class InverseKinematics:
    """The solver for one arm. Making it compiles all that it runs."""

    def __init__(self, chain: Chain, reach: float, joint_scale: Vector) -> None:
        self._attempt = Descent(chain, reach, joint_scale).attempt.call
        self._rounds = _rounds(len(chain.joints))
        # A batch of one, so that one compiled form serves every call.
        self._from_start = Guess(np.zeros(len(chain.joints)), np.zeros(1), 0.0, 0.0)

    def search(
        self,
        target: Array,
        mask: Vector,
        start: Vector,
        limits: Limits,
        seed: int = 0,
        penalty: Callable[[Vector], float] | None = None,
    ) -> Stepwise[IkSolution]:
        """Return the solution nearest `start`, or if there is none, the nearest miss.

        A solution with a `penalty`, counted in radians of extra travel, makes it look further.
        """
        problem = Problem(target, mask, start, limits.lower, limits.upper, _shuffle(seed))
        for done, guesses in enumerate(self._rounds, 1):
            if done > 1:
                yield
            found = self._attempt(problem, guesses)
            if done == 1:  # If the start itself leads somewhere near, the others do not count.
                best = _row(found, 0)
                extra = penalty(best.q) if penalty and best.rank < 1 else 0.0
                if not extra and _suffices(best, 0):
                    break
            row = found.rank.argmin()
            if penalty and found.rank[row] < 1:
                best, extra = yield from _least_penalised(found, penalty, best, extra)
            elif found.rank[row] < best.rank:
                best = _row(found, row)
            if (not extra and _suffices(best, done)) or _is_futile(best, done):
                break
        if best.rank >= 1 and mask[3:].any():
            yield
            problem = problem._replace(mask=mask * _POSITION_FIRST)
            best = _row(self._attempt(problem._replace(start=best.q), self._from_start), 0)
            for guesses in self._rounds[_ROUNDS_FOR_POSITION]:
                if best.position_error <= _IN_PLACE:
                    break
                yield
                found = self._attempt(problem, guesses)
                if (rival := _row(found, int(_misfit(found).argmin()))).position_error <= _IN_PLACE:
                    best = rival
        return _solution(best)

    def solve_batch(
        self, targets: Array, mask: Vector, starts: Array, limits: Limits, seed: int
    ) -> IkSolution:
        """Return what `search` would for each row of `targets` and `starts`."""
        parts = []
        for first in range(0, max(1, len(targets)), _TARGETS_AT_ONCE):
            rows = slice(first, first + _TARGETS_AT_ONCE)
            problem = Problem(
                targets[rows], mask, starts[rows], limits.lower, limits.upper, _shuffle(seed)
            )
            parts.append(self._best_of_each(problem))
        return _solution(Attempt(*map(np.concatenate, zip(*parts))))

    def _best_of_each(self, problem: Problem) -> Attempt:
        def attempts(rows: Array, guess: Guess, **changes: Any) -> Attempt:
            chosen = {"target": problem.target[rows], "start": problem.start[rows]} | changes
            found: Attempt = self._attempt(problem._replace(**chosen), guess)
            return found

        def winners(rows: Array, guesses: Guess, cost: Any, **changes: Any) -> Attempt:
            size = len(guesses.draws)
            each = np.tile(np.arange(size), len(rows))
            found = attempts(rows.repeat(size), Guess(*(part[each] for part in guesses)), **changes)
            least = cost(found).reshape(-1, size).argmin(axis=1) + size * np.arange(len(rows))
            return Attempt(*(part[least] for part in found))

        def keep(rows: Array, found: Attempt, better: Any) -> None:
            for kept, new in zip(best, found):
                kept[rows[better]] = new[better]

        from_start = self._from_start._replace(spread=0.0)
        best: Attempt = self._attempt(problem, from_start)
        for done, guesses in enumerate(self._rounds):
            if not (rows := np.flatnonzero(~(_suffices(best, done) | _is_futile(best, done)))).size:
                break
            found = winners(rows, guesses, lambda each: each.rank)
            keep(rows, found, found.rank < best.rank[rows])
        if problem.mask[3:].any():
            rows = np.flatnonzero(best.rank >= 1)
            mask = problem.mask * _POSITION_FIRST
            keep(rows, attempts(rows, from_start, mask=mask, start=best.q[rows]), slice(None))
            for guesses in self._rounds[_ROUNDS_FOR_POSITION]:
                if not (rows := rows[best.position_error[rows] > _IN_PLACE]).size:
                    break
                found = winners(rows, guesses, _misfit, mask=mask)
                keep(rows, found, found.position_error <= _IN_PLACE)
        return best


def _least_penalised(
    found: Attempt, penalty: Callable[[Vector], float], best: Attempt, extra: float
) -> Stepwise[tuple[Attempt, float]]:
    """Return the solution with the least travel and penalty, and that penalty.

    `best`, whose penalty is `extra`, competes with the rows of `found`. Penalties are slow, so it
    asks only for those that could matter.
    """
    asked = 0
    for row in found.rank.argsort(kind="stable"):
        rival, to_beat = _row(found, row), best.travel + extra if best.rank < 1 else np.inf
        if rival.rank >= 1 or rival.travel >= to_beat:
            break
        if asked % _PENALTIES_IN_A_STEP == 0:
            yield
        asked, own = asked + 1, penalty(rival.q)
        if best.rank >= 1 or rival.travel + own < to_beat:
            best, extra = rival, own
    return best, extra


def _misfit(found: Attempt) -> Array:
    """Rank attempts that have the tip in place, by how far it is turned. Others come last."""
    turned = found.orientation_error + _TURN_PER_TRAVEL * found.travel
    return np.where(found.position_error <= _IN_PLACE, turned, np.inf)


def _suffices(best: Attempt, rounds: int) -> Any:
    """Say whether to stop looking after so many rounds, for one attempt or for each of a batch."""
    return (best.rank < 1) & ((best.travel <= _NEAR) | (rounds >= _LEAST_ROUNDS_WHEN_FAR))


def _is_futile(best: Attempt, rounds: int) -> Any:
    """Say whether to settle for a miss, or for a solution with a penalty."""
    return (rounds >= _MOST_ROUNDS_AS_A_RULE) & ((best.rank < 1) | (best.rank > _NARROW_MISS))


def _row(found: Attempt, row: int) -> Attempt:
    q, position, orientation, travel, rank = found
    return Attempt(
        q[row].copy(), position.item(row), orientation.item(row), travel.item(row), rank.item(row)
    )


def _solution(best: Attempt) -> IkSolution:
    return IkSolution(best.q, best.rank < 1, best.position_error, best.orientation_error)
