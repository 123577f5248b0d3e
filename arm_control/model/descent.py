"""One attempt at inverse kinematics, traced so that many run at once, one in each SIMD lane.

It is Levenberg-Marquardt within the joint limits. Lengths are measured in reaches, so it needs no
tuning.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import (
    Kernel,
    clip,
    largest,
    less,
    maximum,
    minimum,
    record,
    solve_positive,
    sqrt,
    where,
)
from arm_control.description import Chain
from arm_control.model.geometry import pose_error, symmetric
from arm_control.model.kinematics import TURN, jacobian, periodic, pose, whole_turns

POSITION_TOLERANCE, ORIENTATION_TOLERANCE = 1e-4, 1e-3  # m, rad
RANKS_IN_A_MISS = 1e5  # of a reach, or of a radian
_STEPS = 80
_FIRST_DAMPING, _AFTER_GAIN, _AFTER_LOSS = 0.1, 0.3, 5.0
# A hasty descent must keep its cost under a bound that falls at each step, until it has arrived.
_FIRST_PACE, _PACE, _LAST_PACE = 100.0, 0.53, 1e-9
# Kept clear of each limit, in rad: the first if the target allows it, else the second.
_ROOM, _LEAST_ROOM = 0.05, 1e-5
_CRAMPED = 0.2  # rad of extra travel that such room is worth
# Reaches for a target, whose square would overflow. Rad for a start, whose angle would be lost.
_FARTHEST = 1e6
_UNKNOWN = 1e300  # a cost that any other betters


class Problem(NamedTuple):
    """A pose to reach from `start`, between the joint positions `lower` and `upper`."""

    target: Array
    mask: Vector  # how much each axis counts, from 0 to 1
    start: Vector
    lower: Vector
    upper: Vector
    shuffle: Any  # from 0 to 1. Each value turns the same guesses into others.


class Guess(NamedTuple):
    """Where a descent begins, in terms that suit any problem."""

    draws: Vector  # uniform from 0 to 1
    spread: Any  # rad: their standard deviation around the start
    anywhere: Any  # if not zero, they span so many times the joints' ranges instead
    hasty: Any  # whether to give up early, and so not keep the other lanes waiting


class Attempt(NamedTuple):
    """Where a descent ended."""

    q: Vector
    position_error: Any
    orientation_error: Any
    travel: Any  # rad from the start, and more if it is cramped
    rank: Any  # by the miss, and then by travel. The least is best; below 1, it has arrived.


class _Range(NamedTuple):
    lower: Vector
    upper: Vector


class _Aim(NamedTuple):
    target: Array
    weights: Vector  # of the error along each axis
    bounds: _Range
    hasty: Any


class _Iterate(NamedTuple):
    q: Vector  # the best so far
    error: Vector  # of the tip at q, along each axis
    cost: Any  # to be bettered
    trial: Vector
    damping: Any
    steps: Any
    pace: Any  # the cost above which a hasty descent gives up


class Descent:
    """Holds `attempt`, the kernel from a `Problem` and a batch of `Guess` to their `Attempt`."""

    def __init__(self, chain: Chain, reach: float, joint_scale: Vector) -> None:
        self._chain, self._reach, self._joint_scale = chain, reach, joint_scale
        self._periodic, n = periodic(chain), len(chain.joints)
        last = record(_Iterate, (), q=n, error=6, trial=n)
        aim = record(_Aim, target=(4, 4), weights=6, bounds=record(_Range, n), hasty=())
        self._improve = Kernel(self._try_and_step, {"last": last, "aim": aim})
        problem = record(Problem, n, target=(4, 4), mask=6, shuffle=())
        guess = record(Guess, (), draws=n)
        self.attempt = Kernel(self._attempt, {"problem": problem, "guess": guess})
        if not self.attempt.prepare(batch=True).native:
            self._improve.prepare()

    def _attempt(self, problem: Problem, guess: Guess) -> Attempt:
        """Descend, move clear of the limits if that costs little, and take off whole turns."""
        problem = problem._replace(start=clip(problem.start, -_FARTHEST, _FARTHEST))
        start, target = problem.start, problem.target.copy()
        target[:3, 3] /= maximum(1.0, largest(abs(target[:3, 3])) / (_FARTHEST * self._reach))
        weights = problem.mask * np.repeat([1 / self._reach, 1.0], 3)
        roomy, tight = (self._inset(problem, room) for room in (_ROOM, _LEAST_ROOM))

        first = self._first(problem, guess, tight)
        # A joint with a whole turn of range can pass its limit, and be turned back afterwards.
        wraps = guess.hasty * self._periodic * less(TURN, tight.upper - tight.lower)
        bounds = _Range(where(wraps, -np.inf, tight.lower), where(wraps, np.inf, tight.upper))
        found = self._descend(first, _Aim(target, weights, bounds, guess.hasty))
        found = found._replace(q=where(wraps, _turned_into(tight, found.q, start), found.q))
        cramped = _arrived(*_errors(found.error, problem.mask)) * largest(_outside(found.q, roomy))
        # With no weights, a lane that has room already stops at once.
        eased = self._descend(found.q, _Aim(target, cramped * weights, roomy, guess.hasty))
        exact = less(sum(_errors(eased.error, problem.mask)), 1e-7)
        is_eased = cramped * exact * less(largest(self._moves(found.q, eased.q)), _CRAMPED)

        q = self._nearest_turn(where(is_eased, eased.q, found.q), start, roomy)
        position, orientation = _errors(where(is_eased, eased.error, found.error), problem.mask)
        moves = self._moves(start, q)
        # Two branches often share their longest move. The other joints then decide, and rounding
        # leaves an exact tie to the earlier guess, whatever the CPU.
        travel = largest(moves) + _CRAMPED * (cramped - is_eased) + 1e-3 * moves.mean()
        travel = 1e-6 * np.rint(1e6 * travel)
        # Rounded, so that of equal misses the nearest wins.
        miss = 1 + np.rint(RANKS_IN_A_MISS * sqrt((position / self._reach) ** 2 + orientation**2))
        rank = where(_arrived(position, orientation), 0.0, miss) + minimum(travel, 999.0) / 1e3
        return Attempt(q, position, orientation, travel, where(less(rank, np.inf), rank, np.inf))

    def _first(self, problem: Problem, guess: Guess, bounds: _Range) -> Any:
        """Return where a guess is. Shifting fixed draws spares each call a random generator."""
        draws = guess.draws + problem.shuffle * 1e3 * np.sqrt(2.5 + np.arange(len(guess.draws)))
        draws = draws - np.rint(draws)
        bell = 2.4 * draws + 7.0 * draws**3  # roughly normal
        around = clip(problem.start, *bounds) + self._joint_scale * guess.spread * bell
        return where(guess.anywhere, _within_span(problem, 0.5 + guess.anywhere * draws), around)

    def _descend(self, q: Vector, aim: _Aim) -> _Iterate:
        q = clip(q, *aim.bounds)
        first = _Iterate(q, np.ones(6), _UNKNOWN, q, _FIRST_DAMPING / _AFTER_GAIN, 0.0, _FIRST_PACE)
        last: _Iterate = self._improve.repeat(first, aim, at_most=2 * _STEPS + 1)
        return last

    def _try_and_step(self, last: _Iterate, aim: _Aim) -> tuple[_Iterate, Any]:
        """Keep the trial if it helps, and take a damped step from it. Say too whether to stop.

        A trial that does not help is followed by a return to q. That is rare, and costs less than
        carrying q's Jacobian would.
        """
        q, weights, (lower, upper) = last.trial, aim.weights, aim.bounds
        error = pose_error(aim.target, pose(self._chain, q))
        residual = weights * error
        cost = residual @ residual
        better, is_step = less(cost, last.cost), less(last.cost, _UNKNOWN)
        # The return after a loss will count as a gain.
        damping = last.damping * where(better, _AFTER_GAIN, _AFTER_LOSS / _AFTER_GAIN)
        damping = maximum(damping, 1e-12)

        rates = jacobian(self._chain, q) * self._joint_scale
        # A joint that is pushed against its limit sits this step out.
        free = where(less(0.0, (weights * residual) @ rates), less(q, upper), less(lower, q))
        gram = symmetric((rates * free) @ rates.T * np.outer(weights, weights))
        pull = weights * solve_positive(gram + np.eye(6) * damping, residual)
        trial = clip(q + self._joint_scale * free * (pull @ rates), lower, upper)

        steps = last.steps + is_step
        stalled = better * less(last.cost - cost, 1e-9 * last.cost)
        stalled += less(1e6 / _AFTER_GAIN, damping) + less(_STEPS - 0.5, steps)
        gives_up = aim.hasty * better * less(last.pace, cost)
        kept = _Iterate(
            q=where(better, q, last.q),
            error=where(better, error, last.error),
            cost=where(better, cost, _UNKNOWN),
            trial=where(better, trial, last.q),
            damping=damping,
            steps=steps,
            pace=maximum(_PACE * last.pace, _LAST_PACE),
        )
        return kept, less(cost, 1e-22) + stalled + gives_up

    def _moves(self, start: Vector, end: Vector) -> Vector:
        return abs((end - start) / self._joint_scale)

    def _inset(self, problem: Problem, room: float) -> _Range:
        margin = minimum(room * self._joint_scale, 0.1 * (problem.upper - problem.lower))
        return _Range(problem.lower + margin, problem.upper - margin)

    def _nearest_turn(self, q: Vector, start: Vector, bounds: _Range) -> Vector:
        """Take off whole turns, where that brings a joint nearer `start` within `bounds`."""
        moved = q - whole_turns(q - start) * self._periodic
        turned: Vector = where(_outside(moved, bounds), q, moved)
        return turned


def _within_span(problem: Problem, shares: Vector) -> Vector:
    """Return the positions at some shares of `Limits.span`, which cannot be traced."""
    has_lower, has_upper = less(-np.inf, problem.lower), less(problem.upper, np.inf)
    lower = where(has_upper, problem.upper - TURN, -np.pi)
    lower = where(has_lower, problem.lower, lower)
    positions: Vector = lower + shares * where(has_upper, problem.upper - lower, TURN)
    return positions


def _turned_into(bounds: _Range, q: Vector, start: Vector) -> Vector:
    """Return the angles equal to `q` that are nearest `start`, within bounds over a turn apart."""
    q = q - whole_turns(q - clip(start, *bounds))
    turned: Vector = q + TURN * (less(q, bounds.lower) - less(bounds.upper, q))
    return turned


def _outside(q: Vector, bounds: _Range) -> Any:
    return less(q, bounds.lower) + less(bounds.upper, q)


def _errors(error: Vector, mask: Vector) -> tuple[Any, Any]:
    """Return the distance and the angle that are left, on the axes that count."""
    left = where(mask, error, 0.0)
    return sqrt(left[:3] @ left[:3]), sqrt(left[3:] @ left[3:])


def _arrived(position: Any, orientation: Any) -> Any:
    return less(position, POSITION_TOLERANCE) * less(orientation, ORIENTATION_TOLERANCE)
