"""What a planned motion keeps to, and how much of its motors it may use."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, largest, less, maximum, minimum, record, where
from arm_control.model import Arm, Limits
from arm_control.model.kernels import once_per_arm
from arm_control.motion.spline import Reference

ACCELERATION = 10.0  # rad/s²
SPEED_IF_UNSET = 3.0  # rad/s
RISE_TIME = 0.06  # s, the least in which acceleration may go from zero to its limit
UNLIMITED = 1e12  # Infinity times zero is not a number.
TOKEN = 0.02  # of an effort limit, which a motion may take where gravity takes it all
_SHARE_OF_SPEED = 0.9
_SHARE_OF_EFFORT_RATE = 0.5
_SHARE_OF_STATED = 0.98  # of a maker's acceleration or jerk, so that rounding cannot pass it


class Rates(NamedTuple):
    """What the user allows beside the `Limits`. Each is one number, or one for each joint."""

    acceleration: Any = ACCELERATION
    rise_time: float = RISE_TIME
    effort: Any = np.inf  # N m/s


class Bounds(NamedTuple):
    """Each joint's bounds. All are finite."""

    lower: Vector
    upper: Vector
    speed: Vector
    acceleration: Vector
    deceleration: Vector
    jerk: Vector
    effort: Vector  # the limit itself; `Load.allowance` is the share that a motion gets
    effort_rate: Vector

    @classmethod
    def of(cls, arm: Arm, limits: Limits, rates: Rates) -> Bounds:
        """Return the bounds that leave feedback some room within the limits."""
        stated, ours = arm.planning_limits, rates.acceleration * arm.joint_scale
        braking = np.where(
            np.isfinite(stated.deceleration), stated.deceleration, stated.acceleration
        )
        speed = _SHARE_OF_SPEED * limits.velocity
        bounds = cls(
            lower=limits.lower,
            upper=limits.upper,
            speed=np.where(np.isfinite(speed), speed, SPEED_IF_UNSET * arm.joint_scale),
            acceleration=np.minimum(ours, _SHARE_OF_STATED * stated.acceleration),
            deceleration=np.minimum(ours, _SHARE_OF_STATED * braking),
            jerk=np.minimum(ours / rates.rise_time, _SHARE_OF_STATED * stated.jerk),
            effort=limits.effort,
            effort_rate=_SHARE_OF_EFFORT_RATE * np.broadcast_to(rates.effort, arm.dof),
        )
        return cls._make(np.clip(bounds, -UNLIMITED, UNLIMITED))


class Load(NamedTuple):
    """What the motors do in one state of a motion."""

    effort: Array
    weight: Array  # the part of that which gravity takes
    allowance: Array  # by how much the effort's size may pass the weight's
    usage: Any  # the largest share of an allowance that is taken


def allowance(weight: Vector, limit: Vector) -> Vector:
    """Return the effort that a motion may add to gravity's. The rest is for feedback.

    That is 60% of what would be spare if the arm were a fifth heavier. Near the limit it is a
    share of what is spare in fact, and past it a token, because no duration would help.
    """
    spare, token = limit - abs(weight), TOKEN * limit
    least = where(less(0.0, spare), maximum(0.25 * spare, minimum(token, 0.7 * spare)), token)
    return maximum(0.6 * (limit - 1.2 * abs(weight)), least)


@once_per_arm
def load_kernel(arm: Arm) -> Kernel:
    """Return the `Load` as a kernel of a state, the effort limits and the learned armature."""

    def load(state: Reference, limit: Vector, armature: Vector) -> Load:
        effort = arm.inverse_dynamics(*state) + armature * state.qdd + arm.damping * state.qd
        weight = arm.gravity_torque(state.q)
        allowed = allowance(weight, limit)
        return Load(effort, weight, allowed, largest((abs(effort) - abs(weight)) / allowed))

    shapes = {"state": record(Reference, arm.dof), "limit": arm.dof, "armature": arm.dof}
    return Kernel(load, shapes).prepare().prepare(batch=True)


def effort_rates(times: Vector, efforts: Array, bounds: Bounds) -> Array:
    """Return the signed share of each `effort_rate` that is taken from one row to the next."""
    spans = np.maximum(times[1:] - times[:-1], 1e-4)
    return (efforts[1:] - efforts[:-1]) / bounds.effort_rate / spans[:, None]
