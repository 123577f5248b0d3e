"""Learning each joint's armature A, damping D and friction F while it moves.

The effort y that the rigid body does not explain is fitted by a Kalman filter:

    y = A q̈ + D q̇ + F sign q̇ + c + s₁ (M q̈ + C) + s₂ g + τ u̇

The last four terms stand for a load, wrong masses and a delay. They are not used, but without them
those would pass for a drive. Too much armature makes a law unstable and too little does not, so a
value is used only as far as it stands out from its own uncertainty: a value x beyond the URDF's,
with the deviation σ, is used as x − 4σ²/x, and not at all within 2σ. Values stay bounded by the
joint's `strength`, and a joint that shakes forgets its own.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from arm_control.arrays import Array, Vector, checked
from arm_control.codegen import Kernel, clip, less, minimum, record, where
from arm_control.codegen.copying import Recompiled
from arm_control.controllers.pipeline.observer import Observation, Sample, lasting
from arm_control.errors import ArmControlError
from arm_control.model import Arm

_BANDWIDTH = 60.0  # rad/s, of each of the two filters that both sides of the fit pass through
_CORRELATION_TIME = 0.05  # s, after which a filtered sample is news
_SIGNIFICANT = 2.0  # standard deviations
_MISFIT = 0.05  # the share of an effort that no fit explains
_DRIFT = 0.05  # the share by which a drive may change in a second of motion
_GRAVITY = 9.81  # m/s²


class Drives(NamedTuple):
    """What each joint's motor and gear add to its links: A q̈ + D q̇ + F sign q̇.

    The units are those of a turning joint. A sliding one has kg, N s/m and N.

    Attributes:
        armature: A, the rotor's inertia as the joint sees it, (n,) in kg m².
        damping: D, viscous friction, (n,) in N m s/rad.
        friction: F, Coulomb friction, (n,) in N m.
    """

    armature: Vector
    damping: Vector
    friction: Vector


# For a turning joint, as shares of its strength:
_LIKELY = Drives(*np.array([[0.03], [0.1], [0.1]]))
_GREATEST = Drives(*np.array([[0.2], [0.5], [0.5]]))


class Coefficients(NamedTuple):
    """The filter's state: a coefficient for each term of a `Sample`."""

    armature: Any
    damping: Any
    friction: Any
    load: Any
    inertial_error: Any  # as a share
    weight_error: Any
    delay: Any


class Belief(NamedTuple):
    """One joint's filter, or a row for each joint."""

    mean: Array  # of the `Coefficients`
    covariance: Array  # its upper triangle
    once: Array  # the `Sample` through one low-pass filter
    twice: Array
    noise: Any  # the variance of what the fit misses


_TERMS = len(Coefficients._fields)
_UPPER = np.triu_indices(_TERMS)


def strength(arm: Arm) -> Vector:
    """Return each joint's effort limit, or less where that is far beyond what the arm weighs."""
    weight = _GRAVITY * sum(body.mass for body in arm.chain.bodies)
    return np.minimum(arm.limits.effort, 2 * weight * arm.reach / arm.joint_scale)


class DriveLearner(Recompiled):
    """Learns what the drives have beyond the URDF's values.

    Attributes:
        armature: The learned armature that is in use. It changes in place, so that the law and
            the reference generator can hold on to it.
    """

    def __init__(self, arm: Arm, dt: float) -> None:
        zeros = np.zeros(arm.dof)
        self.armature = zeros.copy()
        self._nothing = Drives(zeros, zeros, zeros)
        self._stated = Drives(arm.armature, arm.damping, arm.friction)
        units = strength(arm) / [arm.joint_scale, arm.joint_scale, np.ones(arm.dof)]
        self._likely = Drives(*np.multiply(_LIKELY, units))
        self._least = Drives(*np.negative(self._stated))
        self._most = Drives(*np.multiply(_GREATEST, units))
        self._first_guess = Drives(np.maximum(arm.rotor_inertia - arm.armature, 0.0), zeros, zeros)
        self._first_doubt = np.maximum(self._likely, self._first_guess)
        self._dt, self._is_on = dt, False
        self._compile()
        self.reset()

    def _compile(self) -> None:
        self._fit = _fit_kernel().call

    def switch(self, on: bool) -> None:
        """Learn and use the drives, or leave them be. What has been learned is kept."""
        self._is_on = on
        self.armature[:] = self._learned.armature * on

    def reset(self) -> None:
        """Go back to the URDF's values. A maker's figure is not used until motion bears it out."""
        self._belief = self._believing(self._first_guess, self._first_doubt)
        self._learned = self._nothing
        self.armature[:] = 0.0
        self.trust()

    def update(self, seen: Observation, is_free: bool) -> Drives:
        """Take in one tick, unless something else moves the arm. Return the drives to add."""
        if not self._is_on:
            return self._nothing
        if seen.any_shakes:
            self._forget(seen.shakes > 0)
        elif seen.duration and is_free:
            self._belief, self._learned = self._fit(
                self._belief, seen.sample, self._least, self._most, seen.duration
            )
        self.armature[:] = self._learned.armature
        return self._learned

    def trust(self) -> None:
        """Mark what has been learned so far as sound: the arm is doing as it is told."""
        self._trusted = self._belief, self._learned

    def roll_back(self) -> None:
        """Forget what has been learned since `trust`: something else has moved the arm."""
        self._belief, self._learned = self._trusted

    def unknown_effort(self) -> Vector:
        """Return how much of a disturbance may be friction, which at rest can act either way."""
        variance = Coefficients(*self._belief.covariance[:, np.equal(*_UPPER)].T)
        friction = self._stated.friction + self._learned.friction
        return _SIGNIFICANT * np.sqrt(np.abs(variance.friction)) + 2 * friction

    @property
    def drives(self) -> Drives:
        """The URDF's values, with what has been learned if that is in use."""
        return Drives(*np.add(self._stated, self._learned if self._is_on else self._nothing))

    def adopt(self, drives: Drives) -> None:
        """Carry on from what has been learned elsewhere."""
        if not (isinstance(drives, tuple) and len(drives) == len(Drives._fields)):
            raise ArmControlError("drives must be Drives(armature, damping, friction).")
        shape = self.armature.shape
        values = np.array([checked(*named, shape) for named in zip(Drives._fields, drives)])
        for row, joint in np.argwhere(values < 0):
            raise ArmControlError(f"{Drives._fields[row]}[{joint}] must be 0 or more.")
        learned = np.minimum(values - self._stated, self._most)
        self._belief = self._believing(
            Drives(*np.where(learned, learned, self._first_guess)),
            np.where(learned, _MISFIT * learned, self._first_doubt),
        )
        self._learned = Drives(*learned)
        self.trust()

    def _forget(self, joints: Vector) -> None:
        fresh = self._believing(self._first_guess, self._first_doubt)
        self._belief = Belief(
            *(np.where(joints, new.T, old.T).T.copy() for new, old in zip(fresh, self._belief))
        )
        self._learned = Drives(*np.multiply(self._learned, ~joints))
        self.trust()

    def _believing(self, drives: Drives, deviations: Array) -> Belief:
        dof = len(self.armature)
        others: dict[str, Any] = {"inertial_error": 0.3, "weight_error": 0.3}
        others |= {"load": self._likely.friction, "delay": max(0.003, 2 * self._dt)}
        mean = _by_joint(Coefficients(**drives._asdict(), **dict.fromkeys(others, 0.0)))
        spread = _by_joint(Coefficients(**Drives(*deviations)._asdict(), **others))
        covariance = (spread[:, :, None] ** 2 * np.eye(_TERMS))[:, _UPPER[0], _UPPER[1]].copy()
        once, twice = np.zeros((2, dof, len(Sample._fields)))
        return Belief(mean, covariance, once, twice, np.zeros(dof))


