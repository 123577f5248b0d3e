"""The disturbance observer: the effort that neither the model nor the learned drives explain."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import diagonal, largest, less, maximum, solve_positive, where
from arm_control.codegen.matrix import LONGEST_UNROLLED_SIDE
from arm_control.controllers.pipeline.drives import Drives, Sample
from arm_control.controllers.prediction_models import Model
from arm_control.model import Arm

_SLIDING = 0.03  # rad/s, above which a joint's friction is surely at its full value
_STIRRED = 7e-4  # rad from its filtered position, which an encoder's flicker does not reach
_SHAKING = 0.3  # rad/s
_SLOW_PERIOD = 0.004  # s
_ABSURD = 1e9


class Last(NamedTuple):
    """The last tick: its state, and what was applied."""

    q: Vector
    qd: Vector
    u: Vector
    earlier_u: Vector  # the effort of the tick before
    sliding: Vector  # the share of friction that was fed forward, from -1 to 1
    breakaway: Vector
    estimate: Vector


class Filtered(NamedTuple):
    """Signals through one low-pass filter. Drives can change without a step in what is left."""

    q: Vector
    qd: Vector
    qdd: Vector
    sliding: Vector
    set_aside: Vector  # what the estimate leaves out: the breakaway effort, or what threw a joint
    unexplained: Vector  # by the rigid body alone
    earlier: Vector  # the same through a slower filter
    jitter: Vector  # the size of each step of that, which noise makes
    shaking: Vector  # the share of the time in which the speed is far from a smooth one

    def disturbance(self, drives: Drives) -> Vector:
        """Return what `drives` leave unexplained. Their armature is beyond the URDF's."""
        explained = drives.armature * self.qdd + drives.damping * self.qd
        return self.unexplained - explained - drives.friction * self.sliding


def lasting(value: Any) -> Any:
    """Round a tiny number to zero: one that fades for ever turns slow."""
    return (value + 1e-100) - 1e-100


def smooth(
    arm: Arm,
    old: Filtered,
    q: Vector,
    qd: Vector,
    last: Last,
    sensed: Any,
    elapsed: Any,
    share: Any,
) -> Filtered:
    """Move each filter by `share` of its way."""
    qdd, unexplained, sane = sensed
    steady = old.qd + old.qdd * (elapsed / maximum(share, 1e-3))
    shakes = less(_SHAKING * arm.joint_scale, abs(qd - steady))
    jitter = share * abs(unexplained - old.unexplained)
    quick = q, (last.qd + qd) / 2, qdd, last.sliding, last.breakaway, unexplained
    slow = old.unexplained, jitter, shakes
    steps = zip(old, (*quick, *slow), [share] * len(quick) + [share / 4] * len(slow))
    new = Filtered(*(where(sane, lasting(a + part * (b - a)), a) for a, b, part in steps))
    return new._replace(q=where(less(elapsed, _ABSURD), new.q, q))


def sense(
    arm: Arm, model: Model, q: Vector, qd: Vector, last: Last, mean_q: Vector, elapsed: Any
) -> tuple[tuple[Vector, Vector, Any], Sample]:
    """Return what `smooth` takes of the last step, and a sample for the learning of drives."""
    midway, speed, qdd = (last.q + q) / 2, (last.qd + qd) / 2, (qd - last.qd) / elapsed
    rigid = model.effort(midway, speed, qdd, last.u - last.estimate)
    # A wild number would stay in the filters for seconds, and NaN for ever.
    sane = less(sum(abs(rigid)) + sum(abs(qdd)) + sum(abs(speed)) + sum(abs(q)), _ABSURD)
    unexplained, weight = last.u - rigid, arm.gravity_torque(midway)

    direction = where(less(speed, 0.0), -1.0, 1.0)
    least = _SLIDING * arm.joint_scale
    moving = (
        less(least, qd * direction)
        * less(least, last.qd * direction)
        * less(_STIRRED * arm.joint_scale, abs(q - mean_q))
        * sane
    )
    net = unexplained - arm.damping * speed - arm.friction * direction
    rate = (last.u - last.earlier_u) / elapsed
    terms = (qdd, speed, direction, moving, rigid - weight, weight, rate, net)
    sample = Sample(*(where(moving, term, 0.0) for term in terms))
    return (qdd, unexplained, sane), sample


def allow_for_delay(unexplained: Vector, last: Last, dt: float) -> Vector:
    """In a slow loop, take a moving arm to answer partly to the effort before the last.

    A late effort passes for a disturbance. Fed back, that makes a quick move ring at 100 Hz.
    """
    steps = min(max(dt - _SLOW_PERIOD, 0.0) / (3 * _SLOW_PERIOD), 0.5)
    return unexplained - steps * largest(abs(last.sliding)) * (last.u - last.earlier_u)


def free_inertia(arm: Arm, q: Vector, added: Vector) -> tuple[Vector, Vector]:
    """Return each joint's effort for a unit acceleration, with the other joints free.

    The first accelerates that joint itself, and the second whichever joint it moves most.
    """
    unit = arm.joint_scale
    inverse = solve_positive(arm.mass_matrix(q) + diagonal(added), np.eye(arm.dof))
    own = most = np.array([inverse[k, k] for k in range(arm.dof)]) / unit
    if arm.dof <= LONGEST_UNROLLED_SIDE:  # For a longer arm this would double the time to compile.
        most = np.array([largest(abs(row) / unit) for row in inverse])
    return _finite(1 / own), _finite(1 / most)


def _finite(inertia: Vector) -> Vector:
    return np.asarray(where(less(inertia, _ABSURD), maximum(inertia, 0.0), 0.0))
