"""Vectors, rotations and inertias in three dimensions, on floats or symbols."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import arctan2, cos, sin, sqrt
from arm_control.description import Body

Z = np.array([0.0, 0.0, 1.0])
ZERO = np.zeros(3)


def cross(a: Vector, b: Vector) -> Vector:
    """Return a × b."""
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def skew(a: Vector) -> Array:
    """Return the matrix of b ↦ a × b."""
    return np.array([[0.0, -a[2], a[1]], [a[2], 0.0, -a[0]], [-a[1], a[0], 0.0]])


def symmetric(a: Array) -> Array:
    """Mirror the upper triangle, so that a trace need not compute the lower one."""
    return np.where(np.tri(len(a), dtype=bool), a.T, a)


def rotation_between(target: Array, actual: Array) -> Vector:
    """Return the axis times the angle that turns the rotation `actual` into `target`."""
    turn = target @ actual.T
    # The nudge gives a half turn an axis, where it would otherwise read as no turn at all.
    axis = 0.5 * np.array([turn[j, i] - turn[i, j] for i, j in ((1, 2), (2, 0), (0, 1))]) + 1e-15
    sine = sqrt(axis @ axis + 1e-60)
    return axis * (arctan2(sine, 0.5 * (turn.trace() - 1.0)) / sine)


def rotation_vector(rotation: Array) -> Vector:
    """Return a rotation's axis times its angle. This is not traced, and is exact at a half turn."""
    vector = rotation_between(rotation, np.eye(3))
    angle = float(np.linalg.norm(vector))
    if angle < 3.0:
        return vector
    outer = (rotation + rotation.T) / 2 - np.cos(angle) * np.eye(3)  # of the axis with itself
    axis = outer[outer.diagonal().argmax()]
    return axis * np.copysign(angle / np.linalg.norm(axis), axis @ vector)


def rotations_about(vector: Vector, shares: Vector) -> Array:
    """Return the rotation by each share of an axis times an angle (Rodrigues' formula)."""
    angle = float(np.linalg.norm(vector))
    turn, angles = skew(vector / (angle + 1e-300)), angle * shares[:, None, None]
    return np.eye(3) + np.sin(angles) * turn + (1 - np.cos(angles)) * (turn @ turn)


def pose_error(target: Array, actual: Array) -> Vector:
    """Return the shift and the turn from one 4x4 pose to another, along the base's axes."""
    shift = target[:3, 3] - actual[:3, 3]
    return np.concatenate([shift, rotation_between(target[:3, :3], actual[:3, :3])])


class Inertia(NamedTuple):
    """A mass, its first moment (mass times centre) and its inertia, about a frame's origin."""

    mass: Any
    moment: Vector
    tensor: Array

    def plus(self, other: Inertia, times: float = 1.0) -> Inertia:
        return Inertia(*(a + times * b for a, b in zip(self, other)))

    def rotated(self, rotation: Array) -> Inertia:
        tensor = symmetric(rotation @ self.tensor @ rotation.T)
        return Inertia(self.mass, rotation @ self.moment, tensor)

    def turned(self, c: Any, s: Any) -> Inertia:
        """Rotate about z, in a third of the operations that `rotated` would take."""
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = self.tensor
        moved = s * s * (xx - yy) + 2 * c * s * xy
        xy = c * s * (xx - yy) + (1 - 2 * s * s) * xy
        xz, yz, _ = _turn(c, s, np.array([xz, yz, 0.0]))
        tensor = np.array([[xx - moved, xy, xz], [xy, yy + moved, yz], [xz, yz, zz]])
        return Inertia(self.mass, _turn(c, s, self.moment), tensor)

    def shifted(self, offset: Vector) -> Inertia:
        """Move the body by `offset`: the parallel-axis theorem."""
        moment = self.moment + offset * self.mass
        tensor = self.tensor - skew(offset) @ skew(self.moment) - skew(moment) @ skew(offset)
        return Inertia(self.mass, moment, symmetric(tensor))


def _turn(c: Any, s: Any, v: Vector) -> Vector:
    return np.array([c * v[0] - s * v[1], s * v[0] + c * v[1], v[2]])


class Placement:
    """Where a body is in its parent's frame at q: a fixed mount, then a turn or slide on z."""

    def __init__(self, body: Body, q: Vector) -> None:
        position = body.multiplier * q[body.coordinate] + body.offset
        self._mount = body.origin[:3, :3]
        self._c: Any = 1.0 if body.prismatic else cos(position)
        self._s: Any = 0.0 if body.prismatic else sin(position)
        self.offset = body.origin[:3, 3] + self._mount[:, 2] * (position if body.prismatic else 0)

    def to_parent(self, v: Vector) -> Vector:
        return self._mount @ _turn(self._c, self._s, v)

    def to_child(self, v: Vector) -> Vector:
        return _turn(self._c, -self._s, self._mount.T @ v)

    def wrench_to_parent(self, torque: Vector, force: Vector) -> tuple[Vector, Vector]:
        force = self.to_parent(force)
        return self.to_parent(torque) + cross(self.offset, force), force

    def inertia_to_parent(self, inertia: Inertia) -> Inertia:
        return inertia.turned(self._c, self._s).rotated(self._mount).shifted(self.offset)