def _by_joint(coefficients: Coefficients) -> Array:
    return np.stack(np.broadcast_arrays(*coefficients), axis=1)


@functools.cache
def _fit_kernel() -> Kernel:
    """Return one joint's filter, which runs as a batch over the joints."""
    belief = record(Belief, len(Sample._fields), mean=_TERMS, covariance=len(_UPPER[0]), noise=())
    shapes = {"belief": belief, "sample": record(Sample, ())}
    shapes |= {"least": record(Drives, ()), "most": record(Drives, ()), "elapsed": ()}
    return Kernel(_fit, shapes).prepare(batch=True)


def _fit(
    belief: Belief, sample: Sample, least: Drives, most: Drives, elapsed: Any
) -> tuple[Belief, Drives]:
    """Take one step of one joint's filter."""
    share = minimum(_BANDWIDTH * elapsed, 0.3)
    once = belief.once + share * (np.array(sample) - belief.once)
    twice = belief.twice + share * (once - belief.twice)
    seen = Sample(*twice)
    terms = np.array(
        Coefficients(
            armature=seen.qdd,
            damping=seen.qd,
            friction=seen.direction,
            load=seen.moving,
            inertial_error=seen.inertial,
            weight_error=seen.weight,
            delay=seen.effort_rate,
        )
    )
    surprise, moved = seen.unexplained - terms @ belief.mean, elapsed * seen.moving
    covariance = np.empty((_TERMS, _TERMS), dtype=object)
    covariance[_UPPER] = covariance.T[_UPPER] = belief.covariance
    covariance = covariance + np.diag(_drift(Coefficients(*belief.mean), seen, surprise, moved))

    # Noise in q̈ is on both sides of the fit, and would pass for a lighter link and a heavier rotor.
    rough = share * (sample.inertial - Sample(*once).inertial)
    noise = belief.noise + minimum(moved * 5.0, 1.0) * (surprise**2 + rough**2 - belief.noise)
    misfit = _MISFIT**2 * (seen.unexplained**2 + seen.inertial**2) + noise + rough**2 + 1e-14
    response = covariance @ terms
    gain = less(0.05, seen.moving) / (terms @ response + misfit * (_CORRELATION_TIME / elapsed))
    mean = belief.mean + response * (gain * surprise)
    covariance = covariance - np.outer(response, response) * gain

    drives, doubt = _of_drives(mean), _SIGNIFICANT**2 * _of_drives(covariance.diagonal())
    proved = where(less(doubt, drives**2), drives - doubt / drives, 0.0)
    return (
        Belief(mean, covariance[_UPPER], lasting(once), lasting(twice), noise),
        Drives(*clip(proved, np.array(least), np.array(most))),
    )


def _drift(now: Coefficients, seen: Sample, surprise: Any, moved: Any) -> Coefficients:
    """Return the variance that each coefficient gains in `moved` seconds of motion."""
    load = now.load**2 + (0.1 * seen.weight) ** 2
    return Coefficients(
        armature=(_DRIFT * now.armature) ** 2 * moved,
        damping=(_DRIFT * now.damping) ** 2 * moved,
        friction=(_DRIFT * now.friction) ** 2 * moved,
        load=load * moved * (0.1 + seen.qd**2) + 10.0 * moved * surprise**2,
        inertial_error=0.01 * moved,
        weight_error=0.01 * moved,
        delay=0.0,
    )


def _of_drives(coefficients: Vector) -> Vector:
    named = Coefficients(*coefficients)
    return np.array([named.armature, named.damping, named.friction])
