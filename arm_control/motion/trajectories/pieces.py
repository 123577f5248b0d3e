"""The polynomials between a trajectory's points, and bounds on all their positions and speeds.

A polynomial lies between the least and the greatest of its Bernstein coefficients. Those of short
parts of it lie close to the curve, so the bound is as tight as there are parts.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, largest, maximum, record, where
from arm_control.motion.spline import TERMS, Reference, quintic

_PARTS = 16
_POWERS = np.arange(TERMS)[:, None]


class Envelope(NamedTuple):
    """The least and the greatest positions, and the greatest speed."""

    lower: Array
    upper: Array
    speed: Array


class Hull(NamedTuple):
    """Control points, whose first axis runs evenly along the piece."""

    q: Array
    qd: Array


def pieces_between(spans: Vector, tables: list[Array]) -> Array:
    """Return the coefficients from each row to the next, as `Spline.through` has them.

    The `tables` are positions, for lines; velocities too, for cubics; or accelerations as well.
    """
    q, qd, qdd = [*tables, tables[0], tables[0]][:3]  # What stands in for a rate is not used.
    start, end = Reference(q[:-1], qd[:-1], qdd[:-1]), Reference(q[1:], qd[1:], qdd[1:])
    return np.asarray(piece_kernels(q.shape[1]).join(start, end, spans, float(len(tables))))


def suspects(coefficients: Array, spans: Vector, allowed: Envelope) -> Vector:
    """Return the indices of the pieces that may leave an envelope, by a quick and rough bound."""
    excess = piece_kernels(coefficients.shape[2]).excess(coefficients, spans, allowed)
    return np.asarray((excess > 0).nonzero()[0])


def leaving(coefficients: Array, spans: Vector, allowed: Envelope) -> Vector:
    """Return the same by a tight bound."""
    rows = suspects(coefficients, spans, allowed)
    if not rows.size:
        return rows
    q, qd = hull(coefficients[rows], spans[rows])
    out = (q.min(axis=0) < allowed.lower) | (q.max(axis=0) > allowed.upper)
    return np.asarray(rows[(out | (np.abs(qd).max(axis=0) > allowed.speed)).any(axis=1)])


def hull(coefficients: Array, spans: Vector) -> Hull:
    """Return control points that lie close to k pieces, whose coefficients are (k, 6, n)."""
    scaled = coefficients.transpose(1, 0, 2) * (spans**_POWERS)[:, :, None]
    q, qd = (
        (matrix @ scaled.reshape(TERMS, -1)).reshape(-1, *scaled.shape[1:])
        for matrix in _control_matrices(_PARTS)
    )
    return Hull(q, qd / spans[:, None])


class _Kernels(NamedTuple):
    join: Kernel
    excess: Kernel


@functools.cache
def piece_kernels(dof: int) -> _Kernels:
    """Return the kernels, compiled."""
    _control_matrices(_PARTS)
    state, allowed = record(Reference, dof), record(Envelope, dof)
    join = Kernel(_join, {"start": state, "end": state, "span": (), "tables": ()})
    excess = Kernel(_excess, {"coefficients": (TERMS, dof), "span": (), "allowed": allowed})
    return _Kernels(join.prepare(batch=True), excess.prepare(batch=True))


def _join(start: Reference, end: Reference, span: Any, tables: Any) -> Array:
    mean = (end.q - start.q) / span
    early, late = (where(tables - 1, mean - state.qd, 0.0) for state in (start, end))
    cubic = [
        where(tables - 1, start.qd, mean),
        (2 * early + late) / span,
        -(early + late) / span**2,
    ]
    terms = zip([*cubic, 0.0, 0.0], quintic(start, end, span)[1:])
    return np.array([start.q, *(where(tables - 3, lower, full) for lower, full in terms)])


def _excess(coefficients: Array, span: Any, allowed: Envelope) -> Any:
    scaled = np.array([coefficients[k] * span**k for k in range(TERMS)])
    q, qd = (matrix @ scaled for matrix in _control_matrices(1))
    beyond = [maximum(allowed.lower - row, row - allowed.upper) for row in q]
    beyond += [abs(row) - allowed.speed * span for row in qd]
    return largest(functools.reduce(maximum, beyond))


@functools.cache
def _control_matrices(parts: int) -> tuple[Array, Array]:
    """Return what turns a quintic's coefficients on [0, 1] into its and its slope's controls."""
    slope = np.diag(np.arange(1.0, TERMS), k=1)[:-1]
    return _to_bernstein(TERMS - 1, parts), _to_bernstein(TERMS - 2, parts) @ slope


def _to_bernstein(degree: int, parts: int) -> Array:
    powers = np.arange(degree + 1)
    choose = np.array([[math.comb(n, k) for k in powers] for n in powers])
    rows = []
    for part in range(parts):
        shift = choose.T * (part / parts) ** np.maximum(powers - powers[:, None], 0)
        rows.append((choose / choose[-1] / float(parts) ** powers @ shift)[part > 0 :])
    return np.vstack(rows)
