"""Joint positions as piecewise quintics in time."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel

TERMS = 6
# For each term of a shifted polynomial, what each old term adds, and in which power of the shift.
_CHOOSE = np.array([[math.comb(old, new) for old in range(TERMS)] for new in range(TERMS)], float)
_GAPS = np.maximum(np.arange(TERMS) - np.arange(TERMS)[:, None], 0)


class Reference(NamedTuple):
    """Where the joints should be at one instant, and how they should be moving.

    Attributes:
        q: Positions, shape (n,), in rad or m.
        qd: Velocities, shape (n,), in rad/s or m/s.
        qdd: Accelerations, shape (n,), in rad/s² or m/s².
    """

    q: Vector
    qd: Vector
    qdd: Vector

    @classmethod
    def at_rest(cls, q: Vector) -> Reference:
        """Make a reference that stands still.

        Args:
            q: Positions, an array of shape (n,), in rad or m.

        Returns:
            The reference at `q`, with zero velocities and accelerations.
        """
        return cls(q, q * 0.0, q * 0.0)


def quintic(start: Reference, end: Reference, duration: Any) -> list[Any]:
    """Return the coefficients, lowest first, of the path of least jerk between two states."""
    # What would be left to do if the start's acceleration simply lasted.
    coasted = (start.qd + start.qdd * (duration / 2)) * duration
    position_gap = (end.q - start.q - coasted) / duration**3
    speed_gap = (end.qd - start.qd - start.qdd * duration) / duration**2
    acceleration_gap = (end.qdd - start.qdd) / duration
    return [
        start.q,
        start.qd,
        start.qdd / 2,
        10 * position_gap - 4 * speed_gap + acceleration_gap / 2,
        (-15 * position_gap + 7 * speed_gap - acceleration_gap) / duration,
        (6 * position_gap - 3 * speed_gap + acceleration_gap / 2) / duration**2,
    ]


def with_jerk(start: Reference, jerk: Vector, duration: Any) -> tuple[Reference, Array]:
    """Return the state after a steady jerk, and the coefficients of the way there."""
    coefficients = np.zeros((TERMS, len(jerk)), dtype=jerk.dtype)
    coefficients[:4] = start.q, start.qd, start.qdd / 2, jerk / 6
    return evaluate(coefficients, duration), coefficients


def evaluate(coefficients: Any, time: Any) -> Reference:
    """Return a polynomial's value and two derivatives, by Horner's rule."""
    q = qd = qdd = coefficients[0] * 0.0
    for k in reversed(range(TERMS)):
        q, qd, qdd = q * time + coefficients[k], qd * time + q, qdd * time + 2 * qd
    return Reference(q, qd, qdd)


@functools.cache
def evaluator(dof: int) -> Kernel:
    """Return `evaluate`, compiled."""
    kernel = Kernel(evaluate, {"coefficients": (TERMS, dof), "time": ()})
    return kernel.prepare().prepare(batch=True)


class Spline:
    """A polynomial from each of `knots` to the next. The last one is constant, and lasts."""

    def __init__(self, knots: Vector, coefficients: Array) -> None:
        self.knot_array, self.coefficients = knots, np.ascontiguousarray(coefficients)
        self.knots: list[float] = knots.tolist()
        self._evaluate: Callable[..., Reference] = evaluator(coefficients.shape[2]).call
        self._piece = math.inf, math.inf, self.coefficients[0]  # the one that was last used
        self.end = self.knots[-1]
        self.duration = self.end - self.knots[0]
        self.destination: Vector = self.coefficients[-1, 0]

    def __reduce__(self) -> tuple[type[Spline], tuple[Vector, Array]]:
        return type(self), (self.knot_array, self.coefficients)

    @classmethod
    def through(
        cls, times: Vector, q: Array, qd: Array | None = None, qdd: Array | None = None
    ) -> Spline:
        """Join points by lines, by cubics if they have velocities, or by quintics."""
        span = np.diff(times)[:, None]
        slope = np.diff(q, axis=0) / span
        if qd is None:
            terms = [q[:-1], slope]
        elif qdd is None:
            early, late = slope - qd[:-1], slope - qd[1:]
            terms = [q[:-1], qd[:-1], (2 * early + late) / span, -(early + late) / span**2]
        else:
            starts, ends = Reference(q[:-1], qd[:-1], qdd[:-1]), Reference(q[1:], qd[1:], qdd[1:])
            terms = quintic(starts, ends, span)
        coefficients = np.zeros((len(times), TERMS, q.shape[1]))
        for k, term in enumerate(terms):
            coefficients[:-1, k] = term
        coefficients[-1, 0] = q[-1]
        return cls(times, coefficients)

    @classmethod
    def between(cls, times: list[float], states: list[Reference]) -> Spline:
        """Join states by quintics."""
        return cls.through(np.array(times), *(np.array(part) for part in zip(*states)))

    def delayed(self, by: float) -> Spline:
        """Return the same motion, so many seconds later."""
        return Spline(self.knot_array + by, self.coefficients)

    def then(self, motion: Spline) -> Spline:
        """Return this, followed by a motion that starts at time zero from where this ends."""
        knots = np.concatenate([self.knot_array[:-1], self.end + np.array(motion.knots)])
        return Spline(knots, np.concatenate([self.coefficients[:-1], motion.coefficients]))

    def at(self, t: float) -> Reference:
        """Return the state at time t. Before the first knot, it is that knot's."""
        start, end, coefficients = self._piece
        if not start <= t < end:
            k = bisect.bisect_right(self.knots, t, 1) - 1
            start, end = (*self.knots[k : k + 2], math.inf)[:2]
            coefficients, t = self.coefficients[k], max(t, start)
            self._piece = start, end, coefficients
        return self._evaluate(coefficients, t - start)

    def sample(self, times: Vector) -> Reference:
        """Return the states at several times, a row for each."""
        return self._evaluate(*self._pieces(times))

    def cut(self, start: float, end: float = math.inf) -> Spline:
        """Return the motion from `start` on, stopped dead at `end`."""
        if start >= self.end:
            return Spline(np.array([start]), self.coefficients[-1:])
        end = min(end, self.end)
        inner = slice(bisect.bisect(self.knots, start), bisect.bisect_left(self.knots, end))
        first, last = self.expanded_about(np.array([start, end]))[:, None]
        last[0, 1:] = 0.0
        knots = np.concatenate([[start], self.knot_array[inner], [end]])
        return Spline(knots, np.concatenate([first, self.coefficients[inner], last]))

    @classmethod
    def joined(cls, parts: list[Spline]) -> Spline:
        """Return the motion that follows each part until the next one begins."""
        counts = [bisect.bisect_left(a.knots, b.knots[0]) for a, b in zip(parts, parts[1:])]
        kept = list(zip(parts, [*counts, None]))
        return cls(
            np.concatenate([part.knot_array[:count] for part, count in kept]),
            np.concatenate([part.coefficients[:count] for part, count in kept]),
        )

    def plus(self, other: Spline) -> Spline:
        """Return the sum of two splines, from the first knot of `other` on."""
        first, last = (bisect.bisect(self.knots, t) for t in (other.knots[0], other.end))
        shared = np.array(sorted({*self.knots[first:last], *other.knots}))
        sums = self.expanded_about(shared) + other.expanded_about(shared)
        coefficients = np.concatenate([sums, self.coefficients[last:]])
        if other.destination.any():
            coefficients[len(sums) :, 0] += other.destination
        return Spline(np.concatenate([shared, self.knot_array[last:]]), coefficients)

    def expanded_about(self, times: Vector) -> Array:
        """Return the Taylor coefficients at each of `times`, shape (len(times), 6, n)."""
        coefficients, shifts = self._pieces(times)
        return np.asarray((_CHOOSE * np.vander(shifts, TERMS, True)[:, _GAPS]) @ coefficients)

    def _pieces(self, times: Vector) -> tuple[Array, Vector]:
        index = np.maximum(np.searchsorted(self.knot_array, times, side="right") - 1, 0)
        return self.coefficients[index], np.maximum(times - self.knot_array[index], 0.0)
