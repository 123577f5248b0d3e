"""Rotations and 4x4 rigid transforms, with exact zeros where the file meant them."""

from __future__ import annotations

import math

import numpy as np

from arm_control.arrays import Array, Vector

# Files write a right angle as 1.57079632679, whose cosine is 5e-12. An exact zero there
# removes whole terms from the traced dynamics.
_ROTATION_TOLERANCE = 1e-11
_LENGTH_TOLERANCE = 1e-14


def rigid(rotation: Array | None = None, translation: Vector | None = None) -> Array:
    """Return the 4x4 transform with this rotation and translation."""
    transform = np.eye(4)
    if rotation is not None:
        transform[:3, :3] = rotation
    if translation is not None:
        transform[:3, 3] = translation
    return transform


def inverse(transform: Array) -> Array:
    """Invert a rigid transform."""
    rotation = transform[:3, :3].T
    return rigid(rotation, -rotation @ transform[:3, 3])


def snapped(transform: Array) -> Array:
    """Return `transform` with what is all but 0 or ±1 made exactly so."""
    rotation, translation = transform[:3, :3], transform[:3, 3]
    whole = np.round(rotation) + 0.0  # Adding zero turns -0.0 into 0.0.
    return rigid(
        np.where(np.abs(rotation - whole) < _ROTATION_TOLERANCE, whole, rotation),
        np.where(np.abs(translation) < _LENGTH_TOLERANCE, 0.0, translation),
    )


def rotation_about(axis: Vector, angle: float) -> Array:
    """Return the rotation by `angle` about a unit `axis` (Rodrigues' formula)."""
    x, y, z = axis
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


def rotation_from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """Return the rotation by roll, then pitch, then yaw, about the fixed x, y and z axes."""
    x, y, z = np.eye(3)
    return rotation_about(z, yaw) @ rotation_about(y, pitch) @ rotation_about(x, roll)


def rpy_from_quaternion(x: float, y: float, z: float, w: float) -> tuple[float, float, float]:
    """Return roll, pitch and yaw for a quaternion of any length but zero.

    Working from half the sum and half the difference of roll and yaw keeps full precision
    at a pitch of ±90°, where one of the two has no meaning.
    """
    half_sum = math.atan2(z + x, w - y)
    half_difference = math.atan2(z - x, w + y)
    pitch = 2 * math.atan2(math.hypot(z - x, w + y), math.hypot(z + x, w - y)) - math.pi / 2
    return half_sum - half_difference, pitch, half_sum + half_difference


def rotation_with_z_along(axis: Vector) -> Array:
    """Return a rotation whose third column is the unit `axis`; a permutation if one will do."""
    across = np.eye(3)[np.argmin(np.abs(axis))]
    x = across - (across @ axis) * axis
    x /= np.linalg.norm(x)
    return np.column_stack([x, np.cross(axis, x), axis])
