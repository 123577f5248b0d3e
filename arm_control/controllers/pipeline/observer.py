"""The disturbance observer: the effort that neither the model nor the learned drives explain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arm_control.arrays import Vector
from arm_control.codegen import Kernel, largest, less, maximum, record, where
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline.clock import FOREVER, Measurement
from arm_control.controllers.prediction import Predictor
from arm_control.model import Arm

if TYPE_CHECKING:
    from arm_control.controllers.pipeline.drives import Drives

ABSURD = 1e9
_SLIDING = 0.03  # rad/s, above which a joint's friction is surely at its full value
_STIRRED = 7e-4  # rad from its filtered position, which an encoder's flicker does not reach
_SHAKING = 0.3  # rad/s
_SLOW_PERIOD = 0.004  # s


class LastTick(NamedTuple):
    """The last tick's state, and what went into its effort."""

    q: Vector
    qd: Vector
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
    unexplained: Vector  # by the rigid body alone
    earlier: Vector  # the same through a slower filter
    jitter: Vector  # the size of each step of that, which noise makes
    shaking: Vector  # the share of the time in which the speed is far from a smooth one

    def disturbance(self, drives: Drives) -> Vector:
        """Return what `drives` leave unexplained. Their armature is beyond the URDF's."""
        explained = drives.armature * self.qdd + drives.damping * self.qd
        return self.unexplained - explained - drives.friction * self.sliding


class Sample(NamedTuple):
    """One step of each joint, to learn its drive from. All is zero for a joint at rest."""

    qdd: Any
    qd: Any
    direction: Any
    moving: Any  # 1 or 0. At rest, friction is whatever holds the joint, and tells nothing.
    inertial: Any  # M q̈ + C
    weight: Any
    effort_rate: Any
    unexplained: Any  # by the URDF


class Observation(NamedTuple):
    """What the observer has seen of the last step."""

    sample: Sample
    duration: float  # s; zero if the step tells nothing
    shakes: Vector  # 1 for a joint that shakes as an unstable loop makes it
    any_shakes: float


def lasting(value: Any) -> Any:
    """Round a tiny number to zero: one that fades for ever turns slow."""
    return (value + 1e-100) - 1e-100


class DisturbanceObserver(Recompiled):
    """Compares how the arm moved with the effort that it was given.

    Attributes:
        bandwidth: Of its filters, in rad/s. At zero they stand still.
        last: The last tick. Later stages keep this and `last_effort` up to date.
        last_effort: What the arm was given then.
        filtered: The signals that the estimate is made of.
        excluded: What the estimate leaves out: the breakaway effort, or what threw a joint.
    """

    def __init__(self, arm: Arm, predictor: Predictor, dt: float) -> None:
        self._arm, self._predictor = arm, predictor
        # A late effort passes for a disturbance. Fed back, that makes a quick move ring at 100 Hz.
        self._steps_of_delay = min(max(dt - _SLOW_PERIOD, 0.0) / (3 * _SLOW_PERIOD), 0.5)
        self.bandwidth = 0.0
        self._compile()
        self.reset()

    def _compile(self) -> None:
        n = self._arm.dof
        shapes = {"now": record(Measurement, n, t=(), elapsed=()), "last": record(LastTick, n)}
        shapes |= {"u": n, "filtered": record(Filtered, n), "excluded": n, "share": ()}
        self._kernel = Kernel(self._observe, shapes).prepare().call

    def reset(self) -> None:
        """Forget the last tick and the estimate."""
        zeros = np.zeros(self._arm.dof)
        self.last, self.filtered = record(LastTick, zeros), record(Filtered, zeros)
        self.last_effort = self.excluded = zeros

    def drop_estimate(self) -> None:
        """Set the estimate to zero."""
        self.excluded = np.zeros(self._arm.dof)
        self.filtered = record(Filtered, self.excluded, q=self.filtered.q)

    @property
    def speed(self) -> float:
        """The quickest joint's speed, with its noise filtered out, in radians' worth."""
        return float(np.abs(self.filtered.qd / self._arm.joint_scale).max())

    def update(self, now: Measurement, share: float | None = None) -> Observation:
        """Move the filters as far as the time since the last tick allows, or by `share`."""
        if share is None:
            share = self.bandwidth * now.elapsed if now.elapsed < FOREVER else 0.0
            share /= 1 + share
        self.filtered, self.excluded, seen = self._kernel(
            now, self.last, self.last_effort, self.filtered, self.excluded, share
        )
        return seen

    # The rest is traced.

    def _observe(
        self,
        now: Measurement,
        last: LastTick,
        u: Vector,
        old: Filtered,
        excluded: Vector,
        share: Any,
    ) -> tuple[Filtered, Vector, Observation]:
        unit, elapsed = self._arm.joint_scale, maximum(now.elapsed, 1e-9)
        midway, qd, qdd = (last.q + now.q) / 2, (last.qd + now.qd) / 2, (now.qd - last.qd) / elapsed
        rigid = self._predictor.effort(midway, qd, qdd, u - last.estimate)
        # A wild number would stay in the filters for seconds, and NaN for ever.
        sane = less(sum(abs(rigid)) + sum(abs(qdd)) + sum(abs(qd)) + sum(abs(now.q)), ABSURD)
        late = self._steps_of_delay * largest(abs(last.sliding)) * (u - last.earlier_u)
        unexplained = u - rigid - late

        def towards(new: Vector, value: Vector, part: Any = share) -> Vector:
            return where(sane, lasting(value + part * (new - value)), value)

        steady = old.qd + old.qdd * (elapsed / maximum(share, 1e-3))
        filtered = Filtered(
            q=where(less(elapsed, ABSURD), towards(now.q, old.q), now.q),
            qd=towards(qd, old.qd),
            qdd=towards(qdd, old.qdd),
            sliding=towards(last.sliding, old.sliding),
            unexplained=towards(unexplained, old.unexplained),
            earlier=towards(old.unexplained, old.earlier, share / 4),
            jitter=towards(share * abs(unexplained - old.unexplained), old.jitter, share / 4),
            shaking=towards(less(_SHAKING * unit, abs(now.qd - steady)), old.shaking, share / 4),
        )

        weight, direction = self._arm.gravity_torque(midway), where(less(qd, 0.0), -1.0, 1.0)
        sample = Sample(
            qdd=qdd,
            qd=qd,
            direction=direction,
            moving=np.ones(len(qd)),
            inertial=rigid - weight,
            weight=weight,
            effort_rate=(u - last.earlier_u) / elapsed,
            unexplained=u - rigid - self._arm.damping * qd - self._arm.friction * direction,
        )
        moving = (
            less(_SLIDING * unit, now.qd * direction)
            * less(_SLIDING * unit, last.qd * direction)
            * less(_STIRRED * unit, abs(now.q - old.q))
            * sane
        )
        sample = Sample(*(where(moving, term, 0.0) for term in sample))
        shakes = less(0.5, filtered.shaking)
        seen = Observation(sample, where(share, now.elapsed, 0.0), shakes, largest(shakes))
        return filtered, towards(last.breakaway, excluded), seen
