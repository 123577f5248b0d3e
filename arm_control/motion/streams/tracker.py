"""Following a moving target smoothly, within the bounds on position, speed, acceleration and jerk.

Three loops lie within each other: an error of position asks for a speed, an error of speed for an
acceleration, and an error of acceleration for a jerk. For small errors that is a linear filter with
three poles at the bandwidth. For large ones, a loop asks for no more than the next can take back in
time, so a target that is far away is reached with no overshoot.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector
from arm_control.codegen import Kernel, Loop, clip, less, record, sqrt, where
from arm_control.model import Arm
from arm_control.motion.spline import TERMS, Reference, Spline
from arm_control.motion.timing.bounds import Bounds, load_kernel

_STEP = 0.005  # s
_TIMES = _STEP * np.arange(
    100
)  # It outlasts the wait for a stream's end, and a controller's horizon.
_SHARE_TO_BRAKE, _SHARE_TO_EASE = 0.5, 0.7  # of the bounds on acceleration and on jerk
_ALL_AT_ONCE = 1.5  # times an allowance of effort, if every joint takes its bound the worst way


class Target(NamedTuple):
    """It moves on from `state`, and is put to rest at `rest`. Times count from now."""

    state: Reference
    since: Any  # when it had that state
    until: Any
    rest: Vector


def track(t: float, start: Reference, target: Target, bounds: Bounds, bandwidth: float) -> Spline:
    """Return the next half second of the motion that follows `target` from `start` at time t."""
    _, coefficients = tracker_loop(len(start.q))(start, _TIMES, target, bounds, bandwidth)
    coefficients[-1, 1:] = 0.0
    return Spline(t + _TIMES, coefficients)


def bounds_at(arm: Arm, q: Vector, bounds: Bounds, armature: Vector) -> Bounds:
    """Return the bounds that the motors can keep to near q, whichever way each joint goes."""
    allowance = load_kernel(arm)(Reference.at_rest(q), bounds.effort, armature).allowance
    inertia = np.abs(arm.mass_matrix(q)) + np.diag(armature) + 1e-12

    def within(own: Vector, effort: Vector) -> Vector:
        alone = np.minimum(own, (effort[:, None] / inertia).min(axis=0))
        return alone * min(1.0, _ALL_AT_ONCE * (effort / (inertia @ alone)).min())

    acceleration = within(np.minimum(bounds.acceleration, bounds.deceleration), allowance)
    return bounds._replace(
        speed=np.minimum(bounds.speed, allowance / (arm.damping + 1e-12)),
        acceleration=acceleration,
        deceleration=acceleration,
        jerk=within(bounds.jerk, bounds.effort_rate),
    )


@functools.cache
def tracker_loop(dof: int) -> Loop:
    """Return the steps as a compiled loop."""
    state = record(Reference, dof)
    shapes = {"state": state, "time": ()}
    shapes |= {"target": record(Target, (), state=state, rest=dof), "bounds": record(Bounds, dof)}
    return Loop(Kernel(_step, shapes | {"bandwidth": ()}), carried=1)


def _closing(error: Vector, gain: Any, most: Vector) -> Vector:
    """Return the rate that closes an error: by `gain`, or as a steady braking of `most` allows."""
    return 2 * gain * error / (1 + sqrt(1 + 2 * gain**2 * abs(error) / most))


def _step(
    state: Reference, time: Any, target: Target, bounds: Bounds, bandwidth: Any
) -> tuple[Reference, Array]:
    """Return the state after one step, and that step's coefficients."""
    q, qd, qdd = state.q, state.qd, state.qdd
    moves, ahead, then = less(time, target.until), time - target.since, target.state
    wanted_q = where(moves, then.q + ahead * (then.qd + ahead / 2 * then.qdd), target.rest)
    wanted_qd, wanted_qdd = moves * (then.qd + ahead * then.qdd), moves * then.qdd

    braking, easing = _SHARE_TO_BRAKE * bounds.acceleration, _SHARE_TO_EASE * bounds.jerk
    # The speed lags by the time that the jerk takes to reverse the acceleration.
    gain = 1 / (3 / bandwidth + bounds.acceleration / bounds.jerk / 2)
    free = wanted_qd + _closing(wanted_q - q, gain, braking)
    low, high = (_closing(limit - q, gain, braking) for limit in (bounds.lower, bounds.upper))
    speed = clip(clip(free, low, high), -bounds.speed, bounds.speed)
    acceleration = where(speed - free, 0.0, wanted_qdd) + _closing(speed - qd, bandwidth, easing)
    acceleration = clip(acceleration, -bounds.acceleration, bounds.acceleration)
    jerk = clip(3 * bandwidth * (acceleration - qdd), -bounds.jerk, bounds.jerk)

    h = _STEP
    after = Reference(
        q + h * (qd + h * (qdd / 2 + h * jerk / 6)), qd + h * (qdd + h * jerk / 2), qdd + h * jerk
    )
    return after, np.vstack([q, qd, qdd / 2, jerk / 6, np.zeros((TERMS - 4, len(q)))])
